// The activation functions. ACTIVATION is the number of the network's `Activation` in mlp.rs.

const RELU = 0u;
const SQUAREPLUS = 1u;

fn activate(x: vec4f) -> vec4f {
    if ACTIVATION == SQUAREPLUS {
        return 0.5 * (x + sqrt(x * x + 1.0)) - 0.5;
    }
    return max(x, vec4f());
}

// The activation's derivative, from its value y.
fn slope(y: vec4f) -> vec4f {
    if ACTIVATION == SQUAREPLUS {
        let squared = (y + 0.5) * (y + 0.5);
        return squared / (squared + 0.25);
    }
    return select(vec4f(), vec4f(1.0), y > vec4f());
}
