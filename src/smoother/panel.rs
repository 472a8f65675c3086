//! Records on the same nodes as one table of series, which is how the smoother takes them.

use super::{
    lattice::{Lattice, NEIGHBOURS, Places},
    observed::{Event, Observed, Reading},
};
use crate::{
    Data,
    data::{Part, Record},
    geometry::{Domain, Mesh, Search},
    intervals::usual_step,
};
use ndarray::Array2;
use std::{collections::BTreeSet, ops::Range, sync::Arc};

/// Frames are evenly spaced if each interval is within this many steps of a whole number of them.
const STEP_TOLERANCE: f64 = 0.1;
/// No more absent frames in a row are put in. The record is cut there instead.
const MOST_ABSENT: usize = 16;

pub struct Panel {
    pub members: Vec<Member>,
    /// The nodes that some record has a reading at.
    live: Vec<usize>,
    /// Of those.
    mesh: Mesh,
    pub lattice: Lattice,
}

pub struct Member {
    /// Among the data's records.
    pub index: usize,
    /// With a blank frame wherever one is absent from even spacing.
    pub record: Arc<Record>,
    /// The table's columns.
    pub frames: Range<usize>,
}

impl Panel {
    pub fn all_of(data: &Data, domain: &Domain) -> Vec<Self> {
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for (index, record) in data.records.iter().enumerate() {
            let has_its_nodes =
                |group: &&mut Vec<usize>| data.records[group[0]].nodes == record.nodes;
            match groups.iter_mut().find(has_its_nodes) {
                Some(group) => group.push(index),
                None => groups.push(vec![index]),
            }
        }
        groups
            .iter()
            .map(|group| Self::of_group(data, domain, group))
            .collect()
    }

    /// Of one unbroken `record`, on some `live` nodes.
    pub fn of_record(record: &Arc<Record>, live: Vec<usize>, domain: &Domain) -> Self {
        let mut lengths = Vec::new();
        let record = with_absent_frames(record, &[0], &mut lengths);
        let member = Member {
            index: 0,
            frames: 0..record.times.len(),
            record,
        };
        Self::new(vec![member], live, &lengths, domain)
    }

    fn of_group(data: &Data, domain: &Domain, indices: &[usize]) -> Self {
        let stretches = data.stretches(Part::All);
        let mut members = Vec::new();
        let mut lengths = Vec::new();
        for &index in indices {
            let record = &data.records[index];
            let own = stretches
                .iter()
                .filter(|stretch| Arc::ptr_eq(&stretch.record, record));
            let starts = Vec::from_iter(own.map(|stretch| stretch.frames.start));

            let first = lengths.iter().sum();
            let record = with_absent_frames(record, &starts, &mut lengths);
            let frames = first..first + record.times.len();
            members.push(Member {
                index,
                record,
                frames,
            });
        }

        let live =
            BTreeSet::from_iter(members.iter().flat_map(|member| member.record.live_nodes()));
        Self::new(members, Vec::from_iter(live), &lengths, domain)
    }

    /// `lengths` are those of the unbroken stretches.
    fn new(members: Vec<Member>, live: Vec<usize>, lengths: &[usize], domain: &Domain) -> Self {
        let record = &members[0].record;
        let mesh = mesh_of(record, &live, domain, false);
        Self {
            lattice: Lattice::new(places(&mesh), record.channels, lengths),
            members,
            live,
            mesh,
        }
    }

    /// Of the nodes that have readings.
    pub fn mesh(&self, domain: &Domain, find_holes: bool) -> Mesh {
        mesh_of(&self.members[0].record, &self.live, domain, find_holes)
    }

    pub fn has_moving_sensors(&self) -> bool {
        self.members[0].record.is_fitted()
    }

    pub fn observed(&self) -> Observed {
        let mut table = self.blank_table();
        if self.has_moving_sensors() {
            let readings = self
                .members
                .iter()
                .flat_map(|member| self.scattered(member));
            return Observed::scattered(table.dim(), readings.collect());
        }

        for member in &self.members {
            for (frame, column) in member.frames.clone().enumerate() {
                self.set_frame(&mut table, column, member.record.frame(frame));
            }
        }
        Observed::at_nodes(table)
    }

    /// The readings of a member's moving sensors.
    fn scattered(&self, member: &Member) -> Vec<Reading> {
        let Record {
            times, channels, ..
        } = &*member.record;
        let usual_interval = usual_step([&times[..]]);

        let mut scattered = Vec::new();
        for (frame, readings) in member.record.readings.iter().enumerate() {
            let column = member.frames.start + frame;
            let first = self.lattice.stretch_of(column).start;
            let interval = if column > first {
                times[frame] - times[frame - 1]
            } else {
                usual_interval
            };

            for (index, point) in self
                .mesh
                .domain
                .embed_all(&readings.places)
                .into_iter()
                .enumerate()
            {
                let wait = readings
                    .waits
                    .get(index)
                    .map_or(0.0, |wait| wait / interval);
                let moment = column as f64 - wait.max(0.0);
                let nearest_column = (moment.round() as usize).max(first);
                let first_series = self.mesh.nearest_node(&point) * channels;

                let values = (first_series..).zip(readings.at(index));
                let known = values.filter(|(_, value)| !value.is_nan());
                scattered.extend(known.map(|(series, &value)| Reading {
                    cell: [series, nearest_column],
                    value,
                    event: Some(Event {
                        point: point.into(),
                        moment,
                    }),
                }));
            }
        }
        scattered
    }

    pub fn blank_table(&self) -> Array2<f32> {
        Array2::from_elem((self.lattice.series(), self.lattice.frames()), f32::NAN)
    }

    /// `values` are `[nodes, channels]`.
    pub fn set_frame(&self, table: &mut Array2<f32>, column: usize, values: &[f32]) {
        for (value, place) in table
            .column_mut(column)
            .iter_mut()
            .zip(self.places_in_frame())
        {
            *value = values[place];
        }
    }

    /// A member's part of `table` as `[frames, nodes, channels]`, with NaN at the other nodes.
    pub fn values_of(&self, member: &Member, table: &Array2<f32>) -> Vec<f32> {
        let mut values = vec![f32::NAN; member.record.values.len()];
        let frames = values.chunks_mut(member.record.frame_len());
        for (frame, column) in frames.zip(member.frames.clone()) {
            for (&value, place) in table.column(column).iter().zip(self.places_in_frame()) {
                frame[place] = value;
            }
        }
        values
    }

    /// How many of the nodes have no reading at all.
    pub fn silent_nodes(&self) -> usize {
        self.members[0].record.nodes.len() - self.live.len()
    }

    /// Of each series.
    fn places_in_frame(&self) -> impl Iterator<Item = usize> {
        let channels = self.lattice.channels;
        self.live
            .iter()
            .flat_map(move |node| node * channels..(node + 1) * channels)
    }
}

fn mesh_of(record: &Record, live: &[usize], domain: &Domain, find_holes: bool) -> Mesh {
    let points = domain.embed_all(&record.nodes.select(live.iter().copied()));
    Mesh::new(domain, points, find_holes)
}

fn places(mesh: &Mesh) -> Places {
    let mut search = Search::new(mesh);
    let around = |node: usize| {
        search
            .around(node, NEIGHBOURS)
            .iter()
            .map(|&other| other as usize)
            .collect()
    };
    Places {
        points: mesh.nodes().iter().map(|&point| point.into()).collect(),
        periods: mesh.domain.periods(),
        nearest: (0..mesh.nodes().len()).map(around).collect(),
    }
}

/// Also adds the length of each unbroken stretch to `lengths`. They begin at the frames `starts`.
fn with_absent_frames(
    record: &Arc<Record>,
    starts: &[usize],
    lengths: &mut Vec<usize>,
) -> Arc<Record> {
    let step = usual_step([&record.times[..]]);
    let steps_to = |frame: usize| (record.times[frame] - record.times[frame - 1]) / step;
    let mut within = (1..record.times.len()).filter(|frame| !starts.contains(frame));
    let is_even = within
        .all(|frame| (steps_to(frame) - steps_to(frame).round().max(1.0)).abs() < STEP_TOLERANCE);

    let mut times = Vec::new();
    let mut positions = Vec::new();
    let mut start = 0;
    for (frame, &time) in record.times.iter().enumerate() {
        if frame > 0 {
            let steps = if is_even {
                steps_to(frame).round() as usize
            } else {
                1
            };
            if starts.contains(&frame) || steps > MOST_ABSENT + 1 {
                lengths.push(times.len() - start);
                start = times.len();
            } else {
                let from = record.times[frame - 1];
                times.extend(
                    (1..steps).map(|part| from + (time - from) * part as f64 / steps as f64),
                );
            }
        }
        positions.push(times.len());
        times.push(time);
    }
    lengths.push(times.len() - start);
    if times.len() == record.times.len() {
        return record.clone();
    }

    let width = record.frame_len();
    let mut values = vec![f32::NAN; times.len() * width];
    let blank = record
        .readings
        .first()
        .map(|first| Arc::new(first.select(&[])));
    let mut readings = blank.map_or_else(Vec::new, |blank| vec![blank; times.len()]);
    for (frame, position) in positions.into_iter().enumerate() {
        values[position * width..][..width].copy_from_slice(record.frame(frame));
        if record.is_fitted() {
            readings[position] = record.readings[frame].clone();
        }
    }
    Arc::new(Record {
        readings,
        ..like(record, times, values)
    })
}

/// Another record with the nodes, static fields, parameters and drivers of `record`.
pub fn like(record: &Record, times: Vec<f64>, values: Vec<f32>) -> Record {
    Record {
        statics: record.statics.clone(),
        parameters: record.parameters.clone(),
        drivers: record.drivers.clone(),
        ..Record::new(times, record.nodes.clone(), record.channels, values)
    }
}
