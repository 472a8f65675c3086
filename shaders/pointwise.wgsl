// The arithmetic around the solver: one operation on each value of two arrays of three axes.
// An input is a strided view, so a slice or a repeated axis needs no copy.

// The numbers of `Operation` in pointwise.rs.
const AFFINE = 0u;
const ADD = 1u;
const SUBTRACT = 2u;
const MULTIPLY = 3u;
const DIVIDE = 4u;
const EXP = 5u;
const LOG = 6u;
const CLAMP = 7u;
const PASS_WITHIN = 8u;
const PAD = 9u;
const SIN = 10u;
const RECIPROCAL = 11u;

struct View {
    start: u32,
    strides: array<u32, 3>,
}

struct Args {
    operation: u32,
    shape: array<u32, 3>,
    output_start: u32,
    a: View,
    b: View,
    // For PAD: the corner and the shape of the box that `a` fills.
    corner: array<u32, 3>,
    extent: array<u32, 3>,
    // A factor and a shift, a phase, or a lower and an upper bound.
    p: f32,
    q: f32,
}

@group(0) @binding(0) var<storage, read> args: Args;
@group(0) @binding(1) var<storage, read> a: array<f32>;
@group(0) @binding(2) var<storage, read> b: array<f32>;
@group(0) @binding(3) var<storage, read_write> output: array<f32>;

fn vector(values: array<u32, 3>) -> vec3u {
    return vec3u(values[0], values[1], values[2]);
}

fn place(view: View, index: vec3u) -> u32 {
    return view.start + dot(vector(view.strides), index);
}

fn evaluate(index: vec3u) -> f32 {
    if args.operation == PAD {
        // An index before the corner wraps round, and so lies outside too.
        let within = index - vector(args.corner);
        if all(within < vector(args.extent)) {
            return a[place(args.a, within)];
        }
        return 0.0;
    }

    let x = a[place(args.a, index)];
    let y = b[place(args.b, index)];
    switch args.operation {
        case ADD: { return x + y; }
        case SUBTRACT: { return x - y; }
        case MULTIPLY: { return args.p * x * y; }
        case DIVIDE: { return x / y; }
        case EXP: { return exp(x); }
        case LOG: { return log(x); }
        case SIN: { return sin(x + args.p); }
        case RECIPROCAL: { return 1.0 / x; }
        case CLAMP: { return clamp(x, args.p, args.q); }
        case PASS_WITHIN: { return select(0.0, y, args.p <= x && x <= args.q); }
        case AFFINE, default: { return args.p * x + args.q; }
    }
}

@compute @workgroup_size(THREADS)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    let shape = vector(args.shape);
    for (var at = id.x; at < shape.x * shape.y * shape.z; at += groups.x * THREADS) {
        let index = vec3u(at / (shape.y * shape.z), at / shape.z % shape.y, at % shape.z);
        output[args.output_start + at] = evaluate(index);
    }
}
