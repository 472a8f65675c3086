//! Whole second fits, for what one step cannot judge: the field has adapted to the terms that it has.

use super::{
    Fit, Outcome,
    selection::{Selection, Terms},
    terms::PENALTY,
};
use ndarray::Array1;

/// Two terms look alike if one in the other's place loses less than this share of what that one gains.
const LOOK_ALIKE: f64 = 0.01;
/// A term that is less than this share of the rate may only be letting the finest modes follow the noise.
const DOUBTFUL_SHARE: f64 = 0.04;

/// How a fit's choice of terms differs from the usual.
#[derive(Clone, Default)]
pub struct Bias {
    /// These and no others.
    pub fixed: Option<Terms>,
    pub banned: Option<usize>,
}

impl Fit<'_> {
    /// A new fit with one term swapped for another that looks like it on the smooth field, if there is one.
    pub fn look_alike(&self) -> Option<Self> {
        let selection = Selection {
            quadratic: self.first_quadratic.as_ref()?,
            penalties: &Array1::zeros(self.constants.len()),
        };
        let fixed = Some(selection.closest_swap(&self.chosen()?.choice.terms, LOOK_ALIKE)?);
        Some(self.anew(Bias {
            fixed,
            ..Bias::default()
        }))
    }

    /// A new fit with fewer terms, and not only of its own, if they look like its own on the smooth field.
    pub fn with_fewer_other_terms(&self) -> Option<Self> {
        let (quadratic, own) = (self.first_quadratic.as_ref()?, &self.chosen()?.choice.terms);
        let gain_of = |terms: &Terms| Some(-quadratic.optimum(terms)?.chi_squared);
        let gain = gain_of(own)?;

        let penalty =
            |term: usize| f64::from(self.operators.ansatz.is_candidate(term)) * LOOK_ALIKE * gain;
        let penalties = &Array1::from_shape_fn(self.constants.len(), penalty);
        let fewer = Selection {
            quadratic,
            penalties,
        }
        .best(&Terms::new())
        .terms;
        let is_rival = fewer.len() < own.len()
            && !fewer.is_subset(own)
            && gain_of(&fewer)? > (1.0 - LOOK_ALIKE) * gain;
        is_rival.then(|| {
            self.anew(Bias {
                fixed: Some(fewer),
                ..Bias::default()
            })
        })
    }

    /// A new fit without this one's smallest term, if that is small enough to doubt.
    pub fn without_smallest_term(&self) -> Option<Self> {
        let Outcome { choice, shares, .. } = self.chosen()?;
        let candidates = choice
            .terms
            .iter()
            .filter(|&&term| self.operators.ansatz.is_candidate(term));
        let &smallest = candidates.min_by(|&&a, &&b| shares[a].total_cmp(&shares[b]))?;

        let bias = Bias {
            banned: Some(smallest),
            ..Bias::default()
        };
        (shares[smallest] < DOUBTFUL_SHARE).then(|| self.anew(bias))
    }

    /// Of two finished fits: whether the `other`'s further terms are not worth their penalty.
    pub fn is_simpler_and_as_good_as(&self, other: &Self) -> bool {
        let Some((own, other)) = self.outcome.as_ref().zip(other.outcome.as_ref()) else {
            return false;
        };
        let fewer = other
            .choice
            .terms
            .len()
            .saturating_sub(own.choice.terms.len());
        fewer > 0 && own.information() < other.information() + PENALTY * fewer as f64
    }

    /// The outcome, unless its terms were given.
    fn chosen(&self) -> Option<&Outcome> {
        self.outcome.as_ref().filter(|_| self.bias.fixed.is_none())
    }

    fn anew(&self, bias: Bias) -> Self {
        Self {
            bias,
            ..Self::new(self.operators.problem, self.smoothed, self.operators.ansatz)
        }
    }
}
