//! The built-in systems of the paper's appendix C, solved pseudo-spectrally and observed at random nodes and times.

mod buoyant;
mod sampling;
mod shallow_water;
mod spectral;
#[cfg(test)]
mod tests;

use crate::{
    Data, DataOptions, Error, Result,
    data::Source,
    data::{Nodes, Quantity, Record, Schema},
    random::{Purpose, Random},
};
use buoyant::Buoyant;
use rayon::prelude::*;
use sampling::Sampler;
use shallow_water::ShallowWater;
use spectral::{Equations, Torus};
use std::{path::Path, sync::Arc};

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum System {
    /// Waves on the periodic unit square: height h and velocity u, v
    ShallowWater,
    /// Buoyant flow on the periodic unit square: concentration c and velocity u, v
    NavierStokes,
    /// A rising plume in a bounded box, seen only as density
    Smoke,
}

/// How a system is run and observed.
struct Plan {
    grid: usize,
    /// The first and last observed time, which become 0 and 1.
    span: [f64; 2],
    frames: usize,
    /// Each observed field's name, and the values that become 0 and 1. These are fixed, so that all files agree.
    channels: &'static [(&'static str, [f64; 2])],
}

impl System {
    fn plan(self) -> Plan {
        match self {
            Self::ShallowWater => Plan {
                grid: 96,
                span: [0.0, 0.1],
                frames: 25,
                channels: &[("h", [0.85, 2.2]), ("u", [-1.6, 1.6]), ("v", [-1.6, 1.6])],
            },
            Self::NavierStokes => Plan {
                grid: 64,
                span: [0.5, 2.0],
                frames: 25,
                channels: &[("c", [0.0, 1.0]), ("u", [-0.35, 0.35]), ("v", [-0.1, 1.7])],
            },
            Self::Smoke => Plan {
                grid: 64,
                span: [0.8, 2.2],
                frames: 20,
                channels: &[("density", [0.0, 1.0])],
            },
        }
    }

    /// Trajectories `0..count` of a split. A flow depends on the seed, the split and its number, and on nothing else.
    pub fn simulate(
        self,
        seed: u64,
        split: usize,
        count: usize,
        nodes: usize,
        options: &DataOptions,
    ) -> Result<Data> {
        let plan = self.plan();
        if nodes < 3
            || [count, nodes, plan.frames, plan.channels.len()]
                .iter()
                .map(|&size| size as f64)
                .product::<f64>()
                > f64::from(i32::MAX)
        {
            return Err(Error::input(
                format!("{count} trajectories on {nodes} nodes cannot be simulated"),
                "use at least 3 nodes, and at most 2^31 values in a split",
            ));
        }
        let (torus, times, nodes) = (
            Torus::new(plan.grid),
            self.times(seed),
            Arc::new(self.nodes(seed, nodes)),
        );
        let sampler = Sampler::new(plan.grid, &nodes);
        let trajectory = |index: usize| {
            let mut random = Random::new(seed, Purpose::Flow, (split as u64) << 32 | index as u64);
            let (equations, mut state): (Box<dyn Equations>, _) = match self {
                Self::ShallowWater => (
                    Box::new(ShallowWater),
                    ShallowWater::start(&torus, &mut random),
                ),
                Self::NavierStokes => (
                    Box::new(Buoyant::periodic()),
                    Buoyant::start(&torus, &mut random),
                ),
                Self::Smoke => (
                    Box::new(Buoyant::plume(&torus, &mut random)),
                    torus.at_rest(&vec![0.0; torus.len()]),
                ),
            };
            let (mut now, mut values) = (0.0, Vec::new());
            for time in times
                .iter()
                .map(|share| plan.span[0] + share * (plan.span[1] - plan.span[0]))
            {
                torus.advance(&*equations, &mut state, time - now);
                now = time;
                let scaled = |(field, (_, [low, high])): (&Vec<_>, &(&str, [f64; 2]))| {
                    torus
                        .to_grid(field)
                        .iter()
                        .map(|value| (value - low) / (high - low))
                        .collect()
                };
                values.extend(
                    sampler.sample(
                        &state
                            .iter()
                            .zip(plan.channels)
                            .map(scaled)
                            .collect::<Vec<_>>(),
                    ),
                );
            }
            Record::new(times.clone(), nodes.clone(), plan.channels.len(), values)
        };
        let schema = Schema {
            channels: plan
                .channels
                .iter()
                .map(|(name, _)| Quantity::new(*name, ""))
                .collect(),
            axes: Quantity::axes(2),
            ..Schema::default()
        };
        let source = Source {
            schema,
            records: (0..count).into_par_iter().map(trajectory).collect(),
            ..Source::default()
        };
        Data::from_source(Path::new("the simulation"), source, options)
    }

    pub fn channels(self) -> usize {
        self.plan().channels.len()
    }

    /// All three splits, with the periods and the context that the paper uses.
    pub fn benchmark(self, nodes: usize, splits: [usize; 3]) -> Result<Data> {
        let options = match self {
            Self::Smoke => DataOptions {
                context: Some(10),
                ..DataOptions::default()
            },
            _ => DataOptions {
                periodic: Some(vec![1.0, 1.0]),
                ..DataOptions::default()
            },
        };
        let mut data = self.simulate(0, 0, splits[0], nodes, &options)?;
        for split in [1, 2] {
            data.records.extend(
                self.simulate(0, split, splits[split], nodes, &options)?
                    .records,
            );
        }
        Ok(Data {
            parts: Some(splits),
            ..data
        })
    }

    /// From 0 to 1; random, but for the smoke, which stands in for a film.
    fn times(self, seed: u64) -> Vec<f64> {
        let (frames, mut random) = (self.plan().frames, Random::new(seed, Purpose::Times, 0));
        let jitter = if self == Self::Smoke { 0.0 } else { 0.9 };
        let time = |frame: usize| {
            (frame as f64
                + if frame == 0 || frame == frames - 1 {
                    0.0
                } else {
                    jitter * (random.uniform() - 0.5)
                })
                / (frames - 1) as f64
        };
        (0..frames).map(time).collect()
    }

    /// Uniformly random; for the smoke, within the cone that the plume fills.
    fn nodes(self, seed: u64, count: usize) -> Nodes {
        let mut random = Random::new(seed, Purpose::Nodes, 1);
        let in_cone =
            |[x, y]: &[f64; 2]| (0.14..0.86).contains(y) && (x - 0.5).abs() < 0.1 + 0.3 * y;
        let points = std::iter::repeat_with(|| [random.uniform(), random.uniform()])
            .filter(|point| self != Self::Smoke || in_cone(point));
        Nodes::new(2, points.take(count).flatten().collect())
    }
}
