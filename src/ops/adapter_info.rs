//! What a device is, as reports and run folders state it.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AdapterInfo {
    /// The value of `--device` that selects it.
    pub device: String,
    pub name: String,
    pub backend: String,
    pub driver: String,
    /// A GPU that is emulated on the CPU.
    pub software: bool,
}

impl AdapterInfo {
    pub fn of_cpu() -> Self {
        let threads = rayon::current_num_threads();
        Self {
            device: "cpu".into(),
            name: format!("{} CPU, {threads} threads", std::env::consts::ARCH),
            backend: "flex".into(),
            driver: format!("SIMD level {}", super::cpu::simd_level()),
            software: false,
        }
    }

    pub fn is_cpu(&self) -> bool {
        self.device == "cpu"
    }

    pub fn is_hardware_gpu(&self) -> bool {
        !self.is_cpu() && !self.software
    }

    /// `cpu` or `gpu`.
    pub fn kind(&self) -> &'static str {
        if self.is_cpu() { "cpu" } else { "gpu" }
    }
}
