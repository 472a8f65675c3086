//! How one channel's errors hang together in space and time.
//!
//! A sample's field of normal scores is a mix of three things with unit variance: the model's own
//! member, smooth noise in bands of an octave, and noise that is new at every point.

use crate::{
    geometry::{Domain, Point},
    random::Random,
};
use ndarray::{Array2, ArrayView2, Axis};
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

/// A band is a sum of this many plane waves (Rahimi and Recht 2007).
const WAVES: usize = 32;
const POINTS_AT_ONCE: usize = 4096;

/// The shares are of the variance, and sum to 1.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Correlation {
    pub member_share: f32,
    pub white_share: f32,
    pub bands: Vec<Band>,
    /// The model's time in which the noise's correlation falls to 1/e.
    pub memory: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Band {
    /// The lowest angular wavenumber, in the model's units. With 0 all points are alike.
    pub wavenumber: f64,
    pub share: f32,
}

impl Correlation {
    /// `[times, points]`, from a `member`'s deviations over the raw spread.
    pub fn scores(&self, member: ArrayView2<'_, f32>, noise: &mut Noise<'_>) -> Array2<f32> {
        let mut scores = &member * self.member_share.sqrt();
        scores.scaled_add(self.white_share.sqrt(), &noise.white(self.memory));
        for band in &self.bands {
            scores.scaled_add(band.share.sqrt(), &noise.band(band.wavenumber, self.memory));
        }
        scores
    }
}

/// Draws Gaussian fields `[leads, points]` of unit variance.
pub struct Noise<'a> {
    pub domain: &'a Domain,
    pub points: &'a [Point],
    pub leads: &'a [f64],
    pub random: Random,
}

impl Noise<'_> {
    pub fn white(&mut self, memory: f64) -> Array2<f32> {
        self.series(self.points.len(), memory)
    }

    pub fn band(&mut self, wavenumber: f64, memory: f64) -> Array2<f32> {
        let waves: Vec<Point> = (0..WAVES).map(|_| self.wave(wavenumber)).collect();
        let amplitudes = self.series(2 * WAVES, memory) / (WAVES as f32).sqrt();

        let mut field = Array2::zeros((self.leads.len(), self.points.len()));
        let parts = field.axis_chunks_iter_mut(Axis(1), POINTS_AT_ONCE);
        for (mut part, points) in parts.zip(self.points.chunks(POINTS_AT_ONCE)) {
            let mut basis = Vec::with_capacity(points.len() * 2 * WAVES);
            for point in points {
                for wave in &waves {
                    let (sine, cosine) = (wave.dot(point) as f32).sin_cos();
                    basis.extend([sine, cosine]);
                }
            }
            let basis =
                Array2::from_shape_vec((points.len(), 2 * WAVES), basis).expect("sized above");
            part.assign(&amplitudes.dot(&basis.t()));
        }
        field
    }

    /// A wave vector within an octave above `wavenumber`, that fits each periodic axis.
    fn wave(&mut self, wavenumber: f64) -> Point {
        let axes = if self.domain.is_sphere() {
            3
        } else {
            self.domain.dims()
        };
        let mut direction = Point::zeros();
        for axis in 0..axes {
            direction[axis] = self.random.normal();
        }

        let mut wave = direction.normalize() * wavenumber * self.random.uniform().exp2();
        for (component, period) in wave.iter_mut().zip(self.domain.periods()) {
            if period > 0.0 {
                *component = (*component * period / TAU).round() * TAU / period;
            }
        }
        wave
    }

    /// `[leads, count]`: independent Ornstein–Uhlenbeck processes.
    fn series(&mut self, count: usize, memory: f64) -> Array2<f32> {
        let mut series = Array2::zeros((self.leads.len(), count));
        let mut state = vec![0.0; count];
        let mut before = f64::NEG_INFINITY;
        for (&lead, mut row) in self.leads.iter().zip(series.rows_mut()) {
            let kept = ((before - lead) / memory).exp();
            let new = (1.0 - kept * kept).sqrt();
            for (state, value) in state.iter_mut().zip(&mut row) {
                *state = kept * *state + new * self.random.normal();
                *value = *state as f32;
            }
            before = lead;
        }
        series
    }
}
