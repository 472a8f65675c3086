//! Finding wgpu adapters.

use super::quiet::quietly;
use crate::{Error, Result, ops::adapter_info::AdapterInfo};
use std::sync::LazyLock;
use wgpu::DeviceType;

pub struct Found {
    pub instance: wgpu::Instance,
    /// The best first.
    adapters: Vec<wgpu::Adapter>,
}

pub static FOUND: LazyLock<Found> = LazyLock::new(|| quietly(search));

fn search() -> Found {
    // OpenGL lists the same GPUs again, so it is used only when WGPU_BACKEND asks for it.
    let backends = wgpu::Backends::from_env().unwrap_or(wgpu::Backends::PRIMARY);
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor {
        backends,
        flags: wgpu::InstanceFlags::empty().with_env(),
        backend_options: wgpu::BackendOptions::from_env_or_default(),
        ..wgpu::InstanceDescriptor::new_without_display_handle()
    });

    let mut adapters = pollster::block_on(instance.enumerate_adapters(backends));
    adapters.sort_by_key(|adapter| match adapter.get_info().device_type {
        DeviceType::DiscreteGpu => 0,
        DeviceType::IntegratedGpu => 1,
        DeviceType::VirtualGpu | DeviceType::Other => 2,
        DeviceType::Cpu => 3,
    });
    Found { instance, adapters }
}

pub fn adapters() -> Vec<AdapterInfo> {
    let describe = |(index, adapter): (usize, &wgpu::Adapter)| {
        let info = adapter.get_info();
        let driver = format!("{} {}", info.driver, info.driver_info);
        AdapterInfo {
            device: format!("gpu:{index}"),
            name: info.name,
            backend: info.backend.to_string(),
            driver: driver.trim().to_string(),
            software: info.device_type == DeviceType::Cpu,
        }
    };
    FOUND.adapters.iter().enumerate().map(describe).collect()
}

pub fn adapter(index: usize) -> Result<&'static wgpu::Adapter> {
    let adapters = &FOUND.adapters;
    adapters.get(index).ok_or_else(|| match adapters.len() {
        0 => Error::input(
            "no GPU adapter was found",
            "use --device cpu, or install a Vulkan, Metal or DX12 driver \
             (on Debian, mesa-vulkan-drivers)",
        ),
        count => Error::input(
            format!("there is no gpu:{index}; the last is gpu:{}", count - 1),
            "`fieldcast devices` lists them",
        ),
    })
}
