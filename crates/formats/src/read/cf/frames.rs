//! Sorts a field's times into the frames of records.

use super::{
    scope::Scope,
    timing::Timing,
    variable::{Variable, count, walk},
};
use crate::read::{
    limits::check_memory,
    request::Request,
    roles::{Role, grids},
};
use fieldcast_records::{Dim, Notes, Result, stats::bounds};

#[derive(Clone, Copy)]
pub struct Slot {
    pub record: usize,
    pub frame: usize,
}

pub struct Frames {
    /// The trajectory dimensions, then the others that time runs along.
    pub dims: Vec<Dim>,
    /// One for each index of `dims`; `None` where nothing is kept.
    pub slots: Vec<Option<Slot>>,
    /// Each record's.
    pub times: Vec<Vec<f64>>,
    /// The frames are not the indices of one dimension, but the distinct times.
    pub is_collated: bool,
}

impl Frames {
    /// `place_dims` say where a value is. Time may run along them too.
    pub fn of(
        timing: &Timing,
        trajectory_dims: &[Dim],
        place_dims: &[Dim],
        request: &Request<'_>,
    ) -> Result<Self> {
        let mut own = timing.dims.clone();
        own.retain(|dim| !trajectory_dims.contains(dim));
        let is_collated = own.iter().filter(|dim| dim.1 > 1).count() > 1
            || own.iter().any(|dim| place_dims.contains(dim));

        let dims = [trajectory_dims, &own].concat();
        let len = count(&dims) as f64;
        check_memory(
            &format!("its {len} times"),
            64.0 * len,
            "save a shorter stretch of it",
        )?;
        let offsets = walk(&dims, &timing.dims);
        let records = request.first_trajectories(count(trajectory_dims));
        let mut frames = Self {
            dims,
            slots: Vec::new(),
            times: Vec::new(),
            is_collated,
        };
        for offsets in offsets.chunks(count(&own)).take(records) {
            frames.add_record(offsets.iter().map(|&at| timing.times.values[at]).collect());
        }
        frames.slots.resize(offsets.len(), None);
        Ok(frames)
    }

    fn add_record(&mut self, mut times: Vec<f64>) {
        let record = self.times.len();
        if self.is_collated {
            let given = times.clone();
            times.retain(|time| time.is_finite());
            times.sort_by(f64::total_cmp);
            times.dedup();
            for time in given {
                let frame = times.partition_point(|earlier| *earlier < time);
                self.slots
                    .push(time.is_finite().then_some(Slot { record, frame }));
            }
        } else {
            self.slots
                .extend((0..times.len()).map(|frame| Some(Slot { record, frame })));
        }
        self.times.push(times);
    }
}

/// The dimensions along which a field has separate trajectories: the members of an ensemble, and
/// forecast runs that overlap in time.
pub fn trajectory_dims(
    scope: &Scope<'_>,
    field: &Variable,
    timing: &Timing,
    request: &Request<'_>,
    notes: &mut Notes,
) -> Vec<Dim> {
    let is_dated = |dim: &Dim| scope.coordinate(dim).is_some_and(|dim| dim.has_dates());
    let timed: Vec<&Dim> = timing.dims.iter().filter(|dim| dim.1 > 1).collect();

    let separates = request.rules().separates_members;

    let mut dims = Vec::new();
    for dim in field.long_dims() {
        let is_run = is_dated(dim) && separates;
        let is_member = scope.dim_role(dim) == Some(Role::Trajectory)
            || (grids::counts_members(&dim.0) && separates);
        let is_separate = match timed[..] {
            _ if !timed.contains(&dim) => is_member || is_run,
            [_] => false,
            _ if is_run && runs_overlap(timing, dim) => {
                notes.warn(format!(
                    "the runs along {} overlap in time, so each is a trajectory of its own",
                    dim.0
                ));
                true
            }
            _ => is_member && !is_run,
        };
        let leaves_a_time = timed
            .iter()
            .any(|&other| other != dim && !dims.contains(other));
        if is_separate && (leaves_a_time || !timed.contains(&dim)) {
            dims.push(dim.clone());
        }
    }
    dims
}

fn runs_overlap(timing: &Timing, run_dim: &Dim) -> bool {
    let mut runs = vec![Vec::new(); run_dim.1];
    let run_of = walk(&timing.dims, std::slice::from_ref(run_dim));
    for (run, &time) in run_of.into_iter().zip(&timing.times.values) {
        runs[run].extend(time.is_finite().then_some(time));
    }

    runs.retain(|times| !times.is_empty());
    let mut spans: Vec<(f64, f64)> = runs.into_iter().map(bounds).collect();
    spans.sort_by(|a, b| a.0.total_cmp(&b.0));
    spans.windows(2).any(|pair| pair[0].1 >= pair[1].0)
}
