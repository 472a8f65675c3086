//! Choosing a device, and moving numbers to and from it.

use super::gpu::{self, Limits};
use crate::{Error, Result};
use burn::tensor::{Tensor, TensorData, Transaction};
use serde::{Deserialize, Serialize};
use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

/// Which implementation of the operations runs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kernels {
    Cpu,
    Gpu(Limits),
    Plain,
}

/// What a device is, as reports and run folders state it.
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
    pub fn is_cpu(&self) -> bool {
        self.device == "cpu"
    }

    pub fn is_hardware_gpu(&self) -> bool {
        !self.is_cpu() && !self.software
    }
}

/// Where the arithmetic runs: the CPU, or a GPU through wgpu.
#[derive(Clone)]
pub struct Device {
    pub(super) burn: burn::tensor::Device,
    pub(super) kernels: Kernels,
    info: Arc<AdapterInfo>,
    read_backs: Arc<AtomicUsize>,
}

impl Device {
    /// The CPU, with SIMD and all its threads.
    pub fn cpu() -> Self {
        let driver = format!("{:?}", pulp::Arch::new());
        let simd = driver
            .split(|c: char| !c.is_alphanumeric())
            .next()
            .unwrap_or_default();
        let info = AdapterInfo {
            device: "cpu".into(),
            name: format!(
                "{} CPU, {} threads",
                std::env::consts::ARCH,
                rayon::current_num_threads()
            ),
            backend: "flex".into(),
            driver: format!("SIMD level {simd}"),
            software: false,
        };
        Self {
            burn: burn::tensor::Device::flex(),
            kernels: Kernels::Cpu,
            info: Arc::new(info),
            read_backs: Arc::default(),
        }
    }

    /// Opens `cpu`, `gpu`, `gpu:N` or `auto`. `gpu` accepts a software adapter; `auto` takes a hardware GPU or else the CPU.
    pub fn open(name: &str) -> Result<Self> {
        let index = match name {
            "cpu" => return Ok(Self::cpu()),
            "auto"
                if gpu::adapters()
                    .first()
                    .is_none_or(|adapter| adapter.software) =>
            {
                return Ok(Self::cpu());
            }
            "auto" | "gpu" => 0,
            _ => (name
                .strip_prefix("gpu:")
                .and_then(|index| index.parse().ok()))
            .ok_or_else(|| {
                Error::input(
                    format!("unknown device `{name}`"),
                    "use auto, cpu, gpu or gpu:N; `fieldcast devices` lists them",
                )
            })?,
        };
        let (burn, limits, info) = gpu::open(index)?;
        Ok(Self {
            burn,
            kernels: Kernels::Gpu(limits),
            info: Arc::new(info),
            read_backs: Arc::default(),
        })
    }

    /// `cpu` or `gpu`.
    pub fn kind(&self) -> &'static str {
        if self.info.device == "cpu" {
            "cpu"
        } else {
            "gpu"
        }
    }

    /// The CPU, then every wgpu adapter with the hardware ones first.
    pub(crate) fn list() -> Vec<AdapterInfo> {
        std::iter::once(Self::cpu().info().clone())
            .chain(gpu::adapters())
            .collect()
    }

    pub(crate) fn is_automatic(&self) -> bool {
        false
    }

    pub(crate) fn info(&self) -> &AdapterInfo {
        &self.info
    }

    /// The same device, with the plain Burn twins in place of the custom kernels.
    pub(crate) fn plain(&self) -> Self {
        Self {
            kernels: Kernels::Plain,
            ..self.clone()
        }
    }

    pub(crate) fn is_plain(&self) -> bool {
        self.kernels == Kernels::Plain
    }

    /// The most values that one tensor may hold.
    pub(crate) fn max_values(&self) -> usize {
        match self.kernels {
            Kernels::Gpu(limits) => limits.max_values(),
            _ => usize::MAX,
        }
    }

    pub(crate) fn tensor<const D: usize>(&self, values: Vec<f32>, shape: [usize; D]) -> Tensor<D> {
        Tensor::from_data(TensorData::new(values, shape), &self.burn)
    }

    /// A tensor whose gradient is wanted.
    pub(crate) fn leaf<const D: usize>(&self, values: Vec<f32>, shape: [usize; D]) -> Tensor<D> {
        self.tensor(values, shape).autodiff().require_grad()
    }

    /// Reads several tensors in one round trip.
    pub(crate) fn read_all(&self, tensors: Vec<Tensor<1>>) -> Result<Vec<Vec<f32>>> {
        self.read_backs.fetch_add(1, Ordering::Relaxed);
        let transaction = tensors
            .into_iter()
            .fold(Transaction::default(), |all, tensor| {
                all.register(tensor.without_autodiff())
            });
        let read = transaction
            .try_execute()
            .map_err(|error| self.lost(&error))?;
        read.into_iter()
            .map(|data| data.try_into_vec().map_err(|error| self.lost(&error)))
            .collect()
    }

    pub(crate) fn read<const D: usize>(&self, tensor: Tensor<D>) -> Result<Vec<f32>> {
        Ok(self
            .read_all(vec![tensor.without_autodiff().reshape([-1])])?
            .remove(0))
    }

    /// Waits until the work that was handed to the device is done.
    pub(crate) fn wait(&self) -> Result<()> {
        self.burn.sync().map_err(|error| self.lost(&error))
    }

    pub(crate) fn read_backs(&self) -> usize {
        self.read_backs.load(Ordering::Relaxed)
    }

    /// Runs a stretch of work on this device.
    pub(crate) fn run<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        if self.kind() == "cpu" {
            // From inside the pool, a parallel loop starts without waking and parking the caller.
            return rayon::scope(|_| work());
        }
        // Burn reports a lost or exhausted GPU by panicking.
        let caught = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
        caught.unwrap_or_else(|payload| Err(self.lost(&crate::error::panic_text(&*payload))))
    }

    /// Maps independent pieces of work, each of which may run a backward pass, in order.
    pub(crate) fn map<T: Clone + Sync, U: Send>(
        &self,
        pieces: Vec<T>,
        work: impl Fn(T) -> U + Sync,
    ) -> Vec<U> {
        if self.kind() == "gpu" {
            return pieces.into_iter().map(work).collect();
        }
        // Each thread gets a pool of its own. In a shared one, a thread that waits inside a backward pass
        // could take up another piece, and block on the lock that it holds itself.
        let alone = |pieces: &[T]| {
            let run = || pieces.iter().cloned().map(&work).collect::<Vec<U>>();
            rayon::ThreadPoolBuilder::new()
                .num_threads(1)
                .build()
                .map_or_else(|_| run(), |pool| pool.install(run))
        };
        let share = pieces.len().div_ceil(rayon::current_num_threads()).max(1);
        std::thread::scope(|scope| {
            let threads: Vec<_> = pieces
                .chunks(share)
                .map(|pieces| scope.spawn(|| alone(pieces)))
                .collect();
            threads
                .into_iter()
                .flat_map(|thread| {
                    thread
                        .join()
                        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                })
                .collect()
        })
    }

    fn lost(&self, error: &dyn std::fmt::Display) -> Error {
        let summary = error
            .to_string()
            .lines()
            .filter(|line| !line.trim().is_empty())
            .take(3)
            .collect::<Vec<_>>()
            .join(" ");
        Error::failure(
            format!("{self} was lost or ran out of memory: {summary}"),
            "close other programs that use the GPU, or use --device cpu; a training run goes on with --resume",
        )
    }
}

impl std::fmt::Display for Device {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let software = if self.info.software { ", software" } else { "" };
        write!(f, "{} ({}{software})", self.info.device, self.info.name)
    }
}
