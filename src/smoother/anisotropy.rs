//! In which directions the field changes fastest. Distances count for more in those.

use super::pairs::{Pairs, class_of};
use nalgebra::{Matrix3, SMatrix, SVector};
use std::collections::BTreeMap;

/// Pairs up to so many node spacings apart have a say.
const REACH: f64 = 3.5;
/// The belief that all directions are alike counts for so many pairs, and for this share of all.
const PRIOR_PAIRS: f64 = 100.0;
const PRIOR_SHARE: f64 = 0.002;
/// In no direction does a distance count for less than this share of itself. A plane wave would make that 0.
const LEAST_STRETCH: f64 = 0.4;

/// The entries of n nᵀ, for a direction n.
type Direction = SVector<f64, 9>;

/// Sums over the pairs at about one distance.
#[derive(Default)]
struct Ring {
    count: f64,
    half_squares: f64,
    directions: Direction,
    products: SMatrix<f64, 9, 9>,
    weighted_directions: Direction,
}

/// A regression of the semivariance on the direction, among pairs that are equally far apart.
pub struct Anisotropy {
    spacing: f64,
    /// The metric so far.
    metric: Matrix3<f64>,
    rings: BTreeMap<usize, Ring>,
}

impl Anisotropy {
    pub fn new(spacing: f64, metric: Matrix3<f64>) -> Self {
        Self {
            spacing,
            metric,
            rings: BTreeMap::new(),
        }
    }

    pub fn add(&mut self, pairs: &Pairs) {
        let offset = self.metric * pairs.offset;
        let distance = offset.norm();
        if !(distance > 0.0 && distance <= REACH) {
            return;
        }
        let unit = offset / distance;
        let direction = Direction::from_column_slice((unit * unit.transpose()).as_slice());

        let ring = self.rings.entry(class_of(distance)).or_default();
        ring.count += pairs.count;
        ring.half_squares += pairs.half_squares;
        ring.directions += direction * pairs.count;
        ring.products.ger(pairs.count, &direction, &direction, 1.0);
        ring.weighted_directions += direction * pairs.half_squares;
    }

    /// The map of offsets after which a smooth field changes equally fast in all directions, and whose unit is the node spacing.
    pub fn metric(&self) -> Matrix3<f64> {
        let count: f64 = self.rings.values().map(|ring| ring.count).sum();
        let mut gram = SMatrix::<f64, 9, 9>::identity() * (PRIOR_PAIRS + PRIOR_SHARE * count);
        let mut products = Direction::zeros();
        for ring in self
            .rings
            .values()
            .filter(|ring| ring.half_squares.is_normal())
        {
            gram += ring.products - ring.directions * ring.directions.transpose() / ring.count;
            products += ring.weighted_directions * ring.count / ring.half_squares - ring.directions;
        }
        let excess = gram.cholesky().map(|gram| gram.solve(&products));
        let excess = Matrix3::from_column_slice(excess.unwrap_or_default().as_slice());

        let so_far = self.metric * self.spacing;
        let mut axes = (so_far * (Matrix3::identity() + excess) * so_far).symmetric_eigen();
        axes.eigenvalues
            .apply(|square| *square = square.max(LEAST_STRETCH.powi(2)).sqrt());
        axes.recompose() / self.spacing
    }
}
