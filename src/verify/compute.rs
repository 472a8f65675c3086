//! What a device makes of a case.

use super::case::{Case, SOLVER_STEPS, TRAINING_STEPS};
use crate::{
    Result,
    model::network_term,
    ode::{Problem, Scheme, SolverConfig},
    ops::{Chain, Device, Field, LossTerm, Neighbourhood, Stencil},
};

/// A solve, and the gradients of half the squared distance that it moves the field.
struct Solution {
    end: Vec<f32>,
    of_field: Vec<f32>,
    of_weights: Vec<f32>,
}

impl Case {
    /// The [`super::case::RESULTS`] from the device's kernels.
    pub fn compute(&self, device: &Device) -> Result<Vec<Vec<f32>>> {
        let stencil = Stencil::new(device, self.table.clone(), self.outside);

        let field = self.field_leaf(device);
        let gathered = stencil.gather(field.clone());
        let mut results = with_probed_gradients(device, gathered, &[field])?;

        let field = self.field_leaf(device);
        let weights = self.upload_weights(device, &self.weights).into_leaf();
        let network = self.bind(&stencil, weights.clone());
        let rate = network.apply(field.clone(), self.globals.clone());
        results.extend(with_probed_gradients(device, rate, &[field, weights])?);

        let mut trained = widen(&self.weights);
        for step in 0..TRAINING_STEPS {
            let weights: Vec<f32> = trained.iter().map(|&weight| weight as f32).collect();
            let solution = self.solve_on_device(&stencil, &weights)?;
            Self::descend(&mut trained, &widen(&solution.of_weights));
            if step == 0 {
                results.extend([solution.end, solution.of_field]);
            }
        }

        let pairs = trained.iter().zip(widen(&self.weights));
        results.push(pairs.map(|(new, old)| (new - old) as f32).collect());
        Ok(results)
    }

    pub fn upload_weights(&self, device: &Device, weights: &[f32]) -> Field {
        let len = self.weights.len();
        device.field(weights.to_vec(), [weights.len() / len, 1, len])
    }

    pub fn bind(&self, stencil: &Stencil, weights: Field) -> Neighbourhood {
        let shape = [1, self.table.nodes(), self.mlp.statics];
        let upload = || stencil.device().field(self.statics.clone(), shape);
        let statics = (self.mlp.statics > 0).then(upload);
        let chain =
            (!self.chain.is_empty()).then(|| Chain::new(stencil.device(), self.chain.clone()));
        Neighbourhood::new(stencil, &self.mlp, statics, weights).behind(chain)
    }

    pub fn field_leaf(&self, device: &Device) -> Field {
        device.field(self.field.clone(), self.shape()).into_leaf()
    }

    fn solve_on_device(&self, stencil: &Stencil, weights: &[f32]) -> Result<Solution> {
        let device = stencil.device();
        let config = SolverConfig {
            method: Scheme::Rk4,
            step: self.duration / SOLVER_STEPS as f64,
            rtol: 0.0,
            atol: 0.0,
            max_steps: SOLVER_STEPS,
        };
        let problem = Problem::new(device, &config, &vec![vec![self.duration]; self.batch]);

        let start = self.field_leaf(device);
        let weights = self.upload_weights(device, weights).into_leaf();
        let rate = self.bind(stencil, weights.clone());
        let globals = self.globals.clone();
        let end =
            problem.solve_through(network_term(rate, move |_| globals.clone()), start.clone())?;

        let moved = end.detached() - start.detached();
        let gradients = gradients_along(device, end.clone(), moved, &[start, weights]);
        let [of_field, of_weights] = [0, 1].map(|leaf| gradients[leaf].clone());
        let [end, of_field, of_weights] = device.read_each([end, of_field, of_weights])?;
        Ok(Solution {
            end,
            of_field,
            of_weights,
        })
    }
}

/// `output`, then the gradient of each leaf in the direction of [`Case::probe`].
pub fn with_probed_gradients(
    device: &Device,
    output: Field,
    leaves: &[Field],
) -> Result<Vec<Vec<f32>>> {
    let shape = output.dims();
    let probe = device.field(Case::probe(shape.iter().product()), shape);
    let gradients = gradients_along(device, output.clone(), probe, leaves);
    device.read_fields(&[vec![output], gradients].concat())
}

fn gradients_along(
    device: &Device,
    output: Field,
    direction: Field,
    leaves: &[Field],
) -> Vec<Field> {
    let inner_product = LossTerm {
        values: output * direction,
        row_weights: vec![1.0],
    };
    Field::gradients(device, vec![inner_product], leaves)
}

pub fn widen(values: &[f32]) -> Vec<f64> {
    values.iter().copied().map(f64::from).collect()
}
