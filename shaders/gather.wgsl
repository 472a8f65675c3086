// Node values to stencil values. With the transposed table it is its own backward pass, so no atomics are needed.
// One invocation sums four channels of one row; workgroup y is the batch element.

struct Args {
    sources: u32,
    rows: u32,
    // This dispatch covers `row_count` rows from `first_row`, which is row `table_row` of the bound table.
    first_row: u32,
    row_count: u32,
    table_row: u32,
}

@group(0) @binding(0) var<storage, read_write> args: Args;
@group(0) @binding(1) var<storage, read_write> table: array<vec2u>;
@group(0) @binding(2) var<storage, read_write> source: array<Source>;
@group(0) @binding(3) var<storage, read_write> output: array<f32>;

@compute @workgroup_size(THREADS)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let row = id.x / CHANNEL_QUADS;
    if row >= args.row_count {
        return;
    }
    let first = 4u * (id.x % CHANNEL_QUADS);
    let sum = read_row(args.table_row + row, id.y * args.sources, first);
    let at = (id.y * args.rows + args.first_row + row) * CHANNELS + first;
    for (var lane = 0u; lane < 4u; lane++) {
        if first + lane < CHANNELS {
            output[at + lane] = sum[lane];
        }
    }
}
