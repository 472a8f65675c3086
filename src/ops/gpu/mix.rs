//! The dispatches of `mix.wgsl`.

use super::{
    array::Array,
    pool::Buffer,
    recorder::Recorder,
    recording::{Arguments, Cost, Dispatch},
    shader::Shader,
};

/// WebGPU's eight storage buffers, less the arguments and the output.
const STACKS: usize = 6;

/// `weights[b] * stack[layer * batch + b]`
pub struct GpuTerm<'a> {
    pub stack: Array,
    pub layer: usize,
    pub weights: &'a [f32],
}

/// The results of `sums`, stacked: `[sums * batch, nodes, channels]`.
pub fn mix(recorder: &Recorder, sums: Vec<Vec<GpuTerm<'_>>>, shape: [usize; 3]) -> Array {
    let [batch, nodes, channels] = shape;
    let output = Array::unwritten(recorder, [sums.len() * batch, nodes, channels]);

    for (layer, mut terms) in sums.into_iter().enumerate() {
        for term in &mut terms {
            term.stack = term.stack.contiguous();
        }
        let target = output.narrow(0, layer * batch, batch);

        // An empty sum still has zeros to write.
        let mut done = add_terms(&target, &terms, false);
        while done < terms.len() {
            done += add_terms(&target, &terms[done..], true);
        }
    }
    output
}

/// Takes as many of `terms` as one dispatch can bind, and returns their number.
fn add_terms(target: &Array, terms: &[GpuTerm<'_>], accumulate: bool) -> usize {
    let mut stacks: Vec<Buffer> = Vec::new();
    let mut slots = Vec::new();
    for term in terms {
        let buffer = term.stack.buffer();
        let slot = stacks.iter().position(|&stack| stack == buffer);
        if slot.is_none() && stacks.len() == STACKS {
            break;
        }
        slots.push(slot.unwrap_or(stacks.len()));
        stacks.extend(slot.is_none().then_some(buffer));
    }

    let [batch, nodes, channels] = target.shape();
    let length = nodes * channels;
    let header = [length, slots.len(), accumulate.into(), target.start];
    let mut arguments = Arguments::default().integers(&header);
    for (term, &slot) in terms.iter().zip(&slots) {
        let start = term.stack.start + term.layer * target.len();
        arguments = arguments.integers(&[slot, start]).floats(term.weights);
    }

    let recorder = &target.recorder;
    let unused = Array::unused(recorder);
    stacks.resize(STACKS, unused.buffer());
    let dispatch = Dispatch {
        shader: Shader::Mix,
        workgroups: [recorder.workgroups_for(length), batch],
        reads: stacks,
        writes: vec![target.buffer()],
        cost: Cost {
            flops: 2 * slots.len() * target.len(),
            words: (slots.len() + 1) * target.len(),
        },
    };
    recorder.dispatch(dispatch, arguments);
    slots.len()
}
