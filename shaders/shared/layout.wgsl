// Where a network's weights and values lie.
//
// Stage 0 is the input, which ends with the PRODUCTS. Stage LAYERS is the output, and the next holds
// the products' first factors, then their second ones. Stage s has WIDTH[s] features, a multiple of
// 4, from feature FEATURE[s] of a node's TILE_FEATURES on. A vec4 holds one feature of four nodes
// (a quad), and a tile is QUADS quads.
//
// Matrix m is [ROWS[m], outputs], and starts at vec4 MATRIX[m]. The first LAYERS matrices are the
// layers. The next leads from the input to the output, and has rows only if LINEAR. The last leads
// from the input to the factors. Each but the linear term is followed by its bias.

const TILE_LEN = TILE_FEATURES * QUADS;
const LINEAR_TERM = LAYERS;
// Both a matrix and the stage that it leads to.
const FACTORS = LAYERS + 1u;
const MATRICES = LAYERS + 2u;
const FIRST_PRODUCT = WIDTH[0] - PRODUCTS;
// A factor is cut off at ± this.
const FACTOR_LIMIT = 8.0;

fn input_stage(matrix: u32) -> u32 {
    return select(0u, matrix, matrix < LAYERS);
}

fn output_stage(matrix: u32) -> u32 {
    return select(matrix, matrix + 1u, matrix < LAYERS);
}
