//! A stencil network with its inputs, and what a device makes of it.

use crate::{
    Result,
    geometry::{Entry, Table},
    model::EncoderInput,
    ode::{Method, Problem, SolverConfig},
    ops::{Activation, Device, Mlp, Neighbourhood, Stencil},
    random::{Purpose, Random},
    train::Trainer,
};
use burn::tensor::Tensor;

/// What [`Case::compute`] and [`Case::reference`] return, and whether each passes through an activation's slope.
pub const RESULTS: [(&str, bool); 8] = [
    ("gather", false),
    ("gather gradient", false),
    ("evaluation", false),
    ("field gradient", true),
    ("weight gradient", true),
    ("solve", false),
    ("solve gradient", true),
    ("training steps", true),
];
pub const SOLVER_STEPS: usize = 2;
pub const TRAINING_STEPS: usize = 3;

/// The network maps a field to its rate, so it has as many outputs as channels.
pub struct Case {
    pub table: Table,
    pub outside: f32,
    pub mlp: Mlp,
    pub batch: usize,
    pub statics: Vec<f32>,
    pub globals: Vec<f32>,
    /// Packed.
    pub weights: Vec<f32>,
    pub field: Vec<f32>,
    pub duration: f64,
}

impl Case {
    /// With rows of uneven length, some of them empty, and every kind of input.
    pub fn random(
        nodes: usize,
        channels: usize,
        hidden: &[usize],
        activation: Activation,
        seed: u64,
    ) -> Self {
        let mut random = Random::new(seed, Purpose::Probe, 0);
        let mlp = Mlp {
            points: 9,
            channels,
            statics: 3,
            globals: 2,
            hidden: hidden.into(),
            outputs: channels,
            activation,
            linear: true,
        };
        let mut table = Table::new(nodes, mlp.points);
        for _ in 0..nodes * mlp.points {
            let length = random.below(7);
            table.push((0..length).map(|_| Entry {
                index: random.below(nodes) as u32,
                weight: 0.5 * random.normal() as f32,
            }));
        }
        let (mut weights, widths, batch) = (vec![0.0; mlp.packed_len()], mlp.widths(), 2);
        let shapes = mlp
            .layers()
            .into_iter()
            .zip(widths.windows(2).map(|pair| (pair[0], pair[1], true)))
            .chain([(mlp.linear_term(), (widths[0], channels, false))]);
        for (matrix, (inputs, outputs, has_bias)) in shapes {
            for row in (0..inputs).chain(has_bias.then_some(matrix.rows)) {
                weights[matrix.start + row * matrix.columns..][..outputs]
                    .fill_with(|| (random.normal() / (inputs as f64).sqrt()) as f32);
            }
        }
        let (statics, globals, field) = (
            random.normals(nodes * mlp.statics),
            random.normals(batch * mlp.globals),
            random.normals(batch * nodes * channels),
        );
        Self {
            table,
            outside: -1.0,
            mlp,
            batch,
            statics,
            globals,
            weights,
            field,
            duration: 0.3,
        }
    }

    /// A model's own dynamics, stencil and encoded state, from its next training example. `None` for a baseline.
    pub fn of_model(trainer: &mut Trainer) -> Result<Option<Self>> {
        let example = trainer.batch(0.0)?.0.remove(0);
        let (model, subdomain, frames) = (&trainer.model, &example.subdomain, &example.knots[..1]);
        let Some(pde) = model.latent_pde() else {
            return Ok(None);
        };
        let (device, network) = (subdomain.stencil.device(), &pde.dynamics.network);
        let state = pde
            .encoder
            .infer(
                &model.weights,
                &EncoderInput {
                    scaled_record: &example.scaled_record,
                    subdomain,
                    visible: example.visible.clone(),
                    frames,
                },
            )
            .gamma;
        Ok(Some(Self {
            table: subdomain.stencil.table().clone(),
            outside: subdomain.stencil.outside(),
            mlp: network.mlp.clone(),
            batch: 1,
            statics: subdomain
                .statics
                .clone()
                .map(|statics| device.read(statics))
                .transpose()?
                .unwrap_or_default(),
            globals: example.scaled_record.globals(frames, &[0.0]),
            weights: network.draw(&model.weights, &[]),
            field: device.read(state)?,
            duration: model.settings.solver.step * SOLVER_STEPS as f64,
        }))
    }

    pub fn shape(&self) -> [usize; 3] {
        [self.batch, self.table.nodes(), self.mlp.channels]
    }

    /// The fixed direction in which gradients are taken.
    pub fn probe(len: usize) -> Vec<f32> {
        Random::new(0, Purpose::Probe, 1).normals(len)
    }

    /// Gradient descent on the squared distance that the solve moves the field. Each step is a hundredth of the weights' norm.
    pub fn descend(weights: &mut [f64], gradient: &[f64]) {
        let norm = |values: &[f64]| values.iter().map(|value| value * value).sum::<f64>().sqrt();
        let rate = 0.01 * norm(weights) / norm(gradient).max(1e-30);
        weights
            .iter_mut()
            .zip(gradient)
            .for_each(|(weight, gradient)| *weight -= rate * gradient);
    }

    pub fn bind(&self, stencil: &Stencil, weights: Tensor<2>) -> Neighbourhood {
        let statics = (self.mlp.statics > 0).then(|| {
            stencil
                .device()
                .tensor(self.statics.clone(), [self.table.nodes(), self.mlp.statics])
        });
        Neighbourhood::new(stencil, &self.mlp, statics, weights)
    }

    /// The [`RESULTS`] from the device's kernels.
    pub fn compute(&self, device: &Device) -> Result<Vec<Vec<f32>>> {
        let stencil = Stencil::new(device, self.table.clone(), self.outside);
        let leaves = |weights: Vec<f32>| {
            (
                device.leaf(self.field.clone(), self.shape()),
                device.leaf(weights, [1, self.weights.len()]),
            )
        };
        let pull = |output: Tensor<3>, direction: Vec<f32>| {
            (output.clone() * device.tensor(direction, output.dims())).backward()
        };
        let probed =
            |output: &Tensor<3>| pull(output.clone(), Self::probe(output.dims().iter().product()));
        let mut results = Vec::new();

        let (field, _) = leaves(self.weights.clone());
        let gathered = stencil.gather(field.clone());
        results.extend([
            device.read(gathered.clone())?,
            device.read(field.grad(&probed(&gathered)).expect("it is a leaf"))?,
        ]);

        let (field, weights) = leaves(self.weights.clone());
        let output = self
            .bind(&stencil, weights.clone())
            .apply(field.clone(), self.globals.clone());
        let grads = probed(&output);
        results.extend([
            device.read(output)?,
            device.read(field.grad(&grads).expect("it is a leaf"))?,
            device.read(weights.grad(&grads).expect("it is a leaf"))?,
        ]);

        let config = SolverConfig {
            method: Method::Rk4,
            step: self.duration / SOLVER_STEPS as f64,
            rtol: 0.0,
            atol: 0.0,
            max_steps: SOLVER_STEPS,
        };
        let mut trained: Vec<f64> = self.weights.iter().map(|&weight| weight.into()).collect();
        for step in 0..TRAINING_STEPS {
            let (field, weights) = leaves(trained.iter().map(|&weight| weight as f32).collect());
            let problem = Problem::new(device, &config, &vec![vec![self.duration]; self.batch]);
            let end = problem.solve_through(
                self.bind(&stencil, weights.clone()),
                field.clone(),
                |_| self.globals.clone(),
            )?;
            let values = device.read(end.clone())?;
            let grads = pull(
                end,
                values
                    .iter()
                    .zip(&self.field)
                    .map(|(end, start)| end - start)
                    .collect(),
            );
            if step == 0 {
                results.extend([
                    values,
                    device.read(field.grad(&grads).expect("it is a leaf"))?,
                ]);
            }
            Self::descend(
                &mut trained,
                &device
                    .read(weights.grad(&grads).expect("it is a leaf"))?
                    .iter()
                    .map(|&value| value.into())
                    .collect::<Vec<f64>>(),
            );
        }
        results.push(
            trained
                .iter()
                .zip(&self.weights)
                .map(|(new, &old)| (new - f64::from(old)) as f32)
                .collect(),
        );
        Ok(results)
    }
}
