//! Cubic B-splines on even intervals: how a field depends on time.

use ndarray::Array2;

/// So many of them are not 0 within an interval.
pub const SUPPORT: usize = 4;
/// Gauss's two points, as shares of an interval. A spline's second derivative is most exact there.
const GAUSS_POINTS: [f64; 2] = [0.211_324_865_405_187_1, 0.788_675_134_594_812_9];

pub struct Splines {
    pub start: f64,
    pub step: f64,
    pub intervals: usize,
}

/// One time.
#[derive(Clone, Copy)]
pub struct Instant {
    /// The first spline that is not 0 there.
    pub first: usize,
    pub time: f64,
    share: f64,
    step: f64,
}

impl Splines {
    pub fn count(&self) -> usize {
        self.intervals + SUPPORT - 1
    }

    pub fn at(&self, time: f64) -> Instant {
        let place = (time - self.start) / self.step;
        let first = (place as usize).min(self.intervals - 1);
        self.instant(first, place - first as f64)
    }

    /// Those at which an equation must hold.
    pub fn collocation(&self) -> Vec<Instant> {
        let within = |first| GAUSS_POINTS.map(|share| self.instant(first, share));
        (0..self.intervals).flat_map(within).collect()
    }

    fn instant(&self, first: usize, share: f64) -> Instant {
        Instant {
            first,
            time: self.start + (first as f64 + share) * self.step,
            share,
            step: self.step,
        }
    }
}

impl Instant {
    /// The splines' derivatives of an `order` up to 2.
    pub fn weights(self, order: usize) -> [f64; SUPPORT] {
        let [a, b] = [self.share, 1.0 - self.share];
        let on_unit_interval = match order {
            0 => [
                b.powi(3) / 6.0,
                2.0 / 3.0 - a * a * (1.0 - 0.5 * a),
                2.0 / 3.0 - b * b * (1.0 - 0.5 * b),
                a.powi(3) / 6.0,
            ],
            1 => [
                -0.5 * b * b,
                a * (1.5 * a - 2.0),
                b * (2.0 - 1.5 * b),
                0.5 * a * a,
            ],
            _ => [b, 3.0 * a - 2.0, 3.0 * b - 2.0, a],
        };
        on_unit_interval.map(|weight| weight / self.step.powi(order as i32))
    }

    /// That derivative of the curve with these `coefficients`, one for each spline.
    pub fn derivative(self, order: usize, coefficients: &[Array2<f64>]) -> Array2<f64> {
        let mut sum = Array2::zeros(coefficients[0].dim());
        for (weight, own) in self
            .weights(order)
            .into_iter()
            .zip(&coefficients[self.first..])
        {
            sum.scaled_add(weight, own);
        }
        sum
    }
}
