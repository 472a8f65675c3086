//! Finding and opening wgpu adapters.

use crate::{Error, Result, ops::AdapterInfo};
use burn::tensor::{Device, wgpu::WgpuSetup};
use std::{
    collections::{BTreeMap, btree_map::Entry},
    sync::{Mutex, OnceLock},
};
use wgpu::DeviceType;

/// What one dispatch may use. Never more than WebGPU's baseline, so that all adapters cut work alike.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    pub binding_bytes: usize,
    /// In one dimension.
    pub workgroups: usize,
}

impl Limits {
    pub fn max_values(self) -> usize {
        self.binding_bytes / size_of::<f32>()
    }
}

/// An instance and its adapters, best first.
fn found() -> &'static (wgpu::Instance, Vec<wgpu::Adapter>) {
    static FOUND: OnceLock<(wgpu::Instance, Vec<wgpu::Adapter>)> = OnceLock::new();
    FOUND.get_or_init(|| {
        // OpenGL lists the same GPUs again, so it is used only when WGPU_BACKEND asks for it.
        let backends = wgpu::Backends::from_env().unwrap_or(wgpu::Backends::PRIMARY);
        let flags = wgpu::InstanceFlags::empty().with_env();
        let instance = wgpu::Instance::new(wgpu::InstanceDescriptor {
            backends,
            flags,
            ..wgpu::InstanceDescriptor::new_without_display_handle()
        });
        let mut adapters = pollster::block_on(instance.enumerate_adapters(backends));
        adapters.sort_by_key(|adapter| match adapter.get_info().device_type {
            DeviceType::DiscreteGpu => 0,
            DeviceType::IntegratedGpu => 1,
            DeviceType::VirtualGpu | DeviceType::Other => 2,
            DeviceType::Cpu => 3,
        });
        (instance, adapters)
    })
}

pub fn adapters() -> Vec<AdapterInfo> {
    let describe = |(index, adapter): (usize, &wgpu::Adapter)| {
        let info = adapter.get_info();
        AdapterInfo {
            device: format!("gpu:{index}"),
            name: info.name,
            backend: info.backend.to_string(),
            driver: format!("{} {}", info.driver, info.driver_info)
                .trim()
                .to_string(),
            software: info.device_type == DeviceType::Cpu,
        }
    };
    found().1.iter().enumerate().map(describe).collect()
}

/// Opens an adapter, once per process.
pub fn open(index: usize) -> Result<(Device, Limits, AdapterInfo)> {
    static OPENED: Mutex<BTreeMap<usize, Device>> = Mutex::new(BTreeMap::new());
    let (instance, found) = found();
    let adapter = found.get(index).ok_or_else(|| match found.len() {
        0 => Error::input(
            "no GPU adapter was found",
            "use --device cpu, or install a Vulkan, Metal or DX12 driver (on Debian, mesa-vulkan-drivers)",
        ),
        count => {
            Error::input(format!("there is no gpu:{index}; the last is gpu:{}", count - 1), "`fieldcast devices` lists them")
        }
    })?;
    let (baseline, offered) = (wgpu::Limits::default(), adapter.limits());
    let limits = Limits {
        binding_bytes: baseline
            .max_storage_buffer_binding_size
            .min(offered.max_storage_buffer_binding_size) as usize,
        workgroups: baseline
            .max_compute_workgroups_per_dimension
            .min(offered.max_compute_workgroups_per_dimension) as usize,
    };
    let mut opened = OPENED
        .lock()
        .unwrap_or_else(|poisoned| poisoned.into_inner());
    if let Entry::Vacant(slot) = opened.entry(index) {
        // Tests hold the kernels to the baseline: wgpu refuses anything past the limits that it was asked for.
        let required_limits = if cfg!(test) { baseline } else { offered };
        slot.insert(connect(instance, adapter, required_limits)?);
    }
    Ok((
        opened[&index].clone(),
        limits,
        adapters().swap_remove(index),
    ))
}

fn connect(
    instance: &wgpu::Instance,
    adapter: &wgpu::Adapter,
    required_limits: wgpu::Limits,
) -> Result<Device> {
    let refused = |error: &dyn std::fmt::Display| {
        Error::failure(
            format!(
                "the GPU {} cannot be opened: {error}",
                adapter.get_info().name
            ),
            "update its driver, or use --device cpu",
        )
    };
    // Burn picks its own kernels by the adapter's features, so the device needs them too.
    let required_features = adapter.features()
        - wgpu::Features::MAPPABLE_PRIMARY_BUFFERS
        - wgpu::Features::all_experimental_mask();
    let descriptor = wgpu::DeviceDescriptor {
        required_features,
        required_limits,
        memory_hints: wgpu::MemoryHints::MemoryUsage,
        ..Default::default()
    };
    let (device, queue) =
        pollster::block_on(adapter.request_device(&descriptor)).map_err(|error| refused(&error))?;
    let setup = WgpuSetup {
        instance: instance.clone(),
        adapter: adapter.clone(),
        device,
        queue,
        backend: adapter.get_info().backend,
    };
    Device::wgpu_options()
        .setup(setup)
        .init()
        .map_err(|error| refused(&error))
}
