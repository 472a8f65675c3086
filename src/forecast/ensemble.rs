//! A model's ensemble of forecasts, read out at the wanted points and summed up.

use crate::{
    Error, Result,
    data::{Nodes, Schema, Trajectory},
    geometry::Table,
    model::{Discretisation, ForecastRequest, Model, RecordCache, ScaledRecord, Subdomain},
    ops::Device,
    random::{Purpose, Random},
    stats::Moments,
};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ForecastConfig {
    pub context: usize,
    pub start: i64,
    pub respace: bool,
}

/// A value this many times beyond anything seen has diverged.
const DIVERGENCE: f32 = 20.0;

pub struct ForecastQuery<'a> {
    pub context: Trajectory,
    /// Ascending, on the record's axis, and not before the start.
    pub times: &'a [f64],
    /// 0 asks for the posterior means.
    pub samples: usize,
    pub seed: u64,
    /// Tells this query's draws from the others'.
    pub index: usize,
    pub keep_samples: bool,
}

impl<'a> ForecastQuery<'a> {
    /// From a trajectory's first frames, its others.
    pub fn rest_of(
        trajectory: &'a Trajectory,
        context: usize,
        samples: usize,
        seed: u64,
        index: usize,
    ) -> Self {
        let first = Trajectory {
            frames: trajectory.frames.start..trajectory.frames.start + context,
            ..trajectory.clone()
        };
        Self {
            context: first,
            times: &trajectory.times()[context..],
            samples,
            seed,
            index,
            keep_samples: false,
        }
    }
}

/// All in scaled units. A point outside the domain has NaN.
pub struct Ensemble {
    /// The model's time from the last context frame.
    pub leads: Vec<f64>,
    /// `[times, points, channels]`
    pub mean: Vec<f32>,
    /// The raw posterior's standard deviation, with the observation noise.
    pub spread: Vec<f32>,
    /// `[samples, times, points, channels]`, if they were asked for.
    pub samples: Vec<f32>,
    /// `[points, channels]`: the last context frame.
    pub last: Vec<f32>,
    /// `[points, channels]`: how much the field around each point varied during the context.
    pub activity: Vec<f32>,
    /// `[points, channels]`: how much the last context frame varies around each point.
    pub roughness: Vec<f32>,
    /// `[channels]`: the same over the whole domain.
    pub overall_roughness: Vec<f32>,
    /// `[times, channels]`: the mean distance of the members from the last context frame, over the whole domain.
    pub overall_change: Vec<f32>,
}

/// Answers questions about one data set, and keeps its geometry between them.
pub struct Forecaster {
    config: ForecastConfig,
    scenes: RecordCache,
    /// Where forecasts are wanted; `None` for the data's nodes.
    points: Option<Arc<Nodes>>,
    readout: Option<(Arc<Discretisation>, Arc<Table>)>,
}

impl Forecaster {
    pub fn new(
        device: &Device,
        schema: &Schema,
        config: &ForecastConfig,
        points: Option<Arc<Nodes>>,
    ) -> Self {
        Self {
            config: config.clone(),
            scenes: RecordCache::new(device, schema, config.respace),
            points,
            readout: None,
        }
    }

    pub fn answer(&mut self, model: &Model, query: &ForecastQuery<'_>) -> Result<Ensemble> {
        let device = self.scenes.device().clone();
        device.run(|| {
            let scaled_record = self.scenes.scaled_record(model, &query.context.record)?;
            let readout = match self.readout.take() {
                Some((discretisation, table))
                    if Arc::ptr_eq(&discretisation, &scaled_record.discretisation) =>
                {
                    table
                }
                _ => Arc::new(scaled_record.discretisation.readout(self.points.as_deref())),
            };
            self.readout = Some((scaled_record.discretisation.clone(), readout.clone()));
            sample(model, &scaled_record, &readout, query, self.start(query)?)
        })
    }

    /// Observed and latent node counts of the last answer, if it was solved on other nodes than the data's.
    pub fn respaced(&self) -> Option<(usize, usize)> {
        self.readout
            .as_ref()
            .map(|(discretisation, table)| (discretisation.live.len(), table.sources()))
            .filter(|(observed, latent)| observed != latent)
    }

    fn start(&self, query: &ForecastQuery<'_>) -> Result<usize> {
        let (frames, start) = (&query.context.frames, self.config.start);
        let frame = if start < 0 {
            frames.end as i64
        } else {
            frames.start as i64
        } + start;
        let outside = || {
            Error::input(
                format!(
                    "forecast.start is {start}, and the context has {} frames",
                    frames.len()
                ),
                "use 0 for its first frame or -1 for its last",
            )
        };
        usize::try_from(frame)
            .ok()
            .filter(|frame| frames.contains(frame))
            .ok_or_else(outside)
    }
}

fn sample(
    model: &Model,
    scaled_record: &ScaledRecord,
    readout: &Table,
    query: &ForecastQuery<'_>,
    start: usize,
) -> Result<Ensemble> {
    let (subdomain, channels, frames) = (
        scaled_record.whole(),
        model.normalisation.channels.len(),
        &query.context.frames,
    );
    let [last, activity, roughness] = summarise_context(scaled_record, &subdomain, query, channels);
    let limit = DIVERGENCE
        * last
            .iter()
            .fold(model.normalisation.peak as f32, |peak, value| {
                peak.max(value.abs())
            });
    let stream = |purpose: Purpose, member: usize| {
        Random::new(
            query.seed,
            purpose,
            (query.index as u64) << 32 | member as u64,
        )
    };

    let (width, times, sigma) = (
        readout.rows() * channels,
        query.times,
        model.method.noise(model),
    );
    let kept = if query.keep_samples {
        query.samples.max(1)
    } else {
        0
    };
    let mut noises: Vec<Random> = (0..kept)
        .map(|member| stream(Purpose::Observation, member))
        .collect();
    let mut moments = vec![Moments::default(); times.len() * width];
    let mut samples = vec![0.0; kept * moments.len()];
    // Over the latent nodes, so that a point's spread does not depend on which other points are wanted.
    let mut changes = vec![Moments::default(); times.len() * channels];
    let request = ForecastRequest {
        scaled_record,
        subdomain: &subdomain,
        context: frames.clone(),
        start,
        times,
        samples: query.samples,
        stream: &|member| stream(Purpose::Forecast, member),
    };
    model
        .method
        .forecast(model, &request, &mut |time, first, fields| {
            if fields
                .iter()
                .any(|value| value.is_nan() || value.abs() > limit)
            {
                let cause = format!(
                    "the forecast of trajectory {} diverged at time {} of {}",
                    query.index,
                    time + 1,
                    times.len()
                );
                return Err(Error::divergence(
                    cause,
                    "ask for earlier times, set a smaller solver.step, or train for longer",
                ));
            }
            for field in fields.chunks(last.len()) {
                for (channel, moments) in changes[time * channels..][..channels]
                    .iter_mut()
                    .enumerate()
                {
                    let distances = field
                        .iter()
                        .zip(&last)
                        .skip(channel)
                        .step_by(channels)
                        .map(|(now, then)| f64::from(now - then).abs());
                    moments.add(distances.sum::<f64>() / subdomain.nodes.len() as f64);
                }
            }
            let fields: Vec<Vec<f32>> = fields
                .par_chunks(subdomain.nodes.len() * channels)
                .map(|field| readout.apply(field, channels))
                .collect();
            for (member, field) in (first..).zip(fields) {
                moments[time * width..]
                    .iter_mut()
                    .zip(&field)
                    .for_each(|(moments, &value)| moments.add(value.into()));
                let Some(random) = noises.get_mut(member) else {
                    continue;
                };
                let slots = samples[(member * times.len() + time) * width..].iter_mut();
                for ((slot, value), sigma) in slots.zip(field).zip(sigma.iter().cycle()) {
                    *slot = value
                        + if query.samples > 0 {
                            sigma * random.normal() as f32
                        } else {
                            0.0
                        };
                }
            }
            Ok(())
        })?;
    // The observation noise enters the spread exactly, so that it does not blur the mean.
    let spread = |(moments, sigma): (&Moments, &f32)| match (moments.count(), query.samples) {
        (0, _) => f32::NAN,
        (_, 0) => 0.0,
        _ => (moments.sample_variance() as f32 + sigma * sigma).sqrt(),
    };
    let magnitudes = |field: &[f32]| {
        readout
            .apply(field, channels)
            .iter()
            .map(|value| value.abs())
            .collect()
    };
    let overall = |channel: usize| {
        (roughness[channel..]
            .iter()
            .step_by(channels)
            .map(|value| value * value)
            .sum::<f32>()
            / subdomain.nodes.len() as f32)
            .sqrt()
    };
    Ok(Ensemble {
        leads: query
            .times
            .iter()
            .map(|&time| scaled_record.elapsed(frames.end - 1, time))
            .collect(),
        mean: moments
            .iter()
            .map(|moments| moments.mean() as f32)
            .collect(),
        spread: moments
            .iter()
            .zip(sigma.iter().cycle())
            .map(spread)
            .collect(),
        samples,
        last: readout.apply(&last, channels),
        activity: magnitudes(&activity),
        roughness: magnitudes(&roughness),
        overall_roughness: (0..channels).map(overall).collect(),
        overall_change: changes
            .iter()
            .map(|moments| moments.mean() as f32)
            .collect(),
    })
}

/// On the latent nodes: the latest known values, and over each stencil their variation in time and in space.
fn summarise_context(
    scaled_record: &ScaledRecord,
    subdomain: &Subdomain,
    query: &ForecastQuery<'_>,
    channels: usize,
) -> [Vec<f32>; 3] {
    let (mut last, mut moments) = (
        vec![0.0; subdomain.nodes.len() * channels],
        vec![Moments::default(); subdomain.nodes.len() * channels],
    );
    for frame in query.context.frames.clone() {
        for (at, value) in scaled_record.filled(frame, subdomain).known() {
            last[at] = value;
            moments[at].add(value.into());
        }
    }
    let table = subdomain.stencil.table();
    // The root mean of `square(place, its stencil's centre)`, with the first node that each stencil point reads.
    let over_stencils = |square: &(dyn Fn(usize, usize) -> f64 + Sync)| {
        let around = |at: usize| {
            let nodes = (0..table.points())
                .filter_map(|point| table.row(at / channels * table.points() + point).first());
            nodes
                .map(|node| square(node.index as usize * channels + at % channels, at))
                .collect::<Moments>()
                .mean()
                .sqrt() as f32
        };
        (0..last.len())
            .into_par_iter()
            .with_min_len(512)
            .map(around)
            .collect()
    };
    let activity = over_stencils(&|place, _| moments[place].variance());
    let roughness = over_stencils(&|place, centre| f64::from(last[place] - last[centre]).powi(2));
    [last, activity, roughness]
}
