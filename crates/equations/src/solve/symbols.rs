//! The values of a formula's symbols at the points of a grid.

use super::{Edge, Waves, grid::Grid};
use crate::formula::Symbol;
use ndarray::Array1;
use rustfft::num_complex::Complex64;
use std::collections::{BTreeMap, BTreeSet};

pub struct Symbols<'a> {
    grid: &'a Grid,
    /// Each with its channel, and the factors on that channel's waves.
    of_channels: Vec<(Symbol, usize, Array1<Complex64>)>,
    positions: BTreeMap<Symbol, Array1<f64>>,
}

impl<'a> Symbols<'a> {
    /// They read the waves for which `is_read` is 1.
    pub fn new(
        grid: &'a Grid,
        symbols: impl IntoIterator<Item = Symbol>,
        is_read: &Array1<f64>,
    ) -> Self {
        let mut of_channels = Vec::new();
        let mut positions = BTreeMap::new();
        for symbol in BTreeSet::from_iter(symbols) {
            if let Some((channel, factors)) = symbol.channel().zip(grid.factors(symbol)) {
                of_channels.push((symbol, channel, factors * is_read));
            } else if let Symbol::Position(axis) = symbol {
                positions.insert(symbol, position(grid, axis));
            }
        }
        Self {
            grid,
            of_channels,
            positions,
        }
    }

    pub fn values(&self, waves: &Waves) -> BTreeMap<Symbol, Array1<f64>> {
        let mut values = self.positions.clone();
        for (symbol, channel, factors) in &self.of_channels {
            values.insert(*symbol, self.grid.field(factors * &waves.row(*channel)));
        }
        values
    }
}

/// Mirrored outside the domain, so that it has no jump.
fn position(grid: &Grid, axis: usize) -> Array1<f64> {
    let mut coordinates =
        Array1::from_shape_fn(grid.len, |point| grid.axes[axis].coordinate_of(point));
    Edge::Insulated.mirror(grid, &mut coordinates, &Array1::default(0));
    coordinates
}
