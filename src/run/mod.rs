//! A trained model and its folder: the library's main type.

mod folder;
mod import;
mod metrics;
mod predict;
mod session;
mod setup;
mod tensors;
mod time;

pub use metrics::Row;
pub use predict::{ForecastOptions, Sampling};
pub use session::{Budget, Event, TrainOptions};
pub(crate) use setup::Setup;
pub use time::Time;

use crate::{
    Config, Data, DataOptions, Error, Result, config::Settings, data::Part, model::Model,
    ops::Device, train::Trainer,
};
use folder::{Best, Folder, Manifest};
use std::path::Path;

/// A trained model, as stored in a run folder.
///
/// ```
/// use fieldcast::{Data, Device, ForecastOptions, Run, Sampling, Time};
/// # std::env::set_current_dir("tests/fixtures/format-1").unwrap();
///
/// let (run, device) = (Run::open("run")?, Device::cpu());
/// let data = Data::open("data.npz", run.data_options())?;
/// println!("test MAE {}", run.evaluate(&data, &device, &Sampling::default())?.overall().mae);
///
/// let mut asking = ForecastOptions::default();
/// asking.times = Some(Time::parse("+0.1:0.3:0.1", &data)?);
/// asking.points = Some(vec![0.5, 0.5, 0.25, 0.5]);
/// let forecast = run.forecast(&data, &device, &asking)?;
/// assert_eq!(forecast.series()[0].shape(), [3, 2, 1]);
/// # Ok::<(), fieldcast::Error>(())
/// ```
pub struct Run {
    folder: Folder,
    pub(crate) manifest: Manifest,
    pub(crate) config: Config,
    pub(crate) settings: Settings,
    pub(crate) model: Model,
    pub(crate) best: Best,
}

impl Run {
    /// Opens a run folder, with its best weights.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let folder = Folder::at(path.as_ref());
        let (manifest, config, mut model) = folder.read()?;
        let unfinished = || {
            Error::input(
                "it has no trained weights yet",
                "finish its training with --resume",
            )
            .in_file(path.as_ref())
        };
        let best = folder
            .read_best(&mut model.weights)?
            .ok_or_else(unfinished)?;
        Ok(Self {
            folder,
            manifest,
            settings: config.settings()?,
            config,
            model,
            best,
        })
    }

    /// The data options that it was trained with. Read data for it with these.
    pub fn data_options(&self) -> &DataOptions {
        &self.manifest.options
    }

    /// How many coordinates a point has.
    pub fn dimensions(&self) -> usize {
        self.model.normalisation.schema.axes.len()
    }

    /// The MAE of the posterior means on the validation split; `None` for an imported run.
    pub fn validation_mae(&self) -> Option<f64> {
        self.best.val_mae
    }

    /// Changes a `solver.*` or `forecast.*` setting for this process. The folder stays as it is.
    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let config = self.config.clone().set(key, value)?;
        if !["solver.", "forecast."]
            .iter()
            .any(|section| key.trim().to_lowercase().starts_with(section))
        {
            return Err(Error::input(
                format!("{key} cannot change after training"),
                "only solver.* and forecast.* can; train a new run for others",
            ));
        }
        if key.trim().eq_ignore_ascii_case("forecast.context") {
            self.manifest.options.context = Some(config.settings()?.forecast.context);
        }
        self.settings = config.settings()?;
        (self.model.settings.solver, self.config) = (self.settings.model.solver.clone(), config);
        Ok(())
    }

    /// The rows of `metrics.csv`.
    pub(crate) fn metrics(&self) -> Result<Vec<Row>> {
        metrics::read(&self.folder.metrics())
    }

    /// The data options of the run in `path`, if one was started there. Read the data with these to resume it.
    pub fn remembered_options(path: impl AsRef<Path>) -> Result<Option<DataOptions>> {
        let folder = Folder::at(path.as_ref());
        folder
            .is_run()
            .then(|| folder.read().map(|(manifest, ..)| manifest.options))
            .transpose()
    }

    /// A trainer that goes on from these weights on `data`, and stores nothing.
    pub(crate) fn trainer(&self, data: &Data, device: &Device) -> Result<Trainer> {
        self.check(data)?;
        let context = self.context(data);
        let mut model = self.settings.build(
            self.model.normalisation.clone(),
            self.model.climate.clone(),
            0,
        )?;
        model.weights = self.model.weights.clone();
        let training = setup::long_enough(data, Part::Train, context)?;
        Ok(Trainer::new(
            model,
            &self.settings.train,
            device,
            training,
            (data.options.window(), context),
            self.manifest.seed,
        ))
    }

    fn context(&self, data: &Data) -> usize {
        data.options
            .context
            .unwrap_or(self.settings.forecast.context)
    }

    fn check(&self, data: &Data) -> Result<()> {
        self.model
            .normalisation
            .schema
            .check_matches(&data.schema, "the run")
            .map_err(|error| error.in_file(&data.path))
    }
}
