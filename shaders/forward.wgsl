// Gather and the whole network in one pass. A workgroup takes one tile of nodes of one batch
// element.

// [batch, nodes, OUTPUTS]
@group(0) @binding(5) var<storage, read_write> output: array<f32>;
// If KEEP, the tiles with their activations, for the backward pass.
@group(0) @binding(6) var<storage, read_write> kept: array<vec4f>;

@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32, @builtin(workgroup_id) group: vec3u) {
    let base = group.y * args.weight_stride;
    load_inputs(thread, group);
    hidden_layers(thread, base);
    if KEEP {
        let start = kept_start(group);
        for (var item = thread; item < TILE_LEN; item += THREADS) {
            kept[start + item] = tile[item];
        }
    }

    let columns = WIDTH[LAYERS] / 4u;
    for (var item = thread; item < QUADS * columns; item += THREADS) {
        let column = item % columns;
        let quad = item / columns;
        var sum = affine(LAYERS - 1u, base, column, quad);
        if LINEAR {
            sum += product(0u, WIDTH[0], base + MATRIX[LINEAR_TERM], columns, column, quad);
        }

        for (var slot = 0u; slot < 16u; slot++) {
            let node = 4u * (group.x * QUADS + quad) + slot / 4u;
            let feature = 4u * column + slot % 4u;
            if node < args.node_count && feature < OUTPUTS {
                output[node_place(group, node) * OUTPUTS + feature] = sum[slot % 4u][slot / 4u];
            }
        }
    }
}
