//! Sorts a table's observations into records of `[frames, nodes, channels]`.

use super::{groups::Groups, places::Places};
use crate::read::limits::dense_len;
use fieldcast_records::{Nodes, Notes, Quantity, Record, Result, tidy::Repeats};
use std::{collections::BTreeMap, sync::Arc};

/// One cell of values. A table holds too little text for a row's number to pass 32 bits.
#[derive(Clone, Copy)]
pub struct Observation {
    pub row: u32,
    /// A row of the [`Places`].
    pub place: u32,
    pub channel: u32,
    pub value: f32,
}

#[derive(Default)]
pub struct Observations {
    pub channels: Vec<Quantity>,
    pub cells: Vec<Observation>,
    /// `--var` has been applied.
    pub are_chosen: bool,
}

impl Observations {
    /// Makes the values missing in the rows whose mark does not pass `keeps`.
    pub fn keep_rows(&mut self, marks: &[f64], keeps: impl Fn(f64) -> bool) {
        for cell in &mut self.cells {
            if !keeps(marks[cell.row as usize]) {
                cell.value = f32::NAN;
            }
        }
    }
}

/// A record for each of the first `count` trajectories.
pub fn records(
    observations: &mut Observations,
    trajectories: &Groups,
    count: usize,
    times: &[f64],
    places: &Places,
    notes: &mut Notes,
) -> Result<Vec<Record>> {
    let trajectory = |cell: &Observation| trajectories.of(cell.row as usize);
    observations.cells.sort_by_key(trajectory);
    let channels = observations.channels.len();

    let mut repeats = Repeats::default();
    let mut records = Vec::new();
    for cells in observations
        .cells
        .chunk_by(|a, b| trajectory(a) == trajectory(b))
        .take(count)
    {
        records.push(record(cells, times, places, channels, &mut repeats)?);
    }
    notes.warnings.extend(repeats.warning("values"));
    Ok(records)
}

/// Times and nodes are sorted, so the order of the rows does not matter.
fn record(
    cells: &[Observation],
    row_times: &[f64],
    places: &Places,
    channels: usize,
    repeats: &mut Repeats,
) -> Result<Record> {
    let time_of = |cell: &Observation| row_times[cell.row as usize];
    let mut times: Vec<f64> = cells.iter().map(time_of).collect();
    times.sort_by(f64::total_cmp);
    times.dedup_by(|a, b| a.total_cmp(b).is_eq());

    let key_of = |cell: &Observation| places.key(cell.place as usize);
    let mut first_places = BTreeMap::new();
    for cell in cells {
        first_places
            .entry(key_of(cell))
            .or_insert(cell.place as usize);
    }
    let (keys, node_places): (Vec<[u64; 3]>, Vec<usize>) = first_places.into_iter().unzip();

    let len = dense_len([times.len(), keys.len(), channels], cells.len())?;
    let slot = |cell: &Observation| {
        let frame = times.partition_point(|time| time.total_cmp(&time_of(cell)).is_lt());
        let own_key = key_of(cell);
        let node = keys.partition_point(|key| *key < own_key);
        (frame * keys.len() + node) * channels + cell.channel as usize
    };
    let values = repeats.average(len, cells.iter().map(|cell| (slot(cell), cell.value)));
    let given = cells.iter().filter(|cell| !cell.value.is_nan()).count();
    repeats.count += given - values.iter().filter(|value| !value.is_nan()).count();

    let coordinates = node_places.iter().flat_map(|&place| places.position(place));
    let nodes = Nodes::new(places.axes.len(), coordinates.copied().collect());
    let statics = node_places.iter().flat_map(|&place| places.statics(place));
    Ok(Record {
        statics: statics.collect(),
        ..Record::new(times, Arc::new(nodes), channels, values)
    })
}
