//! The map from the data's coordinates to the model's: centred, scaled, wrapped, or on a sphere.

use crate::{data::Nodes, stats::bounds};
use nalgebra::{DMatrix, Vector3};
use serde::{Deserialize, Serialize};

/// A position in the model's coordinates. Unused axes are 0; a sphere uses all three.
pub type Point = Vector3<f64>;

/// Nodes thinner than this share of their extent lie on a line or a plane.
const FLATNESS: f64 = 1e-5;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Domain {
    /// One unit of the model's length, in the data's units (radians on a sphere).
    pub scale: f64,
    shape: Shape,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Shape {
    Flat {
        origin: Vec<f64>,
        /// The model's axes as unit vectors in the data's coordinates.
        axes: Vec<Vec<f64>>,
        /// Per model axis, scaled; 0 for a bounded one.
        periods: [f64; 3],
    },
    /// Coordinates are longitude and latitude in degrees.
    Sphere { centre: [f64; 3] },
}

impl Domain {
    /// A flat domain whose longest side or period becomes 1, if `rescale`.
    pub fn flat(nodes: &Nodes, periods: &[f64], rescale: bool) -> Self {
        let ranges: Vec<(f64, f64)> = (0..nodes.dims())
            .map(|axis| bounds(nodes.iter().map(|x| x[axis])))
            .collect();
        let period = |axis: usize| periods.get(axis).copied().unwrap_or(0.0);
        let side = |(axis, &(low, high)): (usize, &(f64, f64))| {
            if period(axis) > 0.0 {
                period(axis)
            } else {
                high - low
            }
        };
        let longest = ranges.iter().enumerate().map(side).fold(0.0, f64::max);
        let scale = if rescale && longest > 0.0 {
            longest
        } else {
            1.0
        };
        let unit = |axis: usize| {
            (0..nodes.dims())
                .map(|other| f64::from(other == axis))
                .collect::<Vec<f64>>()
        };
        let spanned: Vec<usize> = (0..nodes.dims())
            .filter(|&axis| ranges[axis].1 - ranges[axis].0 > FLATNESS * longest)
            .collect();
        let mut scaled_periods = [0.0; 3];
        for (slot, &axis) in scaled_periods.iter_mut().zip(&spanned) {
            *slot = period(axis) / scale;
        }
        let mut origin: Vec<f64> = ranges.iter().map(|range| range.0).collect();
        let mut axes: Vec<Vec<f64>> = spanned.iter().map(|&axis| unit(axis)).collect();
        if scaled_periods == [0.0; 3] {
            let principal = principal_axes(nodes);
            if principal.len() < axes.len() {
                // The corner of the bounding box need not lie on a slanted line.
                (origin, axes) = (nodes.point(0).to_vec(), principal);
            }
        }
        if axes.is_empty() {
            axes.push(unit(0));
        }
        Self {
            scale,
            shape: Shape::Flat {
                origin,
                axes,
                periods: scaled_periods,
            },
        }
    }

    /// A sphere, scaled so that the nodes' widest extent is about 1.
    pub fn sphere(nodes: &Nodes) -> Self {
        let directions: Vec<Point> = nodes.iter().map(direction).collect();
        let mean = directions.iter().sum::<Point>() / directions.len() as f64;
        // Global data has no centre. Any direction serves that no grid has a node opposite to.
        let centre = if mean.norm() > 0.05 {
            mean.normalize()
        } else {
            direction(&[0.7310585, 1.6180339])
        };
        let reach = directions
            .iter()
            .map(|other| other.angle(&centre))
            .fold(0.0, f64::max);
        Self {
            scale: (2.0 * reach).max(1e-12),
            shape: Shape::Sphere {
                centre: centre.into(),
            },
        }
    }

    pub fn dims(&self) -> usize {
        match &self.shape {
            Shape::Flat { axes, .. } => axes.len(),
            Shape::Sphere { .. } => 2,
        }
    }

    pub fn is_sphere(&self) -> bool {
        matches!(self.shape, Shape::Sphere { .. })
    }

    pub fn periods(&self) -> [f64; 3] {
        match self.shape {
            Shape::Flat { periods, .. } => periods,
            Shape::Sphere { .. } => [0.0; 3],
        }
    }

    /// The model's position of a point in the data's coordinates.
    pub fn embed(&self, x: &[f64]) -> Point {
        match &self.shape {
            Shape::Sphere { .. } => direction(x) / self.scale,
            Shape::Flat { origin, axes, .. } => {
                let mut point = Point::zeros();
                for (slot, axis) in point.iter_mut().zip(axes) {
                    *slot = x
                        .iter()
                        .zip(origin)
                        .zip(axis)
                        .map(|((x, o), a)| (x - o) * a)
                        .sum::<f64>()
                        / self.scale;
                }
                // Single precision drops the rounding of an offset or a unit, so the same layout gives the same run.
                self.wrap(self.wrap(point).map(|x| f64::from(x as f32)))
            }
        }
    }

    /// The inverse of [`Self::embed`].
    pub fn unembed(&self, point: &Point) -> Vec<f64> {
        let Shape::Flat { origin, axes, .. } = &self.shape else {
            return vec![
                point.y.atan2(point.x).to_degrees(),
                point.normalize().z.asin().to_degrees(),
            ];
        };
        (0..origin.len())
            .map(|axis| {
                origin[axis]
                    + self.scale
                        * axes
                            .iter()
                            .zip(point)
                            .map(|(along, x)| along[axis] * x)
                            .sum::<f64>()
            })
            .collect()
    }

    pub fn embed_all(&self, nodes: &Nodes) -> Vec<Point> {
        nodes.iter().map(|x| self.embed(x)).collect()
    }

    /// Brings a point back into the first period, or onto the sphere.
    pub fn wrap(&self, mut point: Point) -> Point {
        if self.is_sphere() {
            return point.normalize() / self.scale;
        }
        for (x, period) in point
            .iter_mut()
            .zip(self.periods())
            .filter(|(_, period)| *period > 0.0)
        {
            *x = x.rem_euclid(period);
        }
        point
    }

    /// The directions of a stencil's axes at `point`: east and north on a sphere.
    pub fn frame(&self, point: &Point) -> [Point; 3] {
        if self.is_sphere() {
            tangents(point)
        } else {
            [Point::x(), Point::y(), Point::z()]
        }
    }

    /// The point that lies `offset` from `point`, not yet wrapped.
    pub fn shift(&self, point: &Point, offset: &Point) -> Point {
        let [first, second, third] = self.frame(point);
        let step = first * offset.x + second * offset.y + third * offset.z;
        let angle = step.norm() * self.scale;
        if self.is_sphere() && angle > 0.0 {
            point * angle.cos() + step * (angle.sin() / angle)
        } else {
            point + step
        }
    }

    /// A 2-D point on a plane. The stereographic projection keeps circles, and so the Delaunay property.
    pub fn chart(&self, point: &Point) -> [f64; 2] {
        let Shape::Sphere { centre } = self.shape else {
            return [point.x, point.y];
        };
        let (centre, unit) = (Point::from(centre), point.normalize());
        let [east, north, _] = tangents(&centre);
        let stretch = 2.0 / (1.0 + unit.dot(&centre)).max(1e-12) / self.scale;
        [unit.dot(&east) * stretch, unit.dot(&north) * stretch]
    }

    /// The one point of a sphere that [`Self::chart`] cannot show.
    pub fn chart_pole(&self) -> Option<Point> {
        let Shape::Sphere { centre } = self.shape else {
            return None;
        };
        Some(-Point::from(centre) / self.scale)
    }

    /// Position as a network input of order 1, continuous across seams.
    pub fn position_features(&self, point: &Point) -> Vec<f32> {
        if let Shape::Sphere { centre } = self.shape {
            return ((point - Point::from(centre) / self.scale) * 3.0)
                .iter()
                .map(|&x| x as f32)
                .collect();
        }
        let per_axis =
            point
                .iter()
                .zip(self.periods())
                .take(self.dims())
                .flat_map(|(x, period)| {
                    let phase = std::f64::consts::TAU * x / period;
                    if period > 0.0 {
                        vec![phase.sin(), phase.cos()]
                    } else {
                        vec![3.0 * (x - 0.5)]
                    }
                });
        per_axis.map(|x| x as f32).collect()
    }
}

fn direction(degrees: &[f64]) -> Point {
    let (longitude, latitude) = (
        degrees[0].rem_euclid(360.0).to_radians(),
        degrees[1].to_radians(),
    );
    Point::new(
        latitude.cos() * longitude.cos(),
        latitude.cos() * longitude.sin(),
        latitude.sin(),
    )
}

fn tangents(point: &Point) -> [Point; 3] {
    let up = point.normalize();
    let east = Point::z()
        .cross(&up)
        .try_normalize(0.0)
        .unwrap_or_else(Point::y);
    [east, up.cross(&east), Point::zeros()]
}

/// The directions in which the nodes really spread, widest first.
fn principal_axes(nodes: &Nodes) -> Vec<Vec<f64>> {
    let first = nodes.point(0);
    let mut offsets = DMatrix::from_fn(nodes.len(), nodes.dims(), |node, axis| {
        nodes.point(node)[axis] - first[axis]
    });
    for mut column in offsets.column_iter_mut() {
        column.add_scalar_mut(-column.mean());
    }
    let eigen = offsets.tr_mul(&offsets).symmetric_eigen();
    let threshold = eigen.eigenvalues.max() * FLATNESS * FLATNESS;
    let mut kept: Vec<usize> = (0..nodes.dims())
        .filter(|&axis| eigen.eigenvalues[axis] > threshold)
        .collect();
    kept.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    kept.iter()
        .map(|&axis| eigen.eigenvectors.column(axis).iter().copied().collect())
        .collect()
}
