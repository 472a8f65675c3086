//! Neural SPDE (Salvi et al. 2022) with no noise: dv/dt = A_k v + FFT(F(IFFT v)) on the low Fourier modes of a regular grid.
//!
//! So few modes are kept that the transforms are matrix products, which both devices can differentiate.

use super::{
    Baseline, ForwardContext, ParameterBuilder,
    builder::{Dense, Slot},
    pass::gather,
};
use crate::{
    Error, Result,
    data::Nodes,
    geometry::{Domain, Interpolant, Mesh, Point},
    model::Network,
    ops::{Device, Stencil},
    stats::bounds,
};
use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

const READOUT_WIDTH: usize = 128;
/// The transform's matrix has to fit one GPU buffer.
const MAX_TRANSFORM: usize = 1 << 25;
/// Beyond this tanh is 1 in single precision, and some GPUs overflow.
const TANH_RANGE: f64 = 10.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    channels: usize,
    modes: usize,
}

pub struct Nspde {
    channels: usize,
    /// Grid points along an axis.
    side: usize,
    /// The wave vectors that are kept, 0 first. A real field needs only one of k and −k.
    pub(super) waves: Vec<Point>,
    lift: Dense,
    /// The real and imaginary part of A_k, `[modes, inputs, outputs]`.
    mixing: [Slot; 2],
    /// F is this, a normalisation and tanh.
    pointwise: Dense,
    norm: [Slot; 2],
    readout: Network,
}

pub struct Grid {
    there: Stencil,
    back: Stencil,
    /// `[2 * modes, grid points]`: each mode's real part, then its imaginary part.
    forward: Tensor<2>,
    /// `[grid points, 2 * modes]`
    inverse: Tensor<2>,
}

/// The points of {0, …, side − 1}^dims.
fn lattice(side: usize, dims: usize) -> impl Iterator<Item = Point> {
    (0..side.pow(dims as u32))
        .map(move |at| Point::from_fn(|axis, _| (at / side.pow(axis as u32) % side) as f64))
}

impl Nspde {
    pub fn new(config: &Config, builder: &mut ParameterBuilder<'_>) -> Result<Self> {
        let (dims, observed, channels) = (
            builder.normalisation.domain.dims(),
            builder.normalisation.channels.len(),
            config.channels,
        );
        let modes = config
            .modes
            .min(builder.normalisation.spacing.recip() as usize)
            .max(3);
        let (highest, side) = ((modes - 1) / 2, 2 * modes);
        let signed = 2 * highest + 1;
        if (side * signed).pow(dims as u32) > MAX_TRANSFORM {
            return Err(Error::input(
                format!("{modes} Fourier modes along each of {dims} axes are too many"),
                "lower nspde.modes",
            ));
        }
        let centre = Point::from_fn(|axis, _| if axis < dims { highest as f64 } else { 0.0 });
        let waves: Vec<Point> = lattice(signed, dims)
            .skip(signed.pow(dims as u32) / 2)
            .map(|point| point - centre)
            .collect();
        let shape = [waves.len(), channels, channels];
        Ok(Self {
            lift: builder.dense("nspde.lift", observed, channels, 1.0),
            mixing: ["real", "imaginary"].map(|part| {
                builder.slot(
                    &format!("nspde.mixing.{part}"),
                    &shape,
                    0.0,
                    1.0 / channels as f64,
                )
            }),
            pointwise: builder.dense("nspde.pointwise", channels, channels, 1.0),
            norm: builder.norm("nspde.norm", channels),
            readout: builder.mlp("nspde.readout", channels, &[READOUT_WIDTH], observed),
            channels,
            side,
            waves,
        })
    }

    /// v `[times, modes, 2 * channels]` at the leads.
    pub(super) fn evolve(
        &self,
        pass: &ForwardContext<'_>,
        grid: &Grid,
        start: Tensor<2>,
    ) -> Result<Tensor<3>> {
        let (modes, channels) = (self.waves.len(), self.channels);
        let [real, imaginary] = self.mixing.each_ref().map(|part| {
            pass.get(part).reshape([modes, channels, channels]) * pass.model.settings.dynamics.gain
        });
        // (a + ib)(R + iI) as one real product with [a, b].
        let mixing = Tensor::cat(
            vec![
                Tensor::cat(vec![real.clone(), imaginary.clone()], 2),
                Tensor::cat(vec![-imaginary, real], 2),
            ],
            1,
        );
        let transform = |field: Tensor<2>| {
            grid.forward
                .clone()
                .matmul(field)
                .reshape([1, modes, 2 * channels])
        };
        pass.problem().solve_taped(transform(start), |v, _| {
            let mixed = pass.dense(
                &self.pointwise,
                grid.inverse
                    .clone()
                    .matmul(v.clone().reshape([2 * modes, channels])),
            );
            let centred = mixed.clone() - mixed.mean_dim(0);
            let factor = (centred.clone().square().mean_dim(0) + 1e-5).sqrt().recip()
                * pass.get(&self.norm[0]);
            let forcing = (centred * factor + pass.get(&self.norm[1]))
                .clamp(-TANH_RANGE, TANH_RANGE)
                .tanh();
            v.reshape([modes, 1, 2 * channels])
                .matmul(mixing.clone())
                .reshape([1, modes, 2 * channels])
                + transform(forcing)
        })
    }
}

impl Baseline for Nspde {
    type Layout = Grid;

    /// The grid fills the nodes' bounding box, or their period.
    fn lay_out(&self, mesh: &Mesh, device: &Device) -> Result<Grid> {
        let (dims, periods) = (mesh.domain.dims(), mesh.domain.periods());
        let flat = |point: &Point| {
            if dims == 2 {
                Point::from_iterator(mesh.domain.chart(point).into_iter().chain([0.0]))
            } else {
                *point
            }
        };
        let ranges = [0, 1, 2].map(|axis| {
            if periods[axis] > 0.0 {
                (0.0, periods[axis])
            } else {
                bounds(mesh.nodes().iter().map(|point| flat(point)[axis]))
            }
        });
        let in_box = |point: &Point| {
            Point::from_fn(|axis, _| {
                (flat(point)[axis] - ranges[axis].0) / (ranges[axis].1 - ranges[axis].0).max(1e-12)
            })
        };
        let corners = Nodes::new(
            dims,
            lattice(2, dims)
                .flat_map(|corner| corner.as_slice()[..dims].to_vec())
                .collect(),
        );
        let unit = Domain::flat(
            &corners,
            &periods.map(|period| f64::from(period > 0.0)),
            false,
        );
        let nodes: Vec<Point> = mesh.nodes().iter().map(in_box).collect();
        let half = Point::from_fn(|axis, _| if axis < dims { 0.5 } else { 0.0 });
        let points: Vec<Point> = lattice(self.side, dims)
            .map(|point| (point + half) / self.side as f64)
            .collect();

        let basis = |point: &Point, part: usize| {
            let (sine, cosine) = (TAU * self.waves[part / 2].dot(point)).sin_cos();
            (if part.is_multiple_of(2) {
                cosine
            } else {
                -sine
            }) as f32
        };
        let (count, parts) = (points.len(), 2 * self.waves.len());
        let forward =
            (0..parts * count).map(|at| basis(&points[at % count], at / count) / count as f32);
        // Every mode but the constant stands for its conjugate too.
        let inverse = (0..count * parts).map(|at| {
            basis(&points[at / parts], at % parts) * if at % parts < 2 { 1.0 } else { 2.0 }
        });
        let spline = Interpolant::spline(dims);
        Ok(Grid {
            there: Stencil::new(
                device,
                spline.table(&Mesh::new(&unit, nodes.clone(), true), &points, false),
                0.0,
            ),
            back: Stencil::new(
                device,
                spline.table(&Mesh::new(&unit, points.clone(), false), &nodes, true),
                0.0,
            ),
            forward: device.tensor(forward.collect(), [parts, count]),
            inverse: device.tensor(inverse.collect(), [count, parts]),
        })
    }

    fn predict<'a>(&'a self, pass: &ForwardContext<'a>, grid: &Grid) -> Result<Tensor<3>> {
        let (times, points) = (pass.leads.len(), grid.inverse.dims()[0]);
        let v = self.evolve(
            pass,
            grid,
            pass.dense(&self.lift, gather(&grid.there, pass.start().flatten(0, 1))),
        )?;
        let by_mode = v
            .reshape([times, 2 * self.waves.len(), self.channels])
            .swap_dims(0, 1)
            .flatten::<2>(1, 2);
        let hidden = grid
            .inverse
            .clone()
            .matmul(by_mode)
            .reshape([points * times, self.channels]);
        Ok(grid.back.gather(
            pass.apply(&self.readout, hidden)
                .reshape([points, times, pass.shape()[2]])
                .swap_dims(0, 1),
        ))
    }
}
