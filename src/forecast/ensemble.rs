//! Sampling the posterior predictive distribution (section 4.3 of the paper).

use crate::{
    Error, Result,
    data::{Nodes, Schema, Trajectory},
    geometry::Table,
    model::{Episode, Flight, Model, Scene, Scenes, Sight, View},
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

/// Latent values that are solved together. More would not be faster, only larger.
const BATCH_VALUES: usize = 1 << 20;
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
    pub fn rest_of(trajectory: &'a Trajectory, context: usize, samples: usize, seed: u64, index: usize) -> Self {
        let first = Trajectory { frames: trajectory.frames.start..trajectory.frames.start + context, ..trajectory.clone() };
        Self { context: first, times: &trajectory.times()[context..], samples, seed, index, keep_samples: false }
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
    pub fn new(device: &Device, schema: &Schema, config: &ForecastConfig, points: Option<Arc<Nodes>>) -> Self {
        Self { config: config.clone(), scenes: Scenes::new(device, schema, config.respace), points, readout: None }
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
        let frame = if start < 0 { frames.end as i64 } else { frames.start as i64 } + start;
        let outside = || {
            Error::input(
                format!("forecast.start is {start}, and the context has {} frames", frames.len()),
                "use 0 for its first frame or -1 for its last",
            )
        };
        usize::try_from(frame).ok().filter(|frame| frames.contains(frame)).ok_or_else(outside)
    }
}

fn sample(model: &Model, episode: &Episode, readout: &Table, question: &Question<'_>, start: usize) -> Result<Answer> {
    let (view, channels, latent) = (episode.whole(), model.design.channels.len(), model.settings.model.latent);
    let (device, frames) = (view.stencil.device(), &question.context.frames);
    let posterior =
        model.encoder.infer(&model.weights, &Sight { episode, view: &view, visible: frames.clone(), frames: &[start] });
    let read = device.read_all(vec![posterior.gamma.reshape([-1]), posterior.tau.reshape([-1])])?;
    let [last, activity, roughness] = summarise_context(episode, &view, question, channels);
    let limit = DIVERGENCE * last.iter().fold(model.design.peak as f32, |peak, value| peak.max(value.abs()));

    let (width, members, sigma) = (readout.rows() * channels, question.samples.max(1), model.noise());
    let mut moments = vec![Moments::default(); question.times.len() * width];
    let mut samples = vec![0.0; if question.keep_samples { members * moments.len() } else { 0 }];
    let batch = (BATCH_VALUES.min(device.max_values()) / read[0].len().max(model.dynamics.network.mlp.packed_len())).clamp(1, 64);
    for first in (0..members).step_by(batch) {
        let mut streams: Vec<Random> = (first..members.min(first + batch))
            .map(|member| Random::new(question.seed, Purpose::Forecast, (question.index as u64) << 32 | member as u64))
            .collect();
        let count = streams.len();
        let noise = |random: &mut Random, len: usize| if question.samples == 0 { vec![0.0; len] } else { random.normals(len) };
        let mut thetas = std::iter::once(&model.dynamics.network).chain(&model.decoder.network).map(|network| {
            let draws = streams.iter_mut().flat_map(|random| network.draw(&model.weights, &noise(random, network.noise_len())));
            device.tensor(draws.collect(), [count, network.mlp.packed_len()])
        });
        let (dynamics, decoder) = (thetas.next().expect("the dynamics come first"), thetas.next());
        let states = streams.iter_mut().flat_map(|random| {
            noise(random, read[0].len())
                .into_iter()
                .zip(read[0].iter().zip(&read[1]))
                .map(|(noise, (gamma, tau))| gamma + tau * noise)
        });
        let states = device.tensor(states.collect(), [count, view.nodes.len(), latent]);
        let flight = Flight {
            episode,
            view: &view,
            solver: &model.settings.solver,
            frames: &vec![start; count],
            times: &vec![question.times.to_vec(); count],
        };
        model.dynamics.stream(&flight, dynamics, states, |time, z| {
            let decoded = device.read(model.decoder.decode(device, decoder.clone(), z))?;
            if decoded.iter().any(|value| value.is_nan() || value.abs() > limit) {
                let cause = format!(
                    "the forecast of trajectory {} diverged at time {} of {}",
                    question.index,
                    time + 1,
                    question.times.len()
                );
                return Err(Error::divergence(cause, "ask for earlier times, set a smaller solver.step, or train for longer"));
            }
            let fields: Vec<Vec<f32>> =
                decoded.par_chunks(view.nodes.len() * channels).map(|field| readout.apply(field, channels)).collect();
            for (member, field) in fields.into_iter().enumerate() {
                moments[time * width..].iter_mut().zip(&field).for_each(|(moments, &value)| moments.add(value.into()));
                if question.keep_samples {
                    let noisy = noise(&mut streams[member], width)
                        .into_iter()
                        .zip(sigma.iter().cycle())
                        .zip(field)
                        .map(|((noise, sigma), value)| value + sigma * noise);
                    samples[((first + member) * question.times.len() + time) * width..]
                        .iter_mut()
                        .zip(noisy)
                        .for_each(|(slot, value)| *slot = value);
                }
            }
            Ok(())
        })?;
    }
    // The observation noise enters the spread exactly, so that it does not blur the mean.
    let spread = |(moments, sigma): (&Moments, &f32)| match (moments.count(), question.samples) {
        (0, _) => f32::NAN,
        (_, 0) => 0.0,
        _ => (moments.sample_variance() as f32 + sigma * sigma).sqrt(),
    };
    let magnitudes = |field: &[f32]| readout.apply(field, channels).iter().map(|value| value.abs()).collect();
    let overall = |channel: usize| {
        (roughness[channel..].iter().step_by(channels).map(|value| value * value).sum::<f32>() / view.nodes.len() as f32).sqrt()
    };
    Ok(Answer {
        leads: question.times.iter().map(|&time| episode.elapsed(frames.end - 1, time)).collect(),
        mean: moments.iter().map(|moments| moments.mean() as f32).collect(),
        spread: moments.iter().zip(sigma.iter().cycle()).map(spread).collect(),
        samples,
        last: readout.apply(&last, channels),
        activity: magnitudes(&activity),
        roughness: magnitudes(&roughness),
        overall_roughness: (0..channels).map(overall).collect(),
    })
}

/// On the latent nodes: the latest known values, and over each stencil their variation in time and in space.
fn summarise_context(episode: &Episode, view: &View, question: &Question<'_>, channels: usize) -> [Vec<f32>; 3] {
    let (mut last, mut moments) = (vec![0.0; view.nodes.len() * channels], vec![Moments::default(); view.nodes.len() * channels]);
    for frame in question.context.frames.clone() {
        let filled = episode.filled(frame, view);
        for at in (0..last.len()).filter(|&at| filled.confidence[at] > 0.1) {
            last[at] = filled.values[at];
            moments[at].add(last[at].into());
        }
    }
    let table = view.stencil.table();
    // The root mean of `square(place, its stencil's centre)`, with the first node that each stencil point reads.
    let over_stencils = |square: &(dyn Fn(usize, usize) -> f64 + Sync)| {
        let around = |at: usize| {
            let nodes = (0..table.points()).filter_map(|point| table.row(at / channels * table.points() + point).first());
            nodes.map(|node| square(node.index as usize * channels + at % channels, at)).collect::<Moments>().mean().sqrt() as f32
        };
        (0..last.len()).into_par_iter().with_min_len(512).map(around).collect()
    };
    let activity = over_stencils(&|place, _| moments[place].variance());
    let roughness = over_stencils(&|place, centre| f64::from(last[place] - last[centre]).powi(2));
    [last, activity, roughness]
}
