// Walks back through the layers of a tile, and leaves each stage's gradient for
// weight_gradient.wgsl.
//
// `weights` holds the matrices' transposes, as transpose.wgsl writes them.

// The tiles of forward.wgsl.
@group(0) @binding(2) var<storage, read> activations: array<vec4f>;
// [batch, nodes, OUTPUTS]
@group(0) @binding(3) var<storage, read> of_output: array<f32>;
// [batch, nodes, GATHERED]: the gradient of the stencil.
@group(0) @binding(4) var<storage, read_write> output: array<f32>;
// The gradients of all stages but the input.
@group(0) @binding(5) var<storage, read_write> tiles: array<vec4f>;

fn load_activations(at: u32) -> mat4x4f {
    return mat4x4f(
        activations[at],
        activations[at + BLOCKS],
        activations[at + 2u * BLOCKS],
        activations[at + 3u * BLOCKS],
    );
}

// Nodes past the end get no gradient, and so add nothing to that of the weights.
fn read_of_output(tile: Tile, node: u32, feature: u32) -> f32 {
    if has_node(tile, node) && feature < OUTPUTS {
        return of_output[node_place(tile, node) * OUTPUTS + feature];
    }
    return 0.0;
}

fn load_output_gradient(tile: Tile, thread: u32) {
    for (var item = thread; item < TILE_NODES * WIDTH[LAYERS]; item += THREADS) {
        let node = item % TILE_NODES;
        let quad = item / TILE_NODES;
        tiles[quad_place(tile, LAYERS, quad, node)] = vec4f(
            read_of_output(tile, node, 4u * quad),
            read_of_output(tile, node, 4u * quad + 1u),
            read_of_output(tile, node, 4u * quad + 2u),
            read_of_output(tile, node, 4u * quad + 3u),
        );
    }
    storageBarrier();
}

// The gradient of one quad of a matrix's inputs.
fn pull_back(tile: Tile, matrix: u32, quad: u32, block: u32) -> mat4x4f {
    let stage = output_stage(matrix);
    let of_stage = quad_place(tile, stage, 0u, block);
    return product(of_stage, WIDTH[stage], MATRIX[matrix] + quad, ROWS[matrix]);
}

// Through the first layer and the linear term.
fn pull_back_to_input(tile: Tile, quad: u32, block: u32) -> mat4x4f {
    var sum = pull_back(tile, 0u, quad, block);
    if LINEAR {
        sum += pull_back(tile, LINEAR_TERM, quad, block);
    }
    return sum;
}

fn pull_back_to_hidden(tile: Tile, thread: u32, stage: u32) {
    for (var item = thread; item < BLOCKS * WIDTH[stage]; item += THREADS) {
        let block = item % BLOCKS;
        let quad = item / BLOCKS;
        let of_y = pull_back(tile, stage, quad, block);

        let at = quad_place(tile, stage, quad, block);
        let y = load_activations(at);
        let slopes = mat4x4f(slope(y[0]), slope(y[1]), slope(y[2]), slope(y[3]));
        store_block(at, multiply(of_y, slopes));
    }
    storageBarrier();
}

// 0 where a factor was cut off, and 1 elsewhere.
fn slope_of_cut_off(a: mat4x4f) -> mat4x4f {
    let top = vec4f(FACTOR_LIMIT);
    return mat4x4f(
        vec4f(abs(a[0]) < top),
        vec4f(abs(a[1]) < top),
        vec4f(abs(a[2]) < top),
        vec4f(abs(a[3]) < top),
    );
}

// The gradient of each factor is that of its product times the other factor.
fn pull_back_to_factors(tile: Tile, thread: u32) {
    for (var item = thread; item < BLOCKS * PRODUCT_QUADS; item += THREADS) {
        let block = item % BLOCKS;
        let quad = item / BLOCKS;
        let of_products = pull_back_to_input(tile, FIRST_PRODUCT + quad, block);

        let at_first = quad_place(tile, FACTORS, quad, block);
        let at_second = quad_place(tile, FACTORS, PRODUCT_QUADS + quad, block);
        let first = load_activations(at_first);
        let second = load_activations(at_second);
        store_block(at_first, multiply(multiply(of_products, second), slope_of_cut_off(first)));
        store_block(at_second, multiply(multiply(of_products, first), slope_of_cut_off(second)));
    }
    storageBarrier();
}

fn pull_back_to_stencil(tile: Tile, thread: u32) {
    for (var item = thread; item < BLOCKS * ((GATHERED + 3u) / 4u); item += THREADS) {
        let block = item % BLOCKS;
        let quad = item / BLOCKS;
        var sum = pull_back_to_input(tile, quad, block);
        if PRODUCTS > 0u {
            sum += pull_back(tile, FACTORS, quad, block);
        }
        store_output(tile, GATHERED, quad, block, sum);
    }
}

@compute @workgroup_size(THREADS)
fn main(
    @builtin(local_invocation_index) thread: u32,
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
) {
    let tile = tile_of(group, groups);
    load_output_gradient(tile, thread);
    for (var stage = LAYERS - 1u; stage > 0u; stage--) {
        pull_back_to_hidden(tile, thread, stage);
    }
    if PRODUCTS > 0u {
        pull_back_to_factors(tile, thread);
    }
    pull_back_to_stencil(tile, thread);
}
