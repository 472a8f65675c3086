//! A study's data sets, and the ways in which a cell changes them: fewer channels, nodes or trajectories, and noise.

use crate::{
    Data, DataOptions, Error, Part, Result,
    config::number,
    data::Source,
    data::{Record, Trajectory},
    error::suggest,
    random::{Purpose, Random},
    simulate::System,
    stats::bounds,
};
use clap::ValueEnum;
use serde::Serialize;
use serde_json::{Value, json};
use std::{path::Path, sync::LazyLock};

type Make = Box<dyn FnOnce() -> Result<Data> + Send>;

pub struct Sample {
    pub name: String,
    /// Changes whenever the numbers do.
    pub identity: Value,
    pub remarks: Vec<String>,
    channels: usize,
    /// A system is simulated only when a training needs it.
    data: LazyLock<Result<Data>, Make>,
}

impl Sample {
    /// A file or folder, relative to `folder`; or else a built-in system with so many nodes and trajectories.
    pub fn open(
        name: &Path,
        folder: Option<&Path>,
        options: &DataOptions,
        (nodes, splits): (usize, [usize; 3]),
    ) -> Result<Self> {
        let path = folder.map_or(name.into(), |folder| folder.join(name));
        // In a study's file a system's name means the system, whatever lies beside the file.
        let system = System::from_str(&name.to_string_lossy(), false)
            .ok()
            .filter(|_| folder.is_some() || !path.exists());
        let name = name
            .file_name()
            .unwrap_or(name.as_os_str())
            .to_string_lossy()
            .into();
        if let Some(system) = system {
            let remarks = Vec::from_iter(
                (*options != DataOptions::default())
                    .then(|| "it is simulated, so the data options do not apply".into()),
            );
            let make: Make = Box::new(move || system.benchmark(nodes, splits));
            return Ok(Self {
                identity: json!([name, nodes, splits]),
                name,
                remarks,
                channels: system.channels(),
                data: LazyLock::new(make),
            });
        }
        let data = Data::open(path, options)?;
        let identity = json!([
            Data::fingerprint(&[&data.stretches(Part::All)]),
            data.parts,
            options
        ]);
        let remarks = [data.warnings(), data.guesses()].concat();
        Ok(Self {
            name,
            identity,
            remarks,
            channels: data.schema.channels.len(),
            data: LazyLock::new(Box::new(|| Ok(data))),
        })
    }
}

#[derive(Clone, Copy, Serialize)]
pub struct Variant {
    first_channel_only: bool,
    /// The standard deviation, as a share of each channel's range in training.
    noise: f64,
    trajectories: Option<usize>,
    /// The share of the nodes that training sees.
    pub nodes: f64,
}

impl Default for Variant {
    fn default() -> Self {
        Self {
            first_channel_only: false,
            noise: 0.0,
            trajectories: None,
            nodes: 1.0,
        }
    }
}

fn refused(key: &str, value: &toml::Value, wanted: &str) -> Error {
    Error::input(format!("{key} cannot be {value}"), format!("give {wanted}"))
}

impl Variant {
    pub fn share(key: &str, value: &toml::Value) -> Result<f64> {
        number(value)
            .filter(|&share| share > 0.0 && share <= 1.0)
            .ok_or_else(|| refused(key, value, "a share above 0, up to 1"))
    }

    pub fn set(&mut self, key: &str, value: &toml::Value) -> Result<()> {
        match key {
            "data.observed" => {
                let word = value
                    .as_str()
                    .filter(|word| ["first", "all"].contains(word));
                self.first_channel_only =
                    word.ok_or_else(|| refused(key, value, "\"first\" or \"all\""))? == "first";
            }
            "data.noise" => {
                self.noise = number(value)
                    .filter(|noise| (0.0..=100.0).contains(noise))
                    .ok_or_else(|| refused(key, value, "0 to 100"))?
            }
            "data.trajectories" => {
                let count = value.as_integer().filter(|&count| count > 0);
                self.trajectories = Some(
                    count.ok_or_else(|| refused(key, value, "a whole number above 0"))? as usize,
                );
            }
            "data.nodes" => self.nodes = Self::share(key, value)?,
            _ => {
                let known = [
                    "data.observed",
                    "data.noise",
                    "data.trajectories",
                    "data.nodes",
                ];
                return Err(Error::input(
                    format!("there is no setting `{key}`"),
                    suggest(key, &known),
                ));
            }
        }
        Ok(())
    }

    /// With one channel, "first" and "all" are the same training.
    pub fn for_sample(self, sample: &Sample) -> Self {
        Self {
            first_channel_only: self.first_channel_only && sample.channels > 1,
            ..self
        }
    }

    /// The changed data, on a share `nodes` of its nodes. `context` applies unless the data has its own.
    pub fn apply(&self, sample: &Sample, nodes: f64, context: usize, seed: u64) -> Result<Data> {
        let mut data = (*sample.data).clone()?;
        let context = *data.options.context.get_or_insert(context);
        data.options.window = data.suggested_window(context).or(data.options.window);
        let training =
            self.first_trajectories(data.stretches(Part::Train), data.options.window())?;
        let parts = [
            training,
            data.trajectories(Part::Val, context + 1)?,
            data.trajectories(Part::Test, context + 1)?,
        ];

        let channels = data.schema.channels.len();
        let range = |channel: usize| {
            bounds(
                parts[0]
                    .iter()
                    .flat_map(|stretch| stretch.values()[channel..].iter().step_by(channels))
                    .map(|&x| x.into()),
            )
        };
        let sigmas: Vec<f64> = (0..channels)
            .map(range)
            .map(|(low, high)| self.noise * (high - low).max(0.0))
            .collect();
        let mut records = Vec::new();
        for (part, trajectories) in parts.iter().enumerate() {
            for (index, trajectory) in trajectories.iter().enumerate() {
                let mut record = trajectory.to_record();
                // A forecast starts from noisy frames, and is scored against clean ones.
                let frames = if part == Part::Test as usize {
                    context
                } else {
                    record.times.len()
                };
                add_noise(
                    &mut record,
                    frames,
                    &sigmas,
                    Random::new(seed, Purpose::Degrading, (part as u64) << 32 | index as u64),
                );
                records.push(record);
            }
        }
        let options = DataOptions {
            channels: self.first_channel_only.then(|| vec![0]),
            nodes: (nodes < 1.0)
                .then(|| (nodes * records[0].nodes.len() as f64).round().max(1.0) as usize),
            context: Some(context),
            window: data.options.window,
            ..DataOptions::default()
        };
        let source = Source {
            schema: data.schema,
            records,
            parts: Some(parts.map(|part| part.len())),
            ..Source::default()
        };
        Data::from_source(&data.path, source, &options)
    }

    /// Of a long record, as many windows as trajectories are asked for.
    fn first_trajectories(
        &self,
        mut stretches: Vec<Trajectory>,
        window: Option<usize>,
    ) -> Result<Vec<Trajectory>> {
        let Some(wanted) = self.trajectories else {
            return Ok(stretches);
        };
        let mut left = wanted;
        stretches.retain_mut(|stretch| {
            let count = window
                .map_or(1, |window| stretch.frames.len() / window)
                .min(left);
            stretch.frames.end = window.map_or(stretch.frames.end, |window| {
                stretch.frames.start + count * window
            });
            left -= count;
            count > 0
        });
        if left > 0 {
            let cause = format!(
                "data.trajectories is {wanted}, and the training split has {}",
                wanted - left
            );
            return Err(Error::input(
                cause,
                "vary smaller counts in a copy of the study",
            ));
        }
        Ok(stretches)
    }
}

fn add_noise(record: &mut Record, frames: usize, sigmas: &[f64], mut random: Random) {
    let count = if sigmas.iter().any(|&sigma| sigma > 0.0) {
        frames * record.frame_len()
    } else {
        0
    };
    record.values[..count]
        .iter_mut()
        .zip(sigmas.iter().cycle())
        .for_each(|(value, sigma)| *value += (sigma * random.normal()) as f32);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::Moments;

    #[test]
    fn noise_spares_what_is_scored_and_fewer_nodes_are_a_subset() {
        let sample = Sample::open(
            Path::new("shallow-water"),
            Some(Path::new("")),
            &DataOptions::default(),
            (200, [2, 1, 1]),
        )
        .unwrap();
        let plain = Variant {
            first_channel_only: true,
            trajectories: Some(1),
            ..Variant::default()
        };
        let [clean, noisy] = [0.0, 0.1].map(|noise| {
            Variant { noise, ..plain }
                .apply(&sample, 1.0, 5, 0)
                .unwrap()
        });
        assert_eq!(
            (clean.parts, clean.schema.channels.len()),
            (Some([1, 1, 1]), 1)
        );
        let (low, high) = bounds(clean.records[0].values.iter().map(|&value| value.into()));
        let added = |record: usize| {
            noisy.records[record]
                .values
                .iter()
                .zip(&clean.records[record].values)
                .map(|(a, b)| f64::from(a - b))
        };
        assert!(
            (added(0).collect::<Moments>().variance().sqrt() / (high - low) - 0.1).abs() < 0.005
        );
        assert!(
            added(2).take(1000).all(|change| change != 0.0)
                && added(2).skip(1000).all(|change| change == 0.0)
        );

        let [few, more] = [0.1, 0.5].map(|share| {
            plain.apply(&sample, share, 5, 0).unwrap().records[2]
                .nodes
                .clone()
        });
        assert!(
            few.len() == 20
                && few
                    .iter()
                    .all(|node| more.iter().any(|other| other == node))
        );
    }
}
