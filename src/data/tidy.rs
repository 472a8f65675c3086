//! Brings records to the form that the rest relies on: ascending distinct times, distinct nodes, no infinities.

pub use super::record::position_key;
use super::source::Source;
use super::{Nodes, Record};
use crate::{Error, Result, stats::round_to};
use std::{collections::HashMap, sync::Arc};

pub fn tidy(source: &mut Source) -> Result<()> {
    if source.records.is_empty() || source.records.iter().any(|record| record.values.is_empty()) {
        return Err(Error::input(
            "it holds no observations",
            "check that the file is complete",
        ));
    }
    if source
        .records
        .iter()
        .any(|record| record.nodes != source.records[0].nodes)
    {
        source.grid = None;
    }
    let mut infinite = 0;
    let (mut unsorted, mut times, mut nodes) = (false, Repeats::default(), Repeats::default());
    let mut unplaced = 0;
    let mut last: Option<(Arc<Nodes>, Merged)> = None;
    for record in &mut source.records {
        for value in record.values.iter_mut().filter(|value| value.is_infinite()) {
            (*value, infinite) = (f32::NAN, infinite + 1);
        }
        // Blank frames without a time pad a short trajectory to the length of the others.
        while record.times.len() > 1
            && record.times[record.times.len() - 1].is_nan()
            && record
                .frame(record.times.len() - 1)
                .iter()
                .all(|value| value.is_nan())
        {
            record.times.pop();
            record
                .values
                .truncate(record.times.len() * record.frame_len());
        }
        if let Some(frame) = record.times.iter().position(|time| !time.is_finite()) {
            return Err(Error::input(
                format!("frame {frame} has no valid time"),
                "give every frame a time, or remove it",
            ));
        }
        unsorted |= !record.times.is_sorted();
        merge_times(record, &mut times);
        if last
            .as_ref()
            .is_none_or(|(nodes, _)| *nodes != record.nodes)
        {
            let merged = Merged::of(&record.nodes)?;
            unplaced += merged
                .targets
                .iter()
                .filter(|target| target.is_none())
                .count();
            nodes.count += merged.targets.iter().flatten().count() - merged.nodes.len();
            last = Some((record.nodes.clone(), merged));
        }
        last.iter()
            .for_each(|(_, merged)| merged.apply(record, &mut nodes));
    }
    if let (Some(grid), Some((_, merged))) = (&mut source.grid, &last) {
        grid.nodes
            .iter_mut()
            .for_each(|cell| *cell = cell.and_then(|node| merged.targets[node]));
    }
    let notes = &mut source.notes;
    if infinite > 0 {
        notes.warn(format!(
            "{infinite} values are infinite or beyond single precision, and count as missing"
        ));
    }
    if unplaced > 0 {
        notes.warn(format!(
            "{unplaced} nodes have no position and were left out"
        ));
    }
    if unsorted {
        notes.warn("times were out of order and were sorted");
    }
    [times.warning("times"), nodes.warning("nodes")]
        .into_iter()
        .flatten()
        .for_each(|warning| notes.warn(warning));
    if source
        .records
        .iter()
        .all(|record| record.values.iter().all(|value| value.is_nan()))
    {
        return Err(Error::input(
            "every value is missing",
            "pick another variable with --var or --channels",
        ));
    }
    Ok(())
}

/// Tallies observations of the same thing that were averaged.
#[derive(Default)]
pub struct Repeats {
    pub count: usize,
    disagreement: f32,
}

impl Repeats {
    /// Averages `(slot, value)` pairs into `len` slots. A slot with no value is NaN.
    pub fn average(&mut self, len: usize, pairs: impl Iterator<Item = (usize, f32)>) -> Vec<f32> {
        let (mut means, mut counts) = (vec![f32::NAN; len], vec![0u16; len]);
        for (slot, value) in pairs.filter(|(_, value)| !value.is_nan()) {
            counts[slot] = counts[slot].saturating_add(1);
            if counts[slot] == 1 {
                means[slot] = value;
            } else {
                self.disagreement = self.disagreement.max((value - means[slot]).abs());
                means[slot] += (value - means[slot]) / f32::from(counts[slot]);
            }
        }
        means
    }

    pub fn warning(&self, what: &str) -> Option<String> {
        (self.count > 0).then(|| match round_to(self.disagreement.into(), 3) {
            0.0 => format!(
                "{} repeated {what} were merged; their values agree",
                self.count
            ),
            most => format!(
                "{} repeated {what} were averaged; their values differ by up to {most}",
                self.count
            ),
        })
    }
}

fn merge_times(record: &mut Record, repeats: &mut Repeats) {
    if record.times.is_sorted_by(|a, b| a < b) {
        return;
    }
    let mut times = record.times.clone();
    times.sort_by(f64::total_cmp);
    times.dedup();
    repeats.count += record.times.len() - times.len();
    let width = record.frame_len();
    let placed = record.times.iter().enumerate().flat_map(|(frame, time)| {
        (times.partition_point(|other| other < time) * width..)
            .zip(record.frame(frame).iter().copied())
    });
    record.values = repeats.average(times.len() * width, placed);
    record.times = times;
}

/// Distinct nodes in order of first appearance, and where each original went.
struct Merged {
    nodes: Arc<Nodes>,
    targets: Vec<Option<usize>>,
}

impl Merged {
    fn of(nodes: &Arc<Nodes>) -> Result<Self> {
        let (mut seen, mut kept) = (HashMap::new(), Vec::new());
        let mut target = |(node, x): (usize, &[f64])| {
            x.iter().all(|x| x.abs() < 1e100).then(|| {
                *seen.entry(position_key(x)).or_insert_with(|| {
                    kept.push(node);
                    kept.len() - 1
                })
            })
        };
        let targets = nodes.iter().enumerate().map(&mut target).collect();
        if kept.is_empty() {
            return Err(Error::input(
                "no node has a valid position",
                "check the coordinates, or pick others with --axes",
            ));
        }
        Ok(Self {
            nodes: if kept.len() == nodes.len() {
                nodes.clone()
            } else {
                Arc::new(nodes.select(kept))
            },
            targets,
        })
    }

    fn apply(&self, record: &mut Record, repeats: &mut Repeats) {
        if self.nodes.len() < self.targets.len() {
            let merge = |repeats: &mut Repeats, table: &[f32]| {
                let width = table.len() / self.targets.len();
                let rows = table
                    .chunks(width.max(1))
                    .zip(&self.targets)
                    .filter_map(|(row, target)| Some((row, (*target)?)));
                repeats.average(
                    self.nodes.len() * width,
                    rows.flat_map(|(row, target)| (target * width..).zip(row.iter().copied())),
                )
            };
            record.values = (0..record.times.len())
                .flat_map(|frame| merge(repeats, record.frame(frame)))
                .collect();
            record.statics = merge(&mut Repeats::default(), &record.statics);
        }
        record.nodes = self.nodes.clone();
    }
}
