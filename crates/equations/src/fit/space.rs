//! How a field depends on the place: products of the axes' functions, up to one fineness in any
//! direction. Such a product is a *mode*.

use super::axis::Axis;
use crate::{formula::Orders, observations::Observations};
use fieldcast_records::Nodes;
use ndarray::{Array1, Array2, Axis as Along, Dimension};

pub struct Space {
    pub axes: Vec<Axis>,
    modes: Products,
    /// Each point of the quadrature is one of each axis.
    points: Products,
    /// `[tests, points]`
    pub tests: Array2<f64>,
    pub fineness_of_tests: Array1<f64>,
    /// Of each mode.
    pub fineness: Array1<f64>,
}

/// For each axis, which of its items each product takes.
struct Products(Vec<Vec<usize>>);

impl Space {
    /// With about `count` functions along each axis.
    pub fn new(observations: &Observations, count: usize) -> Self {
        let axis = |(axis, &period): (usize, &f64)| {
            // On evenly spaced places, a wave of fewer than two to its length is the same as a longer one.
            let cells = observations
                .even_spacing(axis)
                .filter(|_| period > 0.0)
                .map(|spacing| (period / spacing).round() as usize);
            let count = cells.map_or(count, |cells| count.min(cells.saturating_sub(1)));
            Axis::new(observations.extent(axis), period, count)
        };
        let axes = Vec::from_iter(observations.periods.iter().enumerate().map(axis));

        let (modes, fineness) =
            Products::in_ball(axes.iter().map(|axis| axis.fineness.clone()).collect());
        let (points, _) = Products::in_ball(
            axes.iter()
                .map(|axis| vec![0.0; axis.points.len()])
                .collect(),
        );
        let (tests, fineness_of_tests) = Products::in_ball(
            axes.iter()
                .map(|axis| axis.fineness_of_tests.clone())
                .collect(),
        );

        let of_axis = |index: usize| {
            let rows = axes[index].tests.select(Along(0), &tests.0[index]);
            rows.select(Along(1), &points.0[index])
        };
        Self {
            tests: product_over(axes.len(), of_axis),
            axes,
            modes,
            points,
            fineness,
            fineness_of_tests,
        }
    }

    pub fn dims(&self) -> usize {
        self.axes.len()
    }

    pub fn modes(&self) -> usize {
        self.fineness.len()
    }

    /// `[places, modes]`
    pub fn at(&self, places: &Nodes) -> Array2<f64> {
        product_over(self.axes.len(), |axis| {
            let along = Vec::from_iter(places.iter().map(|place| place[axis]));
            self.axes[axis]
                .functions(&along, 0)
                .select(Along(1), &self.modes.0[axis])
        })
    }

    /// `[points, modes]`: a derivative at the points of the quadrature.
    pub fn derivative(&self, orders: Orders) -> Array2<f64> {
        product_over(self.axes.len(), |axis| {
            let values = self.axes[axis].functions(&self.axes[axis].points, orders[axis]);
            values
                .select(Along(0), &self.points.0[axis])
                .select(Along(1), &self.modes.0[axis])
        })
    }

    pub fn points(&self) -> Nodes {
        let along = Vec::from_iter((0..self.dims()).map(|axis| self.coordinates(axis)));
        let of_point = |point: usize| along.iter().map(move |own| own[point]);
        Nodes::new(
            self.dims(),
            (0..along[0].len()).flat_map(of_point).collect(),
        )
    }

    /// Of each of those points.
    pub fn coordinates(&self, axis: usize) -> Array1<f64> {
        self.points.0[axis]
            .iter()
            .map(|&point| self.axes[axis].points[point])
            .collect()
    }
}

impl Products {
    /// Those whose items' `sizes`, as a vector, are no longer than 1. It also returns those lengths.
    fn in_ball(sizes: Vec<Vec<f64>>) -> (Self, Array1<f64>) {
        let mut products = vec![Vec::new(); sizes.len()];
        let mut lengths = Vec::new();
        for items in ndarray::indices(Vec::from_iter(sizes.iter().map(Vec::len))) {
            let squares = sizes
                .iter()
                .zip(items.slice())
                .map(|(own, &item)| own[item].powi(2));
            let length = squares.sum::<f64>().sqrt();
            if length <= 1.0 + 1e-9 {
                lengths.push(length);
                for (of_axis, &item) in products.iter_mut().zip(items.slice()) {
                    of_axis.push(item);
                }
            }
        }
        (Self(products), lengths.into())
    }
}

fn product_over(axes: usize, of_axis: impl Fn(usize) -> Array2<f64>) -> Array2<f64> {
    let product = (1..axes).fold(of_axis(0), |product, axis| product * of_axis(axis));
    product.as_standard_layout().into_owned()
}
