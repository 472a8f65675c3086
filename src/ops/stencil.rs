//! A table on a device.

use super::{
    columns::Columns,
    device::Device,
    gpu::{GpuTable, Recorder},
};
use crate::geometry::Table;
use std::sync::{Arc, OnceLock};

/// Clones share it. Each form of the table is made when it is first needed.
#[derive(Clone)]
pub struct Stencil(Arc<Forms>);

struct Forms {
    device: Device,
    table: Table,
    outside: f32,
    transposed: OnceLock<Stencil>,
    on_gpu: OnceLock<Arc<GpuTable>>,
    columns: OnceLock<Columns>,
}

impl Stencil {
    /// An empty row of `table` reads `outside` in every channel.
    pub fn new(device: &Device, table: Table, outside: f32) -> Self {
        Self(Arc::new(Forms {
            device: device.clone(),
            table,
            outside,
            transposed: OnceLock::new(),
            on_gpu: OnceLock::new(),
            columns: OnceLock::new(),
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

    pub(super) fn transposed(&self) -> &Self {
        let transpose = || Self::new(self.device(), self.table().transposed(), 0.0);
        self.0.transposed.get_or_init(transpose)
    }

    pub(super) fn on_gpu(&self, recorder: &Recorder) -> &Arc<GpuTable> {
        let upload = || Arc::new(GpuTable::upload(recorder, self.table(), self.outside()));
        self.0.on_gpu.get_or_init(upload)
    }

    pub(super) fn columns(&self) -> &Columns {
        let upload = || Columns::new(self.device(), self.table(), self.outside());
        self.0.columns.get_or_init(upload)
    }
}
