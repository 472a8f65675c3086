//! From the end of a fit to a finding.

use super::{CLEAR_GAIN, Fit, shots::Shooter, weights::VALUES_IN_SHELL};
use crate::{Alternative, Ansatz, Finding, Law, fit::Optimum};
use std::f64::consts::{LN_10, SQRT_2};

impl Fit<'_> {
    /// `None` if it has found no term.
    pub(super) fn finding(&self, part: Option<&Ansatz>) -> Option<Finding> {
        let (rough, exact) = self.last.as_ref()?;
        let terms = self.terms_of(&self.constants);
        if terms.is_empty() && part.is_none() {
            return None;
        }

        // The weights are nearly those of the last round, whose misses were about as large.
        let optimum = exact.optimum(&terms, self.constants.len())?;
        let chi_squared = self.weights().of_all(self.misses()).pow2().sum();
        let share_of_floor = (chi_squared / self.shells.len() as f64).min(1.0);
        let optimum = Optimum {
            constants: self.constants.clone(),
            covariance: optimum.covariance * (share_of_floor / VALUES_IN_SHELL as f64),
            chi_squared,
        };

        let penalties = self.penalties(chi_squared);
        let rivals = rough.iter().flat_map(|own| own.rivals(&penalties, &terms));
        let alternatives = rivals.map(|rival| Alternative {
            added: self.ansatz.candidates(&(&rival.terms - &terms)),
            dropped: self.ansatz.candidates(&(&terms - &rival.terms)),
            log_odds: 0.5 * VALUES_IN_SHELL as f64 * rival.cost.max(0.0) / LN_10,
        });

        let mut law = self.with_needed_means_kept();
        let mut misfit = Vec::new();
        for (index, channel) in law.channels.iter_mut().enumerate() {
            let miss = self
                .pairs
                .size(index, self.misses())
                .max(self.pairs.rounding(index));
            misfit.push(miss * self.pairs.units.channels[index].scale);
            // A miss has the noise of both of its frames.
            channel.noise = channel.noise.min(misfit[index] / SQRT_2);
        }

        let noise = law.channels.iter().map(|channel| channel.noise).collect();
        let finding = Finding {
            misfit,
            unexplained: self.unexplained(&self.shots),
            alternatives: alternatives.collect(),
            share_of_part: part.map(|part| self.share_of(part)),
            law: Some(law.with_terms(&self.ansatz, &optimum)),
            ..Finding::with_noise(noise)
        };
        Some(finding.with_terms(&self.ansatz, &optimum))
    }

    /// The fit keeps each mean that the data does. Most laws do so of their own accord, or only since that mean
    /// is 0, and need no telling.
    fn with_needed_means_kept(&self) -> Law {
        let kept = self.law_at(self.resolution);
        let mut free = kept.clone();
        free.channels
            .iter_mut()
            .for_each(|channel| channel.keeps_mean = false);

        let is_needless = || {
            let shots = self.shots_of(&free);
            shots.is_some_and(|shots| {
                CLEAR_GAIN * self.unexplained(&shots) <= self.unexplained(&self.shots)
            })
        };
        if kept.channels.iter().any(|channel| channel.keeps_mean) && is_needless() {
            return free;
        }
        kept
    }

    fn share_of(&self, part: &Ansatz) -> f64 {
        let [part, whole] =
            [part, &self.ansatz].map(|own| self.scaled(self.bare_law.clone(), &own.rates));
        Shooter::new(self.pairs, &whole, &self.work).share_of(
            &part.rates,
            &self.constants,
            &self.shots,
        )
    }
}
