//! One record as the model sees it: scaled, on the latent nodes, with its gaps filled for the encoder.

use super::{Discretisation, Model, normalisation::Affine};
use crate::{
    data::{Record, TimeAxis},
    geometry::{Interpolant, Interpolation, Search},
    ops::Stencil,
};
use burn::tensor::Tensor;
use rayon::prelude::*;
use std::{
    f64::consts::TAU,
    ops::Range,
    sync::{Arc, OnceLock},
};

/// Below this confidence a filled value is a guess, and an earlier frame knows better.
const KNOWN: f32 = 0.1;

/// A frame with no gaps, `[nodes, channels]`. Confidence is 1 for an observation and falls to 0 deep in a gap.
#[derive(Clone)]
pub struct Filled {
    pub values: Vec<f32>,
    pub confidence: Vec<f32>,
}

impl Filled {
    /// The places that are observed or near an observation, with their values.
    pub fn known(&self) -> impl Iterator<Item = (usize, f32)> {
        self.values
            .iter()
            .copied()
            .enumerate()
            .filter(|&(at, _)| self.confidence[at] > KNOWN)
    }
}

pub struct ScaledRecord {
    pub record: Arc<Record>,
    pub discretisation: Arc<Discretisation>,
    channels: Vec<Affine>,
    /// `[latent nodes, static fields]`, scaled.
    statics: Vec<f32>,
    parameters: Vec<f32>,
    /// One unit of the model's time on the record's axis.
    time_scale: f64,
    /// Per cycle, its phase at the record's time 0 and per unit of the record's time.
    phases: Vec<(f64, f64)>,
    /// Per frame; `None` if it can be read straight from the record.
    filled: Vec<OnceLock<Option<Filled>>>,
}

/// The latent nodes that a step works on: all of them, or a patch.
#[derive(Clone)]
pub struct Subdomain {
    pub stencil: Stencil,
    pub nodes: Vec<u32>,
    /// The first this many nodes count in the loss. The rest are a halo.
    pub core: usize,
    /// `[nodes, static inputs]`
    pub statics: Option<Tensor<2>>,
}

impl ScaledRecord {
    pub(super) fn new(
        model: &Model,
        discretisation: &Arc<Discretisation>,
        record: &Arc<Record>,
        axis: &TimeAxis,
    ) -> Self {
        let normalisation = &model.normalisation;
        let scaled = |values: &[f32], affines: &[Affine]| {
            values
                .iter()
                .zip(affines)
                .map(|(&x, affine)| if x.is_nan() { 0.0 } else { affine.apply(x) })
                .collect::<Vec<f32>>()
        };
        let fields = normalisation.statics.len();
        let mut statics: Vec<f32> = discretisation
            .live
            .iter()
            .flat_map(|node| {
                scaled(
                    &record.statics[node * fields..][..fields],
                    &normalisation.statics,
                )
            })
            .collect();
        if let Some((_, table)) = &discretisation.respaced {
            statics = table.apply(&statics, fields);
        }
        // The record may count time in other units, or from another date, than the training data did.
        let to_training = normalisation.schema.time.convert(axis);
        let ratio = axis
            .seconds_per_unit()
            .zip(normalisation.schema.time.seconds_per_unit())
            .map_or(1.0, |(theirs, ours)| theirs / ours);
        Self {
            record: record.clone(),
            discretisation: discretisation.clone(),
            channels: normalisation.channels.clone(),
            statics,
            parameters: scaled(&record.parameters, &normalisation.parameters),
            time_scale: normalisation.time_scale / ratio,
            phases: model
                .settings
                .inputs
                .cycles
                .iter()
                .map(|period| {
                    (
                        TAU * (to_training(0.0) / period).fract(),
                        TAU * ratio / period,
                    )
                })
                .collect(),
            filled: vec![OnceLock::new(); record.times.len()],
        }
    }

    /// The model's time from `frame` to the record's `time`.
    pub fn elapsed(&self, frame: usize, time: f64) -> f64 {
        (time - self.record.times[frame]) / self.time_scale
    }

    /// The global inputs of each batch element, at the model's time `elapsed` after its `frame`.
    pub fn globals(&self, frames: &[usize], elapsed: &[f64]) -> Vec<f32> {
        let mut globals = Vec::new();
        for (&frame, elapsed) in frames.iter().zip(elapsed) {
            let time = self.record.times[frame] + elapsed * self.time_scale;
            globals.extend(
                self.phases
                    .iter()
                    .flat_map(|(start, rate)| <[f64; 2]>::from((start + rate * time).sin_cos()))
                    .map(|x| x as f32),
            );
            globals.extend(&self.parameters);
        }
        globals
    }

    /// Whether both have the same latent nodes, with the same static inputs.
    pub fn has_nodes_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.discretisation, &other.discretisation) && self.statics == other.statics
    }

    pub fn whole(&self) -> Subdomain {
        let nodes: Vec<u32> = (0..self.discretisation.mesh().nodes().len() as u32).collect();
        self.subdomain(self.discretisation.stencil.clone(), nodes.len(), nodes)
    }

    /// The `core` nodes nearest to `centre`, within a halo that brings them to `total`.
    pub fn patch(&self, centre: usize, core: usize, total: usize) -> Subdomain {
        let (whole, nodes) = (
            &self.discretisation.stencil,
            Search::new(self.discretisation.mesh()).around(centre, total),
        );
        self.subdomain(
            Stencil::new(
                whole.device(),
                whole.table().restricted(&nodes),
                whole.outside(),
            ),
            core.min(nodes.len()),
            nodes,
        )
    }

    fn subdomain(&self, stencil: Stencil, core: usize, nodes: Vec<u32>) -> Subdomain {
        let count = self.discretisation.mesh().nodes().len();
        let tables =
            [&self.discretisation.inputs, &self.statics].map(|table| (table, table.len() / count));
        let width = tables[0].1 + tables[1].1;
        let rows = || {
            nodes.iter().flat_map(|&node| {
                tables
                    .iter()
                    .flat_map(move |(table, width)| &table[node as usize * width..][..*width])
            })
        };
        let statics = (width > 0).then(|| {
            stencil
                .device()
                .tensor(rows().copied().collect(), [nodes.len(), width])
        });
        Subdomain {
            stencil,
            nodes,
            core,
            statics,
        }
    }

    /// A frame's scaled values at some live `nodes`, `[nodes, channels]`. NaN is missing.
    pub fn observed(&self, frame: usize, nodes: impl Iterator<Item = u32>) -> Vec<f32> {
        let (values, width) = (self.record.frame(frame), self.channels.len());
        let mut scaled = Vec::with_capacity(nodes.size_hint().0 * width);
        for node in nodes {
            scaled.extend(
                values[self.discretisation.live[node as usize] * width..]
                    .iter()
                    .zip(&self.channels)
                    .map(|(&value, affine)| affine.apply(value)),
            );
        }
        scaled
    }

    pub fn filled(&self, frame: usize, subdomain: &Subdomain) -> Filled {
        let width = self.channels.len();
        let rows = |table: &[f32]| {
            subdomain
                .nodes
                .iter()
                .flat_map(|&node| &table[node as usize * width..][..width])
                .copied()
                .collect()
        };
        match self.filled[frame].get_or_init(|| self.fill(frame)) {
            Some(filled) => Filled {
                values: rows(&filled.values),
                confidence: rows(&filled.confidence),
            },
            None => Filled {
                values: self.observed(frame, subdomain.nodes.iter().copied()),
                confidence: vec![1.0; subdomain.nodes.len() * width],
            },
        }
    }

    /// The last known value of each node and channel in `frames`, or the scaled value 0.
    pub fn latest(&self, frames: Range<usize>, subdomain: &Subdomain) -> Vec<f32> {
        let mut latest = vec![None; subdomain.nodes.len() * self.channels.len()];
        for frame in frames.rev() {
            self.filled(frame, subdomain)
                .known()
                .for_each(|(at, value)| _ = latest[at].get_or_insert(value));
            if !latest.contains(&None) {
                break;
            }
        }
        latest.into_iter().map(Option::unwrap_or_default).collect()
    }

    /// Fills a frame's gaps from that frame alone, so that nothing leaks from the future.
    fn fill(&self, frame: usize) -> Option<Filled> {
        let (discretisation, width) = (&self.discretisation, self.channels.len());
        let observed = self.observed(frame, 0..discretisation.live.len() as u32);
        if discretisation.respaced.is_none() && !observed.iter().any(|value| value.is_nan()) {
            return None;
        }
        let interpolant = Interpolant {
            method: Interpolation::Spline,
            neighbours: discretisation.transfer.neighbours,
        };
        let blank: Vec<bool> = (0..width)
            .map(|channel| {
                observed[channel..]
                    .iter()
                    .step_by(width)
                    .all(|value| value.is_nan())
            })
            .collect();
        let fill_one = |search: &mut Search<'_>, (at, &value): (usize, &f32)| {
            let at_node = |node: usize| observed[node * width + at % width];
            if !value.is_nan() {
                return (value, 1.0);
            }
            let found = (!blank[at % width])
                .then(|| interpolant.fill(search, at / width, |node| !at_node(node).is_nan()))
                .flatten();
            found.map_or((0.0, 0.0), |(entries, gap)| {
                (
                    entries
                        .iter()
                        .map(|entry| entry.weight * at_node(entry.index as usize))
                        .sum(),
                    (-(gap / 2.0).powi(2)).exp() as f32,
                )
            })
        };
        let (values, confidence): (Vec<f32>, Vec<f32>) = observed
            .par_iter()
            .enumerate()
            .with_min_len(256)
            .map_init(|| Search::new(&discretisation.observed), fill_one)
            .unzip();
        Some(match &discretisation.respaced {
            Some((_, table)) => Filled {
                values: table.apply(&values, width),
                confidence: table
                    .apply(&confidence, width)
                    .iter()
                    .map(|c| c.clamp(0.0, 1.0))
                    .collect(),
            },
            None => Filled { values, confidence },
        })
    }
}
