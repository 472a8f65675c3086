//! Neighbourhood evaluation on the GPU: the dispatches of the network's shaders.

use super::{
    array::Array,
    gather::{GpuTable, TableBlock},
    pointwise::Operation,
    recording::{Arguments, Cost, Dispatch},
    shader::{Shader, THREADS, TILE_NODES},
};
use crate::ops::mlp::{MAX_KEPT, Mlp};
use std::{ops::Range, sync::Arc};

/// Keeps a dispatch far below the two seconds after which Windows resets a GPU.
const MAX_FLOPS: u64 = 10_000_000_000;
/// An invocation's loops grow with the weights, and lavapipe ends them after 65,535 rounds.
const MAX_WEIGHTS: usize = 1 << 21;
/// The weights' gradient is summed in as many slots as give it this many invocations, which fill a large GPU.
const GRADIENT_THREADS: usize = 1 << 17;

pub struct GpuEvaluator {
    mlp: Arc<Mlp>,
    table: Arc<GpuTable>,
    /// The features of all stages at one node.
    features: usize,
    /// `[1 or batch, 1, len]`
    weights: Array,
    statics: Array,
    /// Made by the first backward pass.
    transposed: Option<Array>,
    /// `[slots, 1, len]`: the weights' gradient over all backward passes so far, in parts.
    partial_sums: Option<Array>,
}

/// The tiles of each [`Part`], kept from the forward pass.
pub struct GpuActivations(Vec<Array>);

/// What one dispatch covers.
struct Part<'a> {
    block: &'a TableBlock,
    nodes: Range<usize>,
    elements: Range<usize>,
}

impl Part<'_> {
    /// One for each tile.
    fn workgroups(&self) -> [usize; 2] {
        [self.nodes.len().div_ceil(TILE_NODES), self.elements.len()]
    }
}

impl GpuEvaluator {
    pub fn can_run(mlp: &Mlp) -> bool {
        mlp.packed_len() <= MAX_WEIGHTS
    }

    pub fn new(mlp: &Mlp, table: Arc<GpuTable>, statics: Option<Array>, weights: Array) -> Self {
        let statics = statics.unwrap_or_else(|| weights.clone());
        Self {
            mlp: Arc::new(mlp.clone()),
            table,
            features: mlp.stage_widths().iter().sum(),
            weights: weights.packed(),
            statics: statics.packed(),
            transposed: None,
            partial_sums: None,
        }
    }

    /// With `keep`, the activations come back too, unless they are too large.
    pub fn forward(
        &self,
        field: &Array,
        globals: &[f32],
        keep: bool,
    ) -> (Array, Option<GpuActivations>) {
        let [batch, nodes, _] = field.shape();
        let keep = keep && batch * nodes.next_multiple_of(TILE_NODES) * self.features <= MAX_KEPT;
        let field = field.packed();

        let output = Array::unwritten(&field.recorder, [batch, nodes, self.mlp.outputs]);
        let mut kept = Vec::new();
        for part in self.parts(batch) {
            let activations = self.evaluate(&part, &field, globals, &output);
            kept.extend(keep.then_some(activations));
        }
        (output, keep.then_some(GpuActivations(kept)))
    }

    /// Returns the gradient of the gathered stencil, `[batch, nodes, gathered]`, and adds to that
    /// of the weights.
    pub fn backward(
        &mut self,
        field: &Array,
        globals: &[f32],
        kept: Option<GpuActivations>,
        of_output: &Array,
    ) -> Array {
        let [batch, nodes, _] = field.shape();
        let recorder = &field.recorder;
        let of_output = of_output.packed();
        let transposed = self.transposed.take().unwrap_or_else(|| self.transpose());
        let mut partial_sums = self.partial_sums.take();
        let mut kept = kept.into_iter().flat_map(|kept| kept.0);

        let of_stencil = Array::unwritten(recorder, [batch, nodes, self.mlp.gathered()]);
        for part in self.parts(batch) {
            let activations = kept.next().unwrap_or_else(|| {
                let output = Array::unwritten(recorder, of_output.shape());
                self.evaluate(&part, &field.packed(), globals, &output)
            });

            let gradients = self.tiles(&part);
            let dispatch = Dispatch {
                shader: Shader::Backward(self.mlp.clone()),
                workgroups: part.workgroups(),
                reads: vec![
                    transposed.buffer(),
                    activations.buffer(),
                    of_output.buffer(),
                ],
                writes: vec![of_stencil.buffer(), gradients.buffer()],
                cost: self.cost(&part, 2 * self.features - self.mlp.gathered()),
            };
            recorder.dispatch(dispatch, self.arguments(&part, nodes, globals));
            partial_sums = Some(self.add_weight_gradient(&activations, &gradients, partial_sums));
        }

        self.transposed = Some(transposed);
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

    /// Writes a `part` of the `output`, and returns its activations.
    fn evaluate(&self, part: &Part<'_>, field: &Array, globals: &[f32], output: &Array) -> Array {
        let [_, nodes, channels] = field.shape();
        let activations = self.tiles(part);
        let dispatch = Dispatch {
            shader: Shader::Forward(self.mlp.clone(), self.table.reading(channels)),
            workgroups: part.workgroups(),
            reads: vec![
                self.weights.buffer(),
                part.block.words.buffer,
                field.buffer(),
                self.statics.buffer(),
            ],
            writes: vec![output.buffer(), activations.buffer()],
            cost: self.cost(part, channels + self.features) + self.gather_cost(part),
        };
        let arguments = self.arguments(part, nodes, globals);
        field.recorder.dispatch(dispatch, arguments);
        activations
    }

    fn tiles(&self, part: &Part<'_>) -> Array {
        let count = part.workgroups().iter().product();
        Array::unwritten(&self.weights.recorder, [count, TILE_NODES, self.features])
    }

    fn transpose(&self) -> Array {
        let recorder = &self.weights.recorder;
        let len = self.weights.len();
        let transposed = Array::unwritten(recorder, [1, 1, len]);
        let dispatch = Dispatch {
            shader: Shader::Transpose(self.mlp.clone()),
            workgroups: [recorder.workgroups_for(len / 4), 1],
            reads: vec![self.weights.buffer()],
            writes: vec![transposed.buffer()],
            cost: Cost {
                flops: 0,
                words: 2 * len,
            },
        };
        recorder.dispatch(dispatch, Arguments::default());
        transposed
    }

    /// Adds the share of some tiles to the `earlier` partial sums, or starts them.
    fn add_weight_gradient(
        &self,
        activations: &Array,
        gradients: &Array,
        earlier: Option<Array>,
    ) -> Array {
        let recorder = &activations.recorder;
        let [tiles, _, _] = activations.shape();
        let len = self.weights.len();

        let blocks = self.mlp.matrices().into_iter();
        let blocks = blocks.map(|matrix| matrix.rows.div_ceil(8) * matrix.columns.div_ceil(8));
        let workgroups = blocks.sum::<usize>().div_ceil(THREADS);

        let arguments = Arguments::default().integers(&[tiles, earlier.is_some().into()]);
        let partial_sums = earlier.unwrap_or_else(|| {
            let wanted = GRADIENT_THREADS.div_ceil(workgroups * THREADS);
            let fitting = recorder.limits.max_values() / len;
            Array::unwritten(recorder, [wanted.min(fitting).clamp(1, tiles), 1, len])
        });

        let dispatch = Dispatch {
            shader: Shader::WeightGradient(self.mlp.clone()),
            workgroups: [workgroups, partial_sums.shape()[0]],
            reads: vec![activations.buffer(), gradients.buffer()],
            writes: vec![partial_sums.buffer()],
            cost: Cost {
                flops: tiles * TILE_NODES * self.mlp.flops(),
                words: 2 * (activations.len() + partial_sums.len()),
            },
        };
        recorder.dispatch(dispatch, arguments);
        partial_sums
    }

    /// Cuts a batch into parts, each within a block of the table, whose tiles fit a binding.
    fn parts(&self, batch: usize) -> Vec<Part<'_>> {
        let limits = self.weights.recorder.limits;
        let affordable = (MAX_FLOPS / (TILE_NODES * self.mlp.flops()) as u64) as usize;
        let fitting = limits.max_values() / (TILE_NODES * self.features);
        let tiles = affordable.min(fitting).max(1);
        let most_elements = batch.min(tiles);
        let most_nodes = TILE_NODES * (tiles / most_elements).min(limits.workgroups);

        let mut parts = Vec::new();
        for block in &self.table.blocks {
            for elements in cut(0..batch, most_elements) {
                parts.extend(cut(block.nodes.clone(), most_nodes).map(|nodes| Part {
                    block,
                    nodes,
                    elements: elements.clone(),
                }));
            }
        }
        parts
    }

    /// The `Args` of `shared/tile.wgsl`.
    fn arguments(&self, part: &Part<'_>, nodes: usize, globals: &[f32]) -> Arguments {
        let [sets, _, len] = self.weights.shape();
        let weight_stride = if sets > 1 { len / 4 } else { 0 };
        let first = part.nodes.start;
        let table_node = first - part.block.nodes.start;
        Arguments::default()
            .integers(&[nodes, first, part.nodes.len(), table_node])
            .integers(&[part.elements.start, weight_stride])
            .floats(globals)
    }

    /// Of one pass through the matrices.
    fn cost(&self, part: &Part<'_>, words_per_node: usize) -> Cost {
        let nodes = part.elements.len() * part.nodes.len();
        Cost {
            flops: nodes * self.mlp.flops(),
            words: nodes * words_per_node + self.weights.len(),
        }
    }

    fn gather_cost(&self, part: &Part<'_>) -> Cost {
        let entries = part.block.entries * part.nodes.len() / part.block.nodes.len();
        Cost {
            flops: 2 * part.elements.len() * entries * self.mlp.channels,
            words: 2 * entries + part.nodes.len() * (2 * self.mlp.points + self.mlp.statics),
        }
    }
}

fn cut(whole: Range<usize>, most: usize) -> impl Iterator<Item = Range<usize>> {
    let end = whole.end;
    whole
        .step_by(most)
        .map(move |first| first..end.min(first + most))
}
