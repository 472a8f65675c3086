// Node values to stencil values. With the transposed table it is its own backward pass, so no
// atomics are needed.
//
// A team of TEAM invocations sums four channels of one row. They take turns at the row's entries,
// so that neighbours read neighbouring entries, and long rows still give a wide launch. Workgroup y
// is the batch element.

struct Args {
    sources: u32,
    rows: u32,
    // This dispatch covers `row_count` rows from `first_row`, which is row `table_row` of the
    // bound table.
    first_row: u32,
    row_count: u32,
    table_row: u32,
}

@group(0) @binding(0) var<storage, read> args: Args;
@group(0) @binding(1) var<storage, read> table: array<vec2u>;
@group(0) @binding(2) var<storage, read> source: array<Source>;
// [batch, rows, CHANNELS]
@group(0) @binding(3) var<storage, read_write> output: array<f32>;

var<workgroup> shares: array<vec4f, THREADS>;

@compute @workgroup_size(THREADS)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(local_invocation_index) thread: u32) {
    let member = id.x % TEAM;
    let channel = 4u * (id.x / TEAM % CHANNEL_QUADS);
    let row = id.x / (TEAM * CHANNEL_QUADS);
    let table_row = args.table_row + min(row, args.row_count - 1u);

    var sum = read_entries(table_row, id.y * args.sources, channel, member, TEAM);
    if TEAM > 1u {
        shares[thread] = sum;
        workgroupBarrier();
        if member == 0u {
            for (var other = 1u; other < TEAM; other++) {
                sum += shares[thread + other];
            }
        }
    }
    if member != 0u || row >= args.row_count {
        return;
    }

    let at = (id.y * args.rows + args.first_row + row) * CHANNELS + channel;
    for (var lane = 0u; lane < 4u; lane++) {
        if channel + lane < CHANNELS {
            output[at + lane] = sum[lane];
        }
    }
}
