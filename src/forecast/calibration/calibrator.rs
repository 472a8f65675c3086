//! Fits a calibration, from forecasts of validation data alone.

use super::{
    correlation::Correlation,
    correlation_fit,
    fitted::Calibration,
    handicaps::Handicaps,
    margin::{Evidence, Margin},
    skew::Skew,
    spread_law::SpreadLaw,
    trial::{Trial, cases, truth_at_nodes},
};
use crate::{
    Result,
    data::{Bounds, Trajectory},
    forecast::{
        Forecaster, NoiseLevel,
        marginal::Family,
        query::{Draws, ForecastQuery},
    },
    model::Model,
    random::{Purpose, Random},
    stats::{bounds, median},
};

/// The ensemble that the calibration is fitted for.
const DRAWS: Draws = Draws {
    samples: Windows::MEMBERS,
    seed: 0,
};
/// Per channel. With more, only some nodes of each forecast are kept.
const MAX_CASES: usize = 400_000;

pub struct Calibrator<'a> {
    pub model: &'a Model,
    pub forecaster: &'a mut Forecaster,
    /// The frames at the start of each trajectory that a forecast may see.
    pub context: usize,
    pub bounds: &'a [Bounds],
    /// It is asked before any forecasts that a calibration can do without.
    pub has_time: &'a dyn Fn() -> bool,
}

/// The trajectories that a calibration is fitted to.
pub struct Windows {
    /// They may overlap.
    pub validation: Vec<Trajectory>,
    /// How many that split has room for without overlaps.
    pub separate: usize,
    /// Of that split too, and further ahead. There may be none.
    pub longer: Vec<Trajectory>,
    /// Of the training split, if that has other times of the same record.
    pub training: Vec<Trajectory>,
}

impl Windows {
    pub const MEMBERS: usize = 10;

    /// About as many as a calibration takes, where a forecast is one member over one window.
    pub fn forecasts(&self, context: usize) -> usize {
        let with_handicaps = Handicaps::windows(&self.validation, &self.longer, context);
        self.least_forecasts() + Self::MEMBERS * (self.training.len() + with_handicaps)
    }

    /// Those that it cannot do without.
    pub fn least_forecasts(&self) -> usize {
        Self::MEMBERS * self.validation.len()
    }
}

/// A calibration, and how the forecasts behind it went.
pub struct CalibrationFit {
    pub calibration: Calibration,
    pub samples: usize,
    pub diverged: usize,
}

impl Calibrator<'_> {
    pub fn fit(&mut self, windows: &Windows) -> Result<CalibrationFit> {
        let validation = &windows.validation;
        let trials = self.try_on(validation, validation, self.context)?;
        let training = self.try_if_able(&windows.training, &windows.training, self.context)?;
        let evidence = Evidence {
            validation: &trials,
            separate: windows.separate,
            training: &training.unwrap_or_default(),
        };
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
            let margin_of = |law| Margin::fit(law, &evidence, channel, family.skew.is_some());
            calibration
                .margins
                .push(law.as_ref().map(margin_of).unwrap_or_default());
            calibration.skews.push(family.skew);
            calibration.channels.push(law);
        }

        let (_, usual_lead) = bounds(trials.iter().map(Trial::last_lead));
        let mut handicaps = Handicaps::new(self, &calibration.channels, validation, &trials);
        calibration.coarser_nodes = handicaps.coarser_nodes(spacing)?;
        calibration.shorter_context = handicaps.shorter_context()?;
        calibration.between_nodes = handicaps.between_nodes()?;
        let (further_ahead, furthest_lead) =
            handicaps.further_ahead(&windows.longer, usual_lead)?;
        calibration.further_ahead = further_ahead;
        calibration.furthest_lead = Some(furthest_lead);

        Ok(CalibrationFit {
            calibration,
            samples: validation.len() * DRAWS.samples,
            diverged: trials.iter().map(|trial| trial.diverged).sum(),
        })
    }

    /// Like [`Self::try_on`]. `None` if there is no time for it, or if the model cannot work so. It will say that
    /// if it is asked to.
    pub(super) fn try_if_able(
        &mut self,
        given: &[Trajectory],
        trajectories: &[Trajectory],
        context: usize,
    ) -> Result<Option<Vec<Trial>>> {
        if !(self.has_time)() {
            return Ok(None);
        }
        match self.try_on(given, trajectories, context) {
            Err(error) if error.is_divergence() || error.is_bad_input() => Ok(None),
            trials => trials.map(Some),
        }
    }

    /// Forecasts `trajectories` from the first `context` frames of those that are `given` in their place.
    fn try_on(
        &mut self,
        given: &[Trajectory],
        trajectories: &[Trajectory],
        context: usize,
    ) -> Result<Vec<Trial>> {
        let size = |whole: &Trajectory| (whole.frames.len() - context) * whole.record.nodes.len();
        let kept_share = MAX_CASES as f64 / trajectories.iter().map(size).sum::<usize>() as f64;

        let mut trials = Vec::new();
        for (index, trajectory) in trajectories.iter().enumerate() {
            let query = ForecastQuery {
                keep_samples: true,
                ..ForecastQuery::rest_of(&given[index], context, DRAWS, index)
            };
            let ensemble = self
                .forecaster
                .ensemble(self.model, &query, NoiseLevel::OfStart)?;

            let nodes = trajectory.record.nodes.len();
            let count = (kept_share * nodes as f64).ceil() as usize;
            let kept =
                Random::new(0, Purpose::Nodes, index as u64).choose(&vec![1.0; nodes], count);
            let normalisation = &self.model.normalisation;
            let to_readings = self
                .forecaster
                .roll_outs
                .readouts_at_readings(self.model, trajectory, context)?;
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
}
