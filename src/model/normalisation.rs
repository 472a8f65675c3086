//! What a model takes from its training data: units, scales and the usual state of the field.

use super::{ModelSettings, config::ScalingKind};
use crate::{
    Error, Result,
    data::{Nodes, Quantity, Schema, Trajectory, channel_moments},
    geometry::{Domain, Mesh},
    stats::{Moments, bounds, median},
};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Standard scaling makes this many frame intervals one unit of time, as in a 25-frame trajectory that spans 1.
const INTERVALS_PER_UNIT: f64 = 24.0;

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
    fn new(offset: f64, scale: f64) -> Self {
        let offset = if offset.is_finite() { offset } else { 0.0 };
        Self {
            offset,
            scale: if scale > 0.0 {
                scale
            } else {
                1e-6 * offset.abs().max(1e-3)
            },
        }
    }

    /// An input that was constant in training stays of order 1 when it later differs.
    fn of_input(moments: &Moments) -> Self {
        Self::new(
            moments.mean(),
            if moments.variance() > 0.0 {
                moments.variance().sqrt()
            } else {
                moments.mean().abs().max(1.0)
            },
        )
    }

    pub fn apply(&self, value: f32) -> f32 {
        ((f64::from(value) - self.offset) / self.scale) as f32
    }

    pub fn undo(&self, scaled: f64) -> f64 {
        scaled * self.scale + self.offset
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Normalisation {
    pub schema: Schema,
    pub domain: Domain,
    pub channels: Vec<Affine>,
    pub statics: Vec<Affine>,
    pub parameters: Vec<Affine>,
    /// One unit of the model's time, on the schema's time axis.
    pub time_scale: f64,
    /// Of the training nodes, in the model's units; 0 if unknown.
    pub spacing: f64,
    /// The largest scaled magnitude in training.
    pub peak: f64,
}

/// Each node's mean over the training frames.
#[derive(Clone)]
pub struct Climate {
    pub nodes: Arc<Nodes>,
    /// `[nodes, channels]`, scaled.
    pub means: Vec<f32>,
}

/// The facts that `auto` settings follow from, in the model's units.
#[derive(Clone, Debug, Default)]
pub struct Measures {
    pub channels: usize,
    pub dims: usize,
    pub spacing: f64,
    pub frame_spacing: f64,
    /// The root mean square of ∂u/∂t.
    pub rate: f64,
    /// The standard deviation of the part that is new in every frame.
    pub noise: f64,
    pub context: usize,
    pub bounded: bool,
    /// The trajectories are windows of a long record of one place.
    pub windowed: bool,
    /// The day and the year, on the data's time axis, if the record resolves them.
    pub cycles: Vec<f64>,
}

impl Normalisation {
    /// The normalisation of data that needs no scaling.
    pub fn unscaled(schema: Schema) -> Self {
        let corners = (0..=schema.axes.len())
            .flat_map(|corner| (1..=schema.axes.len()).map(move |axis| f64::from(axis == corner)));
        let domain = Domain::flat(
            &Nodes::new(schema.axes.len(), corners.collect()),
            &schema.periods,
            false,
        );
        let channels = vec![Affine::IDENTITY; schema.channels.len()];
        Self {
            schema,
            domain,
            channels,
            statics: Vec::new(),
            parameters: Vec::new(),
            time_scale: 1.0,
            spacing: 0.0,
            peak: 1.0,
        }
    }

    /// `window` is the length of a trajectory, if the `training` stretches are yet to be cut.
    pub fn fit(
        schema: &Schema,
        training: &[Trajectory],
        window: Option<usize>,
        kind: ScalingKind,
    ) -> Result<Self> {
        let moments = channel_moments(
            training.iter().map(Trajectory::values),
            schema.channels.len(),
        );
        if let Some(blank) = moments.iter().position(|moments| moments.count() == 0) {
            let cause = format!(
                "channel {} is never observed in the training split",
                schema.channels[blank].name
            );
            return Err(Error::input(cause, "leave it out with --var or --channels"));
        }
        let range = |channel: usize| {
            bounds(training.iter().flat_map(|stretch| {
                stretch.values()[channel..]
                    .iter()
                    .step_by(moments.len())
                    .map(|&x| f64::from(x))
            }))
        };
        let ranges: Vec<(f64, f64)> = (0..moments.len()).map(range).collect();
        let channels: Vec<Affine> = (moments.iter().zip(&ranges))
            .map(|(moments, &(low, high))| match kind {
                ScalingKind::Standard => Affine::new(moments.mean(), moments.variance().sqrt()),
                ScalingKind::Unit => Affine::new(low, high - low),
                ScalingKind::None => Affine::IDENTITY,
            })
            .collect();
        let peaks = channels
            .iter()
            .zip(&ranges)
            .flat_map(|(affine, &(low, high))| {
                [low, high].map(|x| f64::from(affine.apply(x as f32).abs()))
            });
        let inputs = |tables: Vec<&[f32]>, names: &[Quantity]| {
            channel_moments(tables, names.len())
                .iter()
                .map(Affine::of_input)
                .collect()
        };

        let mut node_sets: Vec<&Trajectory> = training.iter().collect();
        node_sets.dedup_by(|a, b| Arc::ptr_eq(&a.record.nodes, &b.record.nodes));
        let live: Vec<Nodes> = node_sets
            .iter()
            .map(|stretch| stretch.record.nodes.select(stretch.record.live_nodes()))
            .filter(|nodes| nodes.len() > 0)
            .collect();
        let all = Nodes::new(
            schema.axes.len(),
            live.iter().flat_map(Nodes::coordinates).copied().collect(),
        );
        let domain = if schema.geographic {
            Domain::sphere(&all)
        } else {
            Domain::flat(&all, &schema.periods, kind != ScalingKind::None)
        };
        let spacing = median(
            live.iter()
                .take(5)
                .map(|nodes| Mesh::new(&domain, domain.embed_all(nodes), false).spacing()),
        );

        let intervals = median(
            training
                .iter()
                .map(|stretch| (window.unwrap_or(stretch.frames.len()) - 1) as f64),
        );
        let time_scale = match kind {
            ScalingKind::Standard => INTERVALS_PER_UNIT * frame_spacing(training),
            ScalingKind::Unit => intervals * frame_spacing(training),
            ScalingKind::None => 1.0,
        };
        Ok(Self {
            schema: schema.clone(),
            domain,
            peak: peaks.fold(1.0, f64::max),
            channels,
            statics: inputs(
                training
                    .iter()
                    .map(|stretch| &stretch.record.statics[..])
                    .collect(),
                &schema.statics,
            ),
            parameters: inputs(
                training
                    .iter()
                    .map(|stretch| &stretch.record.parameters[..])
                    .collect(),
                &schema.parameters,
            ),
            time_scale,
            spacing,
        })
    }

    pub fn measure(&self, training: &[Trajectory], context: usize, windowed: bool) -> Measures {
        let (time, step) = (&self.schema.time, frame_spacing(training));
        let span = training
            .iter()
            .map(|stretch| stretch.times()[stretch.frames.len() - 1] - stretch.times()[0])
            .fold(0.0, f64::max);
        let natural = time
            .epoch()
            .and(time.seconds_per_unit())
            .map(|unit| [86_400.0 / unit, time.seconds_per_year() / unit]);
        let (rate, noise) = self.rate_and_noise(training);
        Measures {
            channels: self.channels.len(),
            dims: self.domain.dims(),
            spacing: self.spacing,
            frame_spacing: step / self.time_scale,
            rate,
            noise,
            context,
            bounded: self.domain.periods()[..self.domain.dims()].contains(&0.0),
            windowed,
            cycles: natural
                .into_iter()
                .flatten()
                .filter(|&period| period >= 3.0 * step && period <= span)
                .collect(),
        }
    }

    /// From the line of the mean squared change against the squared time step: the rate is in its slope, the noise in its height.
    fn rate_and_noise(&self, training: &[Trajectory]) -> (f64, f64) {
        const PAIRS: usize = 400;
        let starts: Vec<(&Trajectory, usize)> = training
            .iter()
            .flat_map(|stretch| stretch.frames.clone().map(move |frame| (stretch, frame)))
            .collect();
        let mut points: Vec<(f64, f64)> = Vec::new();
        for &(stretch, frame) in starts.iter().step_by(starts.len() / PAIRS + 1) {
            for later in frame + 1..stretch.frames.end.min(frame + 3) {
                let pairs = stretch
                    .record
                    .frame(frame)
                    .iter()
                    .zip(stretch.record.frame(later))
                    .zip(self.channels.iter().cycle());
                let change: Moments = pairs
                    .take(100_000)
                    .map(|((a, b), affine)| (f64::from(b - a) / affine.scale).powi(2))
                    .collect();
                let step =
                    (stretch.record.times[later] - stretch.record.times[frame]) / self.time_scale;
                points.extend((change.count() > 0).then_some((step * step, change.mean())));
            }
        }
        // A gap in the record says nothing about the rate.
        let usual = median(points.iter().map(|point| point.0));
        points.retain(|point| point.0 <= 5.0 * usual);
        let [steps, changes]: [Moments; 2] = [
            points.iter().map(|point| point.0).collect(),
            points.iter().map(|point| point.1).collect(),
        ];
        let covariance: Moments = points
            .iter()
            .map(|(step, change)| (step - steps.mean()) * (change - changes.mean()))
            .collect();
        let slope = if steps.variance() > 1e-6 * usual * usual {
            covariance.mean() / steps.variance()
        } else {
            changes.mean() / steps.mean()
        };
        (
            slope.max(0.0).sqrt(),
            (0.5 * (changes.mean() - slope.max(0.0) * steps.mean()))
                .max(0.0)
                .sqrt(),
        )
    }

    /// The inputs that each node gets besides its stencil, in the order that `Discretisation` and `ScaledRecord` fill them.
    pub fn static_inputs(&self, settings: &ModelSettings) -> usize {
        let flags = settings.stencil.offsets(self.domain.dims()).len() - 1;
        let position = self.domain.position_features(&Default::default()).len();
        let inputs = &settings.inputs;
        usize::from(inputs.boundary) * flags
            + usize::from(inputs.position) * position
            + usize::from(inputs.climatology) * self.channels.len()
            + self.statics.len()
    }

    /// The inputs that all nodes share: a sine and a cosine per cycle, then the trajectory's parameters.
    pub fn global_inputs(&self, settings: &ModelSettings) -> usize {
        2 * settings.inputs.cycles.len() + self.parameters.len()
    }
}

impl Climate {
    /// No knowledge: the scaled value 0 everywhere.
    pub fn flat(normalisation: &Normalisation) -> Self {
        let dims = normalisation.schema.axes.len();
        Self {
            nodes: Arc::new(Nodes::new(dims, vec![0.0; dims])),
            means: vec![0.0; normalisation.channels.len()],
        }
    }

    /// Per node if all trajectories share their nodes, otherwise per channel.
    pub fn fit(normalisation: &Normalisation, training: &[Trajectory]) -> Self {
        let (first, width) = (&training[0].record, normalisation.channels.len());
        let overall = channel_moments(training.iter().map(Trajectory::values), width);
        let scaled = |channel: usize, mean: f64| {
            normalisation.channels[channel].apply(if mean.is_nan() {
                overall[channel].mean()
            } else {
                mean
            } as f32)
        };
        if training
            .iter()
            .any(|stretch| stretch.record.nodes != first.nodes)
        {
            return Self {
                means: (0..width)
                    .map(|channel| scaled(channel, f64::NAN))
                    .collect(),
                ..Self::flat(normalisation)
            };
        }
        let moments = channel_moments(training.iter().map(Trajectory::values), first.frame_len());
        let seen: Vec<usize> = (0..first.nodes.len())
            .filter(|node| {
                moments[node * width..][..width]
                    .iter()
                    .any(|moments| moments.count() > 0)
            })
            .collect();
        let means = seen
            .iter()
            .flat_map(|node| {
                (0..width)
                    .map(|channel| scaled(channel, moments[node * width + channel].mean()))
                    .collect::<Vec<_>>()
            })
            .collect();
        Self {
            nodes: Arc::new(first.nodes.select(seen)),
            means,
        }
    }
}

/// The mean time between frames, without the gaps of a broken record.
fn frame_spacing(training: &[Trajectory]) -> f64 {
    let steps = || {
        training
            .iter()
            .flat_map(|stretch| stretch.times().windows(2).map(|pair| pair[1] - pair[0]))
    };
    let usual = median(steps());
    steps()
        .filter(|&step| step <= 10.0 * usual)
        .collect::<Moments>()
        .mean()
}
