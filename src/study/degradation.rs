//! How a cell makes its data harder: noise, and fewer channels, nodes or trajectories.

use super::definition::Assignment;
use crate::{
    Data, DataOptions, Error, Part, Result,
    config::number,
    data::{Record, Source, Trajectory},
    error::suggest,
    random::{Purpose, Random},
    stats::bounds,
};
use serde::Serialize;

const KEYS: [&str; 4] = [
    "data.observed",
    "data.noise",
    "data.trajectories",
    "data.nodes",
];

/// The names and the order of the fields are part of a training's ID.
#[derive(Clone, Copy, Serialize)]
pub struct Degradation {
    pub first_channel_only: bool,
    /// The standard deviation, as a share of each channel's range in training.
    noise: f64,
    /// How many training sees.
    trajectories: Option<usize>,
    /// The share of the nodes that is kept.
    pub nodes: f64,
}

impl Default for Degradation {
    fn default() -> Self {
        Self {
            first_channel_only: false,
            noise: 0.0,
            trajectories: None,
            nodes: 1.0,
        }
    }
}

/// The value of `data.nodes` or `test.nodes`.
pub fn node_share(assignment: &Assignment) -> Result<f64> {
    match number(&assignment.value) {
        Some(share) if share > 0.0 && share <= 1.0 => Ok(share),
        _ => Err(assignment.refusal("a share above 0, up to 1")),
    }
}

impl Degradation {
    /// Takes in one of the `data.*` keys.
    pub fn set(&mut self, assignment: &Assignment) -> Result<()> {
        let value = &assignment.value;
        match assignment.key.as_str() {
            "data.observed" => match value.as_str() {
                Some("first") => self.first_channel_only = true,
                Some("all") => self.first_channel_only = false,
                _ => return Err(assignment.refusal("\"first\" or \"all\"")),
            },
            "data.noise" => match number(value) {
                Some(noise @ 0.0..=100.0) => self.noise = noise,
                _ => return Err(assignment.refusal("0 to 100")),
            },
            "data.trajectories" => match value.as_integer() {
                Some(count @ 1..) => self.trajectories = Some(count as usize),
                _ => return Err(assignment.refusal("a whole number above 0")),
            },
            "data.nodes" => self.nodes = node_share(assignment)?,
            key => {
                let cause = format!("there is no setting `{key}`");
                return Err(Error::input(cause, suggest(key, &KEYS)));
            }
        }
        Ok(())
    }

    /// The same, but on another share of the nodes.
    pub fn on_nodes(self, nodes: f64) -> Self {
        Self { nodes, ..self }
    }

    /// The degraded data. `default_context` applies unless the data has a context of its own.
    pub fn apply(&self, mut data: Data, default_context: usize, seed: u64) -> Result<Data> {
        let drops_channels = self.first_channel_only && data.schema.channels.len() > 1;
        let changes_values = self.noise > 0.0 || self.nodes < 1.0 || drops_channels;
        if changes_values && data.has_moving_sensors() {
            return Err(Error::input(
                "a study cannot add noise to moving sensors, or leave out their nodes or channels",
                "make a copy of the data with that change, and give it as --data",
            ));
        }
        let context = *data.options.context.get_or_insert(default_context);
        data.options.window = data.suggested_window(context).or(data.options.window);

        let mut training = data.stretches(Part::Train);
        if let Some(count) = self.trajectories {
            training = first_trajectories(training, count, data.options.window())?;
        }
        let validation = data.trajectories(Part::Val, context + 1)?;
        let test = data.trajectories(Part::Test, context + 1)?;
        let counts = [training.len(), validation.len(), test.len()];

        let sigmas = self.noise_sigmas(&training, data.schema.channels.len());
        let mut records = Vec::new();
        for (part, trajectories) in [
            (Part::Train, training),
            (Part::Val, validation),
            (Part::Test, test),
        ] {
            for (index, trajectory) in trajectories.iter().enumerate() {
                let mut record = trajectory.to_record();
                // A forecast starts from noisy frames, and is scored against clean ones.
                let noisy_frames = if part == Part::Test {
                    context
                } else {
                    record.times.len()
                };
                let stream = (part as u64) << 32 | index as u64;
                let mut random = Random::new(seed, Purpose::Degrading, stream);
                add_noise(&mut record, noisy_frames, &sigmas, &mut random);
                records.push(record);
            }
        }

        // Channels and nodes are left out as the flags `--channels` and `--nodes` do it.
        let node_count = (self.nodes * records[0].nodes.len() as f64)
            .round()
            .max(1.0);
        let mut options = DataOptions::default();
        options.channels = self.first_channel_only.then(|| vec![0]);
        options.nodes = (self.nodes < 1.0).then_some(node_count as usize);
        options.context = Some(context);
        options.window = data.options.window;
        let source = Source {
            schema: data.schema,
            records,
            parts: Some(counts),
            ..Source::default()
        };
        Data::from_source(&data.path, source, &options)
    }

    /// The noise's standard deviation in each channel.
    fn noise_sigmas(&self, training: &[Trajectory], channels: usize) -> Vec<f64> {
        let mut sigmas = Vec::new();
        for channel in 0..channels {
            let observations = training
                .iter()
                .flat_map(|stretch| stretch.values().chunks(channels));
            let (low, high) = bounds(observations.map(|values| values[channel].into()));
            sigmas.push(self.noise * (high - low).max(0.0));
        }
        sigmas
    }
}

/// The first `wanted` trajectories. If long records are cut into windows, those are what counts.
fn first_trajectories(
    stretches: Vec<Trajectory>,
    wanted: usize,
    window: Option<usize>,
) -> Result<Vec<Trajectory>> {
    let mut kept = Vec::new();
    let mut found = 0;
    for mut stretch in stretches {
        let available = window.map_or(1, |window| stretch.frames.len() / window);
        let taken = available.min(wanted - found);
        if taken == 0 {
            continue;
        }
        if let Some(window) = window {
            stretch.frames.end = stretch.frames.start + taken * window;
        }
        kept.push(stretch);
        found += taken;
    }

    if found < wanted {
        return Err(Error::input(
            format!("data.trajectories is {wanted}, and the training split has {found}"),
            "vary smaller counts in a copy of the study",
        ));
    }
    Ok(kept)
}

/// Adds Gaussian noise to the record's first `frames`.
fn add_noise(record: &mut Record, frames: usize, sigmas: &[f64], random: &mut Random) {
    if sigmas.iter().all(|&sigma| sigma == 0.0) {
        return;
    }
    let count = frames * record.frame_len();
    for observation in record.values[..count].chunks_mut(sigmas.len()) {
        for (value, sigma) in observation.iter_mut().zip(sigmas) {
            *value += (sigma * random.normal()) as f32;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{simulate::System, stats::Moments};
    use std::sync::LazyLock;

    const NODES: usize = 200;
    const CONTEXT: usize = 5;

    /// Of two trajectories for training, one for validation and one for the test.
    fn degraded(noise: f64, nodes: f64) -> Data {
        static WAVES: LazyLock<Data> =
            LazyLock::new(|| System::ShallowWater.benchmark(NODES, [2, 1, 1]).unwrap());
        let degradation = Degradation {
            first_channel_only: true,
            noise,
            trajectories: Some(1),
            nodes,
        };
        degradation.apply(WAVES.clone(), CONTEXT, 0).unwrap()
    }

    fn noise_in(record: usize) -> Vec<f64> {
        let clean = degraded(0.0, 1.0);
        let noisy = degraded(0.1, 1.0);
        let pairs = noisy.records[record]
            .values
            .iter()
            .zip(&clean.records[record].values);
        pairs
            .map(|(noisy, clean)| f64::from(noisy - clean))
            .collect()
    }

    #[test]
    fn only_the_first_channel_and_trajectory_are_kept() {
        let data = degraded(0.0, 1.0);

        assert_eq!(data.parts, Some([1, 1, 1]));
        assert_eq!(data.schema.channels.len(), 1);
    }

    #[test]
    fn noise_is_a_share_of_the_range_in_training() {
        let clean = degraded(0.0, 1.0);
        let (low, high) = bounds(clean.records[0].values.iter().map(|&value| value.into()));
        let sigma = noise_in(0)
            .into_iter()
            .collect::<Moments>()
            .variance()
            .sqrt();

        assert!((sigma / (high - low) - 0.1).abs() < 0.005);
    }

    #[test]
    fn noise_spares_the_frames_that_the_test_scores() {
        let noise = noise_in(2);
        let (context, scored) = noise.split_at(CONTEXT * NODES);

        assert!(context.iter().all(|&change| change != 0.0));
        assert_eq!(scored, [0.0; 20 * NODES]);
    }

    #[test]
    fn a_smaller_share_of_the_nodes_is_a_subset_of_a_larger_one() {
        let few = degraded(0.0, 0.1).records[2].nodes.clone();
        let more = degraded(0.0, 0.5).records[2].nodes.clone();

        assert_eq!(few.len(), NODES / 10);
        for node in few.iter() {
            assert!(more.iter().any(|other| other == node));
        }
    }
}
