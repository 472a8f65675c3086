//! The part of the law that the user has written down.

use super::options::TrainOptions;
use crate::{Data, Error, Result, model::WrittenTerm};
use fieldcast_equations::{Ansatz, Finding, Names};

pub struct Written {
    text: String,
    pub ansatz: Ansatz,
}

impl Written {
    pub fn of(options: &TrainOptions, data: &Data) -> Result<Option<Self>> {
        let Some(text) = &options.equation else {
            return Ok(None);
        };
        let names = Names::of(&data.schema);
        Ok(Some(Self {
            text: text.clone(),
            ansatz: Ansatz::of_part(text, &names)?,
        }))
    }

    /// For the sum with a network. Its constants start from the `fit`, which it needs only if it has some.
    pub fn term(&self, fit: Option<&Result<Finding>>) -> Result<WrittenTerm> {
        if self.ansatz.order > 1 {
            return Err(Error::input(
                "a network can be added only to an equation of first order in time",
                "fit the whole law with `discover --equation`, which makes a run too",
            ));
        }
        let without_guesses = |why: &str| {
            Error::input(
                format!("the equation's constants cannot be guessed: {why}"),
                "write numbers in their place",
            )
        };
        let fitted = match fit {
            Some(fit) if !self.ansatz.constants.is_empty() => {
                &fit.as_ref()
                    .map_err(|error| without_guesses(error.cause()))?
                    .constants[..]
            }
            _ => &[],
        };

        // One that the fit cannot tell from 0 gets the size that it may have.
        let guesses = fitted.iter().map(|(name, estimate)| {
            (
                name.clone(),
                estimate
                    .value
                    .abs()
                    .max(estimate.standard_error)
                    .copysign(estimate.value),
            )
        });
        let constants = Vec::from_iter(guesses.filter(|(_, guess)| guess.is_normal()));
        if constants.len() < self.ansatz.constants.len() {
            return Err(without_guesses("the readings do not show them all"));
        }
        Ok(WrittenTerm {
            text: self.text.clone(),
            rates: self.ansatz.rates.clone(),
            constants,
        })
    }
}
