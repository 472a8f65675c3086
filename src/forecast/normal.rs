//! The standard normal distribution.

use std::f64::consts::{PI, SQRT_2};

pub fn cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z / SQRT_2)
}

/// The inverse of [`cdf`], by bisection.
pub fn quantile(share: f64) -> f64 {
    let mut low = -40.0;
    let mut high = 40.0;
    for _ in 0..60 {
        let middle = (low + high) / 2.0;
        if cdf(middle) < share {
            low = middle;
        } else {
            high = middle;
        }
    }
    high
}

/// The continuous ranked probability score of N(mean, std²) at `error` from its mean (Gneiting and
/// Raftery 2007).
pub fn crps(error: f64, std: f64) -> f64 {
    if std <= 0.0 {
        return error.abs();
    }

    let z = error / std;
    let twice_density = (2.0 / PI).sqrt() * (-0.5 * z * z).exp();
    std * (z * (2.0 * cdf(z) - 1.0) + twice_density - PI.sqrt().recip())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::HALF_WIDTH_90;

    #[test]
    fn crps_is_the_integral_that_defines_it() {
        const ERROR: f64 = 0.7;
        const STD: f64 = 0.4;
        const STEP: f64 = 1e-4;

        let mut integral = 0.0;
        for index in -60_000..60_000 {
            let x = (f64::from(index) + 0.5) * STEP;
            integral += (cdf(x / STD) - f64::from(x >= ERROR)).powi(2) * STEP;
        }
        assert!((crps(ERROR, STD) - integral).abs() < 1e-6);
    }

    #[test]
    fn the_95_percent_quantile_is_the_tabulated_one() {
        assert!((quantile(0.95) - HALF_WIDTH_90).abs() < 1e-12);
    }
}
