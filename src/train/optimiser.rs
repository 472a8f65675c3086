//! Adam for vectors and, if asked for, SOAP for weight matrices. Both run on the host, alike for
//! every device.

use super::{adam::Adam, config::OptimiserKind, soap::Soap};
use crate::model::Weights;
use rayon::prelude::*;
use std::ops::Range;

/// Weights that are updated together.
struct Group {
    name: String,
    range: Range<usize>,
    soap: Option<Soap>,
    /// The first and second moments, then SOAP's factors and bases.
    state: Vec<f32>,
}

impl Group {
    fn steps(&mut self, adam: &Adam, gradient: &[f32]) -> Vec<f32> {
        let gradient = &gradient[self.range.clone()];
        let (mean, rest) = self.state.split_at_mut(gradient.len());
        let (squares, soap_state) = rest.split_at_mut(gradient.len());

        adam.blend_mean(mean, gradient);
        match &self.soap {
            Some(soap) => soap.steps(adam, mean, squares, soap_state, gradient),
            None => adam.steps(mean, squares, gradient),
        }
    }
}

pub struct Optimiser {
    kind: OptimiserKind,
    groups: Vec<Group>,
}

impl Optimiser {
    pub fn new(kind: OptimiserKind, whitening: f64, weights: &Weights) -> Self {
        let mut groups = Vec::new();
        let mut parameters = weights.parameters.iter().peekable();
        while let Some(parameter) = parameters.next() {
            let mut range = parameter.range.clone();
            let mut soap = None;
            if let (OptimiserKind::Soap, &[outputs, inputs]) = (kind, &parameter.shape[..]) {
                // A bias is the matrix's column for a constant input, and is conditioned with it.
                let bias_name = parameter.name.replace(".weight", ".bias");
                let bias = parameters.next_if(|next| next.name == bias_name);
                if let Some(bias) = bias {
                    range.end = bias.range.end;
                }
                soap = Some(Soap::new(outputs, inputs, bias.is_some(), whitening as f32));
            }

            let state_len = 2 * range.len() + soap.as_ref().map_or(0, Soap::state_len);
            groups.push(Group {
                name: format!("optimiser.{}", parameter.name),
                range,
                soap,
                state: vec![0.0; state_len],
            });
        }
        Self { kind, groups }
    }

    /// Makes update number `update`, counted from 1.
    pub fn apply(&mut self, weights: &mut [f32], gradient: &[f32], rate: f64, update: u64) {
        let adam = Adam {
            mean_decay: 0.9,
            square_decay: match self.kind {
                OptimiserKind::Soap => 0.99,
                OptimiserKind::Adam => 0.999,
            },
            update,
            rate: rate as f32,
        };

        let groups = self.groups.par_iter_mut().with_max_len(1);
        let steps: Vec<Vec<f32>> = groups.map(|group| group.steps(&adam, gradient)).collect();

        for (group, steps) in self.groups.iter().zip(steps) {
            for (weight, step) in weights[group.range.clone()].iter_mut().zip(steps) {
                *weight -= step;
            }
        }
    }

    /// Everything that it remembers, by name.
    pub fn state(&self) -> impl Iterator<Item = (&str, &[f32])> {
        let groups = self.groups.iter();
        groups.map(|group| (group.name.as_str(), &group.state[..]))
    }

    pub fn state_mut(&mut self) -> impl Iterator<Item = (&str, &mut [f32])> {
        let groups = self.groups.iter_mut();
        groups.map(|group| (group.name.as_str(), &mut group.state[..]))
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
        let mut optimiser = Optimiser::new(OptimiserKind::Adam, 0.0, &weights);

        optimiser.apply(&mut weights.values, &[2.0], 0.1, 1);
        optimiser.apply(&mut weights.values, &[-1.0], 0.1, 2);

        let second_step = 0.1 * (0.08 / 0.19) / (0.004996f32 / 0.001999).sqrt();
        assert!((weights.values[0] - (0.9 - second_step)).abs() < 1e-5);
    }

    /// How far 400 updates leave a 5 × 12 matrix from the solution of a regression whose inputs
    /// differ in scale by a factor of 275.
    fn distance_from_solution(kind: OptimiserKind, whitening: f64) -> f32 {
        let mut random = Random::new(0, Purpose::Probe, 0);
        let mut normal =
            |rows, columns| DMatrix::from_vec(rows, columns, random.normals(rows * columns));
        let rotation = normal(12, 12).qr().q();
        let scales = DMatrix::from_fn(12, 12, |i, j| f32::from(i == j) * 0.6f32.powi(i as i32));
        let inputs = rotation * scales * normal(12, 64);
        let solution = normal(5, 12);
        let error = |weights: &Weights| DMatrix::from_row_slice(5, 12, &weights.values) - &solution;

        let mut weights = Weights::default();
        weights.add("w.weight", &[5, 12], |_| 0.0);
        let mut optimiser = Optimiser::new(kind, whitening, &weights);
        for update in 1..=400 {
            let gradient = (error(&weights) * &inputs * inputs.transpose()).transpose();
            let rate = 0.1 * (1.0 - update as f64 / 400.0);
            optimiser.apply(&mut weights.values, gradient.as_slice(), rate, update);
        }
        error(&weights).norm()
    }

    #[test]
    fn soap_solves_an_ill_conditioned_regression_that_adam_does_not() {
        let soap = distance_from_solution(OptimiserKind::Soap, 0.0);
        let adam = distance_from_solution(OptimiserKind::Adam, 0.0);
        assert!(soap < 0.2 * adam, "SOAP {soap}, Adam {adam}");
    }
}
