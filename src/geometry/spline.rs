//! The weights of the polyharmonic spline r³ plus a linear polynomial.

use super::{
    domain::{Domain, Point},
    search::Neighbour,
    table::Entry,
};
use nalgebra::{DMatrix, DVector};

/// Tried in turn. A larger ridge moves the spline towards the least-squares plane, whose weights
/// are tame.
const RIDGES: [f64; 3] = [1e-4, 1e-2, 1.0];
/// Weights that sum to more than this in magnitude amplify noise too much.
const MAX_GAIN: f64 = 6.0;
/// Keeps the system regular when the neighbours lie on one line.
const SLOPE_RIDGE: f64 = 1e-9;

/// Each neighbour's weight in the value at `point`; `None` if they give no tame spline.
pub fn spline_weights(
    domain: &Domain,
    point: &Point,
    neighbours: &[Neighbour],
) -> Option<Vec<f64>> {
    let is_tame = |weights: &Vec<f64>| weights.iter().map(|w| w.abs()).sum::<f64>() <= MAX_GAIN;
    RIDGES
        .into_iter()
        .filter_map(|ridge| solve(domain, point, neighbours, ridge))
        .find(is_tame)
}

fn solve(domain: &Domain, point: &Point, neighbours: &[Neighbour], ridge: f64) -> Option<Vec<f64>> {
    let basis = Basis::new(domain, point, neighbours)?;
    let distances = neighbours.iter().map(|other| other.distance);
    let at_point = basis.at(&Point::zeros(), distances);
    let solution = basis.system(neighbours, ridge).lu().solve(&at_point)?;
    Some(solution.as_slice()[..neighbours.len()].to_vec())
}

/// A spline through some neighbours, solved for all points near their origin at once.
pub struct Spline {
    basis: Basis,
    neighbours: Vec<Neighbour>,
    /// From the basis at a point to the neighbours' weights.
    inverse: DMatrix<f64>,
}

impl Spline {
    pub fn through(domain: &Domain, origin: &Point, neighbours: Vec<Neighbour>) -> Option<Self> {
        let basis = Basis::new(domain, origin, &neighbours)?;
        let inverse = basis.system(&neighbours, RIDGES[0]).try_inverse()?;
        Some(Self {
            inverse: inverse.rows(0, neighbours.len()).into_owned(),
            basis,
            neighbours,
        })
    }

    /// The value at this `offset` from the origin; `None` if its weights are not tame.
    pub fn entries(&self, offset: &Point) -> Option<impl Iterator<Item = Entry> + use<'_>> {
        let distances = (self.neighbours.iter()).map(|other| (other.offset - offset).norm());
        let weights = &self.inverse * self.basis.at(offset, distances);
        let is_tame = weights.lp_norm(1) <= MAX_GAIN;

        let entry = move |(index, neighbour): (usize, &Neighbour)| Entry {
            index: neighbour.node,
            weight: weights[index] as f32,
        };
        is_tame.then(|| self.neighbours.iter().enumerate().map(entry))
    }
}

/// The functions that make up a spline: r³ from each neighbour, 1, and the offset along each axis.
struct Basis {
    /// Lengths are measured in the distance of the farthest neighbour.
    unit: f64,
    axes: [Point; 3],
    dims: usize,
    count: usize,
}

impl Basis {
    fn new(domain: &Domain, origin: &Point, neighbours: &[Neighbour]) -> Option<Self> {
        let distances = neighbours.iter().map(|other| other.distance);
        let basis = Self {
            unit: distances.fold(0.0, f64::max),
            axes: domain.frame(origin),
            dims: domain.dims(),
            count: neighbours.len(),
        };
        (basis.count > basis.dims && basis.unit != 0.0).then_some(basis)
    }

    fn len(&self) -> usize {
        self.count + 1 + self.dims
    }

    fn radial(&self, distance: f64) -> f64 {
        (distance / self.unit).powi(3)
    }

    fn polynomial(&self, offset: &Point) -> impl Iterator<Item = f64> {
        let slopes = self.axes[..self.dims].iter();
        std::iter::once(1.0).chain(slopes.map(|axis| offset.dot(axis) / self.unit))
    }

    /// [φ; p] at a point with this `offset` from the origin, and these `distances` from the
    /// neighbours.
    fn at(&self, offset: &Point, distances: impl Iterator<Item = f64>) -> DVector<f64> {
        let radial = distances.map(|distance| self.radial(distance));
        DVector::from_iterator(self.len(), radial.chain(self.polynomial(offset)))
    }

    /// The matrix of [Φ + ridge·I, P; Pᵀ, 0] [w; c] = [φ; p], which gives the weights w. Φ holds r³
    /// between the neighbours, and P their polynomial terms.
    fn system(&self, neighbours: &[Neighbour], ridge: f64) -> DMatrix<f64> {
        let mut system = DMatrix::zeros(self.len(), self.len());
        for (index, neighbour) in neighbours.iter().enumerate() {
            for (earlier, other) in neighbours[..index].iter().enumerate() {
                system[(index, earlier)] = self.radial((neighbour.offset - other.offset).norm());
            }
            system[(index, index)] = ridge;
            for (row, term) in (self.count..).zip(self.polynomial(&neighbour.offset)) {
                system[(row, index)] = term;
            }
        }
        for row in self.count + 1..self.len() {
            system[(row, row)] = -SLOPE_RIDGE;
        }
        system.fill_upper_triangle_with_lower_triangle();
        system
    }
}
