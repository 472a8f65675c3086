//! Fits a calibration, from forecasts of validation data alone.

use super::{
    correlation::Correlation,
    correlation_fit,
    fitted::Calibration,
    skew::Skew,
    spread_law::{Case, SpreadLaw},
    trial::{Trial, truth_at_nodes},
    widening::{Thinning, Widening},
};
use crate::{
    Result,
    data::{Bounds, Record, Trajectory},
    forecast::{
        Forecaster, NoiseLevel,
        marginal::Family,
        query::{Draws, ForecastQuery},
    },
    model::Model,
    random::{Purpose, Random},
    stats::median,
};
use std::sync::Arc;

/// The ensemble that the calibration is fitted for.
const DRAWS: Draws = Draws {
    samples: 10,
    seed: 0,
};
/// Per channel. With more, only some nodes of each forecast are kept.
const MAX_CASES: usize = 400_000;
/// The node spacings that are tried, over that of the validation data.
const COARSENINGS: [f64; 3] = [1.4, 2.0, 3.0];
/// Each is tried on every so manyth trajectory, but on a few at least.
const THINNED_STRIDE: usize = 6;
const MIN_THINNED_TRAJECTORIES: usize = 3;
/// Fewer nodes are no field, and more would take long to mesh again.
const MIN_THINNED_NODES: usize = 20;
const MAX_THINNED_NODES: usize = 20_000;

pub struct Calibrator<'a> {
    pub model: &'a Model,
    pub forecaster: &'a mut Forecaster,
    /// The frames at the start of each trajectory that a forecast may see.
    pub context: usize,
    pub bounds: &'a [Bounds],
}

/// A calibration, and how the forecasts behind it went.
pub struct CalibrationFit {
    pub calibration: Calibration,
    pub samples: usize,
    pub diverged: usize,
}

impl Calibrator<'_> {
    pub fn fit(&mut self, validation: &[Trajectory]) -> Result<CalibrationFit> {
        let trials = self.try_on(validation)?;
        let spacing = median(trials.iter().map(|trial| trial.spacing));

        let mut calibration = Calibration {
            bounds: self.bounds.into(),
            ..Calibration::default()
        };
        for channel in 0..self.bounds.len() {
            let law = SpreadLaw::fit(cases(&trials, channel));
            let skew = law
                .as_ref()
                .and_then(|law| self.skew(&trials, channel, law));
            let family = Family {
                bounds: Bounds::NONE,
                skew,
            };
            let correlation_with = |law| self.correlation(&trials, channel, law, &family, spacing);
            calibration
                .correlations
                .push(law.as_ref().and_then(correlation_with));
            calibration.skews.push(family.skew);
            calibration.channels.push(law);
        }
        calibration.widening = Widening {
            spacing,
            thinnings: self.thinnings(validation, &trials, &calibration.channels)?,
        };

        Ok(CalibrationFit {
            calibration,
            samples: validation.len() * DRAWS.samples,
            diverged: trials.iter().map(|trial| trial.diverged).sum(),
        })
    }

    fn try_on(&mut self, trajectories: &[Trajectory]) -> Result<Vec<Trial>> {
        let size =
            |whole: &Trajectory| (whole.frames.len() - self.context) * whole.record.nodes.len();
        let kept_share = MAX_CASES as f64 / trajectories.iter().map(size).sum::<usize>() as f64;

        let mut trials = Vec::new();
        for (index, trajectory) in trajectories.iter().enumerate() {
            let query = ForecastQuery {
                keep_samples: true,
                ..ForecastQuery::rest_of(trajectory, self.context, DRAWS, index)
            };
            let ensemble = self
                .forecaster
                .ensemble(self.model, &query, NoiseLevel::OfStart)?;

            let nodes = trajectory.record.nodes.len();
            let count = (kept_share * nodes as f64).ceil() as usize;
            let kept =
                Random::new(0, Purpose::Nodes, index as u64).choose(&vec![1.0; nodes], count);
            let normalisation = &self.model.normalisation;
            let to_readings = self.forecaster.roll_outs.readouts_at_readings(
                self.model,
                trajectory,
                self.context,
            )?;
            let truth = truth_at_nodes(normalisation, trajectory, &ensemble, &to_readings);
            trials.push(Trial::new(
                normalisation,
                self.bounds,
                &truth,
                &ensemble,
                &kept,
            ));
        }
        Ok(trials)
    }

    /// Without a bound, a lopsided error is more likely one season's bias, and is not kept.
    fn skew(&self, trials: &[Trial], channel: usize, law: &SpreadLaw) -> Option<Skew> {
        if self.bounds[channel] == Bounds::NONE {
            return None;
        }
        let outcomes = trials.iter().flat_map(|trial| trial.outcomes(channel, law));
        Skew::fit(outcomes.collect())
    }

    fn correlation(
        &self,
        trials: &[Trial],
        channel: usize,
        law: &SpreadLaw,
        family: &Family,
        spacing: f64,
    ) -> Option<Correlation> {
        let fields = trials
            .iter()
            .map(|trial| trial.error_field(channel, law, family));
        correlation_fit::fit(
            &Vec::from_iter(fields),
            &self.model.normalisation.domain,
            spacing,
        )
    }

    /// Forecasts a few of the `validation` trajectories again from fewer and fewer nodes, and
    /// compares the errors with those of their `trials`.
    fn thinnings(
        &mut self,
        validation: &[Trajectory],
        trials: &[Trial],
        laws: &[Option<SpreadLaw>],
    ) -> Result<Vec<Thinning>> {
        let nodes = validation[0].record.live_nodes().len();
        if !self.model.method.is_local() || nodes > MAX_THINNED_NODES {
            return Ok(Vec::new());
        }
        let stride = (validation.len() / MIN_THINNED_TRAJECTORIES).clamp(1, THINNED_STRIDE);
        let dims = self.model.normalisation.domain.dims() as i32;

        let mut thinnings: Vec<Thinning> = Vec::new();
        let mut finer = median(trials.iter().map(|trial| trial.spacing));
        for coarsening in COARSENINGS {
            let share = coarsening.powi(-dims);
            if share * (nodes as f64) < MIN_THINNED_NODES as f64 {
                break;
            }
            let chosen = validation.iter().step_by(stride);
            let thinned: Vec<Trajectory> = chosen.map(|whole| thinned(whole, share)).collect();
            let coarse = match self.try_on(&thinned) {
                // The model cannot work from so few nodes, and will say so if it is asked to.
                Err(error) if error.is_divergence() || error.is_bad_input() => break,
                coarse => coarse?,
            };

            let mut factors = vec![Vec::new(); laws.len()];
            for (channel, law) in laws.iter().enumerate() {
                let Some(law) = law else { continue };
                let fine = cases(trials.iter().step_by(stride), channel);
                factors[channel] = law.growth(fine, cases(&coarse, channel));
            }
            let spacing = median(coarse.iter().map(|trial| trial.spacing));
            if spacing > finer {
                thinnings.push(Thinning { spacing, factors });
                finer = spacing;
            }
        }
        Ok(thinnings)
    }
}

fn cases<'a>(trials: impl IntoIterator<Item = &'a Trial>, channel: usize) -> Vec<Case> {
    trials
        .into_iter()
        .flat_map(|trial| trial.cases(channel))
        .collect()
}

/// On a random `share` of the nodes, which is the same for all trajectories on the same nodes.
fn thinned(trajectory: &Trajectory, share: f64) -> Trajectory {
    let nodes = &trajectory.record.nodes;
    let count = (share * nodes.len() as f64).ceil() as usize;
    let kept = Random::new(0, Purpose::Nodes, 0).choose(&vec![1.0; nodes.len()], count);

    let mut record: Record = trajectory.to_record();
    record.keep_nodes(&kept, Arc::new(nodes.select(kept.iter().copied())));
    Trajectory::whole(&Arc::new(record))
}
