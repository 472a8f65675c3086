//! From a study's file to its cells, and the trainings that they need.

use super::sample::{Sample, Variant};
use crate::{
    Budget, Config, DataOptions, Error, Result,
    config::{flatten, parse_toml},
    error::suggest,
    files,
    formats::read::decode_text,
};
use serde::Deserialize;
use std::path::{Path, PathBuf};
use toml::{Table, Value};

const BUILT_IN: [(&str, &str); 7] = [
    (
        "latent-size",
        include_str!("../../assets/studies/latent-size.toml"),
    ),
    ("grids", include_str!("../../assets/studies/grids.toml")),
    ("models", include_str!("../../assets/studies/models.toml")),
    (
        "neighbourhoods",
        include_str!("../../assets/studies/neighbourhoods.toml"),
    ),
    (
        "block-length",
        include_str!("../../assets/studies/block-length.toml"),
    ),
    ("noise", include_str!("../../assets/studies/noise.toml")),
    (
        "trajectories",
        include_str!("../../assets/studies/trajectories.toml"),
    ),
];
const MAX_TRAININGS: f64 = 10_000.0;
const FORMAT_HELP: &str = "`fieldcast study latent-size --print` gives a valid file to start from";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct StudyFile {
    title: String,
    #[serde(default)]
    about: String,
    #[serde(default)]
    data: Vec<PathBuf>,
    nodes: Option<usize>,
    splits: Option<[usize; 3]>,
    steps: Option<u64>,
    minutes: Option<f64>,
    seeds: Option<u64>,
    #[serde(default)]
    set: Table,
    sweep: Vec<SweepFile>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SweepFile {
    title: String,
    along: Option<String>,
    #[serde(default)]
    plot_time: bool,
    #[serde(default)]
    set: Table,
    vary: Table,
}

/// What the command line puts in place of the file's choices.
#[derive(Default)]
pub struct Overrides {
    pub data: Vec<PathBuf>,
    pub options: DataOptions,
    /// The study's own settings go on top of this.
    pub config: Config,
    pub budget: Option<Budget>,
    pub seeds: Option<u64>,
}

pub struct Study {
    pub(super) title: String,
    pub(super) about: String,
    pub(super) budget: Budget,
    pub(super) seeds: u64,
    pub(super) samples: Vec<Sample>,
    pub(super) sweeps: Vec<Sweep>,
    pub(super) trainings: Vec<Training>,
    /// What was assumed in reading its file and its data, and what was odd in them.
    pub remarks: Vec<String>,
}

pub struct Sweep {
    pub title: String,
    /// The keys that vary. The last runs along the plot.
    pub keys: Vec<String>,
    pub plot_time: bool,
    pub cells: Vec<Cell>,
}

/// One row of the table.
pub struct Cell {
    pub sample: usize,
    /// One value per key of its sweep.
    pub labels: Vec<String>,
    /// One per seed.
    pub trainings: Vec<usize>,
    pub test_nodes: f64,
}

/// Cells that differ only in their test, or that two sweeps have in common, share one.
pub struct Training {
    /// A hash of all that decides the weights.
    pub id: String,
    pub name: String,
    pub sample: usize,
    pub variant: Variant,
    pub config: Config,
    pub seed: u64,
    /// The shares of the nodes that it is tested on.
    pub tests: Vec<f64>,
}

impl Study {
    /// The text of a built-in study, or of a file, and its encoding if that was guessed.
    pub fn text(name: &Path) -> Result<(String, Option<&'static str>)> {
        match BUILT_IN.iter().find(|(known, _)| Path::new(known) == name) {
            Some((_, text)) => Ok((text.to_string(), None)),
            None if name.is_file() || name.extension().is_some() => {
                decode_text(&files::read(name)?, None).map_err(|error| error.in_file(name))
            }
            None => Err(Error::input(
                format!("there is no study `{}`", name.display()),
                suggest(&name.to_string_lossy(), &BUILT_IN.map(|study| study.0)),
            )),
        }
    }

    /// Checks every setting and reads the data, so that a mistake shows before any training.
    pub fn open(name: &Path, overrides: &Overrides) -> Result<Self> {
        let (text, guessed) = Self::text(name)?;
        let planned =
            parse_toml(&text, FORMAT_HELP).and_then(|file| Self::plan(file, name, overrides));
        let mut study = planned.map_err(|error| error.in_file(name))?;
        study.remarks.extend(guessed.map(|encoding| {
            format!(
                "{}: it is not Unicode, and was read as {encoding}; if its titles look wrong, save it as UTF-8",
                name.display()
            )
        }));
        Ok(study)
    }

    fn plan(file: StudyFile, path: &Path, overrides: &Overrides) -> Result<Self> {
        if file.steps.is_some() && file.minutes.is_some() {
            return Err(Error::input(
                "it has both steps and minutes",
                "keep one of them",
            ));
        }
        let budget = overrides
            .budget
            .or(file.steps.map(Budget::Steps))
            .or(file.minutes.map(Budget::Minutes));
        let (budget, seeds) = (
            budget.unwrap_or(Budget::Steps(1000)),
            overrides.seeds.or(file.seeds).unwrap_or(3),
        );
        budget.check()?;
        let (names, folder) = if overrides.data.is_empty() {
            (&file.data, path.parent())
        } else {
            (&overrides.data, None)
        };
        let size = (
            file.nodes.unwrap_or(1089),
            file.splits.unwrap_or([60, 20, 20]),
        );
        let samples = names
            .iter()
            .map(|name| Sample::open(name, folder, &overrides.options, size))
            .collect::<Result<Vec<_>>>()?;
        if samples.is_empty() || seeds == 0 || file.sweep.is_empty() {
            return Err(Error::input(
                "there is nothing to run",
                "give --data, at least one seed and at least one [[sweep]]",
            ));
        }
        let remarks = samples
            .iter()
            .flat_map(|sample| {
                sample
                    .remarks
                    .iter()
                    .map(|remark| format!("{}: {remark}", sample.name))
            })
            .collect();
        let (title, about) = (file.title, file.about);
        let mut study = Self {
            title,
            about,
            budget,
            seeds,
            samples,
            sweeps: Vec::new(),
            trainings: Vec::new(),
            remarks,
        };
        for sweep in file.sweep {
            let fixed = flatten(file.set.clone())
                .chain(flatten(sweep.set.clone()))
                .collect::<Vec<_>>();
            study.add_sweep(&sweep, &fixed, &overrides.config)?;
        }
        Ok(study)
    }

    fn add_sweep(
        &mut self,
        file: &SweepFile,
        fixed: &[(String, Value)],
        base: &Config,
    ) -> Result<()> {
        let axes = file.axes()?;
        let count = axes
            .iter()
            .map(|(_, values)| values.len() as f64)
            .product::<f64>()
            * self.samples.len() as f64;
        if self.trainings.len() as f64 + count * self.seeds as f64 > MAX_TRAININGS {
            return Err(Error::input(
                format!("it needs more than {MAX_TRAININGS} trainings"),
                "vary fewer values, or use fewer seeds",
            ));
        }
        let points = axes.iter().fold(
            vec![Vec::new()],
            |points: Vec<Vec<(String, Value)>>, (key, values)| {
                let extended = |point: &[(String, Value)], value: &Value| {
                    [point, &[(key.clone(), value.clone())]].concat()
                };
                points
                    .iter()
                    .flat_map(|point| values.iter().map(move |value| extended(point, value)))
                    .collect()
            },
        );
        let mut cells = Vec::new();
        for (sample, point) in (0..self.samples.len())
            .flat_map(|sample| points.iter().map(move |point| (sample, point)))
        {
            let (config, variant, test_nodes) = recipe(base, &[fixed, point].concat())?;
            let labels: Vec<String> = point
                .iter()
                .map(|(_, value)| value.as_str().map_or_else(|| value.to_string(), Into::into))
                .collect();
            let described: String = point
                .iter()
                .zip(&labels)
                .map(|((key, _), label)| format!(", {key} {label}"))
                .collect();
            let trainings = (0..self.seeds).map(|seed| {
                let name = format!("{}{described}, seed {seed}", self.samples[sample].name);
                let (config, variant) = (config.clone(), variant.for_sample(&self.samples[sample]));
                self.add_training(Training {
                    id: String::new(),
                    name,
                    sample,
                    variant,
                    config,
                    seed,
                    tests: vec![test_nodes],
                })
            });
            cells.push(Cell {
                sample,
                labels,
                trainings: trainings.collect(),
                test_nodes,
            });
        }
        let keys = axes.into_iter().map(|(key, _)| key).collect();
        self.sweeps.push(Sweep {
            title: file.title.clone(),
            keys,
            plot_time: file.plot_time,
            cells,
        });
        Ok(())
    }

    fn add_training(&mut self, mut training: Training) -> usize {
        let Training {
            sample,
            variant,
            config,
            seed,
            ..
        } = &training;
        let identity = serde_json::json!([
            self.samples[*sample].identity,
            variant,
            Config::default().changes_in(config),
            seed,
            self.budget
        ]);
        training.id = files::checksum([identity.to_string().as_bytes()])[..16].into();
        let Some(known) = self
            .trainings
            .iter()
            .position(|other| other.id == training.id)
        else {
            self.trainings.push(training);
            return self.trainings.len() - 1;
        };
        training
            .tests
            .retain(|share| !self.trainings[known].tests.contains(share));
        self.trainings[known].tests.extend(training.tests);
        known
    }
}

impl SweepFile {
    /// Each key with its values; the one that the plot runs along comes last.
    fn axes(&self) -> Result<Vec<(String, Vec<Value>)>> {
        let listed = |(key, values): (String, Value)| match values {
            Value::Array(values) if !values.is_empty() => Ok((key, values)),
            _ => Err(Error::input(
                format!("vary.{key} is not a list of values"),
                "write it as [1, 2, 3], or move it to `set`",
            )),
        };
        let mut axes = flatten(self.vary.clone())
            .map(listed)
            .collect::<Result<Vec<_>>>()?;
        if axes.is_empty() {
            return Err(Error::input(
                format!("the sweep `{}` varies nothing", self.title),
                FORMAT_HELP,
            ));
        }
        if let Some(along) = &self.along {
            let keys: Vec<&String> = axes.iter().map(|(key, _)| key).collect();
            let unknown = || {
                Error::input(
                    format!("`along` is {along}, which the sweep does not vary"),
                    suggest(along, &keys),
                )
            };
            let index = keys
                .iter()
                .position(|&key| key == along)
                .ok_or_else(unknown)?;
            axes[index..].rotate_left(1);
        }
        Ok(axes)
    }
}

/// A cell's settings, its change to the data, and the share of the nodes that it is tested on.
fn recipe(base: &Config, keys: &[(String, Value)]) -> Result<(Config, Variant, f64)> {
    let (mut config, mut variant, mut test_nodes) = (base.clone(), Variant::default(), None);
    // A model brings its training settings, which other keys may then change.
    let is_model = |key: &str| key == "model" || key == "model.kind";
    if let Some((_, name)) = keys.iter().rfind(|(key, _)| is_model(key)) {
        config = config.model(&name.as_str().map_or_else(|| name.to_string(), Into::into))?;
    }
    for (key, value) in keys.iter().filter(|(key, _)| !is_model(key)) {
        match key.as_str() {
            "test.nodes" => test_nodes = Some(Variant::share(key, value)?),
            _ if key.starts_with("data.") => variant.set(key, value)?,
            _ => config = config.with(key, value.clone())?,
        }
    }
    Ok((config, variant, test_nodes.unwrap_or(variant.nodes)))
}
