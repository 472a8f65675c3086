//! A stencil network with its inputs, on the host.

use crate::{
    Result,
    geometry::{Entry, Table},
    model::StateRequest,
    ops::{Activation, Chain, FACTOR_LIMIT, Matrix, Mlp},
    random::{Purpose, Random},
    train::Trainer,
};

/// What `compute` and `reference` return, and whether each passes through an activation's slope.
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

/// The network maps a field to its rate, so it has as many outputs as the field has channels.
pub struct Case {
    /// What the field goes through first, if anything.
    pub chain: Vec<Table>,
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
        let batch = 2;
        let mlp = Mlp {
            points: 9,
            channels,
            statics: 3,
            globals: 2,
            products: 0,
            hidden: hidden.into(),
            outputs: channels,
            activation,
            linear: true,
        };
        Self {
            chain: Vec::new(),
            table: random_table(nodes, nodes, mlp.points, &mut random),
            weights: random_weights(&mlp, &mut random),
            statics: random.normals(nodes * mlp.statics),
            globals: random.normals(batch * mlp.globals),
            field: random.normals(batch * nodes * channels),
            outside: -1.0,
            duration: 0.3,
            mlp,
            batch,
        }
    }

    pub fn with_products(mut self, products: usize) -> Self {
        self.mlp.products = products;
        self.weights = random_weights(&self.mlp, &mut Random::new(0, Purpose::Probe, 2));
        // The first product has a factor that is always cut off.
        let bias = self.mlp.factors().bias().start;
        self.weights[bias] = 5.0 * FACTOR_LIMIT;
        // Products would soon blow a random field up.
        self.duration = 0.05;
        self
    }

    /// Behind a chain that goes through a few values, and doubles the channels.
    pub fn with_chain(mut self) -> Self {
        let mut random = Random::new(0, Purpose::Probe, 3);
        let nodes = self.table.nodes();
        let few = nodes.div_ceil(3);
        self.chain = vec![
            random_table(nodes, few, 1, &mut random),
            random_table(few, nodes, 2, &mut random),
        ];
        self.mlp.channels *= 2;
        self.weights = random_weights(&self.mlp, &mut random);
        self
    }

    /// A model's own dynamics, stencil and encoded state, from its next training example. `None`
    /// if it has no such network.
    pub fn of_model(trainer: &mut Trainer) -> Result<Option<Self>> {
        let (batch, _) = trainer.batch(0.0)?;
        let model = &trainer.model;
        let Some((pde, network)) = model.latent_pde().zip(model.dynamics_network()) else {
            return Ok(None);
        };

        let example = &batch[0];
        let subdomain = &example.subdomain;
        let input = StateRequest {
            scaled_record: &example.scaled_record,
            subdomain,
            visible: example.visible.clone(),
            frames: &example.knots[..1],
        };
        let state = pde.initial_state.infer(&model.weights, &input).gamma;
        let statics = match subdomain.statics.clone() {
            Some(statics) => subdomain.device().read_field(statics)?,
            None => Vec::new(),
        };

        Ok(Some(Self {
            chain: subdomain
                .chain_for(&network.mlp)
                .iter()
                .flat_map(Chain::tables)
                .cloned()
                .collect(),
            table: subdomain.stencil.table().clone(),
            outside: subdomain.stencil.outside(),
            mlp: network.mlp.clone(),
            batch: 1,
            statics,
            globals: example
                .scaled_record
                .globals(example.knots[0], 0.0)
                .collect(),
            weights: network.posterior.draw(&model.weights, &[]),
            field: subdomain.device().read_field(state)?,
            duration: model.settings.solver.step * SOLVER_STEPS as f64,
        }))
    }

    pub fn shape(&self) -> [usize; 3] {
        [self.batch, self.table.nodes(), self.mlp.outputs]
    }

    /// The fixed direction in which gradients are taken.
    pub fn probe(len: usize) -> Vec<f32> {
        Random::new(0, Purpose::Probe, 1).normals(len)
    }

    /// A step of gradient descent whose length is a hundredth of the weights' norm.
    pub fn descend(weights: &mut [f64], gradient: &[f64]) {
        let norm = |values: &[f64]| values.iter().map(|value| value * value).sum::<f64>().sqrt();
        let rate = 0.01 * norm(weights) / norm(gradient).max(1e-30);
        for (weight, of_weight) in weights.iter_mut().zip(gradient) {
            *weight -= rate * of_weight;
        }
    }
}

fn random_table(sources: usize, nodes: usize, points: usize, random: &mut Random) -> Table {
    let mut table = Table::new(sources, points);
    for _ in 0..nodes * points {
        let length = random.below(7);
        table.push((0..length).map(|_| Entry {
            index: random.below(sources) as u32,
            weight: 0.5 * random.normal() as f32,
        }));
    }
    table
}

/// Packed, with zeros in the padding.
fn random_weights(mlp: &Mlp, random: &mut Random) -> Vec<f32> {
    let mut weights = vec![0.0; mlp.packed_len()];
    let mut fill = |matrix: Matrix, [rows, columns]: [usize; 2], fan_in: usize| {
        for row in 0..rows {
            let values = &mut weights[matrix.start + row * matrix.columns..][..columns];
            values.fill_with(|| (random.normal() / (fan_in as f64).sqrt()) as f32);
        }
    };

    let widths = mlp.widths();
    for (layer, &[inputs, outputs]) in mlp.layers().into_iter().zip(widths.array_windows()) {
        fill(layer, [inputs, outputs], inputs);
        fill(layer.bias(), [1, outputs], inputs);
    }
    fill(mlp.linear_term(), [widths[0], mlp.outputs], widths[0]);
    let given = mlp.given_inputs();
    fill(mlp.factors(), [given, 2 * mlp.products], given);
    fill(mlp.factors().bias(), [1, 2 * mlp.products], given);
    weights
}
