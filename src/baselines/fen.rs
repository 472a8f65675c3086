//! Finite element network (Lienen and Günnemann 2022), without the transport term.
//!
//! An MLP gives a coefficient γ for each corner of each triangle, and du_i/dt = Σ w·γ / Σ w over the triangles at node i,
//! with the lumped mass w = area / 3.

use super::{Baseline, ForwardContext, ParameterBuilder, pass::gather};
use crate::{
    Error, Result,
    geometry::{Entry, Mesh, Point, Table},
    model::Network,
    ops::{Device, Stencil},
};
use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    hidden: Vec<usize>,
}

pub struct Fen {
    network: Network,
    /// The unit of the offsets: the training nodes' spacing.
    spacing: f64,
}

pub struct Elements {
    /// From nodes to the three corners of each triangle.
    corners: Stencil,
    /// `[triangles, 6]`: the corners' offsets from the centroid.
    offsets: Tensor<2>,
    /// From corners to nodes, weighted by mass.
    assembly: Stencil,
}

impl Fen {
    pub fn new(config: &Config, builder: &mut ParameterBuilder<'_>) -> Result<Self> {
        let (dims, values) = (
            builder.normalisation.domain.dims(),
            3 * builder.normalisation.channels.len(),
        );
        if dims != 2 {
            return Err(Error::input(
                format!("FEN works on triangles, and this data is {dims}-D"),
                "use another --model",
            ));
        }
        Ok(Self {
            network: builder.rate("fen", 6 + values, &config.hidden, values),
            spacing: builder.normalisation.spacing,
        })
    }
}

impl Baseline for Fen {
    type Layout = Elements;

    fn lay_out(&self, mesh: &Mesh, device: &Device) -> Result<Elements> {
        let (mut corners, mut offsets, mut masses) =
            (Vec::new(), Vec::new(), vec![Vec::new(); mesh.nodes().len()]);
        for triangle in mesh.triangles() {
            let [a, b, c] = triangle.map(|(_, point)| point);
            let centroid: Point = (a + b + c) / 3.0;
            let (frame, area) = (
                mesh.domain.frame(&centroid),
                (b - a).cross(&(c - a)).norm() / 2.0,
            );
            let mut ordered = triangle.map(|(node, point)| {
                (
                    node,
                    [0, 1].map(|axis| (point - centroid).dot(&frame[axis]) / self.spacing),
                )
            });
            ordered.sort_by(|(_, a), (_, b)| a[1].atan2(a[0]).total_cmp(&b[1].atan2(b[0])));
            for (node, offset) in ordered {
                masses[node as usize].push(Entry {
                    index: corners.len() as u32,
                    weight: (area / 3.0).max(1e-20) as f32,
                });
                corners.push(node);
                offsets.extend(offset.map(|x| x as f32));
            }
        }
        if corners.is_empty() {
            return Err(Error::input(
                "FEN works on triangles, and a trajectory's nodes span none",
                "use another --model",
            ));
        }
        Ok(Elements {
            offsets: device.tensor(offsets, [corners.len() / 3, 6]),
            assembly: Stencil::new(device, Table::averaging(corners.len(), masses), 0.0),
            corners: Stencil::new(device, Table::picking(mesh.nodes().len(), 3, corners), 0.0),
        })
    }

    fn predict<'a>(&'a self, pass: &ForwardContext<'a>, elements: &Elements) -> Result<Tensor<3>> {
        pass.problem().solve_taped(pass.start(), |u, _| {
            let input = Tensor::cat(
                vec![
                    elements.offsets.clone(),
                    gather(&elements.corners, u.flatten(0, 1)),
                ],
                1,
            );
            elements
                .assembly
                .gather(
                    pass.apply(&self.network, input)
                        .reshape([1, -1, pass.shape()[2] as i64]),
                )
        })
    }
}
