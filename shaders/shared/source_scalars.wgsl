// A source with any number of channels.

alias Source = f32;

// Values `at..at + 4`. Lanes past `last` repeat it, and are never stored.
fn source_quad(at: u32, last: u32) -> vec4f {
    let lanes = min(at + vec4u(0u, 1u, 2u, 3u), vec4u(last));
    return vec4f(source[lanes.x], source[lanes.y], source[lanes.z], source[lanes.w]);
}
