// Where a network's weights and values lie.
//
// Stage 0 is the input and stage LAYERS the output. Stage s has WIDTH[s] features, a multiple of 4,
// from feature FEATURE[s] of a node's TILE_FEATURES on. A vec4 holds one feature of four nodes (a
// quad), and a tile is QUADS quads.
//
// Matrix m is [inputs, outputs], and starts at vec4 MATRIX[m]. The first LAYERS matrices are the
// layers, each followed by its bias. If LINEAR, one more leads from the input to the output.

const TILE_LEN = TILE_FEATURES * QUADS;
const MATRICES = LAYERS + u32(LINEAR);

fn input_stage(matrix: u32) -> u32 {
    return select(matrix, 0u, matrix == LAYERS);
}

fn output_stage(matrix: u32) -> u32 {
    return min(matrix + 1u, LAYERS);
}
