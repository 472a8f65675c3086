//! Finite element network (Lienen and Günnemann 2022), without the transport term.
//!
//! An MLP gives a coefficient γ for each corner of each triangle. With the lumped mass
//! w = area / 3, node i changes by du_i/dt = Σ w·γ / Σ w, summed over the triangles at that node.

use super::{
    baseline::Baseline, builder::ParameterBuilder, forward_context::ForwardContext,
    linear_map::LinearMap,
};
use crate::{
    Error, Result,
    geometry::{Domain, Entry, Mesh, Point, Table},
    model::Network,
    ops::Device,
};
use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

const CORNERS: usize = 3;
/// The two coordinates of each corner.
const OFFSETS: usize = 2 * CORNERS;
/// Keeps a node whose triangles have no area from dividing by zero.
const MIN_MASS: f64 = 1e-20;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FenConfig {
    hidden: Vec<usize>,
}

pub struct Fen {
    /// From a triangle's offsets and corner values to γ.
    coefficients: Network,
    /// The unit of the offsets: the training nodes' spacing.
    spacing: f64,
}

pub struct Elements {
    /// From nodes to the corners of each triangle.
    corners: LinearMap,
    /// `[triangles, OFFSETS]`
    offsets: Tensor<2>,
    /// From corners to nodes, weighted by mass.
    assembly: LinearMap,
}

struct Corner {
    node: u32,
    /// From the triangle's centroid, in node spacings.
    offset: [f64; 2],
}

impl Corner {
    fn angle(&self) -> f64 {
        self.offset[1].atan2(self.offset[0])
    }
}

impl Fen {
    pub fn new(config: &FenConfig, builder: &mut ParameterBuilder<'_>) -> Result<Self> {
        let dims = builder.normalisation.domain.dims();
        if dims != 2 {
            return Err(Error::input(
                format!("FEN works on triangles, and this data is {dims}-D"),
                "use another --model",
            ));
        }

        let values = CORNERS * builder.channels();
        Ok(Self {
            coefficients: builder.rate_mlp("fen", OFFSETS + values, &config.hidden, values),
            spacing: builder.normalisation.spacing,
        })
    }

    /// Ordered by angle, so that the network sees a triangle the same way however it is numbered.
    fn corners(&self, domain: &Domain, triangle: [(u32, Point); CORNERS]) -> [Corner; CORNERS] {
        let [a, b, c] = triangle.map(|(_, point)| point);
        let centroid: Point = (a + b + c) / 3.0;
        let [east, north, _] = domain.frame(&centroid);

        let mut corners = triangle.map(|(node, point)| Corner {
            node,
            offset: [east, north].map(|axis| (point - centroid).dot(&axis) / self.spacing),
        });
        corners.sort_by(|a, b| a.angle().total_cmp(&b.angle()));
        corners
    }

    /// du/dt for a field `[1, nodes, channels]`.
    fn rate<'a>(
        &'a self,
        forward: &ForwardContext<'a>,
        elements: &Elements,
        field: Tensor<3>,
    ) -> Tensor<3> {
        let corner_values = elements.corners.apply(field.flatten(0, 1));
        let inputs = Tensor::cat(vec![elements.offsets.clone(), corner_values], 1);

        let per_triangle = forward.mlp(&self.coefficients, inputs);
        let per_corner = per_triangle.reshape([1, -1, forward.channels() as i64]);
        elements.assembly.apply_to_batch(per_corner)
    }
}

impl Baseline for Fen {
    type Layout = Elements;

    fn lay_out(&self, mesh: &Mesh, device: &Device) -> Result<Elements> {
        let triangles = mesh.triangles();
        if triangles.is_empty() {
            return Err(Error::input(
                "FEN works on triangles, and a trajectory's nodes span none",
                "use another --model",
            ));
        }

        let nodes = mesh.nodes().len();
        let mut corner_nodes = Vec::new();
        let mut offsets = Vec::new();
        let mut masses_at_node = vec![Vec::new(); nodes];
        for &triangle in &triangles {
            let [a, b, c] = triangle.map(|(_, point)| point);
            let area = (b - a).cross(&(c - a)).norm() / 2.0;
            let mass = (area / 3.0).max(MIN_MASS);

            for corner in self.corners(&mesh.domain, triangle) {
                masses_at_node[corner.node as usize].push(Entry {
                    index: corner_nodes.len() as u32,
                    weight: mass as f32,
                });
                corner_nodes.push(corner.node);
                offsets.extend(corner.offset.map(|x| x as f32));
            }
        }

        Ok(Elements {
            offsets: device.tensor(offsets, [triangles.len(), OFFSETS]),
            assembly: LinearMap::new(device, Table::averaging(corner_nodes.len(), masses_at_node)),
            corners: LinearMap::new(device, Table::picking(nodes, CORNERS, corner_nodes)),
        })
    }

    fn predict<'a>(
        &'a self,
        forward: &ForwardContext<'a>,
        elements: &Elements,
    ) -> Result<Tensor<3>> {
        let problem = forward.ode_problem();
        problem.solve_taped(forward.start_field(), |field, _| {
            self.rate(forward, elements, field)
        })
    }
}
