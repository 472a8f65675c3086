//! The wgpu buffers behind the pool's names, and their bind groups.

use super::connection::Pipeline;
use crate::ops::gpu::{
    pool::Buffer,
    recording::{ARGUMENT_WORDS, Dispatch},
};
use std::collections::HashMap;
use wgpu::BufferUsages;

const WINDOW_BYTES: u64 = (size_of::<u32>() * ARGUMENT_WORDS) as u64;
/// Work that never repeats would otherwise collect bind groups without end.
const MAX_BIND_GROUPS: usize = 1 << 14;

pub struct Resources {
    device: wgpu::Device,
    pub arguments: wgpu::Buffer,
    buffers: HashMap<Buffer, wgpu::Buffer>,
    /// By the number of read-only buffers, and the buffers. That number settles the layout.
    bind_groups: HashMap<(usize, Vec<Buffer>), wgpu::BindGroup>,
    read_back: Option<wgpu::Buffer>,
}

impl Resources {
    pub fn new(device: &wgpu::Device) -> Self {
        let usage = BufferUsages::STORAGE | BufferUsages::COPY_DST;
        Self {
            device: device.clone(),
            arguments: create_buffer(device, 2 * WINDOW_BYTES, usage),
            buffers: HashMap::new(),
            bind_groups: HashMap::new(),
            read_back: None,
        }
    }

    pub fn buffer(&mut self, buffer: Buffer) -> &wgpu::Buffer {
        let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
        let create = || create_buffer(&self.device, buffer.bytes as u64, usage);
        self.buffers.entry(buffer).or_insert_with(create)
    }

    /// A buffer of at least so many `bytes` that the host can map.
    pub fn read_back(&mut self, bytes: u64) -> wgpu::Buffer {
        let usage = BufferUsages::MAP_READ | BufferUsages::COPY_DST;
        self.read_back.take_if(|buffer| buffer.size() < bytes);
        let create = || create_buffer(&self.device, bytes.next_power_of_two(), usage);
        self.read_back.get_or_insert_with(create).clone()
    }

    pub fn bind_group(&mut self, pipeline: &Pipeline, dispatch: &Dispatch) -> wgpu::BindGroup {
        let buffers = [&dispatch.reads[..], &dispatch.writes].concat();
        let key = (dispatch.reads.len(), buffers);
        if let Some(group) = self.bind_groups.get(&key) {
            return group.clone();
        }

        let group = self.create_bind_group(pipeline, &key.1);
        if self.bind_groups.len() >= MAX_BIND_GROUPS {
            self.bind_groups.clear();
        }
        self.bind_groups.insert(key, group.clone());
        group
    }

    pub fn retire(&mut self, retired: &[Buffer]) {
        if retired.is_empty() {
            return;
        }
        let is_kept = |buffer: &Buffer| !retired.contains(buffer);
        self.buffers.retain(|buffer, _| is_kept(buffer));
        self.bind_groups
            .retain(|(_, buffers), _| buffers.iter().all(is_kept));
    }

    fn create_bind_group(&mut self, pipeline: &Pipeline, buffers: &[Buffer]) -> wgpu::BindGroup {
        let buffers = buffers.iter().map(|&buffer| self.buffer(buffer).clone());
        let buffers: Vec<wgpu::Buffer> = buffers.collect();
        let window = wgpu::BindingResource::Buffer(wgpu::BufferBinding {
            buffer: &self.arguments,
            offset: 0,
            size: wgpu::BufferSize::new(WINDOW_BYTES),
        });

        let resources = std::iter::once(window);
        let resources = resources.chain(buffers.iter().map(wgpu::Buffer::as_entire_binding));
        let entry = |(binding, resource)| wgpu::BindGroupEntry { binding, resource };
        let entries: Vec<_> = (0..).zip(resources).map(entry).collect();
        self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &pipeline.layout,
            entries: &entries,
        })
    }
}

pub fn create_buffer(device: &wgpu::Device, size: u64, usage: BufferUsages) -> wgpu::Buffer {
    device.create_buffer(&wgpu::BufferDescriptor {
        label: None,
        size,
        usage,
        mapped_at_creation: false,
    })
}
