//! From data and a config to an untrained model: splits, scales and the "auto" settings.

use crate::{
    Config, Data, DataOptions, Result,
    config::Settings,
    data::{Part, Trajectory},
    model::{Climate, Normalisation},
    ops::Device,
    simulate::System,
    train::Trainer,
};

pub struct Setup {
    /// With its window and context settled.
    pub data: Data,
    /// With nothing left to derive.
    pub config: Config,
    pub settings: Settings,
    pub normalisation: Normalisation,
    pub training: Vec<Trajectory>,
    pub validation: Vec<Trajectory>,
    /// What was derived or assumed, for the user to read.
    pub notes: Vec<String>,
}

impl Setup {
    pub fn new(data: &Data, given: &Config) -> Result<Self> {
        let (mut data, mut notes) = (data.clone(), Vec::new());
        let (scaling, context) = given.scaling_and_context()?;
        let context = *data.options.context.get_or_insert(context);
        if let Some(window) = data.suggested_window(context) {
            data.options.window = Some(window);
            notes.push(format!("the record is split in time and cut into windows of {window} frames (override: --window)"));
        }
        let (training, validation) = (
            long_enough(&data, Part::Train, context)?,
            data.trajectories(Part::Val, context + 1)?,
        );
        let normalisation =
            Normalisation::fit(&data.schema, &training, data.options.window(), scaling)
                .map_err(|error| error.in_file(&data.path))?;
        if normalisation.domain.dims() < data.schema.axes.len() {
            let shape = if normalisation.domain.dims() == 1 {
                "line"
            } else {
                "plane"
            };
            notes.push(format!(
                "the nodes lie on a {shape}, so this is a {}-D problem",
                normalisation.domain.dims()
            ));
        }
        let given = given
            .clone()
            .set("forecast.context", &context.to_string())?;
        let config = given.resolve(&normalisation.measure(
            &training,
            context,
            data.options.window().is_some(),
        ));
        let derived = given.changes_in(&config);
        if !derived.is_empty() {
            notes.push(format!(
                "derived from the data (override: --set): {}",
                derived.join(", ")
            ));
        }
        Ok(Self {
            data,
            settings: config.settings()?,
            config,
            normalisation,
            training,
            validation,
            notes,
        })
    }

    /// A few simulated shallow-water trajectories with only the height observed, to check and time things on.
    pub fn waves(config: &Config, nodes: usize) -> Result<Self> {
        let options = DataOptions {
            periodic: Some(vec![1.0, 1.0]),
            channels: Some(vec![0]),
            ..DataOptions::default()
        };
        Self::new(
            &System::ShallowWater.simulate(0, 0, 3, nodes, &options)?,
            config,
        )
    }

    pub fn trainer(&self, device: &Device, seed: u64) -> Result<Trainer> {
        let model = self.settings.build(
            self.normalisation.clone(),
            Climate::fit(&self.normalisation, &self.training),
            seed,
        )?;
        let cut = (self.data.options.window(), self.settings.forecast.context);
        Ok(Trainer::new(
            model,
            &self.settings.train,
            device,
            self.training.clone(),
            cut,
            seed,
        ))
    }
}

/// The stretches of `part` that hold at least one trajectory; an error if none does.
pub fn long_enough(data: &Data, part: Part, context: usize) -> Result<Vec<Trajectory>> {
    data.trajectories(part, context + 1)?;
    let needed = data.options.window().unwrap_or(context + 1);
    Ok(data
        .stretches(part)
        .into_iter()
        .filter(|stretch| stretch.frames.len() >= needed)
        .collect())
}
