//! The parameters of the neural SPDE, and its dynamics.

use super::fourier::{FourierGrid, Modes};
use crate::{
    Result,
    baselines::{
        baseline::Baseline,
        builder::{Dense, ParameterBuilder, ScaleShift},
        forward_context::ForwardContext,
    },
    geometry::Mesh,
    model::{Network, Slot},
    ops::Device,
};
use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

const READOUT_WIDTH: usize = 128;
/// The constant mode and one wave in each direction.
const MIN_MODES_PER_AXIS: usize = 3;
const VARIANCE_FLOOR: f64 = 1e-5;
/// Beyond this tanh is 1 in single precision, and some GPUs overflow.
const TANH_RANGE: f64 = 10.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NeuralSpdeConfig {
    channels: usize,
    modes: usize,
}

pub struct NeuralSpde {
    /// The channels of the lifted field.
    width: usize,
    pub(in crate::baselines) modes: Modes,
    lift: Dense,
    /// The two parts of the complex matrices A_k, each `[modes, inputs, outputs]`.
    mixing_real: Slot,
    mixing_imaginary: Slot,
    /// The forcing F is this layer, a normalisation over the grid, and tanh.
    forcing_layer: Dense,
    forcing_norm: ScaleShift,
    readout: Network,
}

impl NeuralSpde {
    pub fn new(config: &NeuralSpdeConfig, builder: &mut ParameterBuilder<'_>) -> Result<Self> {
        let nodes_per_axis = builder.normalisation.spacing.recip() as usize;
        let modes_per_axis = config.modes.min(nodes_per_axis).max(MIN_MODES_PER_AXIS);
        let modes = Modes::new(modes_per_axis, builder.normalisation.domain.dims())?;

        let channels = builder.channels();
        let width = config.channels;
        let mixing_shape = [modes.count(), width, width];
        let mixing_bound = 1.0 / width as f64;
        Ok(Self {
            width,
            modes,
            lift: builder.dense("nspde.lift", channels, width),
            mixing_real: builder.uniform("nspde.mixing.real", &mixing_shape, mixing_bound),
            mixing_imaginary: builder.uniform(
                "nspde.mixing.imaginary",
                &mixing_shape,
                mixing_bound,
            ),
            forcing_layer: builder.dense("nspde.pointwise", width, width),
            forcing_norm: builder.scale_shift("nspde.norm", width),
            readout: builder.mlp("nspde.readout", width, &[READOUT_WIDTH], channels),
        })
    }

    /// The modes v `[leads, modes, 2 * width]`, from a lifted field `[grid points, width]`.
    pub(in crate::baselines) fn evolve(
        &self,
        forward: &ForwardContext<'_>,
        grid: &FourierGrid,
        start: Tensor<2>,
    ) -> Result<Tensor<3>> {
        let modes = self.modes.count();
        let state_shape = [1, modes, 2 * self.width];
        let mixing = self.mixing_matrices(forward);

        // dv/dt = A_k v + FFT(F(IFFT v))
        let rate = |v: Tensor<3>, _: &[f64]| {
            let field = grid.inverse_transform(v.clone().reshape([2 * modes, self.width]));
            let forcing = self.forcing(forward, field);

            let row_per_mode = v.reshape([modes, 1, 2 * self.width]);
            let mixed = row_per_mode.matmul(mixing.clone()).reshape(state_shape);
            mixed + grid.transform(forcing).reshape(state_shape)
        };

        let start = grid.transform(start).reshape(state_shape);
        forward.ode_problem().solve_taped(start, rate)
    }

    /// Each A_k = R + iI as a real matrix, `[modes, 2 * width, 2 * width]`, so that the product
    /// (a + ib)(R + iI) is the row [a, b] times it.
    fn mixing_matrices(&self, forward: &ForwardContext<'_>) -> Tensor<3> {
        let shape = [self.modes.count(), self.width, self.width];
        let gain = forward.model.settings.dynamics.gain;
        let real = forward.parameter(&self.mixing_real).reshape(shape) * gain;
        let imaginary = forward.parameter(&self.mixing_imaginary).reshape(shape) * gain;

        let upper = Tensor::cat(vec![real.clone(), imaginary.clone()], 2);
        let lower = Tensor::cat(vec![-imaginary, real], 2);
        Tensor::cat(vec![upper, lower], 1)
    }

    /// F of a field `[grid points, width]`.
    fn forcing(&self, forward: &ForwardContext<'_>, field: Tensor<2>) -> Tensor<2> {
        let mixed = forward.dense(&self.forcing_layer, field);

        let centred = mixed.clone() - mixed.mean_dim(0);
        let variance = centred.clone().square().mean_dim(0) + VARIANCE_FLOOR;
        let factor = variance.sqrt().recip() * forward.parameter(&self.forcing_norm.scale);
        let normalised = centred * factor + forward.parameter(&self.forcing_norm.shift);

        normalised.clamp(-TANH_RANGE, TANH_RANGE).tanh()
    }
}

impl Baseline for NeuralSpde {
    type Layout = FourierGrid;

    fn lay_out(&self, mesh: &Mesh, device: &Device) -> Result<FourierGrid> {
        Ok(FourierGrid::new(&self.modes, mesh, device))
    }

    fn predict<'a>(
        &'a self,
        forward: &ForwardContext<'a>,
        grid: &FourierGrid,
    ) -> Result<Tensor<3>> {
        let start = grid.from_nodes.apply(forward.start_field().flatten(0, 1));
        let lifted = forward.dense(&self.lift, start);
        let spectra = self.evolve(forward, grid, lifted)?;

        // With the leads among the columns, one product transforms them all.
        let leads = forward.leads.len();
        let spectra = spectra.reshape([leads, 2 * self.modes.count(), self.width]);
        let hidden = grid.inverse_transform(spectra.swap_dims(0, 1).flatten(1, 2));
        let hidden = hidden.reshape([grid.points() * leads, self.width]);

        let on_grid = forward.mlp(&self.readout, hidden);
        let on_grid = on_grid.reshape([grid.points(), leads, forward.channels()]);
        Ok(grid.to_nodes.apply_to_batch(on_grid.swap_dims(0, 1)))
    }
}
