// A tile of nodes in workgroup memory, and the layers of the network over it.
//
// An invocation works on 4 nodes by 4 features at a time: 8 vector loads feed 64 multiply-adds.
// Neighbouring invocations read neighbouring weights.

struct Args {
    nodes: u32,
    // This dispatch covers `node_count` nodes from `first_node`, which is node `table_node` of the
    // bound table.
    first_node: u32,
    node_count: u32,
    table_node: u32,
    // In vec4s between the weights of two batch elements; 0 if they share them.
    weight_stride: u32,
    // [batch, GLOBALS]
    globals: array<f32>,
}

@group(0) @binding(0) var<storage, read> args: Args;
@group(0) @binding(1) var<storage, read> table: array<vec2u>;
@group(0) @binding(2) var<storage, read> source: array<Source>;
@group(0) @binding(3) var<storage, read> statics: array<f32>;
@group(0) @binding(4) var<storage, read> weights: array<vec4f>;

var<workgroup> tile: array<vec4f, TILE_LEN>;

const GATHERED = POINTS * CHANNELS;

// Columns are features `feature..feature + 4`; rows are the quad's nodes.
fn load_block(feature: u32, quad: u32) -> mat4x4f {
    let at = quad * TILE_FEATURES + feature;
    return mat4x4f(tile[at], tile[at + 1u], tile[at + 2u], tile[at + 3u]);
}

fn store_block(feature: u32, quad: u32, block: mat4x4f) {
    let at = quad * TILE_FEATURES + feature;
    tile[at] = block[0];
    tile[at + 1u] = block[1];
    tile[at + 2u] = block[2];
    tile[at + 3u] = block[3];
}

// Columns are four outputs; rows are four inputs.
fn load_weights(at: u32, stride: u32) -> mat4x4f {
    return transpose(mat4x4f(
        weights[at],
        weights[at + stride],
        weights[at + 2u * stride],
        weights[at + 3u * stride],
    ));
}

// The quad's nodes, counted from the dispatch's first. Those past the end repeat the last.
fn quad_nodes(group: u32, quad: u32) -> vec4u {
    return min(4u * (group * QUADS + quad) + vec4u(0u, 1u, 2u, 3u), vec4u(args.node_count - 1u));
}

// Where this workgroup's tile starts among the kept ones, [batch, tiles, TILE_LEN].
fn kept_start(group: vec3u) -> u32 {
    let size = 4u * QUADS;
    let tiles = (args.nodes + size - 1u) / size;
    return (group.y * tiles + args.first_node / size + group.x) * TILE_LEN;
}

// The place of a node of the dispatch in an array [batch, nodes].
fn node_place(group: vec3u, node: u32) -> u32 {
    return group.y * args.nodes + args.first_node + node;
}

fn load_inputs(thread: u32, group: vec3u) {
    for (var item = thread; item < QUADS * POINTS * CHANNEL_QUADS; item += THREADS) {
        let channel = 4u * (item % CHANNEL_QUADS);
        let point = item / CHANNEL_QUADS % POINTS;
        let quad = item / (CHANNEL_QUADS * POINTS);
        let rows = (args.table_node + quad_nodes(group.x, quad)) * POINTS + point;
        let base = group.y * args.nodes;
        let block = transpose(mat4x4f(
            read_row(rows.x, base, channel),
            read_row(rows.y, base, channel),
            read_row(rows.z, base, channel),
            read_row(rows.w, base, channel),
        ));
        for (var lane = 0u; lane < 4u; lane++) {
            if channel + lane < CHANNELS {
                tile[quad * TILE_FEATURES + point * CHANNELS + channel + lane] = block[lane];
            }
        }
    }

    // Then the static inputs, the global ones, and zeros up to the padded width.
    let others = FIRST_PRODUCT - GATHERED;
    for (var item = thread; item < QUADS * others; item += THREADS) {
        let other = item % max(others, 1u);
        let quad = item / max(others, 1u);
        var value = vec4f();
        if other < STATICS {
            let at = (args.first_node + quad_nodes(group.x, quad)) * STATICS + other;
            value = vec4f(statics[at.x], statics[at.y], statics[at.z], statics[at.w]);
        } else if other < STATICS + GLOBALS {
            value = vec4f(args.globals[group.y * GLOBALS + other - STATICS]);
        }
        tile[quad * TILE_FEATURES + GATHERED + other] = value;
    }
    workgroupBarrier();
}

// Outputs `4 * column..4 * column + 4` of the first `inputs` features of `stage` times the matrix
// at vec4 `start`, whose rows have `columns` vec4s.
fn product(stage: u32, inputs: u32, start: u32, columns: u32, column: u32, quad: u32) -> mat4x4f {
    let first = FEATURE[stage];
    var sum = mat4x4f();
    for (var input = 0u; input < inputs; input += 4u) {
        let block = load_weights(start + input * columns + column, columns);
        sum += load_block(first + input, quad) * block;
    }
    return sum;
}

// `base` is where the batch element's weights start.
fn affine(matrix: u32, base: u32, column: u32, quad: u32) -> mat4x4f {
    let columns = WIDTH[output_stage(matrix)] / 4u;
    let start = base + MATRIX[matrix];
    let bias = weights[start + ROWS[matrix] * columns + column];
    let biases = mat4x4f(bias.xxxx, bias.yyyy, bias.zzzz, bias.wwww);
    return product(input_stage(matrix), ROWS[matrix], start, columns, column, quad) + biases;
}

// Value by value.
fn multiply(a: mat4x4f, b: mat4x4f) -> mat4x4f {
    return mat4x4f(a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3]);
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
fn add_products(thread: u32, base: u32) {
    let columns = PRODUCTS / 4u;
    for (var item = thread; item < QUADS * columns; item += THREADS) {
        let column = item % max(columns, 1u);
        let quad = item / max(columns, 1u);
        let first = cut_off(affine(FACTORS, base, column, quad));
        let second = cut_off(affine(FACTORS, base, columns + column, quad));
        store_block(FEATURE[FACTORS] + 4u * column, quad, first);
        store_block(FEATURE[FACTORS] + PRODUCTS + 4u * column, quad, second);
        store_block(FIRST_PRODUCT + 4u * column, quad, multiply(first, second));
    }
    workgroupBarrier();
}

fn hidden_layers(thread: u32, base: u32) {
    if PRODUCTS > 0u {
        add_products(thread, base);
    }
    for (var layer = 0u; layer + 1u < LAYERS; layer++) {
        let columns = WIDTH[layer + 1u] / 4u;
        let first = FEATURE[layer + 1u];
        for (var item = thread; item < QUADS * columns; item += THREADS) {
            let column = item % columns;
            let quad = item / columns;
            let x = affine(layer, base, column, quad);
            let y = mat4x4f(activate(x[0]), activate(x[1]), activate(x[2]), activate(x[3]));
            store_block(first + 4u * column, quad, y);
        }
        workgroupBarrier();
    }
}
