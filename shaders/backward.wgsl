// Loads or recomputes a tile's activations, then walks back through the layers, replacing each
// stage by its gradient. Both are left in memory for weight_gradient.wgsl.
//
// `weights` holds the weights and then their transposes, as transpose.wgsl writes them.

// [batch, nodes, OUTPUTS]
@group(0) @binding(5) var<storage, read> of_output: array<f32>;
// [batch, nodes, GATHERED]
@group(0) @binding(6) var<storage, read_write> of_stencil: array<f32>;
// [workgroups, QUADS, 2, TILE_FEATURES]: a quad's activations, then their gradients.
@group(0) @binding(7) var<storage, read_write> stages: array<vec4f>;

// No binding is left for the kept tiles, so they take the place of `source`.
fn load_kept(thread: u32, group: vec3u) {
    let start = kept_start(group);
    for (var item = thread; item < TILE_LEN; item += THREADS) {
        let at = 4u * (start + item);
        tile[item] = source_quad(at, at + 3u);
    }
    workgroupBarrier();
}

// Copies features `first..end` of the tile to `stages`, where the first quad's lie from `start` on.
fn store_features(thread: u32, start: u32, first: u32, end: u32) {
    let count = end - first;
    for (var item = thread; item < QUADS * count; item += THREADS) {
        let feature = first + item % count;
        let quad = item / count;
        stages[start + 2u * quad * TILE_FEATURES + feature] = tile[quad * TILE_FEATURES + feature];
    }
}

// Nodes past the end get no gradient, and so add nothing to that of the weights.
fn load_output_gradient(thread: u32, group: vec3u) {
    for (var item = thread; item < QUADS * WIDTH[LAYERS]; item += THREADS) {
        let feature = item % WIDTH[LAYERS];
        let quad = item / WIDTH[LAYERS];
        var value = vec4f();
        for (var lane = 0u; lane < 4u; lane++) {
            let node = 4u * (group.x * QUADS + quad) + lane;
            if node < args.node_count && feature < OUTPUTS {
                let gradient = of_output[node_place(group, node) * OUTPUTS + feature];
                value = select(value, vec4f(gradient), vec4u(0u, 1u, 2u, 3u) == vec4u(lane));
            }
        }
        tile[quad * TILE_FEATURES + FEATURE[LAYERS] + feature] = value;
    }
    workgroupBarrier();
}

// The gradient of inputs `4 * column..4 * column + 4` of a matrix.
fn pull_back(matrix: u32, column: u32, quad: u32) -> mat4x4f {
    let stage = output_stage(matrix);
    let start = WEIGHT_QUADS + MATRIX[matrix];
    return product(stage, WIDTH[stage], start, ROWS[matrix] / 4u, column, quad);
}

// Through the first layer and the linear term.
fn pull_back_to_input(column: u32, quad: u32) -> mat4x4f {
    var sum = pull_back(0u, column, quad);
    if LINEAR {
        sum += pull_back(LINEAR_TERM, column, quad);
    }
    return sum;
}

fn replace_by_gradient(thread: u32, stage: u32) {
    let columns = WIDTH[stage] / 4u;
    for (var item = thread; item < QUADS * columns; item += THREADS) {
        let column = item % columns;
        let quad = item / columns;
        let of_y = pull_back(stage, column, quad);
        let y = load_block(FEATURE[stage] + 4u * column, quad);
        store_block(FEATURE[stage] + 4u * column, quad, mat4x4f(
            of_y[0] * slope(y[0]),
            of_y[1] * slope(y[1]),
            of_y[2] * slope(y[2]),
            of_y[3] * slope(y[3]),
        ));
    }
    workgroupBarrier();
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
fn replace_factors_by_gradient(thread: u32) {
    let columns = PRODUCTS / 4u;
    for (var item = thread; item < QUADS * columns; item += THREADS) {
        let column = item % max(columns, 1u);
        let quad = item / max(columns, 1u);
        let of_products = pull_back_to_input(FIRST_PRODUCT / 4u + column, quad);
        let at = FEATURE[FACTORS] + 4u * column;
        let first = load_block(at, quad);
        let second = load_block(at + PRODUCTS, quad);
        let of_first = multiply(of_products, second);
        let of_second = multiply(of_products, first);
        store_block(at, quad, multiply(of_first, slope_of_cut_off(first)));
        store_block(at + PRODUCTS, quad, multiply(of_second, slope_of_cut_off(second)));
    }
    workgroupBarrier();
}

fn store_stencil_gradient(thread: u32, group: vec3u) {
    let columns = (GATHERED + 3u) / 4u;
    for (var item = thread; item < QUADS * columns; item += THREADS) {
        let column = item % columns;
        let quad = item / columns;
        var sum = pull_back_to_input(column, quad);
        if PRODUCTS > 0u {
            sum += pull_back(FACTORS, column, quad);
        }

        for (var slot = 0u; slot < 16u; slot++) {
            let node = 4u * (group.x * QUADS + quad) + slot / 4u;
            let feature = 4u * column + slot % 4u;
            if node < args.node_count && feature < GATHERED {
                let at = node_place(group, node) * GATHERED + feature;
                of_stencil[at] = sum[slot % 4u][slot / 4u];
            }
        }
    }
}

@compute @workgroup_size(THREADS)
fn main(
    @builtin(local_invocation_index) thread: u32,
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
) {
    if KEEP {
        load_kept(thread, group);
    } else {
        load_inputs(thread, group);
        hidden_layers(thread, 0u);
    }
    let start = 2u * (group.y * groups.x + group.x) * TILE_LEN;
    store_features(thread, start, 0u, FEATURE[LAYERS]);

    load_output_gradient(thread, group);
    for (var stage = LAYERS - 1u; stage > 0u; stage--) {
        replace_by_gradient(thread, stage);
    }
    if PRODUCTS > 0u {
        replace_factors_by_gradient(thread);
    }
    store_features(thread, start + TILE_FEATURES, FEATURE[1], TILE_FEATURES);
    store_stencil_gradient(thread, group);
}
