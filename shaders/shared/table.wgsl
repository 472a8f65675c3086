// Reading through a table. `table` starts with a (start, end) pair per row, which points at that row's
// (index, weight) pairs in the same buffer. `source` is [batch, sources, CHANNELS].

// Channels `first..first + 4` of one row. `base` is the batch element's first source.
fn read_row(row: u32, base: u32, first: u32) -> vec4f {
    let span = table[row];
    // An empty row lies outside the domain.
    var sum = vec4f(select(0.0, OUTSIDE, span.x == span.y));
    for (var index = span.x; index < span.y; index++) {
        let entry = table[index];
        let at = (base + entry.x) * CHANNELS;
        sum += bitcast<f32>(entry.y) * source_quad(at + first, at + CHANNELS - 1u);
    }
    return sum;
}

const CHANNEL_QUADS = (CHANNELS + 3u) / 4u;
