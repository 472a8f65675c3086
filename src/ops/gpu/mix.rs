//! The launch of `mix.wgsl`.

use super::{
    Limits,
    launch::{dispatch, output, storage},
    shader::{Shader, THREADS},
};
use crate::ops::{Device, Sum};
use burn::tensor::Tensor;
use burn_wgpu::CubeTensor;

/// WebGPU's eight storage buffers, less the arguments and the output.
const TERMS: usize = 6;

pub fn mix(
    device: &Device,
    limits: Limits,
    sums: &[Sum],
    [batch, nodes, channels]: [usize; 3],
) -> Tensor<3> {
    let length = nodes * channels;
    let (result, target) = output(device, [sums.len() * batch, nodes, channels]);
    let workgroups = [length.div_ceil(THREADS).min(limits.workgroups), batch];
    for (layer, sum) in sums.iter().enumerate() {
        // An empty sum still has zeros to write.
        for first in (0..sum.0.len().max(1)).step_by(TERMS) {
            let terms = &sum.0[first..sum.0.len().min(first + TERMS)];
            let stacks: Vec<CubeTensor> = terms
                .iter()
                .map(|term| storage(term.stack.clone()))
                .collect();
            let mut args = vec![
                length,
                terms.len(),
                usize::from(first > 0),
                layer * batch * length,
            ];
            args.extend((0..TERMS).map(|slot| {
                terms
                    .get(slot)
                    .map_or(0, |term| term.layer * batch * length)
            }));
            let weights: Vec<f32> = (0..batch)
                .flat_map(|element| terms.iter().map(move |term| term.weights[element]))
                .collect();
            let mut buffers = vec![&target.handle];
            buffers.extend((0..TERMS).map(|slot| {
                &stacks
                    .get(slot)
                    .or(stacks.first())
                    .unwrap_or(&target)
                    .handle
            }));
            dispatch(&Shader::Mix, &target, workgroups, &args, &weights, &buffers);
        }
    }
    result
}
