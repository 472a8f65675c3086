// Loads or recomputes a tile's activations, then walks back through the layers, replacing each by its gradient.
// Every workgroup adds its weight gradient to a slot of its own, so the order of all sums is fixed.

// [batch, nodes, OUTPUTS]
@group(0) @binding(5) var<storage, read_write> output_gradient: array<f32>;
// [batch, nodes, GATHERED]
@group(0) @binding(6) var<storage, read_write> stencil_gradient: array<f32>;
// [workgroups, WEIGHT_QUADS]
@group(0) @binding(7) var<storage, read_write> partial_sums: array<vec4f>;

// The activation's derivative, from its value.
fn slope(y: vec4f) -> vec4f {
    if SMOOTH {
        let squared = (y + 0.5) * (y + 0.5);
        return squared / (squared + 0.25);
    }
    return select(vec4f(), vec4f(1.0), y > vec4f());
}

// No binding is left for the kept tiles, so they take the place of `source`.
fn load_kept(thread: u32, group: vec3u) {
    let start = kept_start(group);
    for (var item = thread; item < TILE_LEN; item += THREADS) {
        let at = 4u * (start + item);
        tile[item] = source_quad(at, at + 3u);
    }
    workgroupBarrier();
}

fn load_output_gradient(thread: u32, group: vec3u) {
    for (var item = thread; item < QUADS * WIDTH[LAYERS]; item += THREADS) {
        let feature = item % WIDTH[LAYERS];
        let quad = item / WIDTH[LAYERS];
        var value = vec4f();
        for (var lane = 0u; lane < 4u; lane++) {
            let node = 4u * (group.x * QUADS + quad) + lane;
            if node < args.node_count && feature < OUTPUTS {
                value[lane] = output_gradient[(group.y * args.nodes + args.first_node + node) * OUTPUTS + feature];
            }
        }
        tile[quad * TILE_FEATURES + FEATURE[LAYERS] + feature] = value;
    }
    workgroupBarrier();
}

// Adds the gradient of the matrix that maps stage `input` to stage `output` at `slot`.
// An invocation keeps four outputs' gradients in registers, and shares the rows with the others on that column.
fn add_matrix_gradient(thread: u32, input: u32, output: u32, slot: u32) {
    let columns = WIDTH[output] / 4u;
    let sharers = max(THREADS / columns, 1u);
    let rows = WIDTH[input];
    let inputs = FEATURE[input];
    let outputs = FEATURE[output];
    for (var item = thread; item < sharers * columns; item += THREADS) {
        let column = item % columns;
        var gradients: array<mat4x4f, QUADS>;
        for (var quad = 0u; quad < QUADS; quad++) {
            gradients[quad] = transpose(load_block(outputs + 4u * column, quad));
        }
        for (var row = 4u * (item / columns); row < rows; row += 4u * sharers) {
            var sum = mat4x4f();
            for (var quad = 0u; quad < QUADS; quad++) {
                sum += gradients[quad] * load_block(inputs + row, quad);
            }
            let at = slot + row * columns + column;
            partial_sums[at] += sum[0];
            partial_sums[at + columns] += sum[1];
            partial_sums[at + 2u * columns] += sum[2];
            partial_sums[at + 3u * columns] += sum[3];
        }
    }
}

fn add_bias_gradient(thread: u32, output: u32, slot: u32) {
    for (var column = thread; column < WIDTH[output] / 4u; column += THREADS) {
        var sum = vec4f();
        for (var quad = 0u; quad < QUADS; quad++) {
            sum += vec4f(1.0) * load_block(FEATURE[output] + 4u * column, quad);
        }
        partial_sums[slot + column] += sum;
    }
}

// The gradient of inputs `row..row + 4` of the matrix at `matrix`, which leads to stage `output`.
fn pull_back(matrix: u32, output: u32, row: u32, quad: u32) -> mat4x4f {
    let columns = WIDTH[output] / 4u;
    let outputs = FEATURE[output];
    var sum = mat4x4f();
    for (var column = 0u; column < columns; column++) {
        sum += load_block(outputs + 4u * column, quad) * load_weights(matrix + row * columns + column, columns);
    }
    return sum;
}

// The same for two blocks of rows, which share the loads of the output's gradient.
fn pull_back_pair(matrix: u32, output: u32, rows: vec2u, quad: u32) -> array<mat4x4f, 2> {
    let columns = WIDTH[output] / 4u;
    let outputs = FEATURE[output];
    var sums = array(mat4x4f(), mat4x4f());
    for (var column = 0u; column < columns; column++) {
        let gradient = load_block(outputs + 4u * column, quad);
        sums[0] += gradient * load_weights(matrix + rows.x * columns + column, columns);
        sums[1] += gradient * load_weights(matrix + rows.y * columns + column, columns);
    }
    return sums;
}

fn store_stencil_block(group: vec3u, row: u32, quad: u32, block: mat4x4f) {
    for (var slot = 0u; slot < 16u; slot++) {
        let node = 4u * (group.x * QUADS + quad) + slot / 4u;
        let feature = row + slot % 4u;
        if node < args.node_count && feature < GATHERED {
            stencil_gradient[(group.y * args.nodes + args.first_node + node) * GATHERED + feature] = block[slot % 4u][slot / 4u];
        }
    }
}

fn store_stencil_gradient(thread: u32, group: vec3u) {
    let pairs = (GATHERED + 7u) / 8u;
    for (var item = thread; item < QUADS * pairs; item += THREADS) {
        let row = 8u * (item % pairs);
        let quad = item / pairs;
        // A second block past the matrix repeats the first, and is not stored.
        let rows = vec2u(row, min(row + 4u, WIDTH[0] - 4u));
        var sums = pull_back_pair(MATRIX[0], 1u, rows, quad);
        if LINEAR {
            let direct = pull_back_pair(MATRIX[LAYERS], LAYERS, rows, quad);
            sums[0] += direct[0];
            sums[1] += direct[1];
        }
        store_stencil_block(group, row, quad, sums[0]);
        store_stencil_block(group, row + 4u, quad, sums[1]);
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
    load_output_gradient(thread, group);

    let slot = (group.x * groups.y + group.y) * WEIGHT_QUADS;
    if LINEAR {
        add_matrix_gradient(thread, 0u, LAYERS, slot + MATRIX[LAYERS]);
    }
    for (var done = 0u; done < LAYERS; done++) {
        let layer = LAYERS - 1u - done;
        add_matrix_gradient(thread, layer, layer + 1u, slot + MATRIX[layer]);
        add_bias_gradient(thread, layer + 1u, slot + MATRIX[layer] + WIDTH[layer] * WIDTH[layer + 1u] / 4u);
        workgroupBarrier();
        let rows = select(WIDTH[layer] / 4u, 0u, layer == 0u);
        for (var item = thread; item < QUADS * rows; item += THREADS) {
            let row = 4u * (item % rows);
            let quad = item / rows;
            let sum = pull_back(MATRIX[layer], layer + 1u, row, quad);
            let y = load_block(FEATURE[layer] + row, quad);
            let gradient = mat4x4f(sum[0] * slope(y[0]), sum[1] * slope(y[1]), sum[2] * slope(y[2]), sum[3] * slope(y[3]));
            store_block(FEATURE[layer] + row, quad, gradient);
        }
        workgroupBarrier();
    }
    store_stencil_gradient(thread, group);
}
