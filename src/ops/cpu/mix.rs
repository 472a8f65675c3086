//! Mix on the CPU.

use super::Values;
use crate::ops::{Device, Sum};
use burn::tensor::Tensor;
use rayon::prelude::*;

/// Small enough to stay in the first-level cache while all terms are added, large enough to be worth a thread.
const CHUNK: usize = 8192;

pub fn mix(device: &Device, sums: &[Sum], [batch, nodes, channels]: [usize; 3]) -> Tensor<3> {
    let length = nodes * channels;
    let mut output = vec![0.0; sums.len() * batch * length];
    for (sum, layer) in sums.iter().zip(output.chunks_mut(batch * length)) {
        let stacks: Vec<Values> = sum
            .0
            .iter()
            .map(|term| Values::of(term.stack.clone()))
            .collect();
        layer
            .par_chunks_mut(length)
            .enumerate()
            .for_each(|(element, field)| {
                field
                    .par_chunks_mut(CHUNK)
                    .enumerate()
                    .for_each(|(chunk, output)| {
                        for (term, stack) in sum
                            .0
                            .iter()
                            .zip(&stacks)
                            .filter(|(term, _)| term.weights[element] != 0.0)
                        {
                            let (weight, values) = (
                                term.weights[element],
                                &stack.slice()
                                    [(term.layer * batch + element) * length + chunk * CHUNK..],
                            );
                            output
                                .iter_mut()
                                .zip(values)
                                .for_each(|(sum, value)| *sum += weight * value);
                        }
                    });
            });
    }
    device.tensor(output, [sums.len() * batch, nodes, channels])
}
