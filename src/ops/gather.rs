//! Gather: node values to stencil values. Its backward pass gathers through the transposed table.

use super::{cpu, device::Kernels, field::Field, stencil::Stencil};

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
    pub(super) fn scatter(&self, of_output: Field) -> Field {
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
