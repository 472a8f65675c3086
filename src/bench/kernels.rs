//! What each shader did in a stretch of work.

use crate::ops::{Activity, KernelRun};
use serde::Serialize;
use std::collections::BTreeMap;

/// Over all dispatches of one shader.
#[derive(Serialize)]
pub struct KernelTotal {
    pub name: &'static str,
    pub dispatches: usize,
    /// Of the average dispatch.
    pub threads: usize,
    pub flops: usize,
    /// Read or written, each counted once per dispatch.
    pub bytes: usize,
    /// On the device; `None` if the adapter has no timestamp queries.
    pub seconds: Option<f64>,
}

/// The most FLOPs first.
pub fn totals(activity: &Activity) -> Vec<KernelTotal> {
    let mut by_name: BTreeMap<&str, Vec<&KernelRun>> = BTreeMap::new();
    for run in &activity.dispatches {
        by_name.entry(run.name).or_default().push(run);
    }

    let mut totals = Vec::new();
    for (name, runs) in by_name {
        totals.push(KernelTotal {
            name,
            dispatches: runs.len(),
            threads: runs.iter().map(|run| run.threads).sum::<usize>() / runs.len(),
            flops: runs.iter().map(|run| run.flops).sum(),
            bytes: runs.iter().map(|run| run.bytes).sum(),
            seconds: runs.iter().map(|run| run.seconds).sum(),
        });
    }
    totals.sort_by_key(|total| std::cmp::Reverse(total.flops));
    totals
}
