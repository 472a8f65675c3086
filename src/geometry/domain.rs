//! The map from the data's coordinates to the model's: shifted, scaled, wrapped, or on a sphere.

use crate::{
    data::{Nodes, Schema},
    stats::bounds,
};
use nalgebra::{DMatrix, Vector3};
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

/// A position in the model's coordinates. Unused axes are 0; a sphere uses all three.
pub type Point = Vector3<f64>;

/// Nodes thinner than this share of their extent lie on a line or a plane.
const FLATNESS: f64 = 1e-5;
/// Nodes whose unit vectors have a shorter mean than this cover the globe, and have no centre.
const MIN_MEAN_DIRECTION: f64 = 0.05;
/// The longitude and latitude that then serve. No grid has a node opposite to them.
const GLOBAL_CENTRE: [f64; 2] = [0.7310585, 1.6180339];
/// Brings positions within a domain of extent 1 to a variance of about 1.
const POSITION_GAIN: f64 = 3.0;

/// It is stored with a run.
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
        /// In the data's coordinates.
        origin: Vec<f64>,
        /// The model's axes as unit vectors in the data's coordinates.
        axes: Vec<Vec<f64>>,
        /// For each of the model's axes, scaled; 0 for a bounded one.
        periods: [f64; 3],
    },
    /// The data's coordinates are longitude and latitude in degrees.
    Sphere {
        /// The unit vector to the middle of the nodes.
        centre: [f64; 3],
    },
}

impl Domain {
    /// That of `nodes` with this `schema`, with an extent of about 1.
    pub fn of(schema: &Schema, nodes: &Nodes) -> Self {
        if schema.geographic {
            Self::sphere(nodes)
        } else {
            Self::flat(nodes, &schema.periods, true)
        }
    }

    /// A flat domain whose longest side or period becomes 1, if `rescale`. It has only the axes
    /// along which the nodes spread.
    pub fn flat(nodes: &Nodes, periods: &[f64], rescale: bool) -> Self {
        let dims = nodes.dims();
        let period_of = |axis: usize| periods.get(axis).copied().unwrap_or(0.0);

        let mut origin = Vec::new();
        let mut extents = Vec::new();
        let mut longest: f64 = 0.0;
        for axis in 0..dims {
            let (low, high) = bounds(nodes.iter().map(|x| x[axis]));
            origin.push(low);
            extents.push(high - low);
            let period = period_of(axis);
            longest = longest.max(if period > 0.0 { period } else { high - low });
        }
        let scale = if rescale && longest > 0.0 {
            longest
        } else {
            1.0
        };

        let spanned = (0..dims).filter(|&axis| extents[axis] > FLATNESS * longest);
        let mut axes: Vec<_> = spanned.clone().map(|axis| unit(axis, dims)).collect();
        let mut periods = [0.0; 3];
        for (period, axis) in periods.iter_mut().zip(spanned) {
            *period = period_of(axis) / scale;
        }

        // The nodes of a bounded domain may also lie on a slanted line or plane.
        if periods == [0.0; 3] {
            let principal = principal_axes(nodes);
            if principal.len() < axes.len() {
                axes = principal;
                // The corner of the bounding box need not lie on it.
                origin = nodes.point(0).to_vec();
            }
        }
        if axes.is_empty() {
            axes.push(unit(0, dims));
        }

        let shape = Shape::Flat {
            origin,
            axes,
            periods,
        };
        Self { scale, shape }
    }

    /// A sphere, scaled so that the nodes' widest extent is about 1.
    pub fn sphere(nodes: &Nodes) -> Self {
        let directions: Vec<Point> = nodes.iter().map(direction).collect();
        let mean = directions.iter().sum::<Point>() / directions.len() as f64;
        let centre = if mean.norm() > MIN_MEAN_DIRECTION {
            mean.normalize()
        } else {
            direction(&GLOBAL_CENTRE)
        };

        let angles = directions.iter().map(|other| other.angle(&centre));
        let angular_radius = angles.fold(0.0, f64::max);
        Self {
            scale: (2.0 * angular_radius).max(1e-12),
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

    /// 0 for an axis that is not periodic.
    pub fn periods(&self) -> [f64; 3] {
        match self.shape {
            Shape::Flat { periods, .. } => periods,
            Shape::Sphere { .. } => [0.0; 3],
        }
    }

    /// Each periodic axis with its period.
    pub(super) fn periodic_axes(&self) -> impl Iterator<Item = (usize, f64)> {
        let axes = self.periods().into_iter().enumerate();
        axes.filter(|&(_, period)| period > 0.0)
    }

    /// The model's position of a point in the data's coordinates.
    pub fn embed(&self, x: &[f64]) -> Point {
        let Shape::Flat { origin, axes, .. } = &self.shape else {
            return direction(x) / self.scale;
        };

        let mut point = Point::zeros();
        for (coordinate, axis) in point.iter_mut().zip(axes) {
            let from_origin = x.iter().zip(origin).map(|(x, origin)| x - origin);
            let along: f64 = from_origin.zip(axis).map(|(x, unit)| x * unit).sum();
            *coordinate = along / self.scale;
        }

        // Single precision drops the rounding errors of an offset or a unit, so that the same
        // layout gives the same run. It may round up to the period, hence the second wrap.
        let rounded = self.wrap(point).map(|x| f64::from(x as f32));
        self.wrap(rounded)
    }

    /// From coordinates that are in the model's units already.
    pub fn point_at(&self, place: &[f64]) -> Point {
        self.wrap(Point::from_fn(|axis, _| {
            place.get(axis).copied().unwrap_or(0.0)
        }))
    }

    pub fn embed_all(&self, nodes: &Nodes) -> Vec<Point> {
        nodes.iter().map(|x| self.embed(x)).collect()
    }

    /// The inverse of [`Self::embed`].
    pub fn unembed(&self, point: &Point) -> Vec<f64> {
        let Shape::Flat { origin, axes, .. } = &self.shape else {
            let longitude = point.y.atan2(point.x);
            let latitude = point.normalize().z.asin();
            return vec![longitude.to_degrees(), latitude.to_degrees()];
        };

        let mut coordinates = origin.clone();
        for (data_axis, coordinate) in coordinates.iter_mut().enumerate() {
            let steps = axes.iter().zip(point).map(|(axis, x)| axis[data_axis] * x);
            *coordinate += self.scale * steps.sum::<f64>();
        }
        coordinates
    }

    /// Brings a point back into the first period, or onto the sphere.
    pub fn wrap(&self, mut point: Point) -> Point {
        if self.is_sphere() {
            return point.normalize() / self.scale;
        }
        for (axis, period) in self.periodic_axes() {
            point[axis] = point[axis].rem_euclid(period);
        }
        point
    }

    /// The directions of a stencil's axes at `point`: east and north on a sphere.
    pub fn frame(&self, point: &Point) -> [Point; 3] {
        if self.is_sphere() {
            let [east, north] = east_and_north(point);
            [east, north, Point::zeros()]
        } else {
            [Point::x(), Point::y(), Point::z()]
        }
    }

    /// The point that lies `offset` from `point`, not yet wrapped. On a sphere the way there is a
    /// great circle.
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

    /// A point of a 2-D domain on a plane. For a sphere that is the stereographic projection, which
    /// keeps circles, and so the Delaunay property.
    pub fn chart(&self, point: &Point) -> [f64; 2] {
        let Some(centre) = self.sphere_centre() else {
            return [point.x, point.y];
        };
        let up = point.normalize();
        let stretch = 2.0 / (1.0 + up.dot(&centre)).max(1e-12) / self.scale;
        east_and_north(&centre).map(|axis| up.dot(&axis) * stretch)
    }

    /// The one point of a sphere that [`Self::chart`] cannot show.
    pub fn chart_pole(&self) -> Option<Point> {
        Some(-self.sphere_centre()? / self.scale)
    }

    fn sphere_centre(&self) -> Option<Point> {
        match self.shape {
            Shape::Flat { .. } => None,
            Shape::Sphere { centre } => Some(centre.into()),
        }
    }

    /// In radians, of a wave that has so many `crests` along each periodic axis.
    pub fn phase(&self, crests: &[i32], point: &Point) -> f64 {
        let along = |(axis, period): (usize, f64)| {
            f64::from(crests.get(axis).copied().unwrap_or(0)) * point[axis] / period
        };
        TAU * self.periodic_axes().map(along).sum::<f64>()
    }

    /// How far `point` lies beyond the unit box, or the cap of a sphere, that the domain was scaled to.
    pub fn distance_outside(&self, point: &Point) -> f64 {
        if let Some(centre) = self.sphere_centre() {
            return point.angle(&centre) / self.scale - 0.5;
        }
        let along_axes = point.iter().take(self.dims());
        along_axes
            .map(|x| (x - 0.5).abs() - 0.5)
            .fold(f64::MIN, f64::max)
    }

    /// Position as a network input of order 1, continuous across seams.
    pub fn position_features(&self, point: &Point) -> Vec<f32> {
        if let Some(centre) = self.sphere_centre() {
            let from_centre = (point - centre / self.scale) * POSITION_GAIN;
            return from_centre.iter().map(|&x| x as f32).collect();
        }

        let mut features = Vec::new();
        for (x, period) in point.iter().zip(self.periods()).take(self.dims()) {
            if period > 0.0 {
                let phase = TAU * x / period;
                features.extend([phase.sin() as f32, phase.cos() as f32]);
            } else {
                features.push((POSITION_GAIN * (x - 0.5)) as f32);
            }
        }
        features
    }
}

/// The unit vector along one of `dims` axes.
fn unit(axis: usize, dims: usize) -> Vec<f64> {
    (0..dims).map(|other| f64::from(other == axis)).collect()
}

/// The unit vector to a longitude and latitude.
fn direction(degrees: &[f64]) -> Point {
    let longitude = degrees[0].rem_euclid(360.0).to_radians();
    let latitude = degrees[1].to_radians();
    Point::new(
        latitude.cos() * longitude.cos(),
        latitude.cos() * longitude.sin(),
        latitude.sin(),
    )
}

/// At a pole, where there is no east, +y stands in.
fn east_and_north(point: &Point) -> [Point; 2] {
    let up = point.normalize();
    let east = Point::z().cross(&up).try_normalize(0.0);
    let east = east.unwrap_or_else(Point::y);
    [east, up.cross(&east)]
}

/// The directions in which the nodes really spread, widest first.
fn principal_axes(nodes: &Nodes) -> Vec<Vec<f64>> {
    // Taking off the first node beforehand keeps the digits of large coordinates.
    let first = nodes.point(0);
    let mut centred = DMatrix::from_fn(nodes.len(), nodes.dims(), |node, axis| {
        nodes.point(node)[axis] - first[axis]
    });
    for mut column in centred.column_iter_mut() {
        column.add_scalar_mut(-column.mean());
    }

    let eigen = centred.tr_mul(&centred).symmetric_eigen();
    let variances = &eigen.eigenvalues;
    let threshold = variances.max() * FLATNESS * FLATNESS;
    let mut kept: Vec<usize> = (0..nodes.dims()).collect();
    kept.retain(|&axis| variances[axis] > threshold);
    kept.sort_by(|&a, &b| variances[b].total_cmp(&variances[a]));

    let eigenvector = |axis| eigen.eigenvectors.column(axis).iter().copied().collect();
    kept.into_iter().map(eigenvector).collect()
}
