//! The launch of the fused neighbourhood kernels.

use super::{
    Limits,
    launch::{dispatch, output, storage},
    shader::{Shader, THREADS, tile_quads},
};
use crate::ops::neighbourhood::{Bound, MAX_KEPT};
use burn::tensor::Tensor;
use burn_wgpu::CubeTensor;
use cubecl::server::Handle;

/// Keeps a dispatch far below the two seconds after which Windows resets a GPU, and `sum_slots` below lavapipe's loop limit.
const MAX_WORKGROUPS: usize = 8192;

pub struct Network {
    limits: Limits,
    tile_nodes: usize,
    weights: CubeTensor,
    statics: Option<CubeTensor>,
    /// One weight gradient per workgroup, added to by every backward pass.
    partial_sums: Option<(usize, CubeTensor)>,
}

impl Network {
    /// `None` if a tile of the network does not fit workgroup memory.
    pub fn new(bound: &Bound, limits: Limits) -> Option<Self> {
        let tile_nodes = 4 * tile_quads(&bound.mlp);
        let (weights, statics) = (
            storage(bound.weights.clone()),
            bound.statics.clone().map(storage),
        );
        (tile_nodes > 0).then_some(Self {
            limits,
            tile_nodes,
            weights,
            statics,
            partial_sums: None,
        })
    }

    /// The output and, if `keep` is set and they are small, the activations.
    pub fn forward(
        &self,
        bound: &Bound,
        field: Tensor<3>,
        globals: &[f32],
        keep: bool,
    ) -> (Tensor<3>, Option<Tensor<3>>) {
        let (device, [batch, nodes, _]) = (bound.stencil.device(), field.dims());
        let tiles = [
            batch,
            nodes.next_multiple_of(self.tile_nodes),
            bound.mlp.padded_widths().iter().sum(),
        ];
        // A second block of the table would not start at a tile's edge.
        let keep = keep
            && tiles.iter().product::<usize>() <= MAX_KEPT.min(self.limits.binding_bytes / 4)
            && bound.stencil.blocks(self.limits).len() == 1;
        let ((result, target), kept) = (
            output(device, [batch, nodes, bound.mlp.outputs]),
            keep.then(|| output(device, tiles)),
        );
        let shader = Shader::Forward {
            mlp: bound.mlp.clone(),
            outside: bound.stencil.outside().to_bits(),
            keep,
        };
        let store = kept.as_ref().map_or(&target, |(_, store)| store);
        self.cover_nodes(
            &shader,
            bound,
            field,
            globals,
            MAX_WORKGROUPS,
            &[&target.handle, &store.handle],
        );
        (result, kept.map(|(kept, _)| kept))
    }

    /// Returns the gradient of the gathered stencil, `[batch, nodes, gathered]`.
    pub fn backward(
        &mut self,
        bound: &Bound,
        field: Tensor<3>,
        globals: &[f32],
        kept: Option<Tensor<3>>,
        gradient: Tensor<3>,
    ) -> Tensor<3> {
        let (device, [batch, nodes, _]) = (bound.stencil.device(), field.dims());
        let (slots, partial_sums) = self.partial_sums.take().unwrap_or_else(|| {
            let fitting = (self.limits.binding_bytes / 4 / bound.mlp.packed_len())
                .clamp(batch, MAX_WORKGROUPS.max(batch));
            let slots = (batch * nodes.div_ceil(self.tile_nodes)).min(fitting);
            (
                slots,
                storage(Tensor::<1>::zeros(
                    [slots * bound.mlp.packed_len()],
                    &device.burn,
                )),
            )
        });
        assert!(batch <= slots);
        let (result, target) = output(device, [batch, nodes, bound.mlp.gathered()]);
        let shader = Shader::Backward {
            mlp: bound.mlp.clone(),
            outside: bound.stencil.outside().to_bits(),
            keep: kept.is_some(),
        };
        self.cover_nodes(
            &shader,
            bound,
            kept.unwrap_or(field),
            globals,
            slots,
            &[
                &storage(gradient).handle,
                &target.handle,
                &partial_sums.handle,
            ],
        );
        self.partial_sums = Some((slots, partial_sums));
        result
    }

    pub fn weight_gradient(self, bound: &Bound) -> Tensor<2> {
        let Some((slots, partial_sums)) = self.partial_sums else {
            return bound.weights.zeros_like();
        };
        let quads = bound.mlp.packed_len() / 4;
        let (result, target) = output(bound.stencil.device(), [1, 4 * quads]);
        let workgroups = [quads.div_ceil(THREADS).min(self.limits.workgroups), 1];
        dispatch(
            &Shader::SumSlots,
            &target,
            workgroups,
            &[slots, quads],
            &[],
            &[&partial_sums.handle, &target.handle],
        );
        result
    }

    /// Dispatches `shader` over all nodes, with at most `workgroups` at a time. `more` are its bindings after the shared ones.
    fn cover_nodes(
        &self,
        shader: &Shader,
        bound: &Bound,
        field: Tensor<3>,
        globals: &[f32],
        workgroups: usize,
        more: &[&Handle],
    ) {
        let (batch, nodes) = (field.dims()[0], bound.stencil.table().nodes());
        let field = storage(field);
        let weight_stride = if bound.weights.dims()[0] > 1 {
            bound.mlp.packed_len() / 4
        } else {
            0
        };
        let nodes_per_dispatch =
            (workgroups / batch).clamp(1, self.limits.workgroups) * self.tile_nodes;
        for block in bound.stencil.blocks(self.limits) {
            let shared = [
                &block.words,
                &field.handle,
                &self.statics.as_ref().unwrap_or(&field).handle,
                &self.weights.handle,
            ];
            for first in block.nodes.clone().step_by(nodes_per_dispatch) {
                let count = nodes_per_dispatch.min(block.nodes.end - first);
                let args = [
                    nodes,
                    first,
                    count,
                    first - block.nodes.start,
                    weight_stride,
                ];
                dispatch(
                    shader,
                    &field,
                    [count.div_ceil(self.tile_nodes), batch],
                    &args,
                    globals,
                    &[&shared[..], more].concat(),
                );
            }
        }
    }
}
