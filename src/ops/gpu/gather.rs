//! Tables on the GPU, and the dispatches of `gather.wgsl`.

use super::{
    array::Array,
    pool::Lease,
    recorder::Recorder,
    recording::{Arguments, Cost, Dispatch},
    shader::{Reading, Shader, THREADS},
};
use crate::geometry::{Entry, Table};
use std::ops::Range;

/// Rows that average this many entries, as those of a transposed stencil do, are read by teams.
const LONG_ROW: usize = 64;
const TEAM: usize = 8;

/// A table in blocks that each fit one binding.
pub struct GpuTable {
    pub(super) blocks: Vec<TableBlock>,
    /// Rows per node.
    points: usize,
    rows: usize,
    /// What an empty row reads.
    outside: f32,
}

/// The rows of a run of nodes, laid out as `shared/table.wgsl` says.
pub(super) struct TableBlock {
    pub nodes: Range<usize>,
    pub entries: usize,
    pub words: Lease,
}

impl GpuTable {
    pub fn upload(recorder: &Recorder, table: &Table, outside: f32) -> Self {
        let mut blocks = Vec::new();
        let mut first = 0;
        while first < table.nodes() {
            let count = fitting_nodes(table, first, recorder.limits.max_values());
            blocks.push(TableBlock::upload(recorder, table, first..first + count));
            first += count;
        }
        Self {
            blocks,
            points: table.points(),
            rows: table.rows(),
            outside,
        }
    }

    pub(super) fn reading(&self, channels: usize) -> Reading {
        Reading {
            channels,
            outside_bits: self.outside.to_bits(),
        }
    }

    /// `[batch, sources, channels]` to `[batch, nodes, points * channels]`.
    pub fn gather(&self, field: &Array) -> Array {
        let [batch, sources, channels] = field.shape();
        let field = field.packed();
        let recorder = &field.recorder;
        let shape = [batch, self.rows / self.points, self.points * channels];
        let output = Array::unwritten(recorder, shape);

        let entries: usize = self.blocks.iter().map(|block| block.entries).sum();
        let team = if entries >= LONG_ROW * self.rows {
            TEAM
        } else {
            1
        };
        let threads_per_row = team * channels.div_ceil(4);
        let rows_per_dispatch = (recorder.limits.workgroups * THREADS / threads_per_row).max(1);

        for block in &self.blocks {
            let rows = block.nodes.start * self.points..block.nodes.end * self.points;
            for first in rows.clone().step_by(rows_per_dispatch) {
                let count = rows_per_dispatch.min(rows.end - first);
                let entries = block.entries * count / rows.len();
                let dispatch = Dispatch {
                    shader: Shader::Gather {
                        reading: self.reading(channels),
                        team,
                    },
                    workgroups: [(count * threads_per_row).div_ceil(THREADS), batch],
                    reads: vec![block.words.buffer, field.buffer()],
                    writes: vec![output.buffer()],
                    cost: Cost {
                        flops: 2 * batch * entries * channels,
                        words: 2 * (count + entries)
                            + batch * channels * (count + sources.min(entries)),
                    },
                };
                let arguments = [sources, self.rows, first, count, first - rows.start];
                recorder.dispatch(dispatch, Arguments::default().integers(&arguments));
            }
        }
        output
    }

    /// The gradient of the sources from that of the stencils `[batch, nodes, points * channels]`.
    /// This is the transposed table of a stencil with so many `points`.
    pub fn scatter(&self, of_stencils: &Array, points: usize) -> Array {
        let [batch, nodes, width] = of_stencils.shape();
        let by_row = [batch, nodes * points, width / points];
        self.gather(&of_stencils.contiguous().reshaped(by_row))
    }
}

impl TableBlock {
    fn upload(recorder: &Recorder, table: &Table, nodes: Range<usize>) -> Self {
        let row_count = nodes.len() * table.points();
        let entries: usize = rows_of(table, nodes.clone()).map(<[_]>::len).sum();

        let mut pairs: Vec<[u32; 2]> = Vec::with_capacity(row_count + entries);
        let mut start = row_count as u32;
        for row in rows_of(table, nodes.clone()) {
            pairs.push([start, start + row.len() as u32]);
            start += row.len() as u32;
        }
        for row in rows_of(table, nodes.clone()) {
            pairs.extend(
                row.iter()
                    .map(|entry| [entry.index, entry.weight.to_bits()]),
            );
        }

        Self {
            nodes,
            entries,
            words: recorder.upload(bytemuck::cast_slice(&pairs)),
        }
    }
}

fn rows_of(table: &Table, nodes: Range<usize>) -> impl Iterator<Item = &[Entry]> {
    let rows = nodes.start * table.points()..nodes.end * table.points();
    rows.map(|row| table.row(row))
}

/// How many nodes from `first` on have rows that fit `max_words`; at least one.
fn fitting_nodes(table: &Table, first: usize, max_words: usize) -> usize {
    let mut words = 0;
    let fitting = (first..table.nodes()).take_while(|&node| {
        let rows = rows_of(table, node..node + 1);
        words += rows.map(|row| 2 + 2 * row.len()).sum::<usize>();
        words <= max_words
    });
    fitting.count().max(1)
}
