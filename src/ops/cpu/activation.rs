//! The activation functions, on one node's row of a hidden layer.
//!
//! The loops hold no condition. One would compile to masked stores, which AMD processors run many
//! times slower.

use crate::ops::Activation;

#[inline(always)]
pub fn activate(activation: Activation, row: &mut [f32]) {
    match activation {
        // Unlike `max`, this passes NaN on, so that a diverged state is noticed.
        Activation::Relu => {
            for x in row {
                *x = 0.5 * (*x + x.abs());
            }
        }
        Activation::Squareplus => {
            for x in row {
                *x = 0.5 * (*x + (*x * *x + 1.0).sqrt()) - 0.5;
            }
        }
    }
}

/// Multiplies `gradients` by the activation's slope. Only its `outputs` are kept, so the slope is
/// written as a function of the output y.
#[inline(always)]
pub fn multiply_by_slope(activation: Activation, gradients: &mut [f32], outputs: &[f32]) {
    let pairs = gradients.iter_mut().zip(outputs);
    match activation {
        Activation::Relu => {
            for (gradient, &y) in pairs {
                *gradient *= f32::from(y > 0.0);
            }
        }
        Activation::Squareplus => {
            for (gradient, &y) in pairs {
                let squared = (y + 0.5) * (y + 0.5);
                *gradient *= squared / (squared + 0.25);
            }
        }
    }
}
