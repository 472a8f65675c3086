//! DINo's decoder, from a code α and a position x to the field's value.
//!
//! Layer l computes h_l = g_l ⊙ (W_l h_{l−1} + A_l α + b_l) with the filters
//! g_l = [sin, cos](s·Ω_l x), and a linear layer gives the output. That is affine in the code,
//! u = Φα + φ, so the code that fits a frame best is a least-squares solution.

use super::config::DinoConfig;
use crate::{
    Error, Result,
    baselines::{
        builder::{Dense, ParameterBuilder},
        forward_context::ForwardContext,
    },
    geometry::Mesh,
    model::Slot,
    ops::Device,
};
use burn::tensor::Tensor;
use nalgebra::DMatrix;

/// A factor on every A_l, which brings the first codes to order 1.
const CODE_GAIN: f64 = 5.0;
/// The penalty on |α|² per fitted value. Like the source's gradient descent from zero, it leaves
/// weak directions near zero.
const RIDGE: f64 = 1e-4;

/// One frame's α.
pub type Code = Vec<f32>;

pub struct ModulatedDecoder {
    /// The coordinates of a position.
    axes: usize,
    /// The size of h_l: a sine and a cosine for each frequency.
    width: usize,
    /// s
    frequency_scale: f64,
    layers: Vec<FilterLayer>,
    output: Dense,
}

struct FilterLayer {
    /// Ω_l
    frequencies: Slot,
    /// W_l, which the first layer lacks.
    mixing: Option<Slot>,
    /// A_l and b_l
    modulation: Dense,
}

/// The decoder at fixed nodes, u = Φα + φ, with a row for each node and channel.
pub struct Basis {
    /// Φ, `[values, code]`
    slopes: Tensor<2>,
    /// φ, `[values, 1]`
    offsets: Tensor<2>,
}

impl ModulatedDecoder {
    pub fn new(config: &DinoConfig, builder: &mut ParameterBuilder<'_>) -> Self {
        let domain = &builder.normalisation.domain;
        let axes = if domain.is_sphere() { 3 } else { domain.dims() };
        let width = 2 * config.filters;
        let mixing_bound = (3.0 / width as f64).sqrt();

        let mut layers = Vec::new();
        for index in 0..=config.layers {
            let name = |part: &str| format!("dino.{index}.{part}");
            layers.push(FilterLayer {
                frequencies: builder.uniform(&name("frequencies"), &[config.filters, axes], 1.0),
                mixing: (index > 0)
                    .then(|| builder.uniform(&name("mixing"), &[width, width], mixing_bound)),
                modulation: builder.dense(&name("modulation"), config.code, width),
            });
        }

        Self {
            axes,
            width,
            frequency_scale: config.frequency,
            layers,
            output: builder.dense("dino.output", width, builder.channels()),
        }
    }

    /// `[nodes, axes]`
    pub fn positions(&self, mesh: &Mesh, device: &Device) -> Tensor<2> {
        let mut coordinates = Vec::new();
        for node in mesh.nodes() {
            coordinates.extend(node.iter().take(self.axes).map(|&x| x as f32));
        }
        device.tensor(coordinates, [mesh.nodes().len(), self.axes])
    }

    /// With S_l = ∂u/∂(A_l α + b_l), Φ = Σ S_l A_l and φ = Σ S_l b_l + the output's bias.
    pub fn basis(&self, forward: &ForwardContext<'_>, positions: &Tensor<2>) -> Basis {
        let sensitivities = self.sensitivities(forward, positions);

        let mut weights = Vec::new();
        let mut biases = Vec::new();
        for layer in self.layers.iter().rev() {
            weights.push(forward.parameter(&layer.modulation.weight));
            biases.push(forward.parameter(&layer.modulation.bias));
        }
        let weights = Tensor::cat(weights, 0) * CODE_GAIN;
        let biases = Tensor::cat(biases, 1).transpose();

        let offsets = sensitivities.clone().matmul(biases);
        let offsets = offsets.reshape([forward.nodes(), forward.channels()])
            + forward.parameter(&self.output.bias);
        Basis {
            slopes: sensitivities.matmul(weights),
            offsets: offsets.reshape([forward.nodes() * forward.channels(), 1]),
        }
    }

    /// The S_l side by side, the last layer's first: `[values, layers * width]`. Multiplying the
    /// layers out from the output's side costs as much as decoding one frame.
    fn sensitivities(&self, forward: &ForwardContext<'_>, positions: &Tensor<2>) -> Tensor<2> {
        let shape = [forward.nodes(), forward.channels(), self.width];
        let mut per_layer = Vec::new();

        // ∂u/∂h_l
        let mut to_hidden: Tensor<3> = forward.parameter(&self.output.weight).unsqueeze();
        for layer in self.layers.iter().rev() {
            let filters = self.filters(forward, layer, positions).unsqueeze_dim(1);
            let sensitivity: Tensor<2> = (to_hidden.clone() * filters).flatten(0, 1);
            if let Some(mixing) = &layer.mixing {
                let mixing = forward.parameter(mixing);
                to_hidden = sensitivity.clone().matmul(mixing).reshape(shape);
            }
            per_layer.push(sensitivity);
        }
        Tensor::cat(per_layer, 1)
    }

    /// g_l, `[nodes, width]`
    fn filters(
        &self,
        forward: &ForwardContext<'_>,
        layer: &FilterLayer,
        positions: &Tensor<2>,
    ) -> Tensor<2> {
        let frequencies = forward.parameter(&layer.frequencies).transpose() * self.frequency_scale;
        let phases = positions.clone().matmul(frequencies);
        Tensor::cat(vec![phases.clone().sin(), phases.cos()], 1)
    }
}

impl Basis {
    /// From codes `[frames, code]` to fields `[frames, nodes, channels]`.
    pub fn decode(&self, forward: &ForwardContext<'_>, codes: Tensor<2>) -> Tensor<3> {
        let [frames, _] = codes.dims();
        let values = codes.matmul(self.slopes.clone().transpose());
        let values = values + self.offsets.clone().transpose();
        values.reshape([frames, forward.nodes(), forward.channels()])
    }

    /// The code that fits each of `frames` best, from (ΦᵀΦ + λI) α = Φᵀ(u − φ). No gradient
    /// passes through it.
    pub fn fit_codes(&self, forward: &ForwardContext<'_>, frames: &[usize]) -> Result<Vec<Code>> {
        let [values, code_len] = self.slopes.dims();
        let slopes = self.slopes.clone().without_autodiff();
        let offsets = self.offsets.clone().without_autodiff();
        let fields = forward.fields(frames).reshape([frames.len(), values]);

        let projections = (fields - offsets.transpose()).matmul(slopes.clone());
        let gram = slopes.clone().transpose().matmul(slopes);

        // The small system is solved on the host, in double precision.
        let tensors = vec![gram.reshape([-1]), projections.reshape([-1])];
        let mut on_host = forward.device().read_all(tensors)?;
        let gram = DMatrix::from_vec(code_len, code_len, on_host.remove(0));
        let projections = DMatrix::from_vec(code_len, frames.len(), on_host.remove(0));

        let penalty = DMatrix::identity(code_len, code_len) * (RIDGE * values as f64);
        let Some(cholesky) = (gram.cast::<f64>() + penalty).cholesky() else {
            return Err(Error::divergence(
                "DINo's decoder can no longer tell codes apart",
                "train again with a lower train.lr",
            ));
        };
        let codes = cholesky.solve(&projections.cast::<f64>()).cast::<f32>();
        let per_frame = codes.column_iter();
        Ok(per_frame
            .map(|code| code.iter().copied().collect())
            .collect())
    }
}
