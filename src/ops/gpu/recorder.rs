//! Collects uploads and dispatches, and submits them when their results are needed.

use super::{
    driver::{self, Driver},
    limits::Limits,
    pool::{Lease, Pool},
    recording::{Arguments, Dispatch, Recording, Span},
    shader::THREADS,
    submit_size::SubmitSize,
};
use crate::{
    Result,
    ops::{
        activity::{Activity, Detail, KernelRun},
        adapter_info::AdapterInfo,
    },
};
use burn::tensor::Tensor;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// An open GPU. Clones share it.
#[derive(Clone)]
pub struct Recorder {
    pub limits: Limits,
    pub(super) pool: Pool,
    state: Arc<Mutex<State>>,
}

struct State {
    driver: Driver,
    recording: Recording,
    size: SubmitSize,
    /// Why a submit that nobody waited for failed. The next read-back reports it.
    failure: Option<String>,
    watch: Option<(Detail, Activity)>,
}

impl Recorder {
    pub fn open(index: usize) -> Result<(Self, AdapterInfo)> {
        let (driver, limits, info) = driver::open(index)?;
        let state = State {
            driver,
            recording: Recording::default(),
            size: SubmitSize::default(),
            failure: None,
            watch: None,
        };
        let recorder = Self {
            limits,
            pool: Pool::default(),
            state: Arc::new(Mutex::new(state)),
        };
        Ok((recorder, info))
    }

    pub(super) fn upload(&self, bytes: &[u8]) -> Lease {
        let mut state = self.state();
        let lease = self.pool.for_upload(bytes.len());
        let upload = (lease.buffer, bytes.to_vec());
        state.recording.uploads.push(upload);
        self.submit_if_full(&mut state);
        lease
    }

    pub(super) fn dispatch(&self, dispatch: Dispatch, arguments: Arguments) {
        let mut state = self.state();
        state.recording.push(dispatch, &arguments);
        self.submit_if_full(&mut state);
    }

    /// Runs all that is recorded, waits for it, and returns the values of `spans`.
    pub(super) fn read(&self, spans: &[Span]) -> std::result::Result<Vec<Vec<f32>>, String> {
        let mut state = self.state();
        let values = self.submit(&mut state, Some(spans));
        state.failure.take().map_or(Ok(values), Err)
    }

    /// Runs all that is recorded, and waits for it and for Burn's work.
    pub fn wait(&self) -> std::result::Result<(), String> {
        self.state().driver.flush_burn()?;
        self.read(&[]).map(drop)
    }

    /// Why a submit failed that nobody has waited for, if one did.
    pub fn take_failure(&self) -> Option<String> {
        self.state().failure.take()
    }

    /// Burn's handle on the same device. It starts at the first call.
    pub fn burn_device(&self) -> burn::tensor::Device {
        self.state().driver.burn_device()
    }

    /// Copies values to a new tensor, without leaving the device.
    pub(super) fn copy_to_burn(&self, span: Span) -> Tensor<1> {
        let mut state = self.state();
        self.submit(&mut state, None);
        let mut tensor = Tensor::empty([span.len], &state.driver.burn_device());
        let copied = state.driver.copy_to_burn(span, &mut tensor);
        state.note(copied);
        tensor
    }

    pub(super) fn copy_from_burn(&self, tensor: Tensor<1>) -> Lease {
        let mut state = self.state();
        let lease = self.pool.for_upload(size_of::<f32>() * tensor.dims()[0]);
        let copied = state.driver.copy_from_burn(tensor, lease.buffer);
        state.note(copied);
        lease
    }

    /// Notes what the device does during `work`. That should end with a read-back or a wait.
    pub fn watch<T>(&self, detail: Detail, work: impl FnOnce() -> T) -> (T, Activity) {
        self.state().watch = Some((detail, Activity::default()));
        let (result, burn_dispatches) = driver::count_burn_dispatches(work);

        let watched = self.state().watch.take();
        let activity = Activity {
            burn_dispatches,
            ..watched.map(|(_, activity)| activity).unwrap_or_default()
        };
        (result, activity)
    }

    /// Enough workgroups for an invocation per item, or as many as a dispatch may have.
    pub(super) fn workgroups_for(&self, items: usize) -> usize {
        items.div_ceil(THREADS).min(self.limits.workgroups)
    }

    fn submit_if_full(&self, state: &mut State) {
        if state.recording.is_full(state.size.most_work) {
            self.submit(state, None);
        }
    }

    /// Waits only if there are `spans` to read, even none.
    fn submit(&self, state: &mut State, spans: Option<&[Span]>) -> Vec<Vec<f32>> {
        let recording = std::mem::take(&mut state.recording);
        let detail = state.watch.as_ref().map(|&(detail, _)| detail);
        state.size.note_submit(recording.work);
        let outcome = state.driver.run(&recording, spans, detail);
        if spans.is_some() {
            state.size.note_end_of_wait();
        }
        let results = state.note(outcome).unwrap_or_default();
        state.driver.retire(&self.pool.close_submit());

        if let Some((_, activity)) = &mut state.watch {
            activity.submits += 1;
            activity.waited += results.waited;
            for (index, (dispatch, _)) in recording.dispatches.iter().enumerate() {
                let seconds = results.seconds.get(index).copied();
                activity.dispatches.push(describe(dispatch, seconds));
            }
        }
        results.values
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    /// Keeps the first failure for the next read-back.
    fn note<T>(&mut self, outcome: std::result::Result<T, String>) -> Option<T> {
        if let Err(cause) = &outcome {
            self.failure.get_or_insert_with(|| cause.clone());
        }
        outcome.ok()
    }
}

fn describe(dispatch: &Dispatch, seconds: Option<f64>) -> KernelRun {
    KernelRun {
        name: dispatch.shader.name(),
        threads: dispatch.shader.threads() * dispatch.workgroups[0] * dispatch.workgroups[1],
        flops: dispatch.cost.flops,
        bytes: size_of::<f32>() * dispatch.cost.words,
        seconds,
        #[cfg(all(test, feature = "gpu"))]
        bindings: [&dispatch.reads, &dispatch.writes]
            .map(|buffers| buffers.iter().map(|buffer| buffer.id).collect()),
    }
}
