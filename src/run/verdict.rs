//! A run's skill in one sentence, for someone who reads no further.

use super::trained::Run;
use crate::{
    Part,
    forecast::Blend,
    stats::{Moments, round_to},
};

impl Run {
    /// For an error on a `part` of the data that is this `share` of persistence's. It is empty if that is unknown.
    pub(crate) fn verdict(&self, part: Part, share: f64, is_blended: bool) -> String {
        if !share.is_finite() {
            return String::new();
        }
        let data = match part {
            Part::Train => "training data",
            Part::Val => "validation data",
            Part::Test => "test data",
            _ => "all of the data",
        };
        format!("On {data}, {}. {}.", skill(share), self.maker(is_blended))
    }

    /// That of its validation in training.
    pub(crate) fn verdict_of_training(&self) -> String {
        let of_model = self.best.val_over_persistence.unwrap_or(f64::NAN);
        self.verdict(
            Part::Val,
            of_model * (1.0 - self.best.companion_gain.unwrap_or(0.0)),
            true,
        )
    }

    fn maker(&self, is_blended: bool) -> String {
        if self.manifest.is_equation() {
            return "The forecast is the solution of an equation".into();
        }
        if self.settings.model.model.kind.is_baseline() {
            return "The forecast is a baseline's".into();
        }
        let Some(companion) = self.best.companion.as_ref().filter(|_| is_blended) else {
            return "The forecast is the learned PDE's".into();
        };
        let weights: Moments = companion
            .blends
            .iter()
            .map(Blend::mean_weight)
            .map(f64::from)
            .collect();
        let percent = (100.0 * weights.mean()).round();
        if percent == 100.0 {
            return "The forecast is a statistical one, and the learned PDE has no part in it"
                .into();
        }
        format!(
            "The forecast is {}% the learned PDE's, and {percent}% a statistical one",
            100.0 - percent
        )
    }
}

fn skill(share: f64) -> String {
    const OF_PERSISTENCE: &str = "that of repeating the last frame";
    const ADVICE: &str = "try a longer training, a shorter window or more data";
    let percent = (100.0 * (1.0 - share)).round();
    match percent {
        90.0.. => format!(
            "the error is about {}% of {OF_PERSISTENCE}",
            round_to(100.0 * share, 2)
        ),
        1.0.. => format!("the error is about {percent}% below {OF_PERSISTENCE}"),
        ..=-1.0 => format!(
            "the error is about {}% above {OF_PERSISTENCE}; {ADVICE}",
            -percent
        ),
        _ => format!("the error is about {OF_PERSISTENCE}; {ADVICE}"),
    }
}

#[cfg(test)]
mod tests {
    use super::skill;

    #[test]
    fn only_a_forecast_that_is_no_better_than_persistence_gets_advice() {
        assert!(skill(0.0032).contains("about 0.32% of that"));
        assert_eq!(
            skill(0.7),
            "the error is about 30% below that of repeating the last frame"
        );
        assert!(skill(1.002).contains("about that of repeating the last frame; try"));
        assert!(skill(1.5).contains("50% above that of repeating the last frame; try"));
    }
}
