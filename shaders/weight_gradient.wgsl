// The gradient of the weights: for each matrix, its inputs times the gradient of its outputs,
// summed over the nodes.
//
// An invocation keeps 8 × 8 sums in registers, so 16 vector loads feed 256 multiply-adds.
// Workgroup y is a slot: it takes its own share of the quads and has its own sums, so the order of
// all additions is fixed.

struct Args {
    quads: u32,
    // Whether the slots hold the sums of earlier evaluations.
    accumulate: u32,
}

@group(0) @binding(0) var<storage, read> args: Args;
// [quads, 2, TILE_FEATURES]: a quad's activations, then their gradients.
@group(0) @binding(1) var<storage, read> stages: array<vec4f>;
// [slots, WEIGHT_QUADS]
@group(0) @binding(2) var<storage, read_write> partial_sums: array<vec4f>;

// Columns are four features; rows are the quad's nodes.
fn load_block(at: u32) -> mat4x4f {
    return mat4x4f(stages[at], stages[at + 1u], stages[at + 2u], stages[at + 3u]);
}

fn add_sum(at: u32, sum: vec4f) {
    if args.accumulate != 0u {
        partial_sums[at] += sum;
    } else {
        partial_sums[at] = sum;
    }
}

// Columns of `block` are four rows of a matrix whose rows have `columns` vec4s.
fn add_block(at: u32, columns: u32, block: mat4x4f) {
    for (var row = 0u; row < 4u; row++) {
        add_sum(at + row * columns, block[row]);
    }
}

fn blocks_along(stage: u32) -> u32 {
    return (WIDTH[stage] + 7u) / 8u;
}

fn blocks_of(matrix: u32) -> u32 {
    return (ROWS[matrix] + 7u) / 8u * blocks_along(output_stage(matrix));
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

    // Two runs of four rows, and two of four columns. One past the edge repeats the other.
    let input = input_stage(matrix);
    let output = output_stage(matrix);
    let rows = min(8u * (block / blocks_along(output)) + vec2u(0u, 4u), vec2u(ROWS[matrix] - 4u));
    let runs = min(8u * (block % blocks_along(output)) + vec2u(0u, 4u), vec2u(WIDTH[output] - 4u));
    let inputs = FEATURE[input] + rows;
    let gradients = TILE_FEATURES + FEATURE[output] + runs;

    var upper = array(mat4x4f(), mat4x4f());
    var lower = array(mat4x4f(), mat4x4f());
    var biases = array(vec4f(), vec4f());
    let share = (args.quads + groups.y - 1u) / groups.y;
    for (var quad = id.y * share; quad < min((id.y + 1u) * share, args.quads); quad++) {
        let start = 2u * quad * TILE_FEATURES;
        let left = transpose(load_block(start + gradients.x));
        let right = transpose(load_block(start + gradients.y));
        let upper_inputs = load_block(start + inputs.x);
        let lower_inputs = load_block(start + inputs.y);
        upper[0] += left * upper_inputs;
        upper[1] += right * upper_inputs;
        lower[0] += left * lower_inputs;
        lower[1] += right * lower_inputs;
        biases[0] += left * vec4f(1.0);
        biases[1] += right * vec4f(1.0);
    }

    let columns = WIDTH[output] / 4u;
    for (var run = 0u; run < 1u + u32(runs.y != runs.x); run++) {
        let at = id.y * WEIGHT_QUADS + MATRIX[matrix] + runs[run] / 4u;
        add_block(at + rows.x * columns, columns, upper[run]);
        if rows.y != rows.x {
            add_block(at + rows.y * columns, columns, lower[run]);
        }
        if rows.x == 0u && matrix != LINEAR_TERM {
            add_sum(at + ROWS[matrix] * columns, biases[run]);
        }
    }
}
