//! Neighbourhood evaluation on the CPU: cuts the nodes into tiles and deals them out to threads.

use super::{
    Values,
    buffer::Buffer,
    gather::Reader,
    tile::{Dense, Layers, Tile, memory_len},
};
use crate::ops::{
    Mlp,
    mlp::Matrix,
    neighbourhood::{Bound, MAX_KEPT},
};
use burn::tensor::Tensor;
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

/// Nodes in a tile: its activations fit the second-level cache even at width 1024.
const TILE: usize = 72;
/// Weight gradients are summed in this many lanes at most, each over a fixed run of tiles.
const MAX_LANES: usize = 24;

/// Each tile's stages, kept from the forward pass.
pub struct Activations(Vec<Buffer>);

pub struct Network {
    widths: Vec<usize>,
    statics: Option<Values>,
    /// One set, or one per batch element.
    weights: Vec<Layers>,
    transposed: Option<Layers>,
    lanes: Vec<Layers>,
}

impl Network {
    pub fn new(bound: &Bound) -> Self {
        let packed = Values::of(bound.weights.clone());
        let unpack =
            |packed: &[f32]| layers(&bound.mlp, |shape, rows| Dense::unpack(shape, rows, packed));
        let weights = packed
            .slice()
            .chunks(bound.mlp.packed_len())
            .map(unpack)
            .collect();
        Self {
            widths: bound.mlp.padded_widths(),
            statics: bound.statics.clone().map(Values::of),
            weights,
            transposed: None,
            lanes: Vec::new(),
        }
    }

    pub fn forward(
        &self,
        bound: &Bound,
        field: Tensor<3>,
        globals: &[f32],
        keep: bool,
    ) -> (Tensor<3>, Option<Activations>) {
        let [batch, nodes, _] = field.dims();
        let keep = keep && batch * memory_len(&self.widths, nodes) <= MAX_KEPT;
        let field = Values::of(field);
        let mut output = vec![0.0; batch * nodes * bound.mlp.outputs];
        let jobs = self.jobs(bound, field.slice(), globals, &mut output);
        let kept: Vec<Buffer> = (jobs.into_par_iter())
            .filter_map(|job| {
                let mut memory = Buffer::new(memory_len(&self.widths, TILE));
                Arch::new().dispatch(Forward {
                    job,
                    memory: memory.values(),
                });
                keep.then_some(memory)
            })
            .collect();
        (
            bound
                .stencil
                .device()
                .tensor(output, [batch, nodes, bound.mlp.outputs]),
            keep.then_some(Activations(kept)),
        )
    }

    /// Returns the gradient of the gathered stencil, `[batch, nodes, gathered]`.
    pub fn backward(
        &mut self,
        bound: &Bound,
        field: Tensor<3>,
        globals: &[f32],
        kept: Option<Activations>,
        gradient: Tensor<3>,
    ) -> Tensor<3> {
        let (mlp, [batch, nodes, _]) = (&bound.mlp, field.dims());
        let (field, gradient) = (Values::of(field), Values::of(gradient));
        let transposed = self.transposed.take().unwrap_or_else(|| Layers {
            dense: self.weights[0]
                .dense
                .iter()
                .map(Dense::transposed)
                .collect(),
            linear: self.weights[0].linear.as_ref().map(Dense::transposed),
        });
        let mut lanes = std::mem::take(&mut self.lanes);
        let mut output = vec![0.0; batch * nodes * mlp.gathered()];
        let mut kept = kept.into_iter().flat_map(|kept| kept.0);
        let mut jobs: Vec<_> = self
            .jobs(bound, field.slice(), globals, &mut output)
            .into_iter()
            .map(|job| (job, kept.next()))
            .collect();
        let per_lane = jobs.len().div_ceil(MAX_LANES);
        lanes.resize_with(lanes.len().max(jobs.len().div_ceil(per_lane)), || {
            layers(mlp, |shape, _| Dense::zeros(shape))
        });
        jobs.par_chunks_mut(per_lane)
            .zip(&mut lanes)
            .for_each(|(jobs, sums)| {
                let mut scratch = Buffer::new(memory_len(&self.widths, TILE));
                for (job, kept) in jobs {
                    let recompute = kept.is_none();
                    let mut memory = kept
                        .take()
                        .unwrap_or_else(|| Buffer::new(memory_len(&self.widths, TILE)));
                    let gradient = &gradient.slice()
                        [(job.element * nodes + job.tile.nodes.start) * mlp.outputs..]
                        [..job.tile.nodes.len() * mlp.outputs];
                    Arch::new().dispatch(Backward {
                        job,
                        recompute,
                        transposed: &transposed,
                        sums,
                        memory: [memory.values(), scratch.values()],
                        gradient,
                    });
                }
            });
        drop(jobs);
        (self.transposed, self.lanes) = (Some(transposed), lanes);
        bound
            .stencil
            .device()
            .tensor(output, [batch, nodes, mlp.gathered()])
    }

    pub fn weight_gradient(self, bound: &Bound) -> Tensor<2> {
        let (mut packed, shapes) = (vec![0.0; bound.mlp.packed_len()], bound.mlp.layers());
        for lane in &self.lanes {
            lane.dense
                .iter()
                .zip(&shapes)
                .for_each(|(dense, shape)| dense.add_to(shape.rows + 1, &mut packed));
            lane.linear
                .iter()
                .for_each(|dense| dense.add_to(shapes[0].rows, &mut packed));
        }
        bound
            .stencil
            .device()
            .tensor(packed, [1, bound.mlp.packed_len()])
    }

    /// One job per tile, each with its part of `output [batch, nodes, any width]`.
    fn jobs<'a>(
        &'a self,
        bound: &'a Bound,
        field: &'a [f32],
        globals: &'a [f32],
        output: &'a mut [f32],
    ) -> Vec<Job<'a>> {
        let (mlp, table) = (&bound.mlp, bound.stencil.table());
        let (nodes, width) = (table.nodes(), output.len() * mlp.channels / field.len());
        // An even number of equal tiles keeps two threads equally busy.
        let size = nodes
            .div_ceil(nodes.div_ceil(TILE).next_multiple_of(2))
            .next_multiple_of(2);
        let statics = self.statics.as_ref().map_or(&[][..], Values::slice);
        let mut jobs = Vec::new();
        for (element, (source, output)) in field
            .chunks(nodes * mlp.channels)
            .zip(output.chunks_mut(nodes * width))
            .enumerate()
        {
            for (first, output) in (0..nodes)
                .step_by(size)
                .zip(output.chunks_mut(size * width))
            {
                let reader = Reader {
                    table,
                    source,
                    channels: mlp.channels,
                    outside: bound.stencil.outside(),
                };
                let globals = &globals[element * mlp.globals..][..mlp.globals];
                let tile = Tile {
                    mlp,
                    widths: &self.widths,
                    nodes: first..nodes.min(first + size),
                    reader,
                    statics,
                    globals,
                };
                jobs.push(Job {
                    element,
                    tile,
                    weights: &self.weights[element % self.weights.len()],
                    output,
                });
            }
        }
        jobs
    }
}

/// Makes every matrix of `mlp`, given its shape and its number of packed rows, a bias included.
fn layers(mlp: &Mlp, make: impl Fn(Matrix, usize) -> Dense) -> Layers {
    let linear = mlp.linear_term();
    Layers {
        dense: mlp
            .layers()
            .into_iter()
            .map(|shape| make(shape, shape.rows + 1))
            .collect(),
        linear: mlp.linear.then(|| make(linear, linear.rows)),
    }
}

struct Job<'a> {
    element: usize,
    tile: Tile<'a>,
    weights: &'a Layers,
    output: &'a mut [f32],
}

struct Forward<'a, 'b> {
    job: Job<'a>,
    memory: &'b mut [f32],
}

impl WithSimd for Forward<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        self.job.tile.activate(simd, self.job.weights, self.memory);
        self.job
            .tile
            .finish(simd, self.job.weights, self.memory, self.job.output);
    }
}

struct Backward<'a, 'b> {
    job: &'b mut Job<'a>,
    recompute: bool,
    transposed: &'b Layers,
    sums: &'b mut Layers,
    memory: [&'b mut [f32]; 2],
    gradient: &'b [f32],
}

impl WithSimd for Backward<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if self.recompute {
            self.job
                .tile
                .activate(simd, self.job.weights, self.memory[0]);
        }
        self.job.tile.pull_back(
            simd,
            self.transposed,
            self.sums,
            self.memory,
            self.gradient,
            self.job.output,
        );
    }
}
