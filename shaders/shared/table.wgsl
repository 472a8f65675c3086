// Reading through a table. `table` starts with one offset per row and a last one; each offset points
// at that row's (index, weight) pairs in the same buffer. `source` is [batch, sources, CHANNELS].

// Channels `first..first + 4` of one row. `base` is the batch element's first source.
fn read_row(row: u32, base: u32, first: u32) -> vec4f {
    let start = table[row];
    let end = table[row + 1u];
    // An empty row lies outside the domain.
    var sum = vec4f(select(0.0, OUTSIDE, start == end));
    for (var entry = start; entry < end; entry += 2u) {
        let at = (base + table[entry]) * CHANNELS;
        // Lanes past the last channel repeat it, and are never stored.
        let lanes = at + min(first + vec4u(0u, 1u, 2u, 3u), vec4u(CHANNELS - 1u));
        let values = vec4f(source[lanes.x], source[lanes.y], source[lanes.z], source[lanes.w]);
        sum += bitcast<f32>(table[entry + 1u]) * values;
    }
    return sum;
}

const CHANNEL_QUADS = (CHANNELS + 3u) / 4u;
