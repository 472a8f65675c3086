// The gradient of the weights: for each matrix, its inputs times the gradient of its outputs,
// summed over the nodes.
//
// An invocation keeps 8 × 8 sums in registers, so 4 vector loads feed 64 multiply-adds.
// Workgroup y is a slot: it takes its own share of the tiles and has its own sums, so the order of
// all additions is fixed.

struct Args {
    tiles: u32,
    // Whether the slots hold the sums of earlier evaluations.
    accumulate: u32,
}

@group(0) @binding(0) var<storage, read> args: Args;
// The tiles of forward.wgsl, and those of backward.wgsl.
@group(0) @binding(1) var<storage, read> activations: array<vec4f>;
@group(0) @binding(2) var<storage, read> gradients: array<vec4f>;
// [slots, WEIGHT_QUADS]
@group(0) @binding(3) var<storage, read_write> partial_sums: array<vec4f>;

fn add_sum(at: u32, sum: vec4f) {
    if args.accumulate != 0u {
        partial_sums[at] += sum;
    } else {
        partial_sums[at] = sum;
    }
}

// Columns of `block` are four rows of a matrix whose rows have `stride` vec4s.
fn add_block(at: u32, stride: u32, block: mat4x4f) {
    for (var row = 0u; row < 4u; row++) {
        add_sum(at + row * stride, block[row]);
    }
}

fn outer_product(gradient: vec4f, input: vec4f) -> mat4x4f {
    return mat4x4f(gradient * input.x, gradient * input.y, gradient * input.z, gradient * input.w);
}

fn pairs_in(quads: u32) -> u32 {
    return (quads + 1u) / 2u;
}

// A quad past the edge repeats the other.
fn pair_of(pair: u32, quads: u32) -> vec2u {
    return min(2u * pair + vec2u(0u, 1u), vec2u(quads - 1u));
}

fn blocks_of(matrix: u32) -> u32 {
    return pairs_in(ROWS[matrix]) * pairs_in(WIDTH[output_stage(matrix)]);
}

@compute @workgroup_size(THREADS)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    var matrix = 0u;
    var block = id.x;
    while matrix < MATRICES && block >= blocks_of(matrix) {
        block -= blocks_of(matrix);
        matrix++;
    }
    if matrix == MATRICES {
        return;
    }

    // Two quads of rows, and two of columns.
    let width = WIDTH[output_stage(matrix)];
    let rows = pair_of(block / pairs_in(width), ROWS[matrix]);
    let columns = pair_of(block % pairs_in(width), width);
    let inputs = (STAGE[input_stage(matrix)] + rows) * TILE_NODES;
    let outputs = (STAGE[output_stage(matrix)] + columns) * TILE_NODES;

    var upper = array(mat4x4f(), mat4x4f());
    var lower = array(mat4x4f(), mat4x4f());
    var biases = array(vec4f(), vec4f());
    for (var tile = id.y; tile < args.tiles; tile += groups.y) {
        for (var node = tile * TILE_LEN; node < tile * TILE_LEN + TILE_NODES; node++) {
            let left = gradients[node + outputs.x];
            let right = gradients[node + outputs.y];
            let upper_inputs = activations[node + inputs.x];
            let lower_inputs = activations[node + inputs.y];
            upper[0] += outer_product(left, upper_inputs);
            upper[1] += outer_product(right, upper_inputs);
            lower[0] += outer_product(left, lower_inputs);
            lower[1] += outer_product(right, lower_inputs);
            biases[0] += left;
            biases[1] += right;
        }
    }

    for (var side = 0u; side < 2u; side++) {
        if side == 1u && columns.y == columns.x {
            break;
        }
        let at = id.y * WEIGHT_QUADS + MATRIX[matrix] + columns[side];
        add_block(at + 4u * rows.x * width, width, upper[side]);
        if rows.y != rows.x {
            add_block(at + 4u * rows.y * width, width, lower[side]);
        }
        if rows.x == 0u && matrix != LINEAR_TERM {
            add_sum(at + 4u * ROWS[matrix] * width, biases[side]);
        }
    }
}
