//! The forecast distribution of a single value.

use super::{
    calibration::skew::{Shape, Skew},
    normal,
};
use crate::{Error, Result, data::Bounds};

/// What a channel's distributions have in common, besides their means and spreads.
#[derive(Clone, Default)]
pub struct Family {
    pub bounds: Bounds,
    /// `None` for Gaussians.
    pub skew: Option<Skew>,
}

impl Family {
    /// The standard deviation at `mean`, where the calibration's law gives this `spread`.
    pub fn adjust(&self, mean: f32, spread: f32) -> f32 {
        let factor = self
            .skew
            .as_ref()
            .map_or(1.0, |skew| skew.factor(mean.into()));
        spread * factor as f32
    }

    pub fn marginal(&self, mean: f32, std: f32) -> Marginal {
        Marginal {
            mean,
            std,
            bounds: self.bounds,
            shape: self.skew.as_ref().map(|skew| skew.shape(mean.into())),
        }
    }
}

/// What would lie beyond a bound lies on it. Everything is NaN outside the domain.
pub struct Marginal {
    pub mean: f32,
    pub std: f32,
    bounds: Bounds,
    shape: Option<Shape>,
}

impl Marginal {
    pub fn quantile(&self, quantile: Quantile) -> f32 {
        self.at_score(quantile.score)
    }

    /// The quantile that a standard Gaussian has at `score`.
    pub fn at_score(&self, score: f32) -> f32 {
        let deviation = self
            .shape
            .as_ref()
            .map_or(score, |shape| shape.deviation(score));
        self.bounds.clamp(self.mean + deviation * self.std)
    }

    /// The inverse of [`Self::at_score`], between the bounds.
    pub fn score(&self, value: f32) -> f32 {
        let deviation = (value - self.mean) / self.std;
        self.shape
            .as_ref()
            .map_or(deviation, |shape| shape.score(deviation))
    }

    /// The probability of a value above `threshold`.
    pub fn exceedance(&self, threshold: f32) -> f32 {
        if self.mean.is_nan() {
            return f32::NAN;
        }
        let is_bounded_off = threshold < self.bounds.low() || threshold >= self.bounds.high();
        if is_bounded_off || self.std == 0.0 {
            return f32::from(self.mean > threshold);
        }
        normal::cdf(-f64::from(self.score(threshold))) as f32
    }

    /// Whether `value` is in the central interval that a standard Gaussian has up to `score`.
    pub fn covers(&self, value: f64, score: f64) -> bool {
        if self.shape.is_none() {
            return (value - f64::from(self.mean)).abs() <= score * f64::from(self.std);
        }
        let [low, high] = [-score, score].map(|score| f64::from(self.at_score(score as f32)));
        (low..=high).contains(&value)
    }
}

#[derive(Clone, Copy)]
pub struct Quantile {
    share: f64,
    /// Where a standard Gaussian has it.
    score: f32,
}

impl Quantile {
    pub fn new(share: f64) -> Result<Self> {
        if !(share > 0.0 && share < 1.0) {
            return Err(Error::input(
                format!("{share} is not a quantile"),
                "give shares between 0 and 1, such as 0.05,0.95",
            ));
        }
        Ok(Self {
            share,
            score: normal::quantile(share) as f32,
        })
    }

    pub fn share(self) -> f64 {
        self.share
    }
}
