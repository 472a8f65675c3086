//! How much of one channel's forecast is the companion's.

use serde::{Deserialize, Serialize};

/// Weights are tried in steps of 1 over this.
const STEPS: u8 = 10;

/// The weight is linear in the lead, from the first frame ahead to the last.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Blend {
    pub first: f32,
    pub last: f32,
    /// The last frame ahead.
    pub leads: usize,
}

/// The errors of both methods at one value of the validation data.
pub struct PairedErrors {
    pub frames_ahead: f64,
    pub model: f32,
    pub companion: f32,
}

impl Blend {
    /// The one with the least absolute error.
    pub fn fit(cases: &[PairedErrors], leads: usize) -> Self {
        let weights = || (0..=STEPS).map(|step| f32::from(step) / f32::from(STEPS));
        let blends = weights().flat_map(|first| weights().map(move |last| (first, last)));
        let scored = blends.map(|(first, last)| {
            let blend = Self { first, last, leads };
            (blend.total_error(cases), blend)
        });
        let best = scored.min_by(|(a, _), (b, _)| a.total_cmp(b));
        best.expect("some weights are tried").1
    }

    /// It falls to 0 at the context's end, where the model has the observations themselves.
    pub fn weight(&self, frames_ahead: f64) -> f32 {
        let ahead = frames_ahead as f32;
        if ahead < 1.0 {
            return self.first * ahead.max(0.0);
        }
        let progress = (ahead - 1.0) / (self.leads.max(2) - 1) as f32;
        self.first + (self.last - self.first) * progress.min(1.0)
    }

    pub fn total_error(&self, cases: &[PairedErrors]) -> f64 {
        let error = |case: &PairedErrors| {
            let weight = self.weight(case.frames_ahead);
            f64::from(case.model + weight * (case.companion - case.model)).abs()
        };
        cases.iter().map(error).sum()
    }
}
