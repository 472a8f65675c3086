//! Tables on the GPU, and the launch of `gather.wgsl`.

use super::{
    Limits,
    launch::{dispatch, output, storage},
    shader::{Shader, THREADS},
};
use crate::{
    geometry::Table,
    ops::{Device, Stencil},
};
use burn::tensor::Tensor;
use cubecl::server::Handle;
use std::ops::Range;

/// The rows of a run of nodes, in one binding, laid out as `shared/table.wgsl` says.
pub struct TableBlock {
    pub(super) nodes: Range<usize>,
    pub(super) words: Handle,
}

impl TableBlock {
    pub fn upload(device: &Device, table: &Table, limits: Limits) -> Vec<Self> {
        let client = output(device, [1]).1.client;
        let rows = |nodes: Range<usize>| {
            (nodes.start * table.points()..nodes.end * table.points()).map(|row| table.row(row))
        };
        let mut blocks = Vec::new();
        let mut first = 0;
        while first < table.nodes() {
            let mut size = 0;
            let fitting = (first..table.nodes()).take_while(|&node| {
                size += rows(node..node + 1)
                    .map(|row| 2 + 2 * row.len())
                    .sum::<usize>();
                4 * size <= limits.binding_bytes
            });
            let nodes = first..first + fitting.count().max(1);
            let (mut words, mut start) = (Vec::new(), (nodes.len() * table.points()) as u32);
            for row in rows(nodes.clone()) {
                words.extend([start, start + row.len() as u32]);
                start += row.len() as u32;
            }
            words.extend(
                rows(nodes.clone())
                    .flatten()
                    .flat_map(|entry| [entry.index, entry.weight.to_bits()]),
            );
            first = nodes.end;
            blocks.push(Self {
                nodes,
                words: client.create_from_slice(bytemuck::cast_slice(&words)),
            });
            // Frees the staging copy now; a large table would otherwise be held three times. A failure shows at the next read.
            let _ = client.flush();
        }
        blocks
    }
}

pub fn gather(stencil: &Stencil, limits: Limits, field: Tensor<3>, shape: [usize; 3]) -> Tensor<3> {
    let (table, [batch, sources, channels]) = (stencil.table(), field.dims());
    let shader = Shader::Gather {
        channels,
        outside: stencil.outside().to_bits(),
    };
    let (field, (result, target)) = (storage(field), output(stencil.device(), shape));
    let threads_per_row = channels.div_ceil(4);
    let rows_per_dispatch = (limits.workgroups * THREADS / threads_per_row).max(1);
    for block in stencil.blocks(limits) {
        let rows = block.nodes.start * table.points()..block.nodes.end * table.points();
        for first in rows.clone().step_by(rows_per_dispatch) {
            let count = rows_per_dispatch.min(rows.end - first);
            let args = [sources, table.rows(), first, count, first - rows.start];
            dispatch(
                &shader,
                &target,
                [(count * threads_per_row).div_ceil(THREADS), batch],
                &args,
                &[],
                &[&block.words, &field.handle, &target.handle],
            );
        }
    }
    result
}
