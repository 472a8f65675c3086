//! From data and a config to an untrained model: splits, scales and settings.

use super::{options::Listener, pooling::pool, trial::ShortTrainings};
use crate::{
    Config, Data, DataOptions, Result,
    config::{Choice, Recipe, Settings, choose},
    data::{Part, Trajectory},
    forecast::{Forecaster, RollOuts, Stages},
    memory,
    model::{Climate, Equation, Measures, Normalisation, SolverNodes},
    ops::Device,
    run::storage::manifest::Origin,
    simulate::{Sensors, System},
    train::{Batches, Budget, Trainer, Validator},
};
use std::ops::ControlFlow;

/// The default model takes about 7 KB a node on the shortest windows, and more on longer ones.
const LEAST_BYTES_PER_NODE: f64 = 4096.0;

/// Where trajectories have their own nodes, the geometry of all would take longer than a trial.
const NODE_SETS_IN_TRIAL: usize = 8;

#[derive(Clone)]
pub struct Setup {
    /// With its window and context settled, and pooled if it has very many nodes.
    pub data: Data,
    /// With nothing left to derive.
    pub config: Config,
    pub settings: Settings,
    pub normalisation: Normalisation,
    /// The known terms of the dynamics.
    pub equation: Option<Equation>,
    pub training: Vec<Trajectory>,
    pub validation: Vec<Trajectory>,
    /// `None` if no recipe had to be chosen.
    pub choice: Option<Choice>,
    pub origin: Option<Origin>,
    /// What was assumed, for the user to read.
    pub notes: Vec<String>,
    /// As the user gave it, but for the context.
    given: Config,
    pub measures: Measures,
}

impl Setup {
    /// With the recipe that the measures of the data suggest, without a trial.
    pub fn new(data: &Data, given: &Config) -> Result<Self> {
        let mut setup = Self::measured(data, given, None, None)?;
        setup.choose_recipe(Budget::Steps(0), &mut |_| ControlFlow::Continue(()))?;
        Ok(setup)
    }

    /// Its recipe is still to be chosen. A longer `budget` than the config's own may get a finer solver.
    /// It keeps the `scales` of an earlier run, if it is given some.
    pub fn measured(
        data: &Data,
        given: &Config,
        budget: Option<Budget>,
        scales: Option<&Normalisation>,
    ) -> Result<Self> {
        memory::check_nodes("training on", data.most_live_nodes(), LEAST_BYTES_PER_NODE)
            .map_err(|error| error.in_file(&data.path))?;
        let mut data = data.clone();
        let mut notes = Vec::new();

        let provisional = given.provisional_settings()?;
        let context = *data
            .options
            .context
            .get_or_insert(provisional.forecast.context);
        if let Some(window) = data.suggested_window(context) {
            data.options.window = Some(window);
            notes.push(format!(
                "the record is split in time and cut into windows of {window} frames \
                 (override: --window)"
            ));
        }
        let window = data.options.window();
        let mut training = long_enough(&data, Part::Train, context)?;
        let mut validation = data.trajectories(Part::Val, context + 1)?;

        let scaling = provisional.model.scaling.kind;
        let mut normalisation = Normalisation::fit(&data.schema, &training, window, scaling)
            .map_err(|error| error.in_file(&data.path))?;
        if let Some(scales) = scales {
            normalisation = scales.continued(&normalisation);
        }
        for (driver, scale) in data.schema.drivers.iter().zip(&normalisation.drivers) {
            if scale.range[0] == scale.range[1] {
                notes.push(format!("the driver {} has one value in all of training, so the run cannot learn what it does", driver.name));
            }
        }
        let dims = normalisation.domain.dims();
        if dims < data.schema.axes.len() {
            let shape = if dims == 1 { "line" } else { "plane" };
            notes.push(format!(
                "the nodes lie on a {shape}, so this is a {dims}-D problem"
            ));
        }

        let model = &provisional.model.model;
        let spacing = if model.kind.is_baseline() {
            0.0
        } else if given.is_auto("model.spacing") {
            let budget = budget.unwrap_or(Budget::Steps(provisional.train.steps));
            normalisation.solver_spacing(&training, budget.effort())
        } else {
            model.spacing
        };

        let holes = provisional.model.stencil.holes;
        let may_pool = model.pool && spacing > 0.0 && !data.has_moving_sensors();
        let pooled = may_pool
            .then(|| pool(&data, &normalisation.domain, spacing, holes))
            .flatten();
        let is_pooled = pooled.is_some();
        if let Some(pooled) = pooled {
            notes.push(format!(
                "the {} nodes are pooled on {}, where the PDE is solved \
                 (override: --set model.spacing, which is {spacing})",
                data.most_live_nodes(),
                pooled.most_live_nodes()
            ));
            data = pooled;
            training = long_enough(&data, Part::Train, context)?;
            validation = data.trajectories(Part::Val, context + 1)?;
            normalisation.spacing = spacing;
        }

        let nodes = SolverNodes { spacing, is_pooled };
        let mut measures = normalisation.measure(&training, context, window.is_some(), nodes);
        if model.kind.is_baseline() {
            measures.waves.clear();
        }

        let given = given
            .clone()
            .set("forecast.context", &context.to_string())?;
        let config = given.resolve(Recipe::ROUGH, &measures);
        Ok(Self {
            data,
            settings: config.settings()?,
            config,
            normalisation,
            equation: None,
            training,
            validation,
            choice: None,
            origin: None,
            notes,
            given,
            measures,
        })
    }

    /// With trials, if the data and the `budget` call for them.
    pub fn choose_recipe(&mut self, budget: Budget, listen: Listener<'_>) -> Result<()> {
        let mut trials = ShortTrainings::new(self, budget, listen);
        let (recipe, choice) = choose(&self.given, &self.measures, &mut trials)?;

        if let Some(Choice { name, reason }) = &choice {
            self.notes
                .push(format!("recipe `{name}`: {reason} (override: --preset)"));
        }
        self.choice = choice;
        self.follow(recipe)
    }

    pub fn follow(&mut self, recipe: Recipe) -> Result<()> {
        self.config = self.given.resolve(recipe, &self.measures);
        self.settings = self.config.settings()?;
        Ok(())
    }

    /// For a trial: the default settings on the fewest latent nodes, and only some sets of nodes.
    pub fn cheapen(&mut self) -> Result<()> {
        let Measures {
            context, windowed, ..
        } = self.measures;
        let spacing = self.normalisation.widest_spacing(&self.training);
        if spacing > 0.0 {
            let nodes = SolverNodes {
                spacing,
                is_pooled: false,
            };
            self.measures = self
                .normalisation
                .measure(&self.training, context, windowed, nodes);
        }

        let by_nodes = self
            .training
            .chunk_by(|a, b| a.record.nodes == b.record.nodes);
        self.training = by_nodes
            .take(NODE_SETS_IN_TRIAL)
            .flatten()
            .cloned()
            .collect();
        self.given = self.given.of_data_alone();
        self.equation = None;
        self.follow(Recipe::ROUGH)
    }

    /// The frames after the context in a validation trajectory.
    pub fn horizon(&self) -> usize {
        self.validation[0].frames.len() - self.settings.forecast.context
    }

    /// Of all latent nodes. It stands for the work of a step.
    pub fn stencil_points(&self) -> usize {
        self.measures.nodes
            * self
                .settings
                .model
                .stencil
                .offsets(self.measures.dims)
                .len()
    }

    /// The settings that the user did not give as plain values.
    pub fn derivation(&self) -> Option<String> {
        let derived = self.given.changes_in(&self.config).join(", ");
        (!derived.is_empty()).then(|| format!("derived from the data (override: --set): {derived}"))
    }

    /// A few simulated shallow-water trajectories with only the height observed, to check and
    /// time things on.
    pub fn waves(config: &Config, nodes: usize) -> Result<Self> {
        let mut options = DataOptions::default();
        options.periodic = Some(vec![1.0, 1.0]);
        options.channels = Some(vec![0]);
        let data = System::ShallowWater.simulate(0, 0, 3, Sensors::Fixed(nodes), &options)?;
        Self::new(&data, config)
    }

    /// In place of the one example that "auto" stands for.
    pub fn set_batch(&mut self, batch: usize) -> Result<()> {
        if batch != self.settings.train.batch {
            self.config = self.config.clone().with_batch(batch, &self.given);
            self.settings.train = self.config.settings()?.train;
        }
        Ok(())
    }

    pub fn trainer(&self, device: &Device, seed: u64) -> Result<Trainer> {
        let climate = Climate::fit(&self.normalisation, &self.training);
        let model = self.settings.build(
            self.normalisation.clone(),
            climate,
            self.equation.as_ref(),
            seed,
        )?;
        let batches = Batches::new(
            device,
            &self.data.schema,
            self.training.clone(),
            self.data.options.window(),
            self.settings.forecast.context,
        );
        Ok(Trainer::new(model, &self.settings.train, batches, seed))
    }

    /// For the model's own forecasts, with no stages.
    pub fn forecaster(&self, device: &Device) -> Forecaster {
        Forecaster {
            roll_outs: RollOuts::new(device, &self.data.schema, &self.settings.forecast, None),
            stages: Stages::default(),
        }
    }

    pub fn validator(&self, device: &Device) -> Validator {
        // Emulating a GPU for an ensemble of every trajectory would take longer than the training.
        let forecaster = if device.info().software {
            self.forecaster(&Device::cpu())
        } else {
            self.forecaster(device)
        };
        let context = self.settings.forecast.context;
        Validator::new(
            forecaster,
            &self.validation,
            context,
            self.settings.train.validation,
        )
    }
}

/// The stretches of `part` that hold at least one trajectory; an error if none does.
pub fn long_enough(data: &Data, part: Part, context: usize) -> Result<Vec<Trajectory>> {
    data.trajectories(part, context + 1)?;

    let needed = data.options.window().unwrap_or(context + 1);
    let mut stretches = data.stretches(part);
    stretches.retain(|stretch| stretch.frames.len() >= needed);
    Ok(stretches)
}
