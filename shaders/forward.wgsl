// Gather and the whole network in one pass. A workgroup takes one tile of nodes of one batch
// element.

@group(0) @binding(2) var<storage, read> table: array<vec2u>;
@group(0) @binding(3) var<storage, read> source: array<Source>;
@group(0) @binding(4) var<storage, read> statics: array<f32>;
// [batch, nodes, OUTPUTS]
@group(0) @binding(5) var<storage, read_write> output: array<f32>;
// The activations.
@group(0) @binding(6) var<storage, read_write> tiles: array<vec4f>;

// The stencil, the static inputs, the global ones, and then zeros.
fn read_input(element: u32, node: u32, feature: u32) -> f32 {
    if CHANNELS % 4u != 0u && feature < GATHERED {
        return read_stencil(element, node, feature).x;
    }
    if feature < GATHERED + STATICS {
        return statics[(args.first_node + node) * STATICS + feature - GATHERED];
    }
    if feature < GATHERED + STATICS + GLOBALS {
        return args.globals[element * GLOBALS + feature - GATHERED - STATICS];
    }
    return 0.0;
}

// From `feature` on, as far as they belong to the same point.
fn read_stencil(element: u32, node: u32, feature: u32) -> vec4f {
    let row = (args.table_node + node) * POINTS + feature / CHANNELS;
    return read_row(row, element * args.nodes, feature % CHANNELS);
}

fn read_inputs(element: u32, node: u32, first: u32) -> vec4f {
    if CHANNELS % 4u == 0u && first < GATHERED {
        return read_stencil(element, node, first);
    }
    return vec4f(
        read_input(element, node, first),
        read_input(element, node, first + 1u),
        read_input(element, node, first + 2u),
        read_input(element, node, first + 3u),
    );
}

// Nodes past the end repeat the last.
fn gather_inputs(tile: Tile, thread: u32) {
    for (var item = thread; item < TILE_NODES * FIRST_PRODUCT; item += THREADS) {
        let quad = item % FIRST_PRODUCT;
        let node = item / FIRST_PRODUCT;
        let read_node = min(tile.first_node + node, args.node_count - 1u);
        tiles[quad_place(tile, 0u, quad, node)] = read_inputs(tile.element, read_node, 4u * quad);
    }
    storageBarrier();
}

fn matrix_start(tile: Tile, matrix: u32) -> u32 {
    return tile.element * args.weight_stride + MATRIX[matrix];
}

// One quad of a matrix's outputs.
fn linear(tile: Tile, matrix: u32, quad: u32, block: u32) -> mat4x4f {
    let input = quad_place(tile, input_stage(matrix), 0u, block);
    let first = matrix_start(tile, matrix) + quad;
    return product(input, ROWS[matrix], first, WIDTH[output_stage(matrix)]);
}

fn affine(tile: Tile, matrix: u32, quad: u32, block: u32) -> mat4x4f {
    let matrix_len = 4u * ROWS[matrix] * WIDTH[output_stage(matrix)];
    let bias = weights[matrix_start(tile, matrix) + matrix_len + quad];
    return linear(tile, matrix, quad, block) + mat4x4f(bias, bias, bias, bias);
}

fn cut_off(a: mat4x4f) -> mat4x4f {
    let top = vec4f(FACTOR_LIMIT);
    return mat4x4f(
        clamp(a[0], -top, top),
        clamp(a[1], -top, top),
        clamp(a[2], -top, top),
        clamp(a[3], -top, top),
    );
}

// Completes the input with its products, and keeps their factors for the backward pass.
fn add_products(tile: Tile, thread: u32) {
    for (var item = thread; item < BLOCKS * PRODUCT_QUADS; item += THREADS) {
        let block = item % BLOCKS;
        let quad = item / BLOCKS;
        let first = cut_off(affine(tile, FACTORS, quad, block));
        let second = cut_off(affine(tile, FACTORS, PRODUCT_QUADS + quad, block));
        store_block(quad_place(tile, FACTORS, quad, block), first);
        store_block(quad_place(tile, FACTORS, PRODUCT_QUADS + quad, block), second);
        store_block(quad_place(tile, 0u, FIRST_PRODUCT + quad, block), multiply(first, second));
    }
    storageBarrier();
}

fn hidden_layer(tile: Tile, thread: u32, layer: u32) {
    for (var item = thread; item < BLOCKS * WIDTH[layer + 1u]; item += THREADS) {
        let block = item % BLOCKS;
        let quad = item / BLOCKS;
        let x = affine(tile, layer, quad, block);
        let y = mat4x4f(activate(x[0]), activate(x[1]), activate(x[2]), activate(x[3]));
        store_block(quad_place(tile, layer + 1u, quad, block), y);
    }
    storageBarrier();
}

fn output_layer(tile: Tile, thread: u32) {
    for (var item = thread; item < BLOCKS * WIDTH[LAYERS]; item += THREADS) {
        let block = item % BLOCKS;
        let quad = item / BLOCKS;
        var sum = affine(tile, LAYERS - 1u, quad, block);
        if LINEAR {
            sum += linear(tile, LINEAR_TERM, quad, block);
        }
        store_output(tile, OUTPUTS, quad, block, sum);
    }
}

@compute @workgroup_size(THREADS)
fn main(
    @builtin(local_invocation_index) thread: u32,
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
) {
    let tile = tile_of(group, groups);
    gather_inputs(tile, thread);
    if PRODUCTS > 0u {
        add_products(tile, thread);
    }
    for (var layer = 0u; layer + 1u < LAYERS; layer++) {
        hidden_layer(tile, thread, layer);
    }
    output_layer(tile, thread);
}
