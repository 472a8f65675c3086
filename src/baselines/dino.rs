//! DINo (Yin et al. 2023): each frame is a code α that modulates a network of position, and an MLP gives dα/dt.
//!
//! The decoder is affine in the code, u = Φα + φ, so the code that fits a frame best is a least-squares solution.

use super::{
    Baseline, ForwardContext, ParameterBuilder,
    builder::{Dense, Slot},
};
use crate::{Error, Result, geometry::Mesh, ode::Problem, ops::Device, random::Random};
use burn::tensor::{Tensor, activation::silu};
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

/// Brings the first codes to order 1.
const CODE_GAIN: f64 = 5.0;
/// The penalty on |α|², per fitted value. Gradient descent from zero also leaves weak directions near zero.
const RIDGE: f64 = 1e-4;
/// The chance of restarting from the true code at a frame falls geometrically from the first to the second.
const RESTART_CHANCE: [f64; 2] = [0.9, 0.001];

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    code: usize,
    hidden: Vec<usize>,
    layers: usize,
    filters: usize,
    frequency: f64,
}

/// h_l = g_l ⊙ (W_l h_{l−1} + A_l α + b_l), with g_l = [sin, cos](s·Ω_l x).
struct Layer {
    frequencies: Slot,
    /// W_l; the first layer has none.
    mixing: Option<Slot>,
    /// A_l and b_l.
    modulation: Dense,
}

pub struct Dino {
    config: Config,
    layers: Vec<Layer>,
    output: Dense,
    dynamics: Vec<Dense>,
}

/// The decoder at the nodes, with a row per node and channel.
pub struct Basis {
    /// Φ, `[values, code]`
    slopes: Tensor<2>,
    /// φ, `[values, 1]`
    offsets: Tensor<2>,
}

impl Dino {
    pub fn new(config: &Config, builder: &mut ParameterBuilder<'_>) -> Self {
        let (width, domain) = (2 * config.filters, &builder.normalisation.domain);
        let (axes, channels) = (
            if domain.is_sphere() { 3 } else { domain.dims() },
            builder.normalisation.channels.len(),
        );
        let layer = |index: usize| Layer {
            frequencies: builder.slot(
                &format!("dino.{index}.frequencies"),
                &[config.filters, axes],
                0.0,
                1.0,
            ),
            mixing: (index > 0).then(|| {
                builder.slot(
                    &format!("dino.{index}.mixing"),
                    &[width, width],
                    0.0,
                    (3.0 / width as f64).sqrt(),
                )
            }),
            modulation: builder.dense(&format!("dino.{index}.modulation"), config.code, width, 1.0),
        };
        let layers = (0..=config.layers).map(layer).collect();
        let (output, widths) = (
            builder.dense("dino.output", width, channels, 1.0),
            [&[config.code], &config.hidden[..], &[config.code]].concat(),
        );
        let dynamics = widths.windows(2).enumerate().map(|(index, pair)| {
            builder.dense(
                &format!("dino.dynamics.{index}"),
                pair[0],
                pair[1],
                if index == config.hidden.len() {
                    0.0
                } else {
                    1.0
                },
            )
        });
        Self {
            config: config.clone(),
            layers,
            output,
            dynamics: dynamics.collect(),
        }
    }

    /// Multiplies the layers out from the output's side, which costs as much as decoding one frame.
    pub(super) fn basis(&self, pass: &ForwardContext<'_>, positions: &Tensor<2>) -> Basis {
        let [_, nodes, channels] = pass.shape();
        let mut reach: Tensor<3> = pass.get(&self.output.weight).unsqueeze();
        let mut reaches = Vec::new();
        for layer in self.layers.iter().rev() {
            let phases = positions
                .clone()
                .matmul(pass.get(&layer.frequencies).transpose() * self.config.frequency);
            let filters =
                Tensor::cat(vec![phases.clone().sin(), phases.cos()], 1).unsqueeze_dim::<3>(1);
            let filtered: Tensor<2> = (reach.clone() * filters).flatten(0, 1);
            if let Some(mixing) = &layer.mixing {
                reach = filtered.clone().matmul(pass.get(mixing)).reshape([
                    nodes,
                    channels,
                    2 * self.config.filters,
                ]);
            }
            reaches.push(filtered);
        }
        let (reaches, modulations) = (
            Tensor::cat(reaches, 1),
            self.layers.iter().rev().map(|layer| &layer.modulation),
        );
        let slopes = Tensor::cat(
            modulations
                .clone()
                .map(|dense| pass.get(&dense.weight))
                .collect(),
            0,
        ) * CODE_GAIN;
        let biases =
            Tensor::cat(modulations.map(|dense| pass.get(&dense.bias)).collect(), 1).transpose();
        let offsets =
            reaches.clone().matmul(biases).reshape([nodes, channels]) + pass.get(&self.output.bias);
        Basis {
            slopes: reaches.matmul(slopes),
            offsets: offsets.reshape([nodes * channels, 1]),
        }
    }

    /// dα/dt for codes `[batch, 1, code]`.
    fn rate(&self, pass: &ForwardContext<'_>, codes: Tensor<3>) -> Tensor<3> {
        let first = pass.dense(&self.dynamics[0], codes.flatten(0, 1));
        let rate = self.dynamics[1..]
            .iter()
            .fold(first, |x, layer| pass.dense(layer, silu(x)));
        (rate * pass.model.settings.dynamics.gain).unsqueeze_dim(1)
    }
}

impl Basis {
    /// Codes `[frames, code]` to fields `[frames, nodes, channels]`.
    pub(super) fn decode(&self, pass: &ForwardContext<'_>, codes: Tensor<2>) -> Tensor<3> {
        let ([frames, _], [_, nodes, channels]) = (codes.dims(), pass.shape());
        (codes.matmul(self.slopes.clone().transpose()) + self.offsets.clone().transpose())
            .reshape([frames, nodes, channels])
    }

    /// The code of each of `frames`, off the tape.
    pub(super) fn encode(
        &self,
        pass: &ForwardContext<'_>,
        frames: &[usize],
    ) -> Result<Vec<Vec<f32>>> {
        let (slopes, [values, code]) = (self.slopes.clone().without_autodiff(), self.slopes.dims());
        let fields = pass.device().tensor(
            frames
                .iter()
                .flat_map(|&frame| pass.values(frame))
                .collect(),
            [frames.len(), values],
        );
        let right =
            (fields - self.offsets.clone().without_autodiff().transpose()).matmul(slopes.clone());
        let read = pass.device().read_all(vec![
            slopes.clone().transpose().matmul(slopes).reshape([-1]),
            right.reshape([-1]),
        ])?;
        let matrix = |values: &[f32]| {
            DMatrix::from_column_slice(code, values.len() / code, values).cast::<f64>()
        };
        let normal = matrix(&read[0]) + DMatrix::identity(code, code) * (RIDGE * values as f64);
        let singular = || {
            Error::divergence(
                "DINo's decoder can no longer tell codes apart",
                "train again with a lower train.lr",
            )
        };
        let codes = normal
            .cholesky()
            .ok_or_else(singular)?
            .solve(&matrix(&read[1]));
        Ok(codes
            .column_iter()
            .map(|column| column.iter().map(|&value| value as f32).collect())
            .collect())
    }
}

impl Baseline for Dino {
    /// `[nodes, axes]`
    type Layout = Tensor<2>;

    fn lay_out(&self, mesh: &Mesh, device: &Device) -> Result<Tensor<2>> {
        let axes = self.layers[0].frequencies.range.len() / self.config.filters;
        let positions = mesh
            .nodes()
            .iter()
            .flat_map(|point| point.iter().take(axes).map(|&x| x as f32));
        Ok(device.tensor(positions.collect(), [mesh.nodes().len(), axes]))
    }

    fn predict<'a>(
        &'a self,
        pass: &ForwardContext<'a>,
        positions: &Tensor<2>,
    ) -> Result<Tensor<3>> {
        let basis = self.basis(pass, positions);
        let start = pass.device().tensor(
            basis.encode(pass, &[pass.context.end - 1])?.concat(),
            [1, 1, self.config.code],
        );
        Ok(basis.decode(
            pass,
            pass.problem()
                .solve_taped(start, |codes, _| self.rate(pass, codes))?
                .flatten(0, 1),
        ))
    }

    /// The decoder's reconstruction error, and the dynamics' error on the codes.
    fn loss<'a>(
        &'a self,
        pass: &ForwardContext<'a>,
        positions: &Tensor<2>,
        done: f64,
        random: &mut Random,
    ) -> Result<Tensor<1>> {
        let (device, basis, code) = (pass.device(), self.basis(pass, positions), self.config.code);
        let frames: Vec<usize> = (pass.context.end - 1..pass.targets().end).collect();
        let codes = basis.encode(pass, &frames)?;
        let decoded = basis.decode(pass, device.tensor(codes.concat(), [frames.len(), code]));
        let reconstruction = pass
            .residuals(decoded, frames.iter().copied())
            .square()
            .mean();

        let (chance, last) = (
            RESTART_CHANCE[0] * (RESTART_CHANCE[1] / RESTART_CHANCE[0]).powf(done),
            frames.len() - 1,
        );
        let knots: Vec<usize> = (0..=last)
            .filter(|&knot| knot == 0 || knot == last || random.uniform() < chance)
            .collect();
        // The stretches between restarts are solved as one batch. A short one repeats its end, with no weight.
        let (stretches, longest) = (
            knots.len() - 1,
            knots
                .windows(2)
                .map(|pair| pair[1] - pair[0])
                .max()
                .unwrap_or(1),
        );
        let reached =
            |stretch: usize, output: usize| (knots[stretch] + output + 1).min(knots[stretch + 1]);
        let lead = |stretch: usize, output: usize| {
            pass.scaled_record.elapsed(
                frames[knots[stretch]],
                pass.scaled_record.record.times[frames[reached(stretch, output)]],
            )
        };
        let times: Vec<Vec<f64>> = (0..stretches)
            .map(|stretch| (0..longest).map(|output| lead(stretch, output)).collect())
            .collect();
        let starts = device.tensor(
            knots[..stretches]
                .iter()
                .flat_map(|&knot| codes[knot].clone())
                .collect(),
            [stretches, 1, code],
        );
        let solved = Problem::new(device, &pass.model.settings.solver, &times)
            .solve_taped(starts, |codes, _| self.rate(pass, codes))?;
        let places = || (0..longest * stretches).map(|at| (at % stretches, at / stretches));
        let targets = device.tensor(
            places()
                .flat_map(|(stretch, output)| codes[reached(stretch, output)].clone())
                .collect(),
            solved.dims(),
        );
        let weights = places().map(|(stretch, output)| {
            f32::from(knots[stretch] + output < knots[stretch + 1]) / (last * code) as f32
        });
        Ok(reconstruction
            + ((solved - targets).square()
                * device.tensor(weights.collect(), [longest * stretches, 1, 1]))
            .sum())
    }
}
