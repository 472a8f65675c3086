//! Timing one piece of work.

use crate::{
    Result,
    ops::{Activity, Detail, Device},
    stats::median,
};
use web_time::Instant;

/// Times are medians. Counts are the largest of any run.
#[derive(Clone, Copy)]
pub struct Sample {
    pub seconds: f64,
    /// What the host did not spend waiting for the device.
    pub host_seconds: f64,
    pub dispatches: usize,
    pub submits: usize,
    pub read_backs: usize,
}

/// Repeats `work` for about `seconds`, after one run to warm up. It must wait for the device.
pub fn sample(
    device: &Device,
    seconds: f64,
    mut work: impl FnMut() -> Result<()> + Send,
) -> Result<Sample> {
    let runs = device.run(|| {
        work()?;
        let mut runs: Vec<(f64, Activity)> = Vec::new();
        let began = Instant::now();
        while runs.is_empty() || began.elapsed().as_secs_f64() < seconds {
            let started = Instant::now();
            let (result, activity) = device.watch(Detail::Totals, &mut work);
            runs.push((started.elapsed().as_secs_f64(), activity));
            result?;
        }
        Ok(runs)
    })?;

    let most = |count: fn(&Activity) -> usize| {
        let counts = runs.iter().map(|(_, activity)| count(activity));
        counts.max().unwrap_or(0)
    };
    Ok(Sample {
        seconds: median(runs.iter().map(|&(seconds, _)| seconds)),
        host_seconds: median(
            runs.iter()
                .map(|(seconds, activity)| seconds - activity.waited),
        ),
        dispatches: most(Activity::dispatch_count),
        submits: most(|activity| activity.submits),
        read_backs: most(|activity| activity.read_backs),
    })
}
