//! A model's ensemble of forecasts, read out at the wanted points and summed up.

use crate::{
    Error, Result,
    data::{Nodes, Schema, Trajectory},
    geometry::Table,
    model::{Episode, Model, Outlook, Scene, Scenes, View},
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

pub struct Question<'a> {
    pub context: Trajectory,
    /// Ascending, on the record's axis, and not before the start.
    pub times: &'a [f64],
    /// 0 asks for the posterior means.
    pub samples: usize,
    pub seed: u64,
    /// Tells this question's draws from the others'.
    pub index: usize,
    pub keep_samples: bool,
}

impl<'a> Question<'a> {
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
pub struct Answer {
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
    scenes: Scenes,
    /// Where forecasts are wanted; `None` for the data's nodes.
    points: Option<Arc<Nodes>>,
    readout: Option<(Arc<Scene>, Arc<Table>)>,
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
            scenes: Scenes::new(device, schema, config.respace),
            points,
            readout: None,
        }
    }

    pub fn answer(&mut self, model: &Model, question: &Question<'_>) -> Result<Answer> {
        let device = self.scenes.device().clone();
        device.run(|| {
            let episode = self.scenes.episode(model, &question.context.record)?;
            let readout = match self.readout.take() {
                Some((scene, table)) if Arc::ptr_eq(&scene, &episode.scene) => table,
                _ => Arc::new(episode.scene.readout(self.points.as_deref())),
            };
            self.readout = Some((episode.scene.clone(), readout.clone()));
            sample(model, &episode, &readout, question, self.start(question)?)
        })
    }

    /// Observed and latent node counts of the last answer, if it was solved on other nodes than the data's.
    pub fn respaced(&self) -> Option<(usize, usize)> {
        self.readout
            .as_ref()
            .map(|(scene, table)| (scene.live.len(), table.sources()))
            .filter(|(observed, latent)| observed != latent)
    }

    fn start(&self, question: &Question<'_>) -> Result<usize> {
        let (frames, start) = (&question.context.frames, self.config.start);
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
    episode: &Episode,
    readout: &Table,
    question: &Question<'_>,
    start: usize,
) -> Result<Answer> {
    let (view, channels, frames) = (
        episode.whole(),
        model.design.channels.len(),
        &question.context.frames,
    );
    let [last, activity, roughness] = summarise_context(episode, &view, question, channels);
    let limit = DIVERGENCE
        * last.iter().fold(model.design.peak as f32, |peak, value| {
            peak.max(value.abs())
        });
    let stream = |purpose: Purpose, member: usize| {
        Random::new(
            question.seed,
            purpose,
            (question.index as u64) << 32 | member as u64,
        )
    };

    let (width, times, sigma) = (
        readout.rows() * channels,
        question.times,
        model.method.noise(model),
    );
    let kept = if question.keep_samples {
        question.samples.max(1)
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
    let outlook = Outlook {
        episode,
        view: &view,
        context: frames.clone(),
        start,
        times,
        samples: question.samples,
        stream: &|member| stream(Purpose::Forecast, member),
    };
    model
        .method
        .forecast(model, &outlook, &mut |time, first, fields| {
            if fields
                .iter()
                .any(|value| value.is_nan() || value.abs() > limit)
            {
                let cause = format!(
                    "the forecast of trajectory {} diverged at time {} of {}",
                    question.index,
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
                    moments.add(distances.sum::<f64>() / view.nodes.len() as f64);
                }
            }
            let fields: Vec<Vec<f32>> = fields
                .par_chunks(view.nodes.len() * channels)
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
                        + if question.samples > 0 {
                            sigma * random.normal() as f32
                        } else {
                            0.0
                        };
                }
            }
            Ok(())
        })?;
    // The observation noise enters the spread exactly, so that it does not blur the mean.
    let spread = |(moments, sigma): (&Moments, &f32)| match (moments.count(), question.samples) {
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
            / view.nodes.len() as f32)
            .sqrt()
    };
    Ok(Answer {
        leads: question
            .times
            .iter()
            .map(|&time| episode.elapsed(frames.end - 1, time))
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
    episode: &Episode,
    view: &View,
    question: &Question<'_>,
    channels: usize,
) -> [Vec<f32>; 3] {
    let (mut last, mut moments) = (
        vec![0.0; view.nodes.len() * channels],
        vec![Moments::default(); view.nodes.len() * channels],
    );
    for frame in question.context.frames.clone() {
        for (at, value) in episode.filled(frame, view).known() {
            last[at] = value;
            moments[at].add(value.into());
        }
    }
    let table = view.stencil.table();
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
