//! The scales of values, lengths and times that a model takes from its training data.

use super::{
    config::{ModelSettings, ScalingKind},
    drivers::{DriverKind, DriverScale},
};
use crate::{
    Error, Result,
    data::{Nodes, Quantity, Schema, Trajectory, channel_moments},
    geometry::{Domain, Mesh},
    intervals::mean_interval,
    stats::{Moments, bounds, median},
};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Standard scaling makes this many frame intervals one unit of time, as in a trajectory of 25
/// frames that spans 1.
pub const INTERVALS_PER_UNIT: f64 = 24.0;
/// The node spacing is measured on at most this many sets of nodes.
const MEASURED_NODE_SETS: usize = 5;

/// `scaled = (value - offset) / scale`
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Affine {
    pub offset: f64,
    pub scale: f64,
}

impl Affine {
    const IDENTITY: Self = Self {
        offset: 0.0,
        scale: 1.0,
    };

    /// A constant keeps a tiny scale, so that whatever the model adds to it vanishes.
    fn new(offset: f64, spread: f64) -> Self {
        let offset = if offset.is_finite() { offset } else { 0.0 };
        let tiny = 1e-6 * offset.abs().max(1e-3);
        let scale = if spread > 0.0 { spread } else { tiny };
        Self { offset, scale }
    }

    /// For a static field, a parameter or a driver. One that was constant in training stays of order 1 when
    /// it later differs.
    pub(super) fn of_input(moments: &Moments) -> Self {
        let spread = if moments.variance() > 0.0 {
            moments.variance().sqrt()
        } else {
            moments.mean().abs().max(1.0)
        };
        Self::new(moments.mean(), spread)
    }

    pub fn apply(&self, value: f32) -> f32 {
        ((f64::from(value) - self.offset) / self.scale) as f32
    }

    pub fn undo(&self, scaled: f64) -> f64 {
        scaled * self.scale + self.offset
    }
}

/// The map from the data's units to the model's. It is stored with a run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Normalisation {
    pub schema: Schema,
    pub domain: Domain,
    pub channels: Vec<Affine>,
    pub statics: Vec<Affine>,
    pub parameters: Vec<Affine>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub drivers: Vec<DriverScale>,
    /// One unit of the model's time, on the schema's time axis.
    pub time_scale: f64,
    /// The mean time between the training frames, likewise; `None` if unknown.
    pub interval: Option<f64>,
    /// Of the training nodes, in the model's units; 0 if unknown.
    pub spacing: f64,
    /// The largest scaled magnitude in training, and at least 1.
    pub peak: f64,
    /// The lowest and highest scaled value of each channel in training; empty if unknown.
    #[serde(default)]
    pub ranges: Vec<[f32; 2]>,
}

impl Normalisation {
    /// For data that is in the model's units already.
    pub fn unscaled(schema: Schema) -> Self {
        // The origin and the unit vectors, which span every axis.
        let dims = schema.axes.len();
        let mut corners = vec![0.0; dims];
        for corner in 0..dims {
            corners.extend((0..dims).map(|axis| f64::from(axis == corner)));
        }

        Self {
            domain: Domain::flat(&Nodes::new(dims, corners), &schema.periods, false),
            channels: vec![Affine::IDENTITY; schema.channels.len()],
            schema,
            statics: Vec::new(),
            parameters: Vec::new(),
            drivers: Vec::new(),
            time_scale: 1.0,
            interval: None,
            spacing: 0.0,
            peak: 1.0,
            ranges: Vec::new(),
        }
    }

    /// `window` is the length of a trajectory, if the `training` stretches are yet to be cut.
    pub fn fit(
        schema: &Schema,
        training: &[Trajectory],
        window: Option<usize>,
        kind: ScalingKind,
    ) -> Result<Self> {
        let (channels, ranges) = fit_channels(schema, training, kind)?;

        let node_sets = live_node_sets(training);
        let domain = fit_domain(schema, &node_sets, kind);
        let spacing_of = |nodes| Mesh::new(&domain, domain.embed_all(nodes), false).spacing();
        let spacing = median(node_sets.iter().take(MEASURED_NODE_SETS).map(spacing_of));

        let records = || training.iter().map(|stretch| &stretch.record);
        let statics = records().map(|record| &record.statics[..]);
        let parameters = records().map(|record| &record.parameters[..]);

        Ok(Self {
            schema: schema.clone(),
            domain,
            channels,
            statics: fit_inputs(statics, &schema.statics),
            parameters: fit_inputs(parameters, &schema.parameters),
            drivers: (0..schema.drivers.len())
                .map(|index| DriverScale::fit(training, index))
                .collect(),
            time_scale: fit_time_scale(training, window, kind),
            interval: Some(frame_spacing(training)),
            spacing,
            peak: peak_of(&ranges),
            ranges,
        })
    }

    /// These scales, with the ranges, interval and spacing that were `fitted` to more data.
    pub fn continued(&self, fitted: &Self) -> Self {
        let mut ranges = Vec::new();
        for (channel, ends) in fitted.ranges.iter().enumerate() {
            let rescale = |end: f32| {
                self.channels[channel].apply(fitted.channels[channel].undo(end.into()) as f32)
            };
            let [low, high] = ends.map(rescale);
            let known = self
                .ranges
                .get(channel)
                .unwrap_or(&[f32::INFINITY, f32::NEG_INFINITY]);
            ranges.push([low.min(known[0]), high.max(known[1])]);
        }

        let on_own_axis = self.schema.time.convert(&fitted.schema.time);
        Self {
            interval: fitted
                .interval
                .map(|interval| on_own_axis(interval) - on_own_axis(0.0)),
            spacing: fitted.spacing * fitted.domain.scale / self.domain.scale,
            peak: peak_of(&ranges),
            ranges,
            drivers: self
                .drivers
                .iter()
                .zip(&fitted.drivers)
                .map(|(own, fitted)| own.continued(fitted))
                .collect(),
            ..self.clone()
        }
    }

    /// How many inputs each node gets besides its stencil. `Discretisation` and `ScaledRecord` fill
    /// them in this order.
    pub fn static_inputs(&self, settings: &ModelSettings) -> usize {
        let mut count = 0;
        if settings.inputs.boundary {
            // A flag for each stencil point but the node itself.
            count += settings.stencil.offsets(self.domain.dims()).len() - 1;
        }
        if settings.inputs.position {
            count += self.domain.position_features(&Default::default()).len();
        }
        count += 2 * settings.inputs.waves.len();
        if settings.inputs.climatology {
            count += self.channels.len();
        }
        count + self.statics.len()
    }

    /// How many inputs all nodes share: a sine and a cosine per cycle, then the trajectory's
    /// parameters, and its drivers that are not fields.
    pub fn global_inputs(&self, settings: &ModelSettings) -> usize {
        2 * settings.inputs.cycles.len() + self.parameters.len() + self.drivers.len()
            - self.driver_fields()
    }

    /// How many of the drivers vary in space.
    pub fn driver_fields(&self) -> usize {
        self.drivers
            .iter()
            .filter(|driver| driver.kind == DriverKind::Field)
            .count()
    }
}

fn peak_of(ranges: &[[f32; 2]]) -> f64 {
    let ends = ranges.iter().flatten();
    ends.fold(1.0, |peak, end| end.abs().max(peak)).into()
}

/// Each channel's scaling, and the range of its scaled values.
fn fit_channels(
    schema: &Schema,
    training: &[Trajectory],
    kind: ScalingKind,
) -> Result<(Vec<Affine>, Vec<[f32; 2]>)> {
    let channels = schema.channels.len();
    let tables = || training.iter().map(Trajectory::values);
    let bounds_of = |channel: usize| {
        let rows = tables().flat_map(|table| table.chunks(channels));
        bounds(rows.map(|row| f64::from(row[channel])))
    };
    let (all_moments, all_bounds) = rayon::join(
        || channel_moments(tables(), channels),
        || Vec::from_iter((0..channels).map(bounds_of)),
    );

    let mut scalings = Vec::new();
    let mut ranges = Vec::new();
    for (channel, moments) in all_moments.iter().enumerate() {
        if moments.count() == 0 {
            let name = &schema.channels[channel].name;
            return Err(Error::input(
                format!("channel {name} is never observed in the training split"),
                "leave it out with --var or --channels",
            ));
        }

        let (low, high) = all_bounds[channel];
        let scaling = match kind {
            ScalingKind::Standard => Affine::new(moments.mean(), moments.variance().sqrt()),
            ScalingKind::Unit => Affine::new(low, high - low),
            ScalingKind::None => Affine::IDENTITY,
        };

        ranges.push([low, high].map(|extreme| scaling.apply(extreme as f32)));
        scalings.push(scaling);
    }
    Ok((scalings, ranges))
}

/// Each of the `tables` has a column for each of the `quantities`.
fn fit_inputs<'a>(tables: impl Iterator<Item = &'a [f32]>, quantities: &[Quantity]) -> Vec<Affine> {
    let moments = channel_moments(tables, quantities.len());
    moments.iter().map(Affine::of_input).collect()
}

/// The nodes that are ever observed, once for each run of trajectories that share their nodes.
fn live_node_sets(training: &[Trajectory]) -> Vec<Nodes> {
    let mut records: Vec<_> = training.iter().map(|stretch| &stretch.record).collect();
    records.dedup_by(|a, b| Arc::ptr_eq(&a.nodes, &b.nodes));
    records
        .iter()
        .map(|record| record.nodes.select(record.live_nodes()))
        .filter(|nodes| nodes.len() > 0)
        .collect()
}

fn fit_domain(schema: &Schema, node_sets: &[Nodes], kind: ScalingKind) -> Domain {
    let coordinates = node_sets.iter().flat_map(Nodes::coordinates).copied();
    let all_nodes = Nodes::new(schema.axes.len(), coordinates.collect());
    if schema.geographic {
        Domain::sphere(&all_nodes)
    } else {
        Domain::flat(&all_nodes, &schema.periods, kind != ScalingKind::None)
    }
}

fn fit_time_scale(training: &[Trajectory], window: Option<usize>, kind: ScalingKind) -> f64 {
    let intervals_in = |stretch: &Trajectory| (window.unwrap_or(stretch.frames.len()) - 1) as f64;
    match kind {
        ScalingKind::Standard => INTERVALS_PER_UNIT * frame_spacing(training),
        ScalingKind::Unit => median(training.iter().map(intervals_in)) * frame_spacing(training),
        ScalingKind::None => 1.0,
    }
}

/// The mean time between frames, on the data's time axis, without the gaps of a broken record.
pub(super) fn frame_spacing(training: &[Trajectory]) -> f64 {
    mean_interval(training.iter().map(Trajectory::times))
}
