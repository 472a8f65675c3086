//! An MLP's parameters: their initial values, and their places in the packed layout that the kernels
//! read.

use super::{
    weight_posterior::{WeightPosterior, WeightRole},
    weights::Weights,
};
use crate::{
    ops::{Matrix, Mlp},
    random::Random,
};

pub struct Network {
    pub mlp: Mlp,
    /// Layer by layer, matrix then bias, then the linear term, and last the factors of the products.
    pub posterior: WeightPosterior,
}

pub struct Initialisation<'a> {
    pub name: &'a str,
    /// A factor on each output, which is folded into the last weights.
    pub gain: &'a dyn Fn(usize) -> f64,
    /// Whether the output starts at zero.
    pub silent: bool,
    /// The posterior's initial ln σ; `None` for point estimates.
    pub log_sigma: Option<f64>,
}

/// A layer, the linear term, or the factors of the products.
struct Layer {
    label: String,
    packed: Matrix,
    inputs: usize,
    outputs: usize,
    has_bias: bool,
    is_output: bool,
}

impl Layer {
    fn all_of(mlp: &Mlp) -> Vec<Self> {
        let widths = mlp.widths();
        let mut layers = Vec::new();
        for (index, packed) in mlp.layers().into_iter().enumerate() {
            layers.push(Self {
                label: index.to_string(),
                packed,
                inputs: widths[index],
                outputs: widths[index + 1],
                has_bias: true,
                is_output: index == mlp.hidden.len(),
            });
        }
        if mlp.linear {
            layers.push(Self {
                label: "linear".into(),
                packed: mlp.linear_term(),
                inputs: widths[0],
                outputs: mlp.outputs,
                has_bias: false,
                is_output: true,
            });
        }
        if mlp.products > 0 {
            layers.push(Self {
                label: "factors".into(),
                packed: mlp.factors(),
                inputs: mlp.given_inputs(),
                outputs: 2 * mlp.products,
                has_bias: true,
                is_output: false,
            });
        }
        layers
    }

    /// Appends its parameters to `weights`, uniform within 1/√inputs of 0.
    fn initialise(&self, how: &Initialisation<'_>, weights: &mut Weights, random: &mut Random) {
        let name = format!("{}.{}", how.name, self.label);
        let bound = if self.is_output && how.silent {
            0.0
        } else {
            (self.inputs as f64).sqrt().recip()
        };
        let mut uniform = |_| bound * (2.0 * random.uniform() - 1.0);

        let shape = [self.outputs, self.inputs];
        weights.add(&format!("{name}.weight"), &shape, &mut uniform);
        if self.has_bias {
            weights.add(&format!("{name}.bias"), &[self.outputs], &mut uniform);
        }
    }

    /// In the order of its parameters. A stored matrix is the transpose of the packed one.
    fn roles(&self, output_gain: &dyn Fn(usize) -> f64) -> Vec<WeightRole> {
        let role = |matrix: Matrix, row: usize, output: usize| WeightRole {
            packed: matrix.start + row * matrix.columns + output,
            gain: if self.is_output {
                output_gain(output) as f32
            } else {
                1.0
            },
        };

        let mut roles = Vec::new();
        for output in 0..self.outputs {
            roles.extend((0..self.inputs).map(|input| role(self.packed, input, output)));
        }
        if self.has_bias {
            roles.extend((0..self.outputs).map(|output| role(self.packed.bias(), 0, output)));
        }
        roles
    }
}

impl Network {
    /// Adds freshly initialised parameters to `weights`.
    pub fn new(
        mlp: Mlp,
        initialisation: &Initialisation<'_>,
        weights: &mut Weights,
        random: &mut Random,
    ) -> Self {
        let mut roles = Vec::new();
        for layer in Layer::all_of(&mlp) {
            layer.initialise(initialisation, weights, random);
            roles.extend(layer.roles(initialisation.gain));
        }

        let Initialisation {
            name, log_sigma, ..
        } = *initialisation;
        Self {
            posterior: WeightPosterior::new(name, roles, mlp.packed_len(), log_sigma, weights),
            mlp,
        }
    }
}
