//! An MLP's weights: their Gaussian posterior q(θ) = N(μ, σ²), and the way to and from the packed
//! layout that the kernels read.

use super::weights::Weights;
use crate::{
    ops::{Device, Field, Matrix, Mlp},
    random::Random,
};
use std::ops::Range;

pub struct Network {
    pub mlp: Mlp,
    /// μ in the weights: layer by layer, matrix then bias, then the linear term, and last
    /// the factors of the products.
    pub mean: Range<usize>,
    /// ln σ in the weights; `None` for point estimates.
    pub(super) log_sigma: Option<Range<usize>>,
    /// One for each entry of `mean`.
    roles: Vec<WeightRole>,
}

struct WeightRole {
    /// Its place in the packed layout.
    packed: usize,
    /// The factor that it enters the network with.
    gain: f32,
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
        let start = weights.values.len();
        let mut roles = Vec::new();
        for layer in Layer::all_of(&mlp) {
            layer.initialise(initialisation, weights, random);
            roles.extend(layer.roles(initialisation.gain));
        }
        let mean = start..weights.values.len();

        let name = format!("{}.log_sigma", initialisation.name);
        let add_log_sigma = |initial| weights.add(&name, &[mean.len()], |_| initial);
        Self {
            log_sigma: initialisation.log_sigma.map(add_log_sigma),
            mlp,
            mean,
            roles,
        }
    }

    /// How many standard normal numbers ε one draw takes.
    pub fn noise_len(&self) -> usize {
        self.log_sigmas().len()
    }

    /// The packed draw θ = μ + σ·ε. An empty `epsilon` gives the mean.
    pub fn draw(&self, weights: &Weights, epsilon: &[f32]) -> Vec<f32> {
        let means = &weights.values[self.mean.clone()];
        let mut deviations = self.deviations(weights, epsilon);

        let mut packed = vec![0.0; self.mlp.packed_len()];
        for (role, mean) in self.roles.iter().zip(means) {
            packed[role.packed] = role.gain * (mean + deviations.next().unwrap_or(0.0));
        }
        packed
    }

    /// [`Self::draw`] on a device, `[1, 1, len]`.
    pub fn upload(&self, device: &Device, weights: &Weights, epsilon: &[f32]) -> Field {
        device.field(self.draw(weights, epsilon), [1, 1, self.mlp.packed_len()])
    }

    /// Carries the gradient of a packed draw back to μ and ln σ.
    pub fn add_gradient(
        &self,
        weights: &Weights,
        epsilon: &[f32],
        of_packed: &[f32],
        gradient: &mut [f32],
    ) {
        let roles = self.roles.iter();
        let of_theta = roles.map(|role| role.gain * of_packed[role.packed]);
        for (of_mean, of_theta) in gradient[self.mean.clone()].iter_mut().zip(of_theta.clone()) {
            *of_mean += of_theta;
        }

        let terms = of_theta.zip(self.deviations(weights, epsilon));
        for (of_log_sigma, (of_theta, deviation)) in
            gradient[self.log_sigmas()].iter_mut().zip(terms)
        {
            *of_log_sigma += of_theta * deviation;
        }
    }

    /// KL(q(θ) ‖ N(0, 1)), term (iv) or (v) of the ELBO. Adds its gradient.
    pub fn divergence(&self, weights: &Weights, gradient: &mut [f32]) -> f64 {
        let mut total = 0.0;
        for (at_mean, at_sigma) in self.mean.clone().zip(self.log_sigmas()) {
            let mean = weights.values[at_mean];
            let log_sigma = weights.values[at_sigma];
            let variance = (2.0 * log_sigma).exp();

            total += 0.5 * f64::from(variance + mean * mean - 1.0) - f64::from(log_sigma);
            gradient[at_mean] += mean;
            gradient[at_sigma] += variance - 1.0;
        }
        total
    }

    /// Lowers each ln σ to at most `limit`.
    pub fn limit_log_sigma(&self, weights: &mut Weights, limit: f32) {
        for log_sigma in &mut weights.values[self.log_sigmas()] {
            *log_sigma = log_sigma.min(limit);
        }
    }

    /// Empty for point estimates.
    fn log_sigmas(&self) -> Range<usize> {
        self.log_sigma.clone().unwrap_or_default()
    }

    /// σ·ε for each weight; nothing if `epsilon` is empty.
    fn deviations(&self, weights: &Weights, epsilon: &[f32]) -> impl Iterator<Item = f32> {
        let pairs = weights.values[self.log_sigmas()].iter().zip(epsilon);
        pairs.map(|(log_sigma, epsilon)| log_sigma.exp() * epsilon)
    }
}
