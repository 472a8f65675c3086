//! A study that is ready to run: its definition, the command line's changes, its data and its plan.

use super::{
    dataset::{Dataset, SimulationSize, system_named},
    definition::{Definition, definition_text},
    folder::StudyFolder,
    plan::{Plan, Planner},
};
use crate::{Budget, Config, DataOptions, Error, Result, run::migration::on_format_1_defaults};
use std::path::{Path, PathBuf};

const DEFAULT_BUDGET: Budget = Budget::Steps(1000);
const DEFAULT_SEEDS: u64 = 3;
/// As in the paper.
const DEFAULT_SIZE: SimulationSize = SimulationSize {
    nodes: 1089,
    splits: [60, 20, 20],
};

/// What the command line puts in place of the definition's choices.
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
    pub(super) datasets: Vec<Dataset>,
    pub(super) plan: Plan,
    /// What was assumed in reading its definition and its data, and what was odd in them.
    pub remarks: Vec<String>,
}

impl Study {
    /// Checks every setting and reads the data, so that a mistake shows before any training.
    /// `folders` are those in which it may have been begun.
    pub fn open(name: &Path, overrides: &Overrides, folders: &[StudyFolder]) -> Result<Self> {
        let source = definition_text(name)?;
        let mut study = Definition::parse(&source.text)
            .and_then(|definition| Self::new(definition, name, overrides, folders))
            .map_err(|error| error.in_file(name))?;

        if let Some(encoding) = source.guessed_encoding {
            study.remarks.push(format!(
                "{}: it is not Unicode, and was read as {encoding}; if its titles look wrong, \
                 save it as UTF-8",
                name.display()
            ));
        }
        Ok(study)
    }

    /// Copies this study's results from the folder of a shard.
    pub fn merge(&self, from: &StudyFolder, into: &StudyFolder) -> Result<()> {
        into.merge(from, &self.plan)
    }

    fn new(
        definition: Definition,
        path: &Path,
        overrides: &Overrides,
        folders: &[StudyFolder],
    ) -> Result<Self> {
        let budget = overrides
            .budget
            .or(definition.budget())
            .unwrap_or(DEFAULT_BUDGET);
        budget.check()?;
        let seeds = overrides
            .seeds
            .or(definition.seeds)
            .unwrap_or(DEFAULT_SEEDS);
        let datasets = open_datasets(&definition, path, overrides)?;
        if datasets.is_empty() || seeds == 0 || definition.sweeps.is_empty() {
            return Err(Error::input(
                "there is nothing to run",
                "give --data, at least one seed and at least one [[sweep]]",
            ));
        }

        let mut remarks = Vec::new();
        for dataset in &datasets {
            for remark in &dataset.remarks {
                remarks.push(format!("{}: {remark}", dataset.name));
            }
        }

        let planner = Planner {
            definition: &definition,
            datasets: &datasets,
            budget,
            seeds,
        };
        let mut plan = planner.plan(&overrides.config)?;

        // A study keeps the defaults that it was begun with, so that its cells stay comparable.
        let earlier_config = on_format_1_defaults(&overrides.config)?;
        let earlier_plan = planner.plan(&earlier_config)?;
        if was_begun(&earlier_plan, &plan, folders) && !was_begun(&plan, &earlier_plan, folders) {
            plan = earlier_plan;
            remarks.push(format!(
                "the study was begun with earlier defaults, and keeps them: {}; for today's, \
                 use another --out",
                overrides.config.changes_in(&earlier_config).join(", ")
            ));
        }

        Ok(Self {
            title: definition.title,
            about: definition.about,
            budget,
            seeds,
            datasets,
            plan,
            remarks,
        })
    }
}

fn open_datasets(
    definition: &Definition,
    path: &Path,
    overrides: &Overrides,
) -> Result<Vec<Dataset>> {
    let size = SimulationSize {
        nodes: definition.nodes.unwrap_or(DEFAULT_SIZE.nodes),
        splits: definition.splits.unwrap_or(DEFAULT_SIZE.splits),
    };
    let is_from_definition = overrides.data.is_empty();
    let (names, folder) = if is_from_definition {
        (&definition.data, path.parent().unwrap_or(Path::new("")))
    } else {
        (&overrides.data, Path::new(""))
    };

    let mut datasets = Vec::new();
    for name in names {
        // On the command line a file goes before a system of its name; in a definition it does not.
        let system = system_named(name).filter(|_| is_from_definition || !name.exists());
        datasets.push(match system {
            Some(system) => Dataset::simulated(system, size, &overrides.options),
            None => Dataset::read(folder, name, &overrides.options)?,
        });
    }
    Ok(datasets)
}

/// Whether a folder holds a training that is in `plan` and not in `other`.
fn was_begun(plan: &Plan, other: &Plan, folders: &[StudyFolder]) -> bool {
    plan.trainings.iter().any(|training| {
        let is_stored = folders.iter().any(|folder| folder.has_begun(training));
        is_stored && !other.has_training(&training.id)
    })
}
