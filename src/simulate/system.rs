//! The built-in systems, and how their flows become a data set.

use super::{
    buoyant::BuoyantFlow,
    equations::{Equations, State, advance},
    sampling::Sampler,
    shallow_water::ShallowWater,
    torus::Torus,
};
use crate::{
    Data, DataOptions, Error, Result,
    data::{Nodes, Quantity, Record, Schema, Source, Survey},
    random::{Purpose, Random},
};
use rayon::prelude::*;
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

/// Where a system is observed.
#[derive(Clone, Copy)]
pub enum Sensors {
    /// At so many random nodes, which are the same in all frames and trajectories.
    Fixed(usize),
    /// At so many random places, which are drawn anew for every frame.
    Moving(usize),
}

/// How a system is solved and observed.
struct Protocol {
    /// Grid points along each axis.
    grid_size: usize,
    /// The time of the first frame, which becomes 0 in the data.
    start: f64,
    /// The time of the last frame, which becomes 1.
    end: f64,
    frames: usize,
    /// The width, in frame intervals, of the range that a frame's time is drawn from.
    jitter: f64,
    channels: Vec<Channel>,
}

/// An observed field, and the values that become 0 and 1. These are fixed, so that all files agree.
struct Channel {
    name: &'static str,
    low: f64,
    high: f64,
}

impl System {
    fn protocol(self) -> Protocol {
        let channel = |name, low, high| Channel { name, low, high };
        match self {
            Self::ShallowWater => Protocol {
                grid_size: 96,
                start: 0.0,
                end: 0.1,
                frames: 25,
                jitter: 0.9,
                channels: vec![
                    channel("h", 0.85, 2.2),
                    channel("u", -1.6, 1.6),
                    channel("v", -1.6, 1.6),
                ],
            },
            Self::NavierStokes => Protocol {
                grid_size: 64,
                start: 0.5,
                end: 2.0,
                frames: 25,
                jitter: 0.9,
                channels: vec![
                    channel("c", 0.0, 1.0),
                    channel("u", -0.35, 0.35),
                    channel("v", -0.1, 1.7),
                ],
            },
            // It stands in for a film, whose frames are evenly spaced.
            Self::Smoke => Protocol {
                grid_size: 64,
                start: 0.8,
                end: 2.2,
                frames: 20,
                jitter: 0.0,
                channels: vec![channel("density", 0.0, 1.0)],
            },
        }
    }

    pub fn channels(self) -> usize {
        self.protocol().channels.len()
    }

    /// The first `count` trajectories of a split: 0 for training, 1 for validation, 2 for the test.
    /// A flow depends on the seed, the split and its own number, and on nothing else.
    pub fn simulate(
        self,
        seed: u64,
        split: usize,
        count: usize,
        sensors: Sensors,
        options: &DataOptions,
    ) -> Result<Data> {
        let (Sensors::Fixed(nodes) | Sensors::Moving(nodes)) = sensors;
        let protocol = self.protocol();
        protocol.check_size(count, nodes)?;

        let simulator = Simulator::new(self, protocol, seed, nodes);
        let flows = (0..count).into_par_iter().map(|number| {
            let stream = (split as u64) << 32 | number as u64;
            Random::new(seed, Purpose::Flow, stream)
        });

        let mut source = Source {
            schema: simulator.protocol.schema(),
            ..Source::default()
        };
        match sensors {
            Sensors::Fixed(_) => {
                source.records = flows.map(|flow| simulator.record(flow)).collect()
            }
            Sensors::Moving(_) => {
                source.surveys = flows.map(|flow| simulator.survey(flow)).collect()
            }
        }
        Data::from_any_source(Path::new("the simulation"), source, options)
    }

    /// All three splits of seed 0, with the periods and the context that the paper uses.
    pub fn benchmark(self, nodes: usize, splits: [usize; 3]) -> Result<Data> {
        let mut options = DataOptions::default();
        match self {
            Self::ShallowWater | Self::NavierStokes => options.periodic = Some(vec![1.0, 1.0]),
            Self::Smoke => options.context = Some(10),
        }

        let sensors = Sensors::Fixed(nodes);
        let mut data = self.simulate(0, 0, splits[0], sensors, &options)?;
        for split in [1, 2] {
            let more = self.simulate(0, split, splits[split], sensors, &options)?;
            data.records.extend(more.records);
        }
        data.parts = Some(splits);
        Ok(data)
    }

    pub(super) fn random_nodes(self, seed: u64, count: usize) -> Nodes {
        self.random_places(count, &mut Random::new(seed, Purpose::Nodes, 1))
    }

    /// Uniformly random, where there is something to see.
    fn random_places(self, count: usize, random: &mut Random) -> Nodes {
        let mut coordinates = Vec::with_capacity(2 * count);
        while coordinates.len() < 2 * count {
            let x = random.uniform();
            let y = random.uniform();
            if self != Self::Smoke || is_in_plume(x, y) {
                coordinates.extend([x, y]);
            }
        }
        Nodes::new(2, coordinates)
    }
}

/// Whether a point is in the cone that the rising smoke fills.
fn is_in_plume(x: f64, y: f64) -> bool {
    (0.14..0.86).contains(&y) && (x - 0.5).abs() < 0.1 + 0.3 * y
}

impl Protocol {
    fn check_size(&self, count: usize, nodes: usize) -> Result<()> {
        let values = count as f64 * nodes as f64 * (self.frames * self.channels.len()) as f64;
        if nodes < 3 || values > f64::from(i32::MAX) {
            return Err(Error::input(
                format!("{count} trajectories on {nodes} nodes cannot be simulated"),
                "use at least 3 nodes, and at most 2^31 values in a split",
            ));
        }
        Ok(())
    }

    fn schema(&self) -> Schema {
        let quantity = |channel: &Channel| Quantity::new(channel.name, "");
        Schema {
            channels: self.channels.iter().map(quantity).collect(),
            axes: Quantity::axes(2),
            ..Schema::default()
        }
    }

    /// The frames' times, from exactly 0 to exactly 1.
    fn random_times(&self, seed: u64) -> Vec<f64> {
        let mut random = Random::new(seed, Purpose::Times, 0);
        let last = self.frames - 1;

        let mut times = vec![0.0];
        for frame in 1..last {
            let shift = self.jitter * (random.uniform() - 0.5);
            times.push((frame as f64 + shift) / last as f64);
        }
        times.push(1.0);
        times
    }
}

/// One frame: each channel on the solver's grid.
type Grids = Vec<Vec<f64>>;

/// What all trajectories of a data set have in common.
struct Simulator {
    system: System,
    protocol: Protocol,
    torus: Torus,
    times: Vec<f64>,
    nodes: Arc<Nodes>,
    sampler: Sampler,
}

impl Simulator {
    fn new(system: System, protocol: Protocol, seed: u64, nodes: usize) -> Self {
        let nodes = Arc::new(system.random_nodes(seed, nodes));
        Self {
            system,
            torus: Torus::new(protocol.grid_size),
            times: protocol.random_times(seed),
            sampler: Sampler::new(protocol.grid_size, &nodes),
            nodes,
            protocol,
        }
    }

    /// A flow at the fixed nodes.
    fn record(&self, mut random: Random) -> Record {
        let frames = self.flow(&mut random);
        let values = frames.iter().flat_map(|grids| self.sampler.sample(grids));
        let channels = self.protocol.channels.len();
        Record::new(
            self.times.clone(),
            self.nodes.clone(),
            channels,
            values.collect(),
        )
    }

    /// The same flow, at new places in every frame.
    fn survey(&self, mut random: Random) -> Survey {
        let frames = self.flow(&mut random);
        let channels = self.protocol.channels.len();

        let mut survey = Survey::new(2, channels);
        survey.reporting_interval = Survey::usual_interval([self.times.clone()]);
        for (&time, grids) in self.times.iter().zip(frames) {
            let places = self.system.random_places(self.nodes.len(), &mut random);
            let values = Sampler::new(self.protocol.grid_size, &places).sample(&grids);
            for (place, values) in places.iter().zip(values.chunks(channels)) {
                survey.push(time, place, values);
            }
        }
        survey
    }

    /// Each frame of a random flow.
    fn flow(&self, random: &mut Random) -> Vec<Grids> {
        let torus = &self.torus;
        match self.system {
            System::ShallowWater => {
                self.solve(&ShallowWater, ShallowWater::initial_state(torus, random))
            }
            System::NavierStokes => self.solve(
                &BuoyantFlow::periodic(),
                BuoyantFlow::initial_state(torus, random),
            ),
            System::Smoke => self.solve(&BuoyantFlow::plume(torus, random), State::zero(torus)),
        }
    }

    /// Follows `state` from time 0, and observes it at each frame's time.
    fn solve(&self, equations: &dyn Equations, mut state: State) -> Vec<Grids> {
        let protocol = &self.protocol;
        let mut frames = Vec::new();
        let mut now = 0.0;
        for share in &self.times {
            let time = protocol.start + share * (protocol.end - protocol.start);
            advance(equations, &self.torus, &mut state, time - now);
            now = time;
            frames.push(self.observe(&state));
        }
        frames
    }

    fn observe(&self, state: &State) -> Grids {
        let mut grids = Vec::new();
        for (channel, field) in self.protocol.channels.iter().zip(state.fields()) {
            let mut grid = self.torus.to_grid(field);
            for value in &mut grid {
                *value = (*value - channel.low) / (channel.high - channel.low);
            }
            grids.push(grid);
        }
        grids
    }
}
