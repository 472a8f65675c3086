// Copies a network's weights, and writes each matrix's transpose WEIGHT_QUADS further on. The
// backward pass can then read neighbouring weights in neighbouring invocations, as the forward
// pass does. An invocation writes one vec4 of each half.

@group(0) @binding(1) var<storage, read> weights: array<f32>;
@group(0) @binding(2) var<storage, read_write> both: array<vec4f>;

fn four_weights(first: u32, stride: u32) -> vec4f {
    let at = first + stride * vec4u(0u, 1u, 2u, 3u);
    return vec4f(weights[at.x], weights[at.y], weights[at.z], weights[at.w]);
}

@compute @workgroup_size(THREADS)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    for (var quad = id.x; quad < WEIGHT_QUADS; quad += groups.x * THREADS) {
        both[quad] = four_weights(4u * quad, 1u);

        var matrix = MATRICES - 1u;
        while quad < MATRIX[matrix] {
            matrix--;
        }
        let inputs = ROWS[matrix];
        let outputs = WIDTH[output_stage(matrix)];
        let input = 4u * (quad - MATRIX[matrix]) % inputs;
        let output = 4u * (quad - MATRIX[matrix]) / inputs;
        // Beyond the last output lies the bias, which the backward pass does not need.
        if output < outputs {
            let first = 4u * MATRIX[matrix] + input * outputs + output;
            both[WEIGHT_QUADS + quad] = four_weights(first, outputs);
        }
    }
}
