//! A wider spread for forecasts of a kind that the calibration never saw.

/// Nothing is known of the errors there, but the model's change of the field may be wholly wrong. So
/// a share of that change is added to the spread, and that share grows from 0 to 1 with the distance
/// from what is known.
#[derive(Clone, Copy)]
pub struct Distrust {
    /// The share that the data calls for.
    pub of_data: f64,
    /// The model's time ahead past which the lead adds to it.
    pub trusted_lead: f64,
}

impl Default for Distrust {
    fn default() -> Self {
        Self {
            of_data: 0.0,
            trusted_lead: f64::INFINITY,
        }
    }
}

impl Distrust {
    /// The share for a `distance` from what is known, which is harmless up to a `limit`.
    pub fn share(distance: f64, limit: f64) -> f64 {
        (1.0 - limit / distance.max(limit)).max(0.0)
    }

    pub(super) fn at(self, lead: f64) -> f64 {
        self.of_data.max(Self::share(lead, self.trusted_lead))
    }
}
