//! The standard normal distribution.

use std::f64::consts::{PI, SQRT_2};

/// Half the width of the central 90% interval.
pub const HALF_WIDTH_90: f64 = 1.644_853_626_951_472_2;

pub fn cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z / SQRT_2)
}

pub fn quantile(share: f64) -> f64 {
    let halve = |(low, high): (f64, f64), _| {
        if cdf((low + high) / 2.0) < share {
            ((low + high) / 2.0, high)
        } else {
            (low, (low + high) / 2.0)
        }
    };
    (0..60).fold((-40.0, 40.0), halve).1
}

/// The continuous ranked probability score of N(mean, std²) at `error` from its mean (Gneiting and Raftery 2007).
pub fn crps(error: f64, std: f64) -> f64 {
    if std <= 0.0 {
        return error.abs();
    }
    let z = error / std;
    std * (z * (2.0 * cdf(z) - 1.0) + (2.0 / PI).sqrt() * (-0.5 * z * z).exp() - PI.sqrt().recip())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn crps_is_the_integral_that_defines_it() {
        let (error, std, step) = (0.7, 0.4, 1e-4);
        let grid = (-60_000..60_000).map(|i| (f64::from(i) + 0.5) * step);
        let integral: f64 = grid
            .map(|x| (cdf(x / std) - f64::from(x >= error)).powi(2) * step)
            .sum();
        assert!((crps(error, std) - integral).abs() < 1e-6);
        assert!((quantile(0.95) - HALF_WIDTH_90).abs() < 1e-12);
    }
}
