//! The recipes in `assets/recipes/`, and the one function that chooses among them.

use super::values::Config;
use crate::{Result, model::Measures};
use serde::{Deserialize, Serialize};

/// Curvature in time alone can look like this much noise, in standard deviations.
const APPARENT_NOISE: f64 = 0.35;
/// From here on, averaging gains more than it blurs.
const STRONG_NOISE: f64 = 0.5;
/// Clean data has at most this roughness, in time or in space.
const MAX_ROUGHNESS: f64 = 0.25;
/// A long record of one place is driven from outside, and is often an analysis that is smooth in
/// space anyway. It is clean only if its roughness in time is below this.
const MAX_ROUGHNESS_OF_RECORD: f64 = 0.1;
/// A law that leaves more than this share of persistence's error is out at once.
const MAX_LAW_ERROR: f64 = 0.8;
/// With drivers, a law must have at most this share of the other recipe's error. On the scoreboard's
/// `plate` it leads in a trial, and ends behind.
const CLEAR_LEAD: f64 = 0.75;

/// All give the same settings, so that any two can be compared line by line.
#[derive(Clone, Copy)]
pub struct Recipe {
    pub name: &'static str,
    pub(super) text: &'static str,
}

macro_rules! recipe {
    ($name:literal) => {
        Recipe {
            name: $name,
            text: include_str!(concat!("../../assets/recipes/", $name, ".toml")),
        }
    };
}

impl Recipe {
    pub const ROUGH: Self = recipe!("rough");
    const NOISY: Self = recipe!("noisy");
    const SMOOTH: Self = recipe!("smooth");
    const PRECISE: Self = recipe!("precise");
    const LAW: Self = recipe!("law");
    const GRID_LAW: Self = recipe!("grid-law");
    pub(super) const ALL: [Self; 6] = [
        Self::ROUGH,
        Self::NOISY,
        Self::SMOOTH,
        Self::PRECISE,
        Self::LAW,
        Self::GRID_LAW,
    ];

    fn because(self, reason: String) -> (Self, Option<Choice>) {
        let name = self.name.into();
        (self, Some(Choice { name, reason }))
    }
}

/// Why a run got its recipe. It is stored with the run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Choice {
    pub name: String,
    pub reason: String,
}

/// Short trainings. No simple measure tells whether the observed channels are the whole state, but a
/// few hundred steps do.
pub trait Trials {
    /// Gets ready, and says how long each will be; `None` if the budget has no room for them.
    fn prepare(&mut self) -> Result<Option<u64>>;

    /// The validation error over that of persistence. It is infinite if the recipe diverges.
    fn error_of(&mut self, recipe: Recipe) -> Result<f64>;
}

/// Of the `given` settings only `model.kind` and `model.shape` have a say. There is no choice to
/// report if they leave nothing for a recipe to decide.
pub fn choose(
    given: &Config,
    data: &Measures,
    trials: &mut dyn Trials,
) -> Result<(Recipe, Option<Choice>)> {
    if !given.needs_recipe() {
        return Ok((Recipe::ROUGH, None));
    }
    let law = if data.grid_step.is_some() {
        Recipe::GRID_LAW
    } else {
        Recipe::LAW
    };
    if given.is("model.shape", "law") {
        return Ok(law.because("model.shape is \"law\"".into()));
    }

    let noise = format!("the noise is {:.2} of the field's spread", data.noise);
    if data.noise > STRONG_NOISE {
        return Ok(Recipe::NOISY.because(format!("{noise}, which is above {STRONG_NOISE}")));
    }
    if !given.is("model.kind", "latent-pde") {
        return Ok(Recipe::ROUGH.because("the model is a baseline".into()));
    }
    if data.noise > APPARENT_NOISE {
        return Ok(Recipe::ROUGH.because(format!(
            "{noise}, and clean data has at most {APPARENT_NOISE}"
        )));
    }
    let (roughness, limit) = roughness(data);
    if roughness > limit {
        let reason =
            format!("the data's roughness is {roughness:.2}, and clean data has at most {limit}");
        return Ok(Recipe::ROUGH.because(reason));
    }

    let (general, frames) = if data.differences.is_empty() {
        (Recipe::SMOOTH, "uneven, incomplete or too few")
    } else {
        (Recipe::PRECISE, "even")
    };
    let clean = format!(
        "the data is clean (roughness {roughness:.2}), and a context's frames are {frames}"
    );
    if !given.is_auto("model.shape") {
        return Ok(general.because(clean));
    }
    let Some(steps) = trials.prepare()? else {
        return Ok(general.because(format!(
            "{clean}; a longer budget would try `{}` too",
            law.name
        )));
    };

    let of_law = trials.error_of(law)?;
    let mut reason = format!(
        "{clean}; in a trial of {steps} steps, {}",
        outcome(law, of_law)
    );
    if of_law > MAX_LAW_ERROR {
        return Ok(general.because(reason));
    }
    let of_general = trials.error_of(general)?;
    reason += &format!(" and {}", outcome(general, of_general));
    let lead = if data.driven { CLEAR_LEAD } else { 1.0 };
    if of_law < lead * of_general {
        return Ok(law.because(reason));
    }
    if of_law < of_general {
        reason +=
            &format!("; with drivers, a law must have at most {CLEAR_LEAD} times the other's");
    }
    Ok(general.because(reason))
}

/// The one that counts, which is infinite if it is unknown, and its limit for clean data.
fn roughness(data: &Measures) -> (f64, f64) {
    let in_time = data.roughness_in_time.unwrap_or(f64::INFINITY);
    if data.bounded && data.windowed {
        return (in_time, MAX_ROUGHNESS_OF_RECORD);
    }
    (
        in_time.min(data.roughness_in_space.unwrap_or(f64::INFINITY)),
        MAX_ROUGHNESS,
    )
}

fn outcome(recipe: Recipe, error: f64) -> String {
    if !error.is_finite() {
        return format!("`{}` diverged", recipe.name);
    }
    format!(
        "`{}` had {:.0}% of persistence's error",
        recipe.name,
        100.0 * error
    )
}
