//! From data and a config to an untrained model: splits, scales and the "auto" settings.

use super::pooling::pool;
use crate::{
    Config, Data, DataOptions, Result,
    config::Settings,
    data::{Part, Trajectory},
    forecast::{Forecaster, RollOuts, Stages},
    memory,
    model::{Climate, Equation, Kind, Measures, Normalisation},
    ops::Device,
    simulate::{Sensors, System},
    train::{Batches, Budget, Trainer, Validator},
};

/// The default model takes about 7 KB a node on the shortest windows, and more on longer ones.
const LEAST_BYTES_PER_NODE: f64 = 4096.0;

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
    /// What was derived or assumed, for the user to read.
    pub notes: Vec<String>,
    /// As the user gave it, but for the context.
    given: Config,
    measures: Measures,
}

impl Setup {
    pub fn new(data: &Data, given: &Config) -> Result<Self> {
        Self::for_budget(data, given, None)
    }

    /// A longer `budget` than the config's own may get a finer solver.
    pub fn for_budget(data: &Data, given: &Config, budget: Option<Budget>) -> Result<Self> {
        memory::check_nodes("training on", data.most_live_nodes(), LEAST_BYTES_PER_NODE)
            .map_err(|error| error.in_file(&data.path))?;
        let mut data = data.clone();
        let mut notes = Vec::new();

        let (scaling, context) = given.scaling_and_context()?;
        let context = *data.options.context.get_or_insert(context);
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

        let mut normalisation = Normalisation::fit(&data.schema, &training, window, scaling)
            .map_err(|error| error.in_file(&data.path))?;
        let dims = normalisation.domain.dims();
        if dims < data.schema.axes.len() {
            let shape = if dims == 1 { "line" } else { "plane" };
            notes.push(format!(
                "the nodes lie on a {shape}, so this is a {dims}-D problem"
            ));
        }

        let mut given = given
            .clone()
            .set("forecast.context", &context.to_string())?;
        if let Some((pooled, spacing)) = pooled(&data, &training, &normalisation, &given, budget)? {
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
            given = given.set("model.spacing", &spacing.to_string())?;
        }

        let measures = normalisation.measure(&training, context, window.is_some());
        let config = given.resolve(&measures);
        notes.extend(derivation_note(&given, &config));

        Ok(Self {
            data,
            settings: config.settings()?,
            config,
            normalisation,
            equation: None,
            training,
            validation,
            notes,
            given,
            measures,
        })
    }

    /// The same with the `law` shape, if the shape is left open and the data may suit that one.
    pub fn as_law(&self) -> Result<Option<Self>> {
        if !self.given.may_be_law(&self.measures) {
            return Ok(None);
        }
        self.with("model.shape", "law").map(Some)
    }

    /// A cheap likeness: the fewest latent nodes, and only the training trajectories that lie on
    /// the first `node_sets` sets of nodes.
    pub fn for_trial(&self, node_sets: usize) -> Result<Self> {
        let mut trial = match self.measures.subsets.last() {
            Some(sparsest) if self.given.is_auto("model.spacing") => {
                self.with("model.spacing", &sparsest.spacing.to_string())?
            }
            _ => self.clone(),
        };
        let by_nodes = self
            .training
            .chunk_by(|a, b| a.record.nodes == b.record.nodes);
        trial.training = by_nodes.take(node_sets).flatten().cloned().collect();
        Ok(trial)
    }

    /// As if the user had given this setting too.
    fn with(&self, key: &str, value: &str) -> Result<Self> {
        let given = self.given.clone().set(key, value)?;
        let config = given.resolve(&self.measures);

        let outdated = derivation_note(&self.given, &self.config);
        let mut notes = self.notes.clone();
        notes.retain(|note| Some(note) != outdated.as_ref());
        notes.extend(derivation_note(&given, &config));

        Ok(Self {
            settings: config.settings()?,
            config,
            notes,
            given,
            ..self.clone()
        })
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

    pub fn set_batch(&mut self, batch: usize) -> Result<()> {
        self.config = self.config.clone().set("train.batch", &batch.to_string())?;
        self.settings.train.batch = batch;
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
            &self.normalisation.schema,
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

/// The data on the solver's nodes, and their spacing, if it has several nodes for each of those.
fn pooled(
    data: &Data,
    training: &[Trajectory],
    normalisation: &Normalisation,
    given: &Config,
    budget: Option<Budget>,
) -> Result<Option<(Data, f64)>> {
    let settings = given.provisional_settings()?;
    let model = &settings.model.model;
    let may_pool = given.is_auto("model.pool") || model.pool;
    if !may_pool || model.kind != Kind::LatentPde || data.has_moving_sensors() {
        return Ok(None);
    }

    let spacing = if given.is_auto("model.spacing") {
        let budget = budget.unwrap_or(Budget::Steps(settings.train.steps));
        normalisation.pooled_spacing(training, budget.effort())
    } else {
        Some(model.spacing).filter(|&spacing| spacing > 0.0)
    };
    let holes = settings.model.stencil.holes;
    Ok(spacing
        .and_then(|spacing| Some((pool(data, &normalisation.domain, spacing, holes)?, spacing))))
}

fn derivation_note(given: &Config, resolved: &Config) -> Option<String> {
    let derived = given.changes_in(resolved).join(", ");
    (!derived.is_empty()).then(|| format!("derived from the data (override: --set): {derived}"))
}

/// The stretches of `part` that hold at least one trajectory; an error if none does.
pub fn long_enough(data: &Data, part: Part, context: usize) -> Result<Vec<Trajectory>> {
    data.trajectories(part, context + 1)?;

    let needed = data.options.window().unwrap_or(context + 1);
    let mut stretches = data.stretches(part);
    stretches.retain(|stretch| stretch.frames.len() >= needed);
    Ok(stretches)
}
