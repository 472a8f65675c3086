//! Adam for vectors and, if asked for, SOAP for weight matrices. Both run on the host, alike for every device.

use super::soap::Soap;
use crate::model::Weights;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    Soap,
    Adam,
}

/// Adam's constants at one update (Kingma and Ba 2015).
#[derive(Clone, Copy)]
pub struct Adam {
    betas: [f32; 2],
    /// Counted from 1.
    pub update: u64,
    pub rate: f32,
}

impl Adam {
    pub fn blend_mean(&self, mean: &mut [f32], gradient: &[f32]) {
        mean.iter_mut().zip(gradient).for_each(|(mean, gradient)| {
            *mean = flush(*mean + (1.0 - self.betas[0]) * (gradient - *mean))
        });
    }

    /// Updates the mean `squares` of the gradient, and returns each weight's step.
    pub fn steps(&self, mean: &[f32], squares: &mut [f32], gradient: &[f32]) -> Vec<f32> {
        let [first, second] = self
            .betas
            .map(|beta| (1.0 - f64::from(beta).powf(self.update as f64)) as f32);
        let step = |((mean, square), gradient): ((&f32, &mut f32), &f32)| {
            *square = flush(*square + (1.0 - self.betas[1]) * (gradient * gradient - *square));
            self.rate * (mean / first) / ((*square / second).sqrt() + 1e-8)
        };
        mean.iter().zip(squares).zip(gradient).map(step).collect()
    }
}

/// The moments of a dead unit decay into subnormal numbers, which are many times slower.
pub fn flush(value: f32) -> f32 {
    if value.abs() < 1e-30 { 0.0 } else { value }
}

struct Group {
    name: String,
    range: Range<usize>,
    soap: Option<Soap>,
    /// The first and second moments, then SOAP's factors and bases.
    state: Vec<f32>,
}

pub struct Optimiser {
    method: Method,
    groups: Vec<Group>,
}

impl Optimiser {
    pub fn new(method: Method, weights: &Weights) -> Self {
        let mut groups = Vec::new();
        let mut parameters = weights.parameters.iter().peekable();
        while let Some(parameter) = parameters.next() {
            let mut range = parameter.range.clone();
            let soap = (method == Method::Soap && parameter.shape.len() == 2).then(|| {
                // A bias is the matrix's column for a constant input, and is conditioned with it.
                let bias = parameters
                    .next_if(|next| next.name == parameter.name.replace(".weight", ".bias"));
                range.end = bias.map_or(range.end, |bias| bias.range.end);
                Soap::new(parameter.shape[0], parameter.shape[1], bias.is_some())
            });
            let state = vec![0.0; 2 * range.len() + soap.as_ref().map_or(0, Soap::state_len)];
            groups.push(Group {
                name: format!("optimiser.{}", parameter.name),
                range,
                soap,
                state,
            });
        }
        Self { method, groups }
    }

    /// Makes update number `update`, counted from 1.
    pub fn apply(&mut self, weights: &mut [f32], gradient: &[f32], rate: f64, update: u64) {
        let adam = Adam {
            betas: [
                0.9,
                if self.method == Method::Soap {
                    0.99
                } else {
                    0.999
                },
            ],
            update,
            rate: rate as f32,
        };
        let steps = |group: &mut Group| {
            let gradient = &gradient[group.range.clone()];
            let (mean, rest) = group.state.split_at_mut(gradient.len());
            let (squares, rest) = rest.split_at_mut(gradient.len());
            adam.blend_mean(mean, gradient);
            match &group.soap {
                Some(soap) => soap.steps(&adam, mean, squares, rest, gradient),
                None => adam.steps(mean, squares, gradient),
            }
        };
        let steps: Vec<Vec<f32>> = self
            .groups
            .par_iter_mut()
            .with_max_len(1)
            .map(steps)
            .collect();
        weights
            .iter_mut()
            .zip(steps.iter().flatten())
            .for_each(|(weight, step)| *weight -= step);
    }

    /// Everything that it remembers, by name.
    pub fn state(&mut self) -> impl Iterator<Item = (&str, &mut [f32])> {
        self.groups
            .iter_mut()
            .map(|group| (group.name.as_str(), &mut group.state[..]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Purpose, Random};
    use nalgebra::DMatrix;

    #[test]
    fn adam_matches_two_steps_worked_by_hand() {
        let mut weights = Weights::default();
        weights.add("x", &[1], |_| 1.0);
        let mut optimiser = Optimiser::new(Method::Adam, &weights);
        optimiser.apply(&mut weights.values, &[2.0], 0.1, 1);
        optimiser.apply(&mut weights.values, &[-1.0], 0.1, 2);
        let second = 0.1 * (0.08 / 0.19) / (0.004996f32 / 0.001999).sqrt();
        assert!((weights.values[0] - (0.9 - second)).abs() < 1e-5);
    }

    #[test]
    fn soap_solves_an_ill_conditioned_regression_that_adam_does_not() {
        let mut random = Random::new(0, Purpose::Probe, 0);
        let mut normal =
            |rows, columns| DMatrix::from_vec(rows, columns, random.normals(rows * columns));
        let rotation = normal(12, 12).qr().q();
        let inputs = rotation
            * DMatrix::from_fn(
                12,
                12,
                |i, j| if i == j { 0.6f32.powi(i as i32) } else { 0.0 },
            )
            * normal(12, 64);
        let target = normal(5, 12);
        let distance = |method| {
            let mut weights = Weights::default();
            weights.add("w.weight", &[5, 12], |_| 0.0);
            let mut optimiser = Optimiser::new(method, &weights);
            for update in 1..=400 {
                let gradient = (DMatrix::from_row_slice(5, 12, &weights.values) - &target)
                    * &inputs
                    * inputs.transpose();
                optimiser.apply(
                    &mut weights.values,
                    gradient.transpose().as_slice(),
                    0.1 * (1.0 - update as f64 / 400.0),
                    update,
                );
            }
            (DMatrix::from_row_slice(5, 12, &weights.values) - &target).norm()
        };
        let (soap, adam) = (distance(Method::Soap), distance(Method::Adam));
        assert!(soap < 0.2 * adam, "SOAP {soap}, Adam {adam}");
    }
}
