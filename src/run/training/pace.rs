//! Shares out a budget of time, so that validation and calibration fit into it too. It goes by how long one
//! forecast takes. Under a budget of steps nothing is timed, and nothing is cut short.

use crate::{
    model::Model,
    train::{Budget, Validator},
};
use web_time::Instant;

/// These are all shares of the budget. One validation may take the first, and the forecasts that a run's last
/// scores or its spread rest on the second.
const SHARE_OF_VALIDATION: f64 = 0.04;
const SHARE_AT_END: f64 = 0.07;
/// All that follows the last step gets at most so much.
const MOST_SHARE_AFTER_STEPS: f64 = 0.25;
/// Fitting a companion takes about so much.
const SHARE_OF_COMPANION: f64 = 0.08;
/// The steps get so much, however long the rest takes.
const LEAST_SHARE_OF_STEPS: f64 = 0.25;
/// The work should end here. Nothing that a run can do without is begun later, and so it ends by the second share.
const PLANNED_END: f64 = 1.05;
const LATEST_END: f64 = 1.15;

#[derive(Clone, Copy)]
pub struct Pace {
    /// In seconds. It is infinite under a budget of steps.
    budget: f64,
    /// Of one member over one validation trajectory.
    seconds_per_forecast: f64,
}

/// What a training has done before its first step, and has to do after its last.
pub struct OtherWork {
    pub seconds_before: f64,
    /// In forecasts: of one validation, of a whole calibration, and of the least that will do as one.
    pub validation: usize,
    pub calibration: usize,
    pub least_calibration: usize,
    pub has_companion: bool,
}

pub struct Plan {
    /// On a clock that starts with the command. Under a budget of steps, it is that budget.
    pub steps_until: Budget,
    /// On that clock too.
    pub no_extras_after: f64,
    pub warning: Option<String>,
}

impl Pace {
    pub fn of(budget: Budget, validator: &mut Validator, model: &Model) -> Self {
        let Budget::Minutes(minutes) = budget else {
            return Self {
                budget: f64::INFINITY,
                seconds_per_forecast: 0.0,
            };
        };
        // The first forecast also lays out the nodes.
        validator.rehearse(model, 1);
        let started = Instant::now();
        validator.rehearse(model, usize::MAX);
        Self {
            budget: 60.0 * minutes,
            seconds_per_forecast: started.elapsed().as_secs_f64(),
        }
    }

    pub fn forecasts_in_validation(self) -> usize {
        self.forecasts_in(SHARE_OF_VALIDATION)
    }

    pub fn forecasts_at_end(self) -> usize {
        self.forecasts_in(SHARE_AT_END)
    }

    fn forecasts_in(self, share: f64) -> usize {
        (share * self.budget / self.seconds_per_forecast) as usize
    }

    pub fn plan(self, budget: Budget, other: &OtherWork) -> Plan {
        if let Budget::Steps(_) = budget {
            return Plan {
                steps_until: budget,
                no_extras_after: f64::INFINITY,
                warning: None,
            };
        }
        let seconds_of = |forecasts: usize| forecasts as f64 * self.seconds_per_forecast;
        let of_companion = f64::from(other.has_companion) * SHARE_OF_COMPANION * self.budget;
        let after = (seconds_of(other.calibration) + of_companion)
            .min(MOST_SHARE_AFTER_STEPS * self.budget);

        let earliest = other.seconds_before + LEAST_SHARE_OF_STEPS * self.budget;
        let steps_until = self
            .budget
            .min(PLANNED_END * self.budget - after)
            .max(earliest);
        let least_after = seconds_of(other.validation + other.least_calibration);
        let end = steps_until + least_after;

        let warning = (end > LATEST_END * self.budget).then(|| {
            format!(
                "this cannot end within {} min, and will take about {:.1}: getting ready took {:.0} s, and \
                 one forecast takes {:.1} s (fewer --nodes or a shorter --window would be quicker)",
                self.budget / 60.0,
                end / 60.0,
                other.seconds_before,
                self.seconds_per_forecast
            )
        });
        Plan {
            steps_until: Budget::Minutes(steps_until / 60.0),
            no_extras_after: (PLANNED_END * self.budget).max(steps_until + after),
            warning,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For two minutes, and a calibration of 200 forecasts.
    fn plan(seconds_before: f64, seconds_per_forecast: f64) -> (f64, Option<String>) {
        let pace = Pace {
            budget: 120.0,
            seconds_per_forecast,
        };
        let other = OtherWork {
            seconds_before,
            validation: 4,
            calibration: 200,
            least_calibration: 10,
            has_companion: false,
        };
        let plan = pace.plan(Budget::Minutes(2.0), &other);
        let Budget::Minutes(minutes) = plan.steps_until else {
            panic!("a budget of time stays one");
        };
        ((60.0 * minutes).round(), plan.warning)
    }

    #[test]
    fn the_steps_leave_the_calibration_as_much_time_as_it_needs() {
        assert_eq!(plan(1.0, 0.01), (120.0, None));
        assert_eq!(plan(1.0, 0.1), (106.0, None));
    }

    #[test]
    fn a_training_that_cannot_end_in_time_says_so_and_still_takes_steps() {
        let (until, warning) = plan(200.0, 0.01);
        assert_eq!(until, 230.0);
        assert!(warning.unwrap().contains("will take about 3.8"));

        assert!(
            plan(1.0, 5.0)
                .1
                .unwrap()
                .contains("one forecast takes 5.0 s")
        );
    }
}
