//! Gather: node values to stencil values. Its backward pass gathers through the transposed table.

use super::{Device, cpu, device::Kernels, gpu, plain, record};
use crate::geometry::Table;
use burn::tensor::Tensor;
use std::sync::{Arc, OnceLock};

/// A table on a device. Clones share it; each form of it is made when first needed.
#[derive(Clone)]
pub struct Stencil(Arc<Forms>);

struct Forms {
    device: Device,
    table: Table,
    outside: f32,
    transposed: OnceLock<Stencil>,
    #[cfg(feature = "gpu")]
    blocks: OnceLock<Vec<gpu::TableBlock>>,
    columns: OnceLock<plain::Columns>,
}

impl Stencil {
    /// An empty row of `table` reads `outside` in every channel.
    pub fn new(device: &Device, table: Table, outside: f32) -> Self {
        let (transposed, columns) = Default::default();
        Self(Arc::new(Forms {
            device: device.clone(),
            table,
            outside,
            transposed,
            #[cfg(feature = "gpu")]
            blocks: OnceLock::new(),
            columns,
        }))
    }

    pub fn device(&self) -> &Device {
        &self.0.device
    }

    pub fn table(&self) -> &Table {
        &self.0.table
    }

    pub fn outside(&self) -> f32 {
        self.0.outside
    }

    /// `[batch, sources, channels]` to `[batch, nodes, points * channels]`, point-major. Differentiable.
    pub fn gather(&self, field: Tensor<3>) -> Tensor<3> {
        let [batch, sources, channels] = field.dims();
        assert_eq!(sources, self.table().sources());
        let shape = [
            batch,
            self.table().nodes(),
            self.table().points() * channels,
        ];
        let output = match self.device().kernels {
            Kernels::Plain => {
                return plain::gather(
                    self.0.columns.get_or_init(|| plain::Columns::new(self)),
                    field,
                )
                .reshape(shape);
            }
            Kernels::Cpu => cpu::gather(self, field.clone().without_autodiff(), shape),
            Kernels::Gpu(limits) => {
                gpu::gather(self, limits, field.clone().without_autodiff(), shape)
            }
        };
        if !field.is_autodiff() {
            return output;
        }
        let stencil = self.clone();
        record((field.clone(), field), output, move |gradient| {
            (Some(stencil.scatter(gradient)), None)
        })
    }

    /// The adjoint of [`Self::gather`].
    pub(super) fn scatter(&self, gradient: Tensor<3>) -> Tensor<3> {
        let [batch, _, width] = gradient.dims();
        let transposed = self
            .0
            .transposed
            .get_or_init(|| Self::new(self.device(), self.table().transposed(), 0.0));
        transposed.gather(gradient.reshape([
            batch,
            self.table().rows(),
            width / self.table().points(),
        ]))
    }

    #[cfg(feature = "gpu")]
    pub(super) fn blocks(&self, limits: gpu::Limits) -> &[gpu::TableBlock] {
        self.0
            .blocks
            .get_or_init(|| gpu::TableBlock::upload(self.device(), self.table(), limits))
    }
}
