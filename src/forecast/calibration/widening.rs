//! How much larger the errors are under a handicap, such as coarser nodes or a shorter context.

use serde::{Deserialize, Serialize};

/// (lead, factor on the spread), ascending. Without any the factor is 1.
pub type ByLead = Vec<(f64, f64)>;

/// Format 2 knew only coarser nodes, and its names are the aliases.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Widening {
    /// The severity of the handicap in the validation data itself.
    #[serde(alias = "spacing")]
    pub usual: f64,
    /// Ascending in severity.
    #[serde(alias = "thinnings")]
    pub steps: Vec<Step>,
}

/// What was measured at one severity.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Step {
    #[serde(alias = "spacing")]
    pub severity: f64,
    /// Per channel.
    pub factors: Vec<ByLead>,
}

impl Widening {
    pub fn new(usual: f64) -> Self {
        Self {
            usual,
            steps: Vec::new(),
        }
    }

    /// A step that is no more severe than the last is left out.
    pub fn add(&mut self, severity: f64, factors: Vec<ByLead>) {
        if severity > self.steps.last().map_or(self.usual, |last| last.severity) {
            self.steps.push(Step { severity, factors });
        }
    }

    /// The factor for any severity: a power law between two steps, and the last one's beyond it.
    pub fn at(&self, channel: usize, lead: f64) -> impl Fn(f64) -> f64 + use<> {
        let mut logs = vec![(self.usual.ln(), 0.0)];
        for step in &self.steps {
            logs.push((
                step.severity.ln(),
                factor_at(&step.factors[channel], lead).ln(),
            ));
        }
        move |severity| interpolate(&logs, severity.ln()).map_or(1.0, f64::exp)
    }

    /// Whether a handicap about as severe as this was tried.
    pub fn reaches(&self, severity: f64) -> bool {
        self.steps
            .last()
            .is_some_and(|step| severity < 1.1 * step.severity)
    }
}

pub fn factor_at(factors: &ByLead, lead: f64) -> f64 {
    interpolate(factors, lead).unwrap_or(1.0)
}

/// Linear between the ascending `knots`, and constant beyond them.
pub fn interpolate(knots: &[(f64, f64)], x: f64) -> Option<f64> {
    let after = knots.partition_point(|&(knot, _)| knot < x);
    let (from, low) = *knots.get(after.saturating_sub(1))?;
    Some(match knots.get(after) {
        Some(&(to, high)) if after > 0 => low + (high - low) * (x - from) / (to - from),
        _ => low,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn errors_that_grow_with_the_square_of_the_spacing_are_followed_as_far_as_measured() {
        let mut widening = Widening::new(1.0);
        widening.add(3.0, vec![vec![(1.0, 9.0)]]);

        for (spacing, expected) in [(0.5, 1.0), (1.0, 1.0), (2.0, 4.0), (5.0, 9.0)] {
            assert!((widening.at(0, 2.0)(spacing) - expected).abs() < 1e-12);
        }
    }
}
