//! The run whose weights a new training starts from. The weights mean something only with that
//! run's settings and scales, so the new run takes those too.

use super::setup::Setup;
use crate::{
    Config, Data, Error, Result, Run,
    data::Part,
    model::{Normalisation, Weights},
    run::{
        forecasting::familiarity::Comparison,
        storage::manifest::{Manifest, Origin},
    },
};
use std::path::{Path, PathBuf};

/// At the rate that first trained them, a short training spends its steps on undoing its own damage to
/// the weights. A chain of runs lowers it only once.
const SHARE_OF_RATE: f64 = 0.4;

pub struct EarlierRun {
    path: PathBuf,
    pub run: Run,
    /// The run's, in the units of the new data.
    pub normalisation: Normalisation,
    notes: Vec<String>,
}

impl EarlierRun {
    pub fn open(path: &Path, data: &Data) -> Result<Self> {
        let run = Run::open(path)?;
        run.check_trainable()?;
        let adapted = run.adapt_to(data, true)?;
        let mut earlier = Self {
            path: path.into(),
            normalisation: adapted.model.normalisation,
            notes: adapted.notes,
            run,
        };

        let comparison = Comparison {
            run: &earlier.run,
            normalisation: &earlier.normalisation,
            data,
            contexts: data.stretches(Part::Train),
        };
        for difference in comparison.differences() {
            if let Some(cause) = difference.likely_cause {
                let note = format!(
                    "{}, so the old weights may be of no use; {cause}",
                    difference.what
                );
                earlier.notes.push(note);
            }
        }
        earlier.notes.extend(earlier.leak_into_validation(data));
        Ok(earlier)
    }

    /// Its own with a lower learning rate, but for what the user has `given`.
    pub fn config(&self, given: Option<Config>) -> Result<Config> {
        let mut own = self.run.config.clone();
        if self.run.manifest.from.is_none() {
            let rate = SHARE_OF_RATE * self.run.settings.train.lr;
            own = own.set("train.lr", &format!("{rate:?}"))?;
        }
        Ok(given.map_or(own.clone(), |given| given.continuing(&own)))
    }

    pub fn pass_on(&self, setup: &mut Setup) {
        let path = self.path.display();
        setup.notes.push(format!(
            "starting from the weights, settings and scales of {path}"
        ));
        setup.notes.extend_from_slice(&self.notes);
        let before = self
            .run
            .manifest
            .from
            .as_ref()
            .map_or(0, |origin| origin.steps);
        setup.origin = Some(Origin {
            run: path.to_string(),
            steps: before + self.run.best.step,
        });
        setup.choice.clone_from(&self.run.manifest.recipe);
        if setup.equation.is_none() {
            setup.equation.clone_from(&self.run.manifest.equation);
        }
    }

    pub fn record_in(&self, manifest: &mut Manifest) {
        if let Some(earlier) = &self.run.manifest.seen {
            manifest.seen = manifest.seen.take().map(|seen| seen.after(earlier));
        }
    }

    /// Overwrites the fresh `weights` of the new run.
    pub fn copy_into(&self, weights: &mut Weights) -> Result<()> {
        let own = &self.run.model.weights;
        if own.parameters != weights.parameters {
            let cause = "its weights do not fit a model with these settings and terms";
            let remedy =
                "change only settings such as train.* and forecast.*, or train without --from";
            return Err(Error::input(cause, remedy).in_file(&self.path));
        }
        weights.values.clone_from(&own.values);
        Ok(())
    }

    fn leak_into_validation(&self, data: &Data) -> Option<String> {
        let seen = self.run.manifest.seen.as_ref()?;
        let own_axis = &self.normalisation.schema.time;
        own_axis.epoch().and(data.schema.time.epoch())?;

        let on_own_axis = own_axis.convert(&data.schema.time);
        let trained = seen.first..=seen.end_of_training;
        let validation = data.stretches(Part::Val);
        let mut times = validation.iter().flat_map(|stretch| stretch.times());
        times.any(|&time| trained.contains(&on_own_axis(time))).then(|| {
            format!(
                "the old weights were trained up to {}, on some of this validation split, so the new \
                 intervals may be too narrow (override: --split)",
                own_axis.show(seen.end_of_training)
            )
        })
    }
}
