//! Gather: node values to stencil values. Its backward pass gathers through the transposed table.

use super::{
    cpu,
    device::{Device, Kernels},
    field::Field,
    stencil::Stencil,
};
use crate::geometry::{Entry, Table};

/// A sum is taken in rounds of so many values, since a shader's loops must stay short.
const SUMMED_AT_ONCE: u32 = 256;

impl Device {
    /// The sum of all values of `field`, `[1, 1, 1]`.
    pub(crate) fn total(&self, field: Field) -> Field {
        let len: usize = field.dims().iter().product();
        if len == 1 {
            return field;
        }

        let mut table = Table::new(len, 1);
        for first in (0..len as u32).step_by(SUMMED_AT_ONCE as usize) {
            table.push((first..(first + SUMMED_AT_ONCE).min(len as u32)).map(Entry::copying));
        }
        self.total(Stencil::new(self, table, 0.0).gather(field.reshape([1, len, 1])))
    }
}

impl Stencil {
    /// `[batch, sources, channels]` to `[batch, nodes, points * channels]`. Differentiable.
    pub fn gather(&self, field: Field) -> Field {
        let table = self.table();
        let [batch, sources, channels] = field.dims();
        assert_eq!(sources, table.sources());
        let shape = [batch, table.nodes(), table.points() * channels];

        let output: Field = match self.device().kernels() {
            Kernels::Cpu => cpu::gather(self, field.detached().into_tensor(), shape).into(),
            Kernels::Gpu(gpu) => self.on_gpu(gpu).gather(&field.to_array(gpu)).into(),
            Kernels::Plain => {
                let by_row = self.columns().gather(field.into_tensor());
                return by_row.reshape(shape).into();
            }
        };

        let stencil = self.clone();
        Field::derived(output, [&field, &field], move |of_output| {
            [Some(stencil.scatter(of_output)), None]
        })
    }

    /// The adjoint of [`Self::gather`].
    pub fn scatter(&self, of_output: Field) -> Field {
        let points = self.table().points();
        if let Kernels::Gpu(gpu) = self.device().kernels() {
            let transposed = self.transposed().on_gpu(gpu);
            return transposed.scatter(&of_output.to_array(gpu), points).into();
        }

        let [batch, nodes, width] = of_output.dims();
        let by_row = [batch, nodes * points, width / points];
        let of_rows = of_output.into_tensor().reshape(by_row);
        self.transposed().gather(of_rows.into())
    }
}
