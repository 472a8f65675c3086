// A weighted sum of up to six fields, with weights per batch element: all of the solver's stage arithmetic.
// Each term is one layer of a stack [layers, batch, length], and so is the output. Workgroup y is the batch element.

struct Args {
    length: u32,
    terms: u32,
    // Whether to add to the output, when a sum has more terms than there are bindings.
    accumulate: u32,
    output_start: u32,
    starts: array<u32, 6>,
    // [batch, terms]
    weights: array<f32>,
}

@group(0) @binding(0) var<storage, read_write> args: Args;
@group(0) @binding(1) var<storage, read_write> output: array<f32>;
@group(0) @binding(2) var<storage, read_write> term0: array<f32>;
@group(0) @binding(3) var<storage, read_write> term1: array<f32>;
@group(0) @binding(4) var<storage, read_write> term2: array<f32>;
@group(0) @binding(5) var<storage, read_write> term3: array<f32>;
@group(0) @binding(6) var<storage, read_write> term4: array<f32>;
@group(0) @binding(7) var<storage, read_write> term5: array<f32>;

@compute @workgroup_size(THREADS)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    let weight = id.y * args.terms;
    for (var index = id.x; index < args.length; index += groups.x * THREADS) {
        let at = id.y * args.length + index;
        var sum = 0.0;
        if args.accumulate != 0u { sum = output[args.output_start + at]; }
        if args.terms > 0u { sum += args.weights[weight] * term0[args.starts[0] + at]; }
        if args.terms > 1u { sum += args.weights[weight + 1u] * term1[args.starts[1] + at]; }
        if args.terms > 2u { sum += args.weights[weight + 2u] * term2[args.starts[2] + at]; }
        if args.terms > 3u { sum += args.weights[weight + 3u] * term3[args.starts[3] + at]; }
        if args.terms > 4u { sum += args.weights[weight + 4u] * term4[args.starts[4] + at]; }
        if args.terms > 5u { sum += args.weights[weight + 5u] * term5[args.starts[5] + at]; }
        output[args.output_start + at] = sum;
    }
}
