//! The device's own clock around each dispatch, for `bench`.

use super::{connection::Connection, resources::create_buffer};
use wgpu::BufferUsages;

pub struct Timestamps {
    /// Two for each dispatch.
    queries: wgpu::QuerySet,
    count: u32,
    resolved: wgpu::Buffer,
    seconds_per_tick: f64,
}

impl Timestamps {
    /// `None` if the adapter has no timestamp queries, or if there is nothing to time.
    pub fn new(connection: &Connection, dispatches: usize) -> Option<Self> {
        let device = &connection.device;
        if dispatches == 0 || !device.features().contains(wgpu::Features::TIMESTAMP_QUERY) {
            return None;
        }

        let count = 2 * dispatches as u32;
        let bytes = u64::from(count * wgpu::QUERY_SIZE);
        let usage = BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC;
        Some(Self {
            queries: device.create_query_set(&wgpu::QuerySetDescriptor {
                label: None,
                ty: wgpu::QueryType::Timestamp,
                count,
            }),
            count,
            resolved: create_buffer(device, bytes, usage),
            seconds_per_tick: 1e-9 * f64::from(connection.queue.get_timestamp_period()),
        })
    }

    pub fn around(&self, dispatch: usize) -> wgpu::ComputePassTimestampWrites<'_> {
        wgpu::ComputePassTimestampWrites {
            query_set: &self.queries,
            beginning_of_pass_write_index: Some(2 * dispatch as u32),
            end_of_pass_write_index: Some(2 * dispatch as u32 + 1),
        }
    }

    /// Returns the buffer that will hold the ticks.
    pub fn resolve(&self, encoder: &mut wgpu::CommandEncoder) -> &wgpu::Buffer {
        encoder.resolve_query_set(&self.queries, 0..self.count, &self.resolved, 0);
        &self.resolved
    }

    /// Each dispatch's time, from the contents of that buffer.
    pub fn seconds(&self, bytes: &[u8]) -> Vec<f64> {
        let pairs = bytes.chunks_exact(size_of::<[u64; 2]>());
        let pairs = pairs.map(bytemuck::pod_read_unaligned::<[u64; 2]>);
        let ticks = pairs.map(|[start, end]| end.saturating_sub(start));
        ticks
            .map(|ticks| self.seconds_per_tick * ticks as f64)
            .collect()
    }
}
