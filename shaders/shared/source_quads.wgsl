// A source whose rows are whole vec4s, so that four channels take one load.

alias Source = vec4f;

// Values `at..at + 4`; `at` is a multiple of 4.
fn source_quad(at: u32, last: u32) -> vec4f {
    return source[at / 4u];
}
