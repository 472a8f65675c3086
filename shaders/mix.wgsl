// A weighted sum of fields, with weights per batch element: all of the solver's stage arithmetic.
// Each term is one layer of one of six stacks [layers, batch, length], and so is the output.
// Workgroup y is the batch element.

struct Args {
    length: u32,
    terms: u32,
    // Whether to add to the output, when a sum reads more stacks than there are bindings.
    accumulate: u32,
    output_start: u32,
    // For each term: its stack, where its layer starts, and the bits of each element's weight.
    table: array<u32>,
}

@group(0) @binding(0) var<storage, read> args: Args;
@group(0) @binding(1) var<storage, read> stack0: array<f32>;
@group(0) @binding(2) var<storage, read> stack1: array<f32>;
@group(0) @binding(3) var<storage, read> stack2: array<f32>;
@group(0) @binding(4) var<storage, read> stack3: array<f32>;
@group(0) @binding(5) var<storage, read> stack4: array<f32>;
@group(0) @binding(6) var<storage, read> stack5: array<f32>;
@group(0) @binding(7) var<storage, read_write> output: array<f32>;

fn read_stack(stack: u32, at: u32) -> f32 {
    switch stack {
        case 0u: { return stack0[at]; }
        case 1u: { return stack1[at]; }
        case 2u: { return stack2[at]; }
        case 3u: { return stack3[at]; }
        case 4u: { return stack4[at]; }
        default: { return stack5[at]; }
    }
}

@compute @workgroup_size(THREADS)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    let element = id.y;
    for (var index = id.x; index < args.length; index += groups.x * THREADS) {
        let at = element * args.length + index;
        var sum = 0.0;
        if args.accumulate != 0u {
            sum = output[args.output_start + at];
        }
        for (var term = 0u; term < args.terms; term++) {
            let entry = term * (2u + groups.y);
            let weight = bitcast<f32>(args.table[entry + 2u + element]);
            if weight != 0.0 {
                sum += weight * read_stack(args.table[entry], args.table[entry + 1u] + at);
            }
        }
        output[args.output_start + at] = sum;
    }
}
