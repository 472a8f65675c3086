// A workgroup's tile of nodes, and its product with a matrix.
//
// Tiles lie in a storage buffer, where the weights' gradient needs them anyway. Workgroup memory
// would limit both the width of a network and the number of workgroups that run at a time.
//
// An invocation works on a block of one quad at four nodes: 8 vector loads feed 64 multiply-adds.
// Neighbouring invocations take neighbouring nodes, and share their weights.

struct Args {
    nodes: u32,
    // This dispatch covers `node_count` nodes from `first_node`, which is node `table_node` of the
    // bound table, in the batch elements from `first_element` on.
    first_node: u32,
    node_count: u32,
    table_node: u32,
    first_element: u32,
    // In vec4s between the weights of two batch elements; 0 if they share them.
    weight_stride: u32,
    // [batch, GLOBALS]
    globals: array<f32>,
}

@group(0) @binding(0) var<storage, read> args: Args;
@group(0) @binding(1) var<storage, read> weights: array<vec4f>;

// The blocks of one quad. Block b has the tile's nodes b, b + BLOCKS, b + 2 BLOCKS and b + 3 BLOCKS.
const BLOCKS = TILE_NODES / 4u;

struct Tile {
    // In the buffer of tiles.
    start: u32,
    element: u32,
    // Counted from the dispatch's first.
    first_node: u32,
}

fn tile_of(group: vec3u, groups: vec3u) -> Tile {
    let start = (group.y * groups.x + group.x) * TILE_LEN;
    return Tile(start, args.first_element + group.y, group.x * TILE_NODES);
}

// The place of one of the tile's nodes in an array [batch, nodes].
fn node_place(tile: Tile, node: u32) -> u32 {
    return tile.element * args.nodes + args.first_node + tile.first_node + node;
}

// The last tile may reach past the dispatch's nodes.
fn has_node(tile: Tile, node: u32) -> bool {
    return tile.first_node + node < args.node_count;
}

fn quad_place(tile: Tile, stage: u32, quad: u32, node: u32) -> u32 {
    return tile.start + (STAGE[stage] + quad) * TILE_NODES + node;
}

// Columns are the block's nodes.
fn load_block(at: u32) -> mat4x4f {
    return mat4x4f(tiles[at], tiles[at + BLOCKS], tiles[at + 2u * BLOCKS], tiles[at + 3u * BLOCKS]);
}

fn store_block(at: u32, block: mat4x4f) {
    tiles[at] = block[0];
    tiles[at + BLOCKS] = block[1];
    tiles[at + 2u * BLOCKS] = block[2];
    tiles[at + 3u * BLOCKS] = block[3];
}

// Writes a block to the shader's `output` [batch, nodes, width], without its padding.
fn store_output(tile: Tile, width: u32, quad: u32, block: u32, values: mat4x4f) {
    for (var slot = 0u; slot < 16u; slot++) {
        let node = block + slot / 4u * BLOCKS;
        let feature = 4u * quad + slot % 4u;
        if has_node(tile, node) && feature < width {
            output[node_place(tile, node) * width + feature] = values[slot / 4u][slot % 4u];
        }
    }
}

// The sum over `depth` blocks from `at` on, each times four rows of a matrix. Of those rows, the
// vec4s from `first` on are read, which are `stride` apart.
fn product(at: u32, depth: u32, first: u32, stride: u32) -> mat4x4f {
    var sum = mat4x4f();
    for (var quad = 0u; quad < depth; quad++) {
        let row = first + 4u * quad * stride;
        let rows = mat4x4f(
            weights[row],
            weights[row + stride],
            weights[row + 2u * stride],
            weights[row + 3u * stride],
        );
        let block = load_block(at + quad * TILE_NODES);
        sum = mat4x4f(
            add_product(sum[0], rows, block[0]),
            add_product(sum[1], rows, block[1]),
            add_product(sum[2], rows, block[2]),
            add_product(sum[3], rows, block[3]),
        );
    }
    return sum;
}

// sum + rows * x, in an order that needs multiply-adds alone.
fn add_product(sum: vec4f, rows: mat4x4f, x: vec4f) -> vec4f {
    return sum + rows[0] * x.x + rows[1] * x.y + rows[2] * x.z + rows[3] * x.w;
}

// Value by value.
fn multiply(a: mat4x4f, b: mat4x4f) -> mat4x4f {
    return mat4x4f(a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3]);
}
