//! The dimensions of trajectories and time.

use super::builder::{Builder, Selection, texts};
use crate::write::{
    dataset::{Dim, Frame, Values},
    fields::{Block, padded},
};
use fieldcast_records::InputLayout;
use std::rc::Rc;

pub struct TimeLayout<'a> {
    /// Empty if there is a single row.
    pub trajectory_dims: Vec<Dim>,
    pub time_dim: Dim,
    /// One for each index of the trajectory dimensions.
    pub rows: Vec<Row<'a>>,
    /// `[rows, times]`
    pub frames: Rc<[Option<Frame<'a>>]>,
}

/// Blocks that follow each other on one time axis.
#[derive(Clone, Default)]
pub struct Row<'a>(pub Vec<&'a Block<'a>>);

impl<'a> Row<'a> {
    fn times(&self) -> Vec<f64> {
        let times = self.0.iter().flat_map(|block| block.times);
        times.copied().collect()
    }

    fn is_ascending(&self) -> bool {
        self.times().is_sorted_by(|a, b| a < b)
    }

    fn frames(&self) -> impl Iterator<Item = Frame<'a>> {
        let frames =
            |&block: &&'a Block<'a>| (0..block.times.len()).map(move |time| Frame { block, time });
        self.0.iter().flat_map(frames)
    }
}

/// The times of all the rows that have any, if they are the same.
fn shared_times(rows: &[Row<'_>]) -> Option<Vec<f64>> {
    let mut filled = rows.iter().filter(|row| !row.0.is_empty());
    let first = filled.next()?.times();
    filled.all(|row| row.times() == first).then_some(first)
}

pub fn add<'a>(builder: &mut Builder<'a>) -> TimeLayout<'a> {
    let like = builder.like;
    let (trajectory_dims, rows) = like
        .and_then(|input| rows_of_input(builder, input))
        .unwrap_or_else(|| default_rows(builder));

    let lengths = rows.iter().map(|row| row.frames().count());
    let length = lengths.max().unwrap_or(0);
    let mut frames = Vec::new();
    for row in &rows {
        let end = frames.len() + length;
        frames.extend(row.frames().map(Some));
        frames.resize(end, None);
    }

    TimeLayout {
        time_dim: add_times(builder, &trajectory_dims, &rows, length),
        trajectory_dims,
        rows,
        frames: frames.into(),
    }
}

/// Windows of one record share one time axis, as their input did. Otherwise each block is a row.
fn default_rows<'a>(builder: &mut Builder<'a>) -> (Vec<Dim>, Vec<Row<'a>>) {
    let fields = builder.fields;
    let all = Row(fields.blocks.iter().collect());
    if all.is_ascending() && fields.share_nodes() {
        return (Vec::new(), vec![all]);
    }
    let rows = fields.blocks.iter().map(|block| Row(vec![block]));
    let dim = builder.dim("trajectory", fields.blocks.len());
    (vec![dim], rows.collect())
}

/// A row for each record, along the input's own dimensions; `None` if the blocks do not fit those.
fn rows_of_input<'a>(
    builder: &mut Builder<'a>,
    input: &InputLayout,
) -> Option<(Vec<Dim>, Vec<Row<'a>>)> {
    let dims = &input.trajectory_dims;
    let count = dims.iter().map(|dim| dim.1).product();
    let mut rows = vec![Row::default(); count];
    for block in &builder.fields.blocks {
        rows.get_mut(block.record)?.0.push(block);
    }
    if !rows.iter().all(Row::is_ascending) {
        return None;
    }

    let used: Vec<usize> = (0..count).filter(|&row| !rows[row].0.is_empty()).collect();
    let can_be_blank = shared_times(&rows).is_some() && builder.fields.share_nodes();
    let selection = match &dims[..] {
        _ if can_be_blank || used.len() == count => builder.select(dims, used),
        [(name, _)] => Selection {
            dims: vec![builder.inherit(name, used.clone())],
            kept: used,
        },
        _ => return None,
    };
    let rows = selection.kept.iter().map(|&row| rows[row].clone());
    Some((selection.dims, rows.collect()))
}

fn add_times(
    builder: &mut Builder<'_>,
    trajectory_dims: &[Dim],
    rows: &[Row<'_>],
    length: usize,
) -> Dim {
    let axis = &builder.fields.schema.time;
    let calendar = axis.epoch().map_or("", |_| &axis.calendar);
    let attributes = texts(&[
        ("units", &axis.units),
        ("calendar", calendar),
        ("standard_name", "time"),
    ]);

    let input_dim = builder.like.and_then(|input| input.time_dim.as_deref());
    let input_name = builder.like.and_then(|input| input.time_name.as_deref());
    let name = input_name.or(input_dim).unwrap_or("time");

    if let Some(times) = shared_times(rows) {
        let dim = builder.dim(input_dim.unwrap_or(name), length);
        let dims = [dim.clone()];
        builder.coordinate(name, &dims, attributes, Values::Doubles(times));
        return dim;
    }

    // A coordinate with several dimensions cannot have the name of one of them.
    let dim_name = input_dim.filter(|&dim| dim != name).unwrap_or("step");
    let dim = builder.dim(dim_name, length);
    let dims = [trajectory_dims, std::slice::from_ref(&dim)].concat();
    let times = padded(rows.iter().map(Row::times), length);
    builder.coordinate(name, &dims, attributes, Values::Doubles(times));
    dim
}

/// Where several forecasts share the time axis, says which each time belongs to.
pub fn add_windows(builder: &mut Builder<'_>, time: &TimeLayout<'_>) {
    let Some(row) = time.rows.iter().find(|row| row.0.len() > 1) else {
        return;
    };
    if shared_times(&time.rows).is_none() {
        return;
    }

    let mut windows = Vec::new();
    let mut leads = Vec::new();
    for (window, block) in (0..).zip(&row.0) {
        windows.extend(std::iter::repeat_n(window, block.times.len()));
        leads.extend((1..).take(block.times.len()));
    }
    for (name, values, meaning) in [
        ("window", windows, "the forecast that this time belongs to"),
        ("lead", leads, "its place in that forecast"),
    ] {
        let dims = std::slice::from_ref(&time.time_dim);
        let attributes = texts(&[("long_name", meaning)]);
        builder.coordinate(name, dims, attributes, Values::Integers(values));
    }
}
