// Reading through a table. `table` starts with a (start, end) pair per row, which points at that
// row's (index, weight) pairs in the same buffer. `source` is [batch, sources, CHANNELS].

const CHANNEL_QUADS = (CHANNELS + 3u) / 4u;

// Four channels from `channel` on, summed over every `stride`th entry of a row from entry `first`.
// `base` is the batch element's first source.
fn read_entries(row: u32, base: u32, channel: u32, first: u32, stride: u32) -> vec4f {
    let span = table[row];
    // An empty row lies outside the domain.
    var sum = vec4f(select(0.0, OUTSIDE, span.x == span.y && first == 0u));
    for (var index = span.x + first; index < span.y; index += stride) {
        let entry = table[index];
        let at = (base + entry.x) * CHANNELS;
        sum += bitcast<f32>(entry.y) * source_quad(at + channel, at + CHANNELS - 1u);
    }
    return sum;
}

fn read_row(row: u32, base: u32, channel: u32) -> vec4f {
    return read_entries(row, base, channel, 0u, 1u);
}
