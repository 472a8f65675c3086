//! How much larger errors are from coarser nodes than those of the validation data.

use serde::{Deserialize, Serialize};

/// What was measured on one thinning of the nodes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Thinning {
    /// In the model's units.
    pub spacing: f64,
    /// Per channel, (lead, factor on the spread), ascending. Without any the factor is 1.
    pub factors: Vec<Vec<(f64, f64)>>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Widening {
    /// That of the validation nodes.
    pub spacing: f64,
    /// Ascending in spacing.
    pub thinnings: Vec<Thinning>,
}

impl Widening {
    /// A power of the spacing between two thinnings, and that of the last one beyond it.
    pub fn factor(&self, channel: usize, spacing: f64, lead: f64) -> f64 {
        if self.thinnings.is_empty() {
            return 1.0;
        }
        let mut logs = vec![(self.spacing.ln(), 0.0)];
        for thinning in &self.thinnings {
            let factor = interpolate(&thinning.factors[channel], lead).unwrap_or(1.0);
            logs.push((thinning.spacing.ln(), factor.ln()));
        }
        interpolate(&logs, spacing.ln()).map_or(1.0, f64::exp)
    }

    /// Whether nodes about as coarse as this were tried.
    pub fn reaches(&self, spacing: f64) -> bool {
        let coarsest = self.thinnings.last();
        coarsest.is_some_and(|thinning| spacing < 1.1 * thinning.spacing)
    }
}

/// Linear between the ascending `knots`, and constant beyond them.
fn interpolate(knots: &[(f64, f64)], x: f64) -> Option<f64> {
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
        let widening = Widening {
            spacing: 1.0,
            thinnings: vec![Thinning {
                spacing: 3.0,
                factors: vec![vec![(1.0, 9.0)]],
            }],
        };

        for (spacing, expected) in [(0.5, 1.0), (1.0, 1.0), (2.0, 4.0), (5.0, 9.0)] {
            assert!((widening.factor(0, spacing, 2.0) - expected).abs() < 1e-12);
        }
    }
}
