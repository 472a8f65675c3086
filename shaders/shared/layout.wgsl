// Where a network's weights and values lie. A quad is four features in a vec4.
//
// Stage 0 is the input, which ends with the PRODUCTS. Stage LAYERS is the output, and the next holds
// the products' first factors, then their second ones. Stage s has WIDTH[s] quads, from quad
// STAGE[s] of a node's NODE_QUADS on. A tile is [NODE_QUADS, TILE_NODES].
//
// Matrix m has ROWS[m] quads of inputs, a row for each input, and starts at vec4 MATRIX[m]. The
// first LAYERS matrices are the layers. The next leads from the input to the output, and has rows
// only if LINEAR. The last leads from the input to the factors. Each but the linear term is followed
// by its bias.

const TILE_LEN = NODE_QUADS * TILE_NODES;
const LINEAR_TERM = LAYERS;
// Both a matrix and the stage that it leads to.
const FACTORS = LAYERS + 1u;
const MATRICES = LAYERS + 2u;
const PRODUCT_QUADS = PRODUCTS / 4u;
const FIRST_PRODUCT = WIDTH[0] - PRODUCT_QUADS;
// A factor is cut off at ± this.
const FACTOR_LIMIT = 8.0;

fn input_stage(matrix: u32) -> u32 {
    return select(0u, matrix, matrix < LAYERS);
}

fn output_stage(matrix: u32) -> u32 {
    return select(matrix, matrix + 1u, matrix < LAYERS);
}
