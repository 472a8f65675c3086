//! From a study's definition to its cells, and the trainings that they need.

use super::{
    dataset::Dataset,
    definition::{Assignment, Definition, Factor, SweepDefinition},
    degradation::{Degradation, node_share},
};
use crate::{Budget, Config, Error, Result, files, run::migration::identity_in_study};
use serde_json::json;

const MAX_TRAININGS: f64 = 10_000.0;
/// The hexadecimal digits of a training's ID.
const ID_LENGTH: usize = 16;

#[derive(Default)]
pub struct Plan {
    pub sweeps: Vec<Sweep>,
    pub trainings: Vec<Training>,
}

/// Every combination of some keys' values, on every data set. It makes one table and one plot.
pub struct Sweep {
    pub title: String,
    /// The keys that vary. The last runs along the plot's axis.
    pub keys: Vec<String>,
    pub plot_time: bool,
    pub cells: Vec<Cell>,
}

/// One combination on one data set, which is a row of the table.
pub struct Cell {
    /// An index into the study's data sets.
    pub dataset: usize,
    /// The value of each key of its sweep.
    pub labels: Vec<String>,
    /// For each seed, an index into the plan's trainings.
    pub trainings: Vec<usize>,
    /// The share of the nodes that it is tested on.
    pub test_nodes: f64,
}

/// Cells that differ only in their test, or that two sweeps have in common, share their trainings.
pub struct Training {
    /// A hash of all that decides the weights. It names the result and the run in the folder.
    pub id: String,
    /// For people.
    pub name: String,
    pub dataset: usize,
    pub degradation: Degradation,
    pub config: Config,
    pub seed: u64,
    /// The shares of the nodes that its cells test it on.
    pub test_nodes: Vec<f64>,
}

/// What a plan is made from.
pub struct Planner<'a> {
    pub definition: &'a Definition,
    pub datasets: &'a [Dataset],
    pub budget: Budget,
    pub seeds: u64,
}

impl Planner<'_> {
    /// The definition's settings go on top of `base`.
    pub fn plan(&self, base: &Config) -> Result<Plan> {
        let mut plan = Plan::default();
        for sweep in &self.definition.sweeps {
            self.add_sweep(&mut plan, sweep, base)?;
        }
        Ok(plan)
    }

    fn add_sweep(&self, plan: &mut Plan, sweep: &SweepDefinition, base: &Config) -> Result<()> {
        let factors = sweep.factors()?;
        self.check_size(plan, &factors)?;
        let fixed = self.definition.fixed_in(sweep);

        let mut cells = Vec::new();
        for dataset in 0..self.datasets.len() {
            for varied in combinations(&factors) {
                let settings = CellSettings::new(base, &[&fixed[..], &varied].concat())?;
                let mut trainings = Vec::new();
                for seed in 0..self.seeds {
                    let training = self.training(dataset, &varied, &settings, seed);
                    trainings.push(plan.add_training(training)?);
                }
                cells.push(Cell {
                    dataset,
                    labels: varied.iter().map(Assignment::label).collect(),
                    trainings,
                    test_nodes: settings.test_nodes,
                });
            }
        }

        plan.sweeps.push(Sweep {
            title: sweep.title.clone(),
            keys: factors.into_iter().map(|factor| factor.key).collect(),
            plot_time: sweep.plot_time,
            cells,
        });
        Ok(())
    }

    /// Counts in floating point, where a huge grid cannot overflow.
    fn check_size(&self, plan: &Plan, factors: &[Factor]) -> Result<()> {
        let mut added = self.datasets.len() as f64 * self.seeds as f64;
        for factor in factors {
            added *= factor.values.len() as f64;
        }
        if plan.trainings.len() as f64 + added > MAX_TRAININGS {
            return Err(Error::input(
                format!("it needs more than {MAX_TRAININGS} trainings"),
                "vary fewer values, or use fewer seeds",
            ));
        }
        Ok(())
    }

    fn training(
        &self,
        dataset_index: usize,
        varied: &[Assignment],
        settings: &CellSettings,
        seed: u64,
    ) -> Training {
        let dataset = &self.datasets[dataset_index];
        let mut name = dataset.name.clone();
        for assignment in varied {
            name += &format!(", {} {}", assignment.key, assignment.label());
        }
        name += &format!(", seed {seed}");

        // With one channel, "first" and "all" are the same training.
        let mut degradation = settings.degradation;
        degradation.first_channel_only &= dataset.channels > 1;

        let changes = identity_in_study(&settings.config);
        let identity = json!([dataset.identity, degradation, changes, seed, self.budget]);
        let hash = files::checksum([identity.to_string().as_bytes()]);

        Training {
            id: hash[..ID_LENGTH].into(),
            name,
            dataset: dataset_index,
            degradation,
            config: settings.config.clone(),
            seed,
            test_nodes: vec![settings.test_nodes],
        }
    }
}

impl Plan {
    pub fn has_training(&self, id: &str) -> bool {
        self.trainings.iter().any(|training| training.id == id)
    }

    /// Returns the training's index. One that is planned already only gains the new tests.
    fn add_training(&mut self, training: Training) -> Result<usize> {
        let Some(index) = self
            .trainings
            .iter()
            .position(|known| known.id == training.id)
        else {
            self.trainings.push(training);
            return Ok(self.trainings.len() - 1);
        };

        // An ID does not tell this setting's values apart, so both cells would show one's score.
        let changes = self.trainings[index].config.changes_in(&training.config);
        if changes
            .iter()
            .any(|change| change.starts_with("forecast.assimilate "))
        {
            return Err(Error::input(
                "its cells differ only in forecast.assimilate, which does not change a training",
                "give it one value, and compare with `evaluate --set forecast.assimilate=false`",
            ));
        }

        let tests = &mut self.trainings[index].test_nodes;
        for share in training.test_nodes {
            if !tests.contains(&share) {
                tests.push(share);
            }
        }
        Ok(index)
    }
}

/// Every way to give each factor one of its values. The last factor changes fastest.
fn combinations(factors: &[Factor]) -> Vec<Vec<Assignment>> {
    let mut combinations = vec![Vec::new()];
    for factor in factors {
        let mut longer = Vec::new();
        for combination in &combinations {
            for value in &factor.values {
                let mut combination = combination.clone();
                combination.push(Assignment {
                    key: factor.key.clone(),
                    value: value.clone(),
                });
                longer.push(combination);
            }
        }
        combinations = longer;
    }
    combinations
}

/// A cell's assignments, sorted by what they act on.
struct CellSettings {
    config: Config,
    degradation: Degradation,
    test_nodes: f64,
}

impl CellSettings {
    fn new(base: &Config, assignments: &[Assignment]) -> Result<Self> {
        let picks_model =
            |assignment: &&Assignment| ["model", "model.kind"].contains(&&*assignment.key);

        // A model brings its own training settings, which the other keys may then change.
        let mut config = base.clone();
        if let Some(model) = assignments.iter().rfind(picks_model) {
            config = config.model(&model.label())?;
        }

        let mut degradation = Degradation::default();
        let mut test_nodes = None;
        for assignment in assignments.iter().filter(|other| !picks_model(other)) {
            match assignment.key.as_str() {
                "test.nodes" => test_nodes = Some(node_share(assignment)?),
                key if key.starts_with("data.") => degradation.set(assignment)?,
                key => config = config.with(key, assignment.value.clone())?,
            }
        }

        Ok(Self {
            config,
            degradation,
            test_nodes: test_nodes.unwrap_or(degradation.nodes),
        })
    }
}
