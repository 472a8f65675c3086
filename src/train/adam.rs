//! Adam (Kingma and Ba 2015).

const EPSILON: f32 = 1e-8;

/// Adam's constants at one update.
#[derive(Clone, Copy)]
pub struct Adam {
    /// β₁
    pub mean_decay: f32,
    /// β₂
    pub square_decay: f32,
    /// Counted from 1.
    pub update: u64,
    pub rate: f32,
}

impl Adam {
    /// Updates the running `mean` of the gradient.
    pub fn blend_mean(&self, mean: &mut [f32], gradient: &[f32]) {
        for (mean, gradient) in mean.iter_mut().zip(gradient) {
            *mean = flush(*mean + (1.0 - self.mean_decay) * (gradient - *mean));
        }
    }

    /// Updates the running mean `squares` of the gradient, and returns each weight's step.
    pub fn steps(&self, mean: &[f32], squares: &mut [f32], gradient: &[f32]) -> Vec<f32> {
        for (square, gradient) in squares.iter_mut().zip(gradient) {
            *square = flush(*square + (1.0 - self.square_decay) * (gradient * gradient - *square));
        }

        let mean_bias = self.bias(self.mean_decay);
        let square_bias = self.bias(self.square_decay);
        let step = |(mean, square): (&f32, &f32)| {
            self.rate * (mean / mean_bias) / ((square / square_bias).sqrt() + EPSILON)
        };
        mean.iter().zip(&*squares).map(step).collect()
    }

    /// The share of its true value that a running mean has reached, having started at 0.
    fn bias(&self, decay: f32) -> f32 {
        (1.0 - f64::from(decay).powf(self.update as f64)) as f32
    }
}

/// The moments of a dead unit decay into subnormal numbers, which are many times slower.
pub fn flush(value: f32) -> f32 {
    if value.abs() < 1e-30 { 0.0 } else { value }
}
