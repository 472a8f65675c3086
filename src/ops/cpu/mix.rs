//! Mix on the CPU.

use super::values::Values;
use crate::ops::{device::Device, sum::Sum};
use burn::tensor::Tensor;
use rayon::prelude::*;

/// Small enough to stay in the first-level cache while all terms are added, and large enough to be
/// worth a thread.
const CHUNK: usize = 8192;

/// The results of `sums`, stacked: `[sums * batch, nodes, channels]`.
pub fn mix(device: &Device, sums: &[Sum], [batch, nodes, channels]: [usize; 3]) -> Tensor<3> {
    let field_len = nodes * channels;
    let mut output = vec![0.0; sums.len() * batch * field_len];
    for (sum, layer) in sums.iter().zip(output.chunks_mut(batch * field_len)) {
        add_sum(sum, field_len, layer);
    }
    device.tensor(output, [sums.len() * batch, nodes, channels])
}

/// Adds every term to `output [batch, field_len]`.
fn add_sum(Sum(terms): &Sum, field_len: usize, output: &mut [f32]) {
    let batch = output.len() / field_len;
    let stacks = terms.iter().map(|term| term.stack.clone().into_tensor());
    let stacks: Vec<Values> = stacks.map(Values::of).collect();

    let add_terms = |element: usize, chunk: usize, output: &mut [f32]| {
        for (term, stack) in terms.iter().zip(&stacks) {
            let weight = term.weights[element];
            if weight == 0.0 {
                continue;
            }
            let start = (term.layer * batch + element) * field_len + chunk * CHUNK;
            for (sum, value) in output.iter_mut().zip(&stack.slice()[start..]) {
                *sum += weight * value;
            }
        }
    };

    let fields = output.par_chunks_mut(field_len).enumerate();
    fields.for_each(|(element, field)| {
        let chunks = field.par_chunks_mut(CHUNK).enumerate();
        chunks.for_each(|(chunk, output)| add_terms(element, chunk, output));
    });
}
