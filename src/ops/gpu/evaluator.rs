//! Neighbourhood evaluation on the GPU: the dispatches of the network's shaders.

use super::{
    array::Array,
    gather::{GpuTable, TableBlock},
    pointwise::Operation,
    recording::{Arguments, Cost, Dispatch},
    shader::{Shader, THREADS, TileKernel, tile_quads},
};
use crate::ops::mlp::{MAX_KEPT, Mlp};
use std::{ops::Range, sync::Arc};

/// Keeps a dispatch far below the two seconds after which Windows resets a GPU.
const MAX_FLOPS: u64 = 10_000_000_000;
/// A slot of the weights' gradient sums over at least this many quads of nodes, to be worth its
/// own write.
const MIN_QUADS_PER_SLOT: usize = 8;
/// All slots together should stay in a GPU's cache.
const MAX_SLOTS: usize = 128;

pub struct GpuEvaluator {
    mlp: Arc<Mlp>,
    table: Arc<GpuTable>,
    tile_nodes: usize,
    /// The features of all stages at one node.
    features: usize,
    /// `[1 or batch, 1, len]`
    weights: Array,
    statics: Array,
    /// The weights and their transposes. Made by the first backward pass.
    both_ways: Option<Array>,
    /// `[slots, 1, len]`: the weights' gradient over all backward passes so far, in parts.
    partial_sums: Option<Array>,
}

/// The nodes of one dispatch.
struct Run<'a> {
    block: &'a TableBlock,
    nodes: Range<usize>,
}

impl GpuEvaluator {
    /// Whether a tile of the network fits workgroup memory.
    pub fn can_run(mlp: &Mlp) -> bool {
        tile_quads(mlp) > 0
    }

    pub fn new(mlp: &Mlp, table: Arc<GpuTable>, statics: Option<Array>, weights: Array) -> Self {
        let statics = statics.unwrap_or_else(|| weights.clone());
        Self {
            mlp: Arc::new(mlp.clone()),
            table,
            tile_nodes: 4 * tile_quads(mlp),
            features: mlp.stage_widths().iter().sum(),
            weights: weights.packed(),
            statics: statics.packed(),
            both_ways: None,
            partial_sums: None,
        }
    }

    /// With `keep`, the activations come back too, unless they are too large.
    pub fn forward(&self, field: &Array, globals: &[f32], keep: bool) -> (Array, Option<Array>) {
        let [batch, nodes, _] = field.shape();
        let field = field.packed();
        let recorder = &field.recorder;

        let tiles = [
            batch,
            nodes.next_multiple_of(self.tile_nodes),
            self.features,
        ];
        let fits = tiles.iter().product::<usize>() <= MAX_KEPT.min(recorder.limits.max_values());
        // A second block of the table would not start at a tile's edge.
        let keep = keep && fits && self.table.blocks.len() == 1;
        let kept = if keep {
            Array::unwritten(recorder, tiles)
        } else {
            Array::unused(recorder)
        };

        let output = Array::unwritten(recorder, [batch, nodes, self.mlp.outputs]);
        for run in self.runs(batch, usize::MAX) {
            let words_per_node = self.mlp.channels + self.mlp.outputs;
            let words_per_node = words_per_node + usize::from(keep) * self.features;
            let dispatch = Dispatch {
                shader: Shader::Forward(self.kernel(keep)),
                workgroups: [run.nodes.len().div_ceil(self.tile_nodes), batch],
                reads: vec![
                    run.block.words.buffer,
                    field.buffer(),
                    self.statics.buffer(),
                    self.weights.buffer(),
                ],
                writes: vec![output.buffer(), kept.buffer()],
                cost: self.cost(&run, batch, words_per_node) + self.gather_cost(&run, batch),
            };
            recorder.dispatch(dispatch, self.arguments(&run, nodes, globals));
        }
        (output, keep.then_some(kept))
    }

    /// Returns the gradient of the gathered stencil, `[batch, nodes, gathered]`, and adds to that
    /// of the weights.
    pub fn backward(
        &mut self,
        field: &Array,
        globals: &[f32],
        kept: Option<Array>,
        of_output: &Array,
    ) -> Array {
        let [batch, nodes, _] = field.shape();
        let recorder = &field.recorder;
        let is_kept = kept.is_some();
        let source = kept.unwrap_or_else(|| field.packed());
        let of_output = of_output.packed();
        let both_ways = self.both_ways.take().unwrap_or_else(|| self.transpose());
        let mut partial_sums = self.partial_sums.take();

        let of_stencil = Array::unwritten(recorder, [batch, nodes, self.mlp.gathered()]);
        let fitting_tiles = recorder.limits.max_values() / (2 * self.tile_nodes * self.features);
        for run in self.runs(batch, fitting_tiles) {
            let tiles = run.nodes.len().div_ceil(self.tile_nodes);
            let quads = batch * tiles * self.tile_nodes / 4;
            let stages = Array::unwritten(recorder, [quads, 2 * self.features, 4]);

            let mut cost = self.cost(&run, batch, 2 * self.features + self.mlp.gathered());
            if !is_kept {
                cost = cost + self.cost(&run, batch, 0) + self.gather_cost(&run, batch);
            }
            let dispatch = Dispatch {
                shader: Shader::Backward(self.kernel(is_kept)),
                workgroups: [tiles, batch],
                reads: vec![
                    run.block.words.buffer,
                    source.buffer(),
                    self.statics.buffer(),
                    both_ways.buffer(),
                    of_output.buffer(),
                ],
                writes: vec![of_stencil.buffer(), stages.buffer()],
                cost,
            };
            recorder.dispatch(dispatch, self.arguments(&run, nodes, globals));
            partial_sums = Some(self.add_weight_gradient(&stages, partial_sums));
        }

        self.both_ways = Some(both_ways);
        self.partial_sums = partial_sums;
        of_stencil
    }

    /// The sum over all backward passes, `[1, 1, len]`.
    pub fn weight_gradient(self) -> Array {
        let Some(partial_sums) = self.partial_sums else {
            return self.weights.map(Operation::times(0.0));
        };
        let [slots, _, len] = partial_sums.shape();
        let recorder = &partial_sums.recorder;

        let total = Array::unwritten(recorder, [1, 1, len]);
        let dispatch = Dispatch {
            shader: Shader::SumSlots,
            workgroups: [recorder.workgroups_for(len / 4), 1],
            reads: vec![partial_sums.buffer()],
            writes: vec![total.buffer()],
            cost: Cost {
                flops: slots * len,
                words: (slots + 1) * len,
            },
        };
        recorder.dispatch(dispatch, Arguments::default().integers(&[slots, len / 4]));
        total
    }

    fn transpose(&self) -> Array {
        let recorder = &self.weights.recorder;
        let len = self.weights.len();
        let both_ways = Array::unwritten(recorder, [2, 1, len]);
        let dispatch = Dispatch {
            shader: Shader::Transpose(self.mlp.clone()),
            workgroups: [recorder.workgroups_for(len / 4), 1],
            reads: vec![self.weights.buffer()],
            writes: vec![both_ways.buffer()],
            cost: Cost {
                flops: 0,
                words: 3 * len,
            },
        };
        recorder.dispatch(dispatch, Arguments::default());
        both_ways
    }

    /// Adds the share of the nodes in `stages` to the `earlier` partial sums, or starts them.
    fn add_weight_gradient(&self, stages: &Array, earlier: Option<Array>) -> Array {
        let recorder = &stages.recorder;
        let [quads, _, _] = stages.shape();
        let len = self.weights.len();

        let arguments = Arguments::default().integers(&[quads, earlier.is_some().into()]);
        let partial_sums = earlier.unwrap_or_else(|| {
            let fitting = (recorder.limits.max_values() / len).min(MAX_SLOTS);
            let slots = (quads / MIN_QUADS_PER_SLOT).min(fitting).max(1);
            Array::unwritten(recorder, [slots, 1, len])
        });

        let blocks = self.mlp.matrices().into_iter();
        let blocks = blocks.map(|matrix| matrix.rows.div_ceil(8) * matrix.columns.div_ceil(8));
        let dispatch = Dispatch {
            shader: Shader::WeightGradient(self.mlp.clone()),
            workgroups: [
                blocks.sum::<usize>().div_ceil(THREADS),
                partial_sums.shape()[0],
            ],
            reads: vec![stages.buffer()],
            writes: vec![partial_sums.buffer()],
            cost: Cost {
                flops: 4 * quads * self.mlp.flops(),
                words: stages.len() + 2 * partial_sums.len(),
            },
        };
        recorder.dispatch(dispatch, arguments);
        partial_sums
    }

    /// Cuts all nodes into runs, each within a block of the table, and with at most so many `tiles`
    /// over the whole batch.
    fn runs(&self, batch: usize, tiles: usize) -> Vec<Run<'_>> {
        let affordable_tiles = (MAX_FLOPS / (self.tile_nodes * self.mlp.flops()) as u64) as usize;
        let workgroups = self.weights.recorder.limits.workgroups;
        let most = self.tile_nodes * (tiles.min(affordable_tiles) / batch).clamp(1, workgroups);

        let mut runs = Vec::new();
        for block in &self.table.blocks {
            for first in block.nodes.clone().step_by(most) {
                let nodes = first..block.nodes.end.min(first + most);
                runs.push(Run { block, nodes });
            }
        }
        runs
    }

    fn kernel(&self, keep: bool) -> TileKernel {
        TileKernel {
            mlp: self.mlp.clone(),
            reading: self.table.reading(self.mlp.channels),
            keep,
        }
    }

    /// The `Args` of `shared/tile.wgsl`.
    fn arguments(&self, run: &Run<'_>, nodes: usize, globals: &[f32]) -> Arguments {
        let [sets, _, len] = self.weights.shape();
        let weight_stride = if sets > 1 { len / 4 } else { 0 };
        let first = run.nodes.start;
        let table_node = first - run.block.nodes.start;
        Arguments::default()
            .integers(&[nodes, first, run.nodes.len(), table_node, weight_stride])
            .floats(globals)
    }

    /// Of one pass through the matrices.
    fn cost(&self, run: &Run<'_>, batch: usize, words_per_node: usize) -> Cost {
        let nodes = batch * run.nodes.len();
        Cost {
            flops: nodes * self.mlp.flops(),
            words: nodes * words_per_node + self.weights.len(),
        }
    }

    fn gather_cost(&self, run: &Run<'_>, batch: usize) -> Cost {
        let entries = run.block.entries * run.nodes.len() / run.block.nodes.len();
        Cost {
            flops: 2 * batch * entries * self.mlp.channels,
            words: 2 * entries + run.nodes.len() * (2 * self.mlp.points + self.mlp.statics),
        }
    }
}
