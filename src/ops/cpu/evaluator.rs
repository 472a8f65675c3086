//! Neighbourhood evaluation on the CPU: cuts the nodes into tiles and deals them out to threads.

use super::{
    buffer::Buffer,
    gather::Reader,
    simd,
    tile::{BackwardPass, Tile, memory_len},
    values::Values,
    weights::PaddedWeights,
};
use crate::ops::{kernel_inputs::KernelInputs, mlp::MAX_KEPT};
use burn::tensor::Tensor;
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

/// A tile's activations fit the second-level cache even at width 1024.
const MAX_TILE_NODES: usize = 72;
/// The weights' gradient is summed in at most this many parts, each over a fixed run of tiles.
const MAX_PARTIAL_SUMS: usize = 24;

/// Each tile's stages, kept from the forward pass.
pub struct Activations(Vec<Buffer>);

pub struct CpuEvaluator {
    /// Of the stages of a tile.
    widths: Vec<usize>,
    statics: Option<Values>,
    /// One set, or one for each batch element.
    weights: Vec<PaddedWeights>,
    /// Made by the first backward pass.
    transposed: Option<PaddedWeights>,
    /// Of the weights' gradient, over all backward passes so far.
    partial_sums: Vec<PaddedWeights>,
}

impl CpuEvaluator {
    pub fn new(inputs: &KernelInputs) -> Self {
        let mlp = &inputs.mlp;
        let packed = Values::of(inputs.weights.clone());
        let sets = packed.slice().chunks(mlp.packed_len());
        Self {
            widths: mlp.stage_widths(),
            statics: inputs.statics.clone().map(Values::of),
            weights: sets.map(|set| PaddedWeights::unpack(mlp, set)).collect(),
            transposed: None,
            partial_sums: Vec::new(),
        }
    }

    /// With `keep`, the activations come back too, unless they are too large.
    pub fn forward(
        &self,
        inputs: &KernelInputs,
        field: Tensor<3>,
        globals: &[f32],
        keep: bool,
    ) -> (Tensor<3>, Option<Activations>) {
        let [batch, nodes, _] = field.dims();
        let keep = keep && batch * memory_len(&self.widths, nodes) <= MAX_KEPT;
        let field = Values::of(field);

        let mut output = vec![0.0; batch * nodes * inputs.mlp.outputs];
        let jobs = self.jobs(inputs, field.slice(), globals, &mut output);
        let run = |job| {
            let mut memory = self.tile_memory();
            simd::dispatch(ForwardKernel {
                job,
                memory: memory.values(),
            });
            keep.then_some(memory)
        };
        let kept: Vec<Buffer> = jobs.into_par_iter().filter_map(run).collect();

        let shape = [batch, nodes, inputs.mlp.outputs];
        let output = inputs.stencil.device().tensor(output, shape);
        (output, keep.then_some(Activations(kept)))
    }

    /// Returns the gradient of the gathered stencil, `[batch, nodes, gathered]`, and adds to that
    /// of the weights.
    pub fn backward(
        &mut self,
        inputs: &KernelInputs,
        field: Tensor<3>,
        globals: &[f32],
        kept: Option<Activations>,
        of_output: Tensor<3>,
    ) -> Tensor<3> {
        let mlp = &inputs.mlp;
        let [batch, nodes, _] = field.dims();
        let field = Values::of(field);
        let of_output = Values::of(of_output);

        // The jobs borrow `self`, so what they change is taken out of it meanwhile.
        let transposed = self.transposed.take();
        let transposed = transposed.unwrap_or_else(|| self.weights[0].transposed());
        let mut partial_sums = std::mem::take(&mut self.partial_sums);

        let mut of_stencil = vec![0.0; batch * nodes * mlp.gathered()];
        let mut jobs = self.jobs(inputs, field.slice(), globals, &mut of_stencil);
        if let Some(Activations(kept)) = kept {
            for (job, memory) in jobs.iter_mut().zip(kept) {
                job.kept = Some(memory);
            }
        }

        let jobs_per_sum = jobs.len().div_ceil(MAX_PARTIAL_SUMS);
        while partial_sums.len() < jobs.len().div_ceil(jobs_per_sum) {
            partial_sums.push(PaddedWeights::zeros(mlp));
        }
        let runs = jobs.par_chunks_mut(jobs_per_sum).zip(&mut partial_sums);
        runs.for_each(|(jobs, of_weights)| {
            let mut scratch = self.tile_memory();
            for job in jobs {
                let first = (job.element * nodes + job.tile.nodes.start) * mlp.outputs;
                let pass = BackwardPass {
                    transposed: &transposed,
                    of_weights,
                    of_output: &of_output.slice()[first..][..job.tile.nodes.len() * mlp.outputs],
                    scratch: scratch.values(),
                };
                self.pull_back(job, pass);
            }
        });
        drop(jobs);

        self.transposed = Some(transposed);
        self.partial_sums = partial_sums;
        let shape = [batch, nodes, mlp.gathered()];
        inputs.stencil.device().tensor(of_stencil, shape)
    }

    fn pull_back(&self, job: &mut Job<'_>, pass: BackwardPass<'_>) {
        let recompute = job.kept.is_none();
        let mut memory = job.kept.take().unwrap_or_else(|| self.tile_memory());
        simd::dispatch(BackwardKernel {
            job,
            pass,
            recompute,
            memory: memory.values(),
        });
    }

    /// The sum over all backward passes, packed.
    pub fn weight_gradient(self, inputs: &KernelInputs) -> Tensor<3> {
        let packed_len = inputs.mlp.packed_len();
        let mut packed = vec![0.0; packed_len];
        for partial_sum in &self.partial_sums {
            partial_sum.add_to(&mut packed);
        }
        inputs.stencil.device().tensor(packed, [1, 1, packed_len])
    }

    fn tile_memory(&self) -> Buffer {
        Buffer::new(memory_len(&self.widths, MAX_TILE_NODES))
    }

    /// One job for each tile, with its part of `output [batch, nodes, any width]`.
    fn jobs<'a>(
        &'a self,
        inputs: &'a KernelInputs,
        field: &'a [f32],
        globals: &'a [f32],
        output: &'a mut [f32],
    ) -> Vec<Job<'a>> {
        let mlp = &inputs.mlp;
        let nodes = inputs.stencil.table().nodes();
        let output_width = output.len() * mlp.channels / field.len();
        let statics = self.statics.as_ref().map_or(&[][..], Values::slice);

        // An even number of equal tiles keeps two threads equally busy.
        let tiles = nodes.div_ceil(MAX_TILE_NODES).next_multiple_of(2);
        let tile_nodes = nodes.div_ceil(tiles).next_multiple_of(2);

        let sources = field.chunks(nodes * mlp.channels);
        let outputs = output.chunks_mut(nodes * output_width);
        let mut jobs = Vec::new();
        for (element, (source, output)) in sources.zip(outputs).enumerate() {
            for (index, output) in output.chunks_mut(tile_nodes * output_width).enumerate() {
                let first = index * tile_nodes;
                let tile = Tile {
                    mlp,
                    widths: &self.widths,
                    nodes: first..nodes.min(first + tile_nodes),
                    reader: Reader::new(&inputs.stencil, source, mlp.channels),
                    statics,
                    globals: &globals[element * mlp.globals..][..mlp.globals],
                };
                jobs.push(Job {
                    element,
                    tile,
                    weights: &self.weights[element % self.weights.len()],
                    output,
                    kept: None,
                });
            }
        }
        jobs
    }
}

struct Job<'a> {
    /// Of the batch.
    element: usize,
    tile: Tile<'a>,
    weights: &'a PaddedWeights,
    /// The network's output or, on the way back, the stencil's gradient.
    output: &'a mut [f32],
    /// On the way back, the tile's stages if they were kept.
    kept: Option<Buffer>,
}

// `pulp` compiles `with_simd`, and all that is inlined into it, once for each SIMD level.

struct ForwardKernel<'a, 'b> {
    job: Job<'a>,
    memory: &'b mut [f32],
}

impl WithSimd for ForwardKernel<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { job, memory } = self;
        let tile = &job.tile;
        tile.compute_hidden(simd, job.weights, memory);
        tile.compute_output(simd, job.weights, memory, job.output);
    }
}

struct BackwardKernel<'a, 'b, 'c> {
    job: &'b mut Job<'a>,
    pass: BackwardPass<'c>,
    /// Whether `memory` is yet to be filled with the tile's stages.
    recompute: bool,
    memory: &'b mut [f32],
}

impl WithSimd for BackwardKernel<'_, '_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let tile = &self.job.tile;
        if self.recompute {
            tile.compute_hidden(simd, self.job.weights, self.memory);
        }
        tile.pull_back(simd, self.pass, self.memory, self.job.output);
    }
}
