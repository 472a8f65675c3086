//! The fixed pattern of points around each node: the paper's spatial neighbourhood N_S(x).

use super::{Entry, Interpolant, Interpolation, Mesh, Point, Table};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Shape {
    Ring,
    Cross,
    Square,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StencilConfig {
    pub shape: Shape,
    pub rings: usize,
    pub radius: f64,
    pub interpolation: Interpolation,
    pub neighbours: usize,
    pub differences: bool,
    pub holes: bool,
}

impl StencilConfig {
    pub fn interpolant(&self) -> Interpolant {
        Interpolant {
            method: self.interpolation,
            neighbours: self.neighbours,
        }
    }

    /// What a point outside the domain reads: no difference, or the paper's marker.
    pub fn outside_value(&self) -> f32 {
        if self.differences { 0.0 } else { -1.0 }
    }

    /// The node itself, then the rings from the inside out; in 2-D each runs counter-clockwise from +x.
    pub fn offsets(&self, dims: usize) -> Vec<Point> {
        let axes = [
            Point::x(),
            -Point::x(),
            Point::y(),
            -Point::y(),
            Point::z(),
            -Point::z(),
        ];
        let mut directions: Vec<Point> = match dims {
            1 => axes[..2].to_vec(),
            2 => [
                (1, 0),
                (1, 1),
                (0, 1),
                (-1, 1),
                (-1, 0),
                (-1, -1),
                (0, -1),
                (1, -1),
            ]
            .map(|(x, y)| Point::new(x.into(), y.into(), 0.0))
            .to_vec(),
            _ => axes
                .into_iter()
                .chain((0..8).map(|corner| {
                    Point::from_fn(|axis, _| if corner >> axis & 1 == 0 { 1.0 } else { -1.0 })
                }))
                .collect(),
        };
        match self.shape {
            Shape::Ring => directions
                .iter_mut()
                .for_each(|direction| *direction = direction.normalize()),
            Shape::Cross => directions.retain(|direction| direction.norm_squared() == 1.0),
            Shape::Square => {}
        }
        let radii = (1..=self.rings).map(|ring| self.radius * ring as f64 / self.rings as f64);
        std::iter::once(Point::zeros())
            .chain(
                radii.flat_map(|radius| directions.iter().map(move |direction| direction * radius)),
            )
            .collect()
    }

    /// What every stencil point of every node reads.
    pub fn table(&self, mesh: &Mesh) -> Table {
        let (offsets, interpolant) = (self.offsets(mesh.domain.dims()), self.interpolant());
        Table::build(
            mesh,
            mesh.nodes().len(),
            offsets.len(),
            self.neighbours + 2,
            |search, node, rows| {
                let centre = node as u32;
                rows.push([Entry {
                    index: centre,
                    weight: 1.0,
                }]);
                for offset in &offsets[1..] {
                    let mut row = mesh
                        .reach(centre, offset)
                        .map(|(point, cell)| interpolant.weights(search, point, &cell))
                        .unwrap_or_default();
                    if self.differences && !row.is_empty() {
                        match row.iter_mut().find(|entry| entry.index == centre) {
                            Some(own) => own.weight -= 1.0,
                            None => row.push(Entry {
                                index: centre,
                                weight: -1.0,
                            }),
                        }
                    }
                    rows.push(row);
                }
            },
        )
    }
}
