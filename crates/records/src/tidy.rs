//! Brings records to the form that the rest relies on: ascending distinct times, distinct nodes,
//! no infinities.

pub use super::record::position_key;
use super::{
    record::{Nodes, Record},
    source::Source,
};
use crate::{Error, Result, stats::round_to};
use std::{collections::HashMap, sync::Arc};

pub fn tidy(source: &mut Source) -> Result<()> {
    let records = &source.records;
    if records.is_empty() || records.iter().any(|record| record.values.is_empty()) {
        return Err(Error::input(
            "it holds no observations",
            "check that the file is complete",
        ));
    }
    if records
        .iter()
        .any(|record| record.nodes != records[0].nodes)
    {
        source.grid = None;
    }

    remove_infinities(source);
    order_times(source)?;
    merge_nodes(source)?;

    let mut values = source.records.iter().flat_map(|record| &record.values);
    if values.all(|value| value.is_nan()) {
        let remedy = "pick another variable with --var or --channels";
        return Err(Error::input("every value is missing", remedy));
    }
    Ok(())
}

fn remove_infinities(source: &mut Source) {
    let mut count = 0;
    let values = source
        .records
        .iter_mut()
        .flat_map(|record| &mut record.values);
    for value in values.filter(|value| value.is_infinite()) {
        *value = f32::NAN;
        count += 1;
    }
    if count > 0 {
        source.notes.warn(format!(
            "{count} values are infinite or beyond single precision, and count as missing"
        ));
    }
}

fn order_times(source: &mut Source) -> Result<()> {
    let mut repeats = Repeats::default();
    for record in &mut source.records {
        drop_padding(record);
        if let Some(frame) = record.times.iter().position(|time| !time.is_finite()) {
            let cause = format!("frame {frame} has no valid time");
            return Err(Error::input(cause, "give every frame a time, or remove it"));
        }
        if !record.times.is_sorted() {
            source.notes.warn("times were out of order and were sorted");
        }
        merge_times(record, &mut repeats);
    }
    source.notes.warnings.extend(repeats.warning("times"));
    Ok(())
}

/// Blank frames without a time pad a short trajectory to the length of the others.
fn drop_padding(record: &mut Record) {
    let is_padding = |frame: usize| record.times[frame].is_nan() && record.is_blank(frame);
    let last = (0..record.times.len()).rfind(|&frame| !is_padding(frame));

    let frames = last.unwrap_or(0) + 1;
    record.times.truncate(frames);
    record.values.truncate(frames * record.frame_len());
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
        let start = width * times.partition_point(|other| other < time);
        (start..).zip(record.frame(frame).iter().copied())
    });
    record.values = repeats.average(times.len() * width, placed);
    record.times = times;
}

fn merge_nodes(source: &mut Source) -> Result<()> {
    let mut repeats = Repeats::default();
    let mut unplaced = 0;
    for group in source.records.chunk_by_mut(|a, b| a.nodes == b.nodes) {
        let merged = Merged::of(&group[0].nodes)?;
        let placed = merged.targets.iter().flatten().count();
        unplaced += merged.targets.len() - placed;
        repeats.count += placed - merged.nodes.len();

        for record in group {
            merged.apply(record, &mut repeats);
        }
        // There is a grid only if all records have equal nodes, and then it is mapped once.
        for cell in source.grid.iter_mut().flat_map(|grid| &mut grid.nodes) {
            *cell = cell.and_then(|node| merged.targets[node]);
        }
    }

    if unplaced > 0 {
        source.notes.warn(format!(
            "{unplaced} nodes have no position and were left out"
        ));
    }
    source.notes.warnings.extend(repeats.warning("nodes"));
    Ok(())
}

/// Whether a position is one at all, and no fill value.
pub fn is_placed(position: &[f64]) -> bool {
    position.iter().all(|x| x.abs() < 1e100)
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
        let mut means = vec![f32::NAN; len];
        let mut counts = vec![0u16; len];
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
        let count = self.count;
        (count > 0).then(|| match round_to(self.disagreement.into(), 3) {
            0.0 => format!("{count} repeated {what} were merged; their values agree"),
            most => format!(
                "{count} repeated {what} were averaged; their values differ by up to {most}"
            ),
        })
    }
}

/// Distinct nodes in order of first appearance, and where each original went.
struct Merged {
    nodes: Arc<Nodes>,
    targets: Vec<Option<usize>>,
}

impl Merged {
    fn of(nodes: &Arc<Nodes>) -> Result<Self> {
        let mut seen = HashMap::new();
        let mut kept = Vec::new();
        let mut targets = Vec::with_capacity(nodes.len());
        for (node, position) in nodes.iter().enumerate() {
            targets.push(is_placed(position).then(|| {
                *seen.entry(position_key(position)).or_insert_with(|| {
                    kept.push(node);
                    kept.len() - 1
                })
            }));
        }
        if kept.is_empty() {
            let remedy = "check the coordinates, or pick others with --axes";
            return Err(Error::input("no node has a valid position", remedy));
        }

        let nodes = if kept.len() == nodes.len() {
            nodes.clone()
        } else {
            Arc::new(nodes.select(kept))
        };
        Ok(Self { nodes, targets })
    }

    fn apply(&self, record: &mut Record, repeats: &mut Repeats) {
        if self.nodes.len() < self.targets.len() {
            let frames = record.values.chunks(record.frame_len());
            record.values = frames
                .flat_map(|frame| self.merge(frame, repeats))
                .collect();
            record.statics = self.merge(&record.statics, &mut Repeats::default());
        }
        record.nodes = self.nodes.clone();
    }

    /// From a row for each original node to one for each distinct node.
    fn merge(&self, table: &[f32], repeats: &mut Repeats) -> Vec<f32> {
        let width = table.len() / self.targets.len();
        let rows = self.targets.iter().zip(table.chunks(width.max(1)));
        let kept = rows.filter_map(|(&target, row)| Some((target?, row)));
        let placed = kept.flat_map(|(target, row)| (target * width..).zip(row.iter().copied()));
        repeats.average(self.nodes.len() * width, placed)
    }
}
