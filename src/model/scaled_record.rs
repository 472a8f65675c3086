//! One record as the model sees it: scaled, on the latent nodes, with its gaps filled for the
//! encoder.

use super::{
    discretisation::Discretisation,
    drivers::{EquationDrivers, ScaledDriver},
    filling::Filled,
    normalisation::{Affine, Normalisation},
};
use crate::{
    data::{Record, TimeAxis},
    geometry::{Search, Table, potentials_within},
    intervals::usual_step,
    ops::{Chain, Device, Field, Mlp, Neighbourhood, Stencil},
};
use std::{
    f64::consts::TAU,
    ops::Range,
    sync::{Arc, OnceLock},
};

pub struct ScaledRecord {
    pub record: Arc<Record>,
    pub discretisation: Arc<Discretisation>,
    channels: Vec<Affine>,
    /// `[latent nodes, static fields]`, scaled.
    statics: Vec<f32>,
    parameters: Vec<f32>,
    drivers: Vec<ScaledDriver>,
    /// One unit of the model's time on the record's axis.
    time_scale: f64,
    /// Between frames, on the record's axis.
    usual_interval: f64,
    /// Likewise, between those of the training data.
    trained_interval: f64,
    cycles: Vec<Cycle>,
    /// Per frame; `None` if it can be read straight from the record.
    filled: Vec<OnceLock<Option<Filled>>>,
    /// Per frame, for training on patches; see [`Self::potentials`].
    potentials: Vec<OnceLock<Vec<f32>>>,
}

/// A period of known forcing, on the record's time axis. Both are in radians.
struct Cycle {
    phase_at_zero: f64,
    per_unit: f64,
}

/// The latent nodes that a step works on: all of them, or a patch.
#[derive(Clone)]
pub struct Subdomain {
    pub stencil: Stencil,
    pub nodes: Vec<u32>,
    /// The first this many nodes count in the loss. The rest are a halo.
    pub core: usize,
    /// `[1, nodes, static inputs]`
    pub statics: Option<Field>,
    /// From a field on these nodes, and 0 on all others, to it and its potentials.
    pub reach: Option<Chain>,
}

impl Subdomain {
    pub fn device(&self) -> &Device {
        self.stencil.device()
    }

    /// Whether these are all of so many `nodes`, in their order.
    pub fn is_whole(&self, nodes: usize) -> bool {
        self.nodes.iter().copied().eq(0..nodes as u32)
    }

    /// How many copies of the latent field's channels it and its potentials fill.
    pub fn parts(&self) -> usize {
        let last = self
            .reach
            .as_ref()
            .and_then(|reach| reach.tables().next_back());
        last.map_or(1, Table::points)
    }

    /// From the latent field to all that the dynamics' `mlp` reads on a stencil: the field, its potentials, and zeros
    /// where the drivers go. `None` if that is the field alone.
    pub fn chain_for(&self, mlp: &Mlp) -> Option<Chain> {
        let room = mlp.channels / mlp.outputs - self.parts();
        if room == 0 {
            return self.reach.clone();
        }
        Some(match &self.reach {
            Some(reach) => reach.with_empty_points(room),
            None => Chain::new(
                self.device(),
                vec![Table::identity(self.nodes.len()).with_empty_points(room)],
            ),
        })
    }

    /// A stencil network on these nodes, with the packed weights `theta`.
    pub fn network(&self, mlp: &Mlp, theta: Field) -> Neighbourhood {
        Neighbourhood::new(&self.stencil, mlp, self.statics.clone(), theta)
    }
}

/// Time.
impl ScaledRecord {
    /// `periods` are those of the cycles, in the training data's unit of time.
    pub(super) fn new(
        normalisation: &Normalisation,
        periods: &[f64],
        discretisation: Arc<Discretisation>,
        record: &Arc<Record>,
        axis: &TimeAxis,
    ) -> Self {
        let fields = normalisation.statics.len();
        let mut statics = Vec::new();
        for node in &discretisation.live {
            let at_node = &record.statics[node * fields..][..fields];
            statics.extend(scaled_or_zero(at_node, &normalisation.statics));
        }
        if let Some(respaced) = &discretisation.respaced {
            statics = respaced.from_observed.apply(&statics, fields);
        }

        // The record may count time in other units, or from another date, than the training data.
        let training_axis = &normalisation.schema.time;
        let zero_in_training = training_axis.convert(axis)(0.0);
        let unit_in_training = match (axis.seconds_per_unit(), training_axis.seconds_per_unit()) {
            (Some(own), Some(in_training)) => own / in_training,
            _ => 1.0,
        };
        let cycle = |period: &f64| Cycle {
            phase_at_zero: TAU * (zero_in_training / period).fract(),
            per_unit: TAU * unit_in_training / period,
        };

        let usual_interval = usual_step([&record.times[..]]);
        let trained_interval = normalisation
            .interval
            .map(|interval| interval / unit_in_training);

        Self {
            record: record.clone(),
            discretisation,
            channels: normalisation.channels.clone(),
            statics,
            parameters: scaled_or_zero(&record.parameters, &normalisation.parameters).collect(),
            drivers: record
                .drivers
                .iter()
                .zip(&normalisation.drivers)
                .map(|(driver, &scale)| ScaledDriver::new(driver, scale))
                .collect(),
            time_scale: normalisation.time_scale / unit_in_training,
            usual_interval,
            trained_interval: trained_interval.unwrap_or(usual_interval),
            potentials: vec![OnceLock::new(); record.times.len()],
            cycles: periods.iter().map(cycle).collect(),
            filled: vec![OnceLock::new(); record.times.len()],
        }
    }

    /// The model's time from `frame` to the record's `time`.
    pub fn elapsed(&self, frame: usize, time: f64) -> f64 {
        (time - self.record.times[frame]) / self.time_scale
    }

    /// The time from frame `start` to `frame`, in the record's usual intervals.
    pub fn lead(&self, start: usize, frame: usize) -> f64 {
        (self.record.times[frame] - self.record.times[start]) / self.usual_interval
    }

    /// The time from frame `start` to the record's `time`, in the training data's frame intervals.
    pub fn trained_lead(&self, start: usize, time: f64) -> f64 {
        (time - self.record.times[start]) / self.trained_interval
    }

    /// The inverse of [`Self::trained_lead`].
    pub fn time_at_trained_lead(&self, start: usize, lead: f64) -> f64 {
        self.record.times[start] + lead * self.trained_interval
    }

    /// The inputs that are the same at all nodes, at the model's time `elapsed` after `frame`: the
    /// sine and cosine of each cycle, then the record's parameters, and its drivers that are not fields.
    pub fn globals(&self, frame: usize, elapsed: f64) -> impl Iterator<Item = f32> {
        let time = self.record.times[frame] + elapsed * self.time_scale;
        let of_cycles = self.cycles.iter().flat_map(move |cycle| {
            let (sine, cosine) = (cycle.phase_at_zero + cycle.per_unit * time).sin_cos();
            [sine as f32, cosine as f32]
        });
        let series = self.drivers.iter().filter(|driver| !driver.is_field());
        of_cycles
            .chain(self.parameters.iter().copied())
            .chain(series.map(move |driver| driver.value_at(time)))
    }

    /// Likewise, the driver with this `index` at some of the latent `nodes`.
    pub(super) fn driver_at(
        &self,
        index: usize,
        frame: usize,
        elapsed: f64,
        nodes: &[u32],
    ) -> Vec<f32> {
        let time = self.record.times[frame] + elapsed * self.time_scale;
        let points = nodes.iter().map(|&node| node as usize);
        self.drivers[index].values_at(time, self.discretisation.driver_targets(), points)
    }

    /// The indices of the drivers that vary in space.
    pub(super) fn driver_fields(&self) -> impl Iterator<Item = usize> {
        (0..self.drivers.len()).filter(|&index| self.drivers[index].is_field())
    }

    /// For a solver whose time counts from `frame`; `None` if there are none.
    pub(super) fn drivers_from(&self, frame: usize) -> Option<EquationDrivers> {
        let clock = Affine {
            offset: self.record.times[frame],
            scale: self.time_scale,
        };
        let domain = &self.discretisation.observed.domain;
        (!self.drivers.is_empty())
            .then(|| EquationDrivers::in_model_units(&self.drivers, domain, clock))
    }
}

/// Nodes.
impl ScaledRecord {
    /// Whether both have the same latent nodes, with the same static inputs.
    pub fn has_nodes_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.discretisation, &other.discretisation) && self.statics == other.statics
    }

    pub fn whole(&self) -> Subdomain {
        let count = self.discretisation.mesh().nodes().len();
        let stencil = self.discretisation.stencil.clone();
        let reach = self.discretisation.reach.clone();
        self.subdomain(stencil, reach, count, (0..count as u32).collect())
    }

    /// The `core` nodes nearest to `centre`, within a halo that brings them to `total`.
    pub fn patch(&self, centre: usize, core: usize, total: usize) -> Subdomain {
        let nodes = Search::new(self.discretisation.mesh()).around(centre, total);
        let whole = &self.discretisation.stencil;
        let table = whole.table().restricted(&nodes);
        let stencil = Stencil::new(whole.device(), table, whole.outside());
        let within =
            |all: &Chain| Chain::new(whole.device(), potentials_within(all.tables(), &nodes));
        let reach = self.discretisation.reach.as_ref().map(within);
        self.subdomain(stencil, reach, core.min(nodes.len()), nodes)
    }

    fn subdomain(
        &self,
        stencil: Stencil,
        reach: Option<Chain>,
        core: usize,
        nodes: Vec<u32>,
    ) -> Subdomain {
        let all_nodes = self.discretisation.mesh().nodes().len();
        let mut statics = Vec::new();
        for &node in &nodes {
            for table in [&self.discretisation.inputs, &self.statics] {
                statics.extend(row(table, node, table.len() / all_nodes));
            }
        }

        let width = statics.len() / nodes.len();
        let upload = || stencil.device().field(statics, [1, nodes.len(), width]);
        Subdomain {
            statics: (width > 0).then(upload),
            stencil,
            reach,
            nodes,
            core,
        }
    }
}

/// Readings, if the record [is fitted](Record::is_fitted) to some.
impl ScaledRecord {
    /// Otherwise the values at the nodes stand for them in the likelihood.
    pub(super) fn trains_on_readings(&self) -> bool {
        let are_latent_nodes = self.discretisation.respaced.is_none();
        self.record.is_fitted() && !self.record.is_pooled && are_latent_nodes
    }

    /// From the record's nodes to the places of a frame's readings.
    pub fn to_readings(&self, frame: usize) -> Table {
        let places = &self.record.readings[frame].places;
        self.discretisation.to_places(places)
    }

    /// Some `chosen` ones of a frame, `[readings, channels]`, scaled.
    pub(super) fn readings(&self, frame: usize, chosen: &[u32]) -> Vec<f32> {
        let all = &self.record.readings[frame];
        let values = chosen.iter().flat_map(|&reading| all.at(reading as usize));
        let pairs = values.zip(self.channels.iter().cycle());
        pairs.map(|(&value, affine)| affine.apply(value)).collect()
    }
}

/// Values.
impl ScaledRecord {
    /// A frame's scaled values at some live `nodes`, `[nodes, channels]`. NaN is missing.
    pub fn observed(&self, frame: usize, nodes: impl Iterator<Item = u32>) -> Vec<f32> {
        let values = self.record.frame(frame);
        let channels = self.channels.len();

        let mut scaled = Vec::with_capacity(nodes.size_hint().0 * channels);
        for node in nodes {
            let at_node = &values[self.discretisation.live[node as usize] * channels..];
            for (&value, affine) in at_node.iter().zip(&self.channels) {
                scaled.push(affine.apply(value));
            }
        }
        scaled
    }

    pub fn filled(&self, frame: usize, subdomain: &Subdomain) -> Filled {
        let nodes = subdomain.nodes.iter().copied();
        let Some(filled) = self.filled[frame].get_or_init(|| self.fill(frame)) else {
            let values = self.observed(frame, nodes);
            return Filled {
                confidence: vec![1.0; values.len()],
                values,
            };
        };

        let channels = self.channels.len();
        let at_nodes = |table: &[f32]| {
            let rows = nodes.clone().flat_map(|node| row(table, node, channels));
            rows.copied().collect()
        };
        Filled {
            values: at_nodes(&filled.values),
            confidence: at_nodes(&filled.confidence),
        }
    }

    /// A frame with its potentials on all latent nodes, `[nodes, 1 + conditions, channels]`.
    pub(super) fn potentials(&self, frame: usize, reach: &Chain) -> &[f32] {
        self.potentials[frame].get_or_init(|| {
            let values = self.filled(frame, &self.whole()).values;
            reach.apply_on_host(values, self.channels.len())
        })
    }

    /// The last known value of each node and channel in `frames`, or the scaled value 0.
    pub fn latest(&self, frames: Range<usize>, subdomain: &Subdomain) -> Vec<f32> {
        let mut latest = vec![None; subdomain.nodes.len() * self.channels.len()];
        for frame in frames.rev() {
            for (place, value) in self.filled(frame, subdomain).known() {
                latest[place].get_or_insert(value);
            }
            if !latest.contains(&None) {
                break;
            }
        }
        latest.into_iter().map(Option::unwrap_or_default).collect()
    }

    fn fill(&self, frame: usize) -> Option<Filled> {
        let discretisation = &self.discretisation;
        let observed = self.observed(frame, 0..discretisation.live.len() as u32);
        let has_gaps = observed.iter().any(|value| value.is_nan());
        let needs_filling = has_gaps || discretisation.respaced.is_some();
        needs_filling.then(|| Filled::new(discretisation, &observed))
    }
}

/// Of a `table [nodes, width]`.
fn row(table: &[f32], node: u32, width: usize) -> &[f32] {
    &table[node as usize * width..][..width]
}

fn scaled_or_zero(values: &[f32], affines: &[Affine]) -> impl Iterator<Item = f32> {
    let pairs = values.iter().zip(affines);
    pairs.map(|(&value, affine)| {
        if value.is_nan() {
            0.0
        } else {
            affine.apply(value)
        }
    })
}
