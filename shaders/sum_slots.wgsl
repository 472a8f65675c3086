// Adds up the slots of weight_gradient.wgsl, in a fixed order.

struct Args {
    slots: u32,
    quads: u32,
}

@group(0) @binding(0) var<storage, read> args: Args;
// [slots, quads]
@group(0) @binding(1) var<storage, read> partial_sums: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> output: array<vec4f>;

@compute @workgroup_size(THREADS)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    for (var quad = id.x; quad < args.quads; quad += groups.x * THREADS) {
        var sum = vec4f();
        for (var slot = 0u; slot < args.slots; slot++) {
            sum += partial_sums[slot * args.quads + quad];
        }
        output[quad] = sum;
    }
}
