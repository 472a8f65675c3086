//! The library's main type.

use super::{
    forecasting::{drivers, notes, units},
    storage::{
        folder::Folder,
        format::Definition,
        manifest::{Best, Manifest},
        metrics::Row,
        run_files::{IN_MEMORY, NAMES, RunFiles},
    },
    training::setup::long_enough,
};
use crate::{
    Config, Data, DataOptions, Error, Result,
    config::Settings,
    data::{Bounds, Conversion, Part, Schema},
    files,
    forecast::Distrust,
    model::{EquationTerm, Model, SolvedLaw},
    ops::Device,
    train::{Batches, Trainer},
};
use std::{collections::BTreeMap, path::Path};

/// A trained model, with its settings and what it took from its data.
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
    files: RunFiles,
    pub(crate) manifest: Manifest,
    pub(crate) config: Config,
    pub(crate) settings: Settings,
    pub(crate) model: Model,
    pub(crate) best: Best,
    /// `forecast.context` as it was trained, whatever is set since.
    pub(super) trained_context: usize,
}

impl Run {
    /// Opens a run folder or a zip archive of one, with its best weights.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if files::system::is_file(path) && files::extension(path) == "zip" {
            return Self::from_files(RunFiles::from_zip(&files::read(path)?, path)?);
        }
        Self::from_files(Folder::at(path).read()?)
    }

    /// Opens what [`Self::to_bytes`] returned.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::from_files(RunFiles::from_zip(bytes, Path::new(IN_MEMORY))?)
    }

    pub(super) fn from_files(files: RunFiles) -> Result<Self> {
        let Definition {
            manifest,
            config,
            mut model,
        } = files.definition()?;
        let best = files.best(&mut model.weights)?.ok_or_else(|| {
            let remedy = "finish its training with --resume";
            Error::input("it has no trained weights yet", remedy).in_file(files.origin())
        })?;

        let settings = config.settings()?;
        Ok(Self {
            trained_context: settings.forecast.context,
            settings,
            files,
            manifest,
            config,
            model,
            best,
        })
    }

    /// The run as it was trained, as a zip archive. Unpacked, it is a run folder.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.files.to_zip()
    }

    /// Writes the run as it was trained to a folder, which must not hold one yet.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let folder = Folder::at(path.as_ref());
        if let Err(error) = folder.check_vacant(false) {
            let remedy = "remove it first, or save to another folder";
            return Err(Error::input(error.cause(), remedy));
        }

        self.write_to(path.as_ref(), false)
    }

    /// With `force`, it replaces a run that is there.
    pub(crate) fn write_to(&self, path: &Path, force: bool) -> Result<()> {
        let folder = Folder::at(path).claim(force)?;
        for name in NAMES.into_iter().rev() {
            if let Some(bytes) = self.files.get(name) {
                folder.write(name, bytes)?;
            }
        }
        Ok(())
    }

    /// Whether a run can be written to `path` without replacing anything.
    pub(crate) fn has_room_in(path: &Path) -> bool {
        Folder::at(path).check_vacant(false).is_ok()
    }

    /// Makes room for one. Only `force` allows it to remove a run's files.
    pub(crate) fn remove_from(path: &Path, force: bool) -> Result<()> {
        Folder::at(path).claim(force).map(drop)
    }

    /// The data options that it was trained with. Read data for it with these.
    pub fn data_options(&self) -> &DataOptions {
        &self.manifest.options
    }

    /// The data options of the run in `path`, if one was started there. Read the data with these
    /// to resume it.
    pub fn remembered_options(path: impl AsRef<Path>) -> Result<Option<DataOptions>> {
        let folder = Folder::at(path.as_ref());
        if !folder.is_run() {
            return Ok(None);
        }
        Ok(Some(folder.read()?.definition()?.manifest.options))
    }

    /// How many coordinates a point has.
    pub fn dimensions(&self) -> usize {
        self.model.normalisation.schema.axes.len()
    }

    /// The MAE of the posterior means on the validation split; `None` for a run that was imported,
    /// or made from a [`Discovery`](crate::Discovery).
    pub fn validation_mae(&self) -> Option<f64> {
        self.best.val_mae
    }

    /// The learned constants of its [known terms](crate::VectorField) by name, in the units of the
    /// training data.
    pub fn constants(&self) -> BTreeMap<String, f64> {
        if let Some(discovered) = &self.manifest.discovered {
            return discovered.constants.clone();
        }
        let pde = self.model.latent_pde();
        let known = pde.and_then(|pde| pde.dynamics.term::<EquationTerm>());
        known.map_or_else(BTreeMap::new, |term| term.constants(&self.model.weights))
    }

    /// The share of the field's rate of change that its known terms give. The network gives the rest, or the
    /// terms that complete them. It lies outside 0 to 1 where the two work against each other.
    pub fn known_share(&self) -> Option<f64> {
        self.best.known_share
    }

    /// Changes a `solver.*` or `forecast.*` setting for this process. The folder stays as it is.
    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let config = self.config.clone().set(key, value)?;
        let name = key.trim().to_lowercase();
        if !name.starts_with("solver.") && !name.starts_with("forecast.") {
            return Err(Error::input(
                format!("{key} cannot change after training"),
                "only solver.* and forecast.* can; train a new run for others",
            ));
        }

        self.settings = config.settings()?;
        self.config = config;
        self.model.settings.solver = self.settings.model.solver.clone();
        if name == "forecast.context" {
            self.manifest.options.context = Some(self.settings.forecast.context);
        }
        Ok(())
    }

    /// The rows of `metrics.csv`.
    pub(crate) fn metrics(&self) -> Result<Vec<Row>> {
        self.files.metrics()
    }

    /// The device to use the run on: `device`, unless that is `auto`'s GPU and lost to the CPU
    /// when the run's steps were timed.
    pub(crate) fn device_for(&self, device: &Device) -> Device {
        let cpu_won = self.manifest.device_was_timed && self.manifest.device.is_cpu();
        if device.is_automatic() && cpu_won {
            Device::cpu()
        } else {
            device.clone()
        }
    }

    /// A trainer that goes on from these weights on `data`, and stores nothing.
    pub(crate) fn trainer(&self, data: &Data, device: &Device) -> Result<Trainer> {
        self.check_trainable()?;
        let model = self.adapt_to(data, true)?.model;
        let context = self.context(data);
        let training = long_enough(data, Part::Train, context)?;
        let schema = &model.normalisation.schema;
        let batches = Batches::new(device, schema, training, data.options.window(), context);
        Ok(Trainer::new(
            model,
            &self.settings.train,
            batches,
            self.manifest.seed,
        ))
    }

    pub(super) fn check_trainable(&self) -> Result<()> {
        if self.manifest.is_equation() {
            return Err(SolvedLaw::has_no_weights().in_file(self.files.origin()));
        }
        Ok(())
    }

    /// An equation starts from as few frames as there are.
    pub(super) fn context(&self, data: &Data) -> usize {
        let context = data
            .options
            .context
            .unwrap_or(self.settings.forecast.context);
        let longest = data.records.iter().map(|record| record.times.len()).max();
        longest
            .filter(|_| self.manifest.is_equation())
            .map_or(context, |frames| context.min(frames))
    }

    /// The model in the units of `data`, which must hold the quantities that it was trained on.
    /// For raw forecasts it has no bounds.
    pub(super) fn adapt_to(&self, data: &Data, is_raw: bool) -> Result<Adapted> {
        let trained = &self.model.normalisation;
        let checked = trained.schema.check_matches(&data.schema, "the run");
        let checked = checked.and_then(|()| drivers::check_kinds(trained, data));
        checked.map_err(|error| error.in_file(&data.path))?;

        let mut normalisation = trained.clone();
        let mut notes = if self.settings.forecast.convert_units {
            units::convert_to(data, &mut normalisation)
                .map_err(|error| error.in_file(&data.path))?
        } else {
            units::unconverted(data, &trained.schema)
        };

        if data.has_moving_sensors() && !self.settings.model.encoder.differences.is_empty() {
            notes.push(
                "the run reads differences between frames, which amplify the error of a fit to \
                 moving sensors; if it was trained on fixed ones, its forecasts may be far off, so \
                 train it with --preset smooth"
                    .into(),
            );
        }

        let climate = self.model.climate.clone();
        let mut model = self
            .manifest
            .model(&self.settings, normalisation, climate)?;
        model.weights = self.model.weights.clone();

        let mut bounds = Vec::new();
        if !is_raw {
            bounds = self.bounds(data, &model.normalisation.schema, &mut notes)?;
        }
        Ok(Adapted {
            model,
            bounds,
            distrust: Distrust::default(),
            notes,
        })
    }

    /// In the units of the `adapted` schema. Those that are guessed add to the `notes`.
    fn bounds(
        &self,
        data: &Data,
        adapted: &Schema,
        notes: &mut Vec<String>,
    ) -> Result<Vec<Bounds>> {
        let calibration = self.best.calibration.as_ref();
        let are_remembered = data.options.bounds == self.manifest.options.bounds;

        let mut all = Vec::new();
        for (channel, given) in data.given_bounds()?.into_iter().enumerate() {
            let quantity = &data.schema.channels[channel];
            let trained_unit = &self.model.normalisation.schema.channels[channel].unit;
            let conversion = Conversion::between(trained_unit, &adapted.channels[channel].unit);
            let conversion = conversion.unwrap_or(Conversion::NONE);
            let convert =
                |bounds: Bounds| bounds.map(|bound| conversion.apply(bound.into()) as f32);

            all.push(match given {
                Some(given) if are_remembered => convert(given),
                Some(given) => given,
                None if self.settings.forecast.non_negative => {
                    let stored = calibration.and_then(|calibration| calibration.bounds(channel));
                    let guess = || Bounds::guess(quantity, &data.stretches(Part::Train), channel);
                    let guessed = stored.map_or_else(guess, convert);
                    notes.extend(notes::guessed_bounds(quantity, guessed));
                    guessed
                }
                None => Bounds::NONE,
            });
        }
        Ok(all)
    }
}

/// A run's model, ready for one data set.
pub(super) struct Adapted {
    pub model: Model,
    /// One per channel.
    pub bounds: Vec<Bounds>,
    /// None at first. A comparison with the training data may raise it.
    pub distrust: Distrust,
    /// What was converted or guessed, and what may not suit the data.
    pub notes: Vec<String>,
}
