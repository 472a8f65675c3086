//! Choosing a device, running work on it, and moving Burn's tensors to and from it.

use super::{
    activity::{Activity, Detail},
    adapter_info::AdapterInfo,
    gpu::{self, Recorder},
};
use crate::{Error, Result};
use burn::tensor::{Tensor, TensorData, Transaction};
use std::{
    fmt::Display,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

/// Which implementation of the operations runs.
#[derive(Clone, Copy)]
pub(super) enum Kernels<'a> {
    Cpu,
    Gpu(&'a Recorder),
    Plain,
}

/// Where the arithmetic runs: the CPU, or a GPU through wgpu.
#[derive(Clone)]
pub struct Device {
    pub(super) gpu: Option<Recorder>,
    is_plain: bool,
    pub(super) may_keep_activations: bool,
    /// Whether it was opened as `auto`.
    is_automatic: bool,
    /// Why `auto` took the CPU.
    why_not_gpu: Option<Arc<str>>,
    info: Arc<AdapterInfo>,
    read_backs: Arc<AtomicUsize>,
}

/// Opening.
impl Device {
    /// The CPU, with SIMD and all its threads.
    pub fn cpu() -> Self {
        Self::new(None, AdapterInfo::of_cpu())
    }

    /// Opens `cpu`, `gpu`, `gpu:N` or `auto`. `gpu` accepts a software adapter.
    ///
    /// `auto` is a hardware GPU if one opens, and else the CPU. Training times that GPU against
    /// the CPU, and takes the faster.
    pub fn open(name: &str) -> Result<Self> {
        let index = name.strip_prefix("gpu:").map(str::parse);
        match (name, index) {
            ("cpu", _) => Ok(Self::cpu()),
            ("gpu", _) => Self::gpu(0),
            ("auto", _) => Ok(Self::automatic(&gpu::adapters(), || Self::gpu(0))),
            (_, Some(Ok(index))) => Self::gpu(index),
            _ => Err(Error::input(
                format!("unknown device `{name}`"),
                "use auto, cpu, gpu or gpu:N; `fieldcast devices` lists them",
            )),
        }
    }

    fn new(gpu: Option<Recorder>, info: AdapterInfo) -> Self {
        Self {
            gpu,
            is_plain: false,
            may_keep_activations: true,
            is_automatic: false,
            why_not_gpu: None,
            info: Arc::new(info),
            read_backs: Arc::default(),
        }
    }

    fn gpu(index: usize) -> Result<Self> {
        let (recorder, info) = Recorder::open(index)?;
        Ok(Self::new(Some(recorder), info))
    }

    /// `adapters` has the best first.
    fn automatic(adapters: &[AdapterInfo], open_best: impl FnOnce() -> Result<Self>) -> Self {
        let opened = match adapters.first() {
            Some(best) if !best.software => open_best().map_err(|error| error.cause().into()),
            _ => Err("no hardware GPU was found".into()),
        };
        let device = opened.unwrap_or_else(|reason: Arc<str>| Self {
            why_not_gpu: Some(reason),
            ..Self::cpu()
        });
        Self {
            is_automatic: true,
            ..device
        }
    }

    /// The CPU, then every wgpu adapter with the hardware ones first.
    pub(crate) fn list() -> Vec<AdapterInfo> {
        [vec![AdapterInfo::of_cpu()], gpu::adapters()].concat()
    }

    /// The same device, with the plain Burn twins in place of the custom kernels.
    pub(crate) fn plain(&self) -> Self {
        Self {
            is_plain: true,
            ..self.clone()
        }
    }

    /// The same device, whose backward passes recompute the activations as large ones do.
    pub(crate) fn recomputing(&self) -> Self {
        Self {
            may_keep_activations: false,
            ..self.clone()
        }
    }
}

/// What it is.
impl Device {
    /// `cpu` or `gpu`.
    pub fn kind(&self) -> &'static str {
        self.info.kind()
    }

    pub(crate) fn info(&self) -> &AdapterInfo {
        &self.info
    }

    pub(crate) fn is_automatic(&self) -> bool {
        self.is_automatic
    }

    pub(crate) fn why_not_gpu(&self) -> Option<&str> {
        self.why_not_gpu.as_deref()
    }

    pub(crate) fn is_plain(&self) -> bool {
        self.is_plain
    }

    /// Whether a few wide launches are faster than many narrow ones. On the CPU, work that is cut
    /// small stays in the cache.
    pub(crate) fn prefers_wide_work(&self) -> bool {
        matches!(self.kernels(), Kernels::Gpu(_))
    }

    /// The most values that one field may hold.
    pub(crate) fn max_values(&self) -> usize {
        match self.kernels() {
            Kernels::Gpu(recorder) => recorder.limits.max_values(),
            Kernels::Cpu | Kernels::Plain => usize::MAX,
        }
    }

    pub(super) fn kernels(&self) -> Kernels<'_> {
        match &self.gpu {
            _ if self.is_plain => Kernels::Plain,
            Some(recorder) => Kernels::Gpu(recorder),
            None => Kernels::Cpu,
        }
    }

    pub(super) fn burn(&self) -> burn::tensor::Device {
        match &self.gpu {
            Some(recorder) => recorder.burn_device(),
            None => burn::tensor::Device::flex(),
        }
    }
}

/// Burn's tensors.
impl Device {
    pub(crate) fn tensor<const D: usize>(&self, values: Vec<f32>, shape: [usize; D]) -> Tensor<D> {
        Tensor::from_data(TensorData::new(values, shape), &self.burn())
    }

    /// A tensor whose gradient is wanted.
    pub(crate) fn leaf<const D: usize>(&self, values: Vec<f32>, shape: [usize; D]) -> Tensor<D> {
        self.tensor(values, shape).autodiff().require_grad()
    }

    /// Reads several tensors in one round trip.
    pub(crate) fn read_all(&self, tensors: Vec<Tensor<1>>) -> Result<Vec<Vec<f32>>> {
        self.count_read_back();
        if let Some(failure) = self.gpu.as_ref().and_then(Recorder::take_failure) {
            return Err(self.lost(failure));
        }

        let mut transaction = Transaction::default();
        for tensor in tensors {
            transaction = transaction.register(tensor.without_autodiff());
        }
        let on_host = transaction.try_execute();
        let on_host = on_host.map_err(|error| self.lost(error))?.into_iter();
        on_host
            .map(|data| data.try_into_vec().map_err(|error| self.lost(error)))
            .collect()
    }

    pub(crate) fn read<const D: usize>(&self, tensor: Tensor<D>) -> Result<Vec<f32>> {
        let flat = tensor.without_autodiff().reshape([-1]);
        Ok(self.read_all(vec![flat])?.remove(0))
    }

    pub(super) fn count_read_back(&self) {
        self.read_backs.fetch_add(1, Ordering::Relaxed);
    }
}

/// Running work.
impl Device {
    /// Runs a stretch of work on this device.
    pub(crate) fn run<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        if self.gpu.is_none() {
            // From inside the pool, a parallel loop starts without waking and parking the caller.
            return rayon::scope(|_| work());
        }
        // Burn reports a lost or exhausted GPU by panicking.
        let caught = catch_unwind(AssertUnwindSafe(work));
        caught.unwrap_or_else(|payload| Err(self.lost(crate::error::panic_text(&*payload))))
    }

    /// Maps independent pieces of work, each of which may run a backward pass, in order.
    pub(crate) fn map<T: Clone + Sync, U: Send>(
        &self,
        pieces: Vec<T>,
        work: impl Fn(T) -> U + Sync,
    ) -> Vec<U> {
        // The browser's build cannot start threads.
        if self.gpu.is_some() || cfg!(target_family = "wasm") {
            return pieces.into_iter().map(work).collect();
        }

        let per_thread = pieces.len().div_ceil(rayon::current_num_threads()).max(1);
        let map_share = |share: &[T]| -> Vec<U> { share.iter().cloned().map(&work).collect() };
        std::thread::scope(|scope| {
            let mut threads = Vec::new();
            for share in pieces.chunks(per_thread) {
                threads.push(scope.spawn(|| in_own_pool(|| map_share(share))));
            }

            let mut results = Vec::new();
            for thread in threads {
                results.extend(thread.join().unwrap_or_else(|panic| resume_unwind(panic)));
            }
            results
        })
    }

    /// Waits until the work that was handed to the device is done.
    pub(crate) fn wait(&self) -> Result<()> {
        let waited = self.gpu.as_ref().map_or(Ok(()), Recorder::wait);
        waited.map_err(|error| self.lost(error))
    }

    /// Notes what the device does during `work`. That should end with a read-back or a wait.
    pub(crate) fn watch<T>(&self, detail: Detail, work: impl FnOnce() -> T) -> (T, Activity) {
        let earlier_read_backs = self.read_backs.load(Ordering::Relaxed);
        let (result, mut activity) = match &self.gpu {
            Some(recorder) => recorder.watch(detail, work),
            None => (work(), Activity::default()),
        };
        activity.read_backs = self.read_backs.load(Ordering::Relaxed) - earlier_read_backs;
        (result, activity)
    }

    pub(super) fn lost(&self, error: impl Display) -> Error {
        let text = error.to_string();
        let lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
        let summary = lines.take(4).collect::<Vec<_>>().join(" ");
        if summary.starts_with(gpu::NOT_COMPILED) {
            return Error::device_loss(
                format!("{self} {summary}"),
                "update its driver, try another WGPU_BACKEND (vulkan, metal or dx12), \
                 or use --device cpu",
            );
        }
        Error::device_loss(
            format!("{self} was lost or ran out of memory: {summary}"),
            "close other programs that use the GPU, or use --device cpu; \
             a training run goes on with --resume",
        )
    }
}

/// In a shared pool, a thread that waits inside a backward pass could take up another piece of
/// work, and block on the lock that it holds itself.
fn in_own_pool<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    match rayon::ThreadPoolBuilder::new().num_threads(1).build() {
        Ok(pool) => pool.install(work),
        Err(_) => work(),
    }
}

impl Display for Device {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let software = if self.info.software { ", software" } else { "" };
        write!(f, "{} ({}{software})", self.info.device, self.info.name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn adapter(software: bool) -> AdapterInfo {
        AdapterInfo {
            device: "gpu:0".into(),
            software,
            ..AdapterInfo::of_cpu()
        }
    }

    #[test]
    fn auto_passes_over_a_software_adapter() {
        let device = Device::automatic(&[adapter(true)], || unreachable!());
        assert_eq!(device.kind(), "cpu");
        assert_eq!(device.why_not_gpu(), Some("no hardware GPU was found"));
    }

    #[test]
    fn auto_takes_the_cpu_and_says_why_if_the_gpu_will_not_open() {
        let refuse = || Err(Error::failure("the driver refused", ""));
        let device = Device::automatic(&[adapter(false)], refuse);
        assert_eq!(device.kind(), "cpu");
        assert_eq!(device.why_not_gpu(), Some("the driver refused"));
    }

    #[test]
    fn auto_leaves_a_hardware_gpu_open_to_a_race_with_the_cpu() {
        let open = || Ok(Device::new(None, adapter(false)));
        let device = Device::automatic(&[adapter(false)], open);
        assert!(device.is_automatic() && device.info().is_hardware_gpu());
    }
}
