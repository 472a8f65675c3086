// Writes each matrix of a network transposed, in the matrix's own place. The backward pass can then
// use the forward pass's product. An invocation writes one vec4.

@group(0) @binding(1) var<storage, read> weights: array<f32>;
@group(0) @binding(2) var<storage, read_write> transposed: array<vec4f>;

@compute @workgroup_size(THREADS)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    for (var quad = id.x; quad < WEIGHT_QUADS; quad += groups.x * THREADS) {
        var matrix = MATRICES - 1u;
        while quad < MATRIX[matrix] {
            matrix--;
        }
        let outputs = 4u * WIDTH[output_stage(matrix)];
        let inputs = 4u * ((quad - MATRIX[matrix]) % ROWS[matrix]) + vec4u(0u, 1u, 2u, 3u);
        let output = (quad - MATRIX[matrix]) / ROWS[matrix];

        // Beyond the last output lies the bias, which the backward pass does not need.
        if output < outputs {
            let at = 4u * MATRIX[matrix] + inputs * outputs + output;
            transposed[quad] = vec4f(weights[at.x], weights[at.y], weights[at.z], weights[at.w]);
        }
    }
}
