//! Chain: several gathers in a row, which make one linear map that can reach across the domain.

use super::{device::Device, field::Field, stencil::Stencil};
use crate::geometry::Table;

/// Each table reads the rows of the one before. Clones share them.
#[derive(Clone)]
pub struct Chain(Vec<Stencil>);

impl Chain {
    /// An empty row gives 0. Only the last table may have several points a node.
    pub fn new(device: &Device, tables: Vec<Table>) -> Self {
        let on_device = |table| Stencil::new(device, table, 0.0);
        Self(tables.into_iter().map(on_device).collect())
    }

    /// Its result has `count` more points at each node, which are 0.
    pub fn with_empty_points(&self, count: usize) -> Self {
        let mut stencils = self.0.clone();
        if let Some(last) = stencils.last_mut() {
            *last = Stencil::new(last.device(), last.table().with_empty_points(count), 0.0);
        }
        Self(stencils)
    }

    pub fn tables(&self) -> impl DoubleEndedIterator<Item = &Table> {
        self.0.iter().map(Stencil::table)
    }

    /// `[batch, sources, channels]` to `[batch, nodes, points * channels]`. Differentiable.
    pub fn apply(&self, mut field: Field) -> Field {
        for stencil in &self.0 {
            field = stencil.gather(field);
        }
        field
    }

    /// Like [`Self::apply`], for `values [sources, channels]` on the host.
    pub fn apply_on_host(&self, mut values: Vec<f32>, channels: usize) -> Vec<f32> {
        for table in self.tables() {
            values = table.apply_or(0.0, &values, channels);
        }
        values
    }

    /// The adjoint of [`Self::apply`].
    pub(super) fn pull_back(&self, mut gradient: Field) -> Field {
        for stencil in self.0.iter().rev() {
            gradient = stencil.scatter(gradient);
        }
        gradient
    }
}
