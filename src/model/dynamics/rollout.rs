//! Which solves are wanted: on which nodes, from which frames, and to which times.

use crate::{
    model::{ScaledRecord, Subdomain},
    ode::{Problem, SolverConfig},
};
use std::{ops::RangeInclusive, sync::Arc};

/// Latent fields to be carried forward together. The batch has the first start in each record, then
/// the second in each, and so on.
pub struct Rollout<'a> {
    pub subdomain: &'a Subdomain,
    pub solver: &'a SolverConfig,
    /// With equally many starts, and equally many times for each.
    pub records: Vec<RecordSolves<'a>>,
}

pub struct RecordSolves<'a> {
    pub scaled_record: &'a Arc<ScaledRecord>,
    /// The frames that they start from.
    pub starts: Vec<usize>,
    /// `[starts][outputs]`, on the record's time axis.
    pub times: Vec<Vec<f64>>,
}

/// The frames that one batch element's solve spans.
pub struct Span {
    pub scaled_record: Arc<ScaledRecord>,
    pub frames: RangeInclusive<usize>,
}

impl Span {
    /// A driver at some latent `nodes`, so far on from the start.
    pub fn driver_at(&self, index: usize, elapsed: f64, nodes: &[u32]) -> Vec<f32> {
        self.scaled_record
            .driver_at(index, *self.frames.start(), elapsed, nodes)
    }
}

impl RecordSolves<'_> {
    /// `[starts][outputs]`: the model's time since the start.
    fn elapsed(&self) -> Vec<Vec<f64>> {
        let mut elapsed = Vec::new();
        for (&start, times) in self.starts.iter().zip(&self.times) {
            let since_start = |&time: &f64| self.scaled_record.elapsed(start, time);
            elapsed.push(times.iter().map(since_start).collect());
        }
        elapsed
    }

    /// The frames from start number `index` to its last output.
    fn span(&self, index: usize) -> Span {
        let start = self.starts[index];
        let end = self.times[index].last().copied().unwrap_or(f64::MIN);
        let later = &self.scaled_record.record.times[start + 1..];
        Span {
            scaled_record: self.scaled_record.clone(),
            frames: start..=start + later.partition_point(|&time| time <= end),
        }
    }
}

impl Rollout<'_> {
    pub fn problem(&self) -> Problem {
        let device = self.subdomain.device();
        let problem =
            |solves: &RecordSolves<'_>| Problem::new(device, self.solver, &solves.elapsed());
        Problem::side_by_side(&self.records.iter().map(problem).collect::<Vec<_>>())
    }

    /// One for each batch element.
    pub fn spans(&self) -> Vec<Span> {
        let mut spans = Vec::new();
        for index in 0..self.records[0].starts.len() {
            spans.extend(self.records.iter().map(|solves| solves.span(index)));
        }
        spans
    }

    /// Whether the solves are on only some of the latent nodes.
    pub fn is_on_patch(&self) -> bool {
        let all_nodes = self.records[0].scaled_record.discretisation.mesh().nodes();
        self.subdomain.nodes.len() < all_nodes.len()
    }
}
