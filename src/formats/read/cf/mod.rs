//! The CF conventions, which NetCDF and Zarr share: grids, curvilinear grids and stations.

mod layout;
mod variable;

pub use variable::{Attribute, Store, Variable};

use super::{limits::claimed_len, request::Request, roles::Role, shape::strides};
use crate::data::Source;
use crate::{
    Error, Result,
    data::{Grid, GridVariable, Nodes, Notes, Quantity, Record, Schema, TimeAxis},
};
use layout::{Layout, coordinate, named};
use std::sync::Arc;

pub fn read(store: &dyn Store, request: &Request<'_>, format: &str) -> Result<Source> {
    let mut notes = Notes {
        format: format.into(),
        ..Notes::default()
    };
    let Some(layout) = Layout::of(store.variables(), request, &mut notes)? else {
        return Ok(Source::default());
    };
    let total = claimed_len(
        &[layout.fields.len(), layout.fields[0].len() as usize],
        u64::MAX,
        1.0,
    )?;
    if total == 0 {
        return Err(Error::input(
            format!("{} is empty", layout.fields[0].name),
            "check that the file is complete",
        ));
    }
    // Read before anything is sized by the header: the store checks that claim.
    let mut first = Some(layout.fields[0].values(store)?);
    let (times, time) = times(store, &layout, &mut notes)?;
    let (nodes, axes) = nodes(store, &layout)?;
    let channels = channels(store, &layout)?;

    let count = request.first_trajectories(layout.fields[0].walk(&layout.trajectory_dims).len());
    let mut records = vec![
        Record::new(
            times.clone(),
            nodes.clone(),
            channels.len(),
            vec![0.0; times.len() * nodes.len() * channels.len()]
        );
        count
    ];
    for (index, field) in layout.fields.iter().enumerate() {
        let values = first.take().map_or_else(|| field.values(store), Ok)?;
        let (frames, cells, levels) = (
            field.walk(layout.time_dim.as_slice()),
            field.walk(&layout.space_dims),
            field.walk(&layout.channel_dims),
        );
        for (record, start) in records.iter_mut().zip(field.walk(&layout.trajectory_dims)) {
            let places = frames
                .iter()
                .flat_map(|frame| cells.iter().map(move |cell| start + frame + cell));
            for (node, place) in record.values.chunks_mut(channels.len()).zip(places) {
                node[index * levels.len()..]
                    .iter_mut()
                    .zip(&levels)
                    .for_each(|(slot, level)| *slot = values[place + level] as f32);
            }
        }
    }

    let wanted = request
        .options
        .statics
        .iter()
        .flatten()
        .map(|name| named(store.variables(), name));
    let statics: Vec<&Variable> = if request.in_folder {
        wanted.flatten().collect()
    } else {
        wanted.collect::<Result<_>>()?
    };
    let columns = statics
        .iter()
        .map(|field| on_nodes(store, field, &layout))
        .collect::<Result<Vec<_>>>()?;
    let table: Vec<f32> = (0..nodes.len())
        .flat_map(|node| columns.iter().map(move |column| column[node] as f32))
        .collect();
    records
        .iter_mut()
        .for_each(|record| record.statics.clone_from(&table));

    let geographic = layout
        .axes
        .iter()
        .map(|axis| axis.role())
        .eq([Some(Role::Longitude), Some(Role::Latitude)]);
    let schema = Schema {
        channels,
        axes,
        geographic,
        time,
        statics: statics.iter().map(|field| field.quantity()).collect(),
        ..Schema::default()
    };
    Ok(Source {
        schema,
        records,
        grid: Some(grid(store, &layout, nodes.len())?),
        notes,
        variables_chosen: true,
        ..Source::default()
    })
}

/// A file of a single frame may have no time; its folder gives it one.
fn times(
    store: &dyn Store,
    layout: &Layout<'_>,
    notes: &mut Notes,
) -> Result<(Vec<f64>, TimeAxis)> {
    let Some(time) = layout.time else {
        let Some((name, frames)) = layout.time_dim.as_ref().filter(|dim| dim.1 > 1) else {
            return Ok((vec![f64::NAN], TimeAxis::default()));
        };
        notes.guess(
            format!("{name} has no values, so frames are one unit apart"),
            "--time",
        );
        return Ok((
            (0..*frames).map(|frame| frame as f64).collect(),
            TimeAxis::default(),
        ));
    };
    let axis = TimeAxis {
        units: time.text("units").into(),
        calendar: time.text("calendar").into(),
    };
    notes.guess(format!("time is {}", time.name), "--time");
    if axis.units.is_empty() {
        notes.warn(format!(
            "{} has no units, so times are plain numbers",
            time.name
        ));
    } else if axis.units.contains(" since ") && axis.epoch().is_none() {
        notes.warn(format!(
            "`{}` in the calendar `{}` gives no exact dates, so times are plain numbers",
            axis.units, axis.calendar
        ));
    }
    Ok((time.values(store)?, axis))
}

fn on_nodes(store: &dyn Store, variable: &Variable, layout: &Layout<'_>) -> Result<Vec<f64>> {
    if variable
        .dims
        .iter()
        .zip(&variable.shape)
        .any(|(name, &size)| size != 1 && !layout.space_dims.contains(&(name.clone(), size)))
    {
        return Err(Error::input(
            format!(
                "{} varies along more than space ({})",
                variable.name,
                variable.dims.join(", ")
            ),
            "use --var for a field that changes",
        ));
    }
    let values = variable.values(store)?;
    Ok(variable
        .walk(&layout.space_dims)
        .into_iter()
        .map(|at| values[at])
        .collect())
}

fn nodes(store: &dyn Store, layout: &Layout<'_>) -> Result<(Arc<Nodes>, Vec<Quantity>)> {
    let shape: Vec<usize> = layout.space_dims.iter().map(|dim| dim.1).collect();
    let count = shape.iter().product();
    let (columns, axes): (Vec<Vec<f64>>, Vec<Quantity>) = if layout.axes.is_empty() {
        let index = |((name, size), stride): (&(String, usize), usize)| {
            (
                (0..count)
                    .map(|node| (node / stride % size) as f64)
                    .collect(),
                Quantity::new(name, ""),
            )
        };
        layout
            .space_dims
            .iter()
            .zip(strides(&shape))
            .rev()
            .map(index)
            .unzip()
    } else {
        (
            layout
                .axes
                .iter()
                .map(|axis| on_nodes(store, axis, layout))
                .collect::<Result<_>>()?,
            layout.axes.iter().map(|axis| axis.quantity()).collect(),
        )
    };
    Ok((
        Arc::new(Nodes::new(
            axes.len(),
            (0..count)
                .flat_map(|node| columns.iter().map(move |column| column[node]))
                .collect(),
        )),
        axes,
    ))
}

fn channels(store: &dyn Store, layout: &Layout<'_>) -> Result<Vec<Quantity>> {
    let mut suffixes = vec![String::new()];
    for (name, size) in &layout.channel_dims {
        let labels = coordinate(store.variables(), name).map_or_else(
            || Ok((0..*size).map(|index| index as f64).collect()),
            |levels| levels.values(store),
        )?;
        suffixes = suffixes
            .iter()
            .flat_map(|outer| {
                labels
                    .iter()
                    .map(move |&label| format!("{outer}_{}", label as f32))
            })
            .collect();
    }
    Ok(layout
        .fields
        .iter()
        .flat_map(|field| {
            suffixes
                .iter()
                .map(|suffix| Quantity::new(field.name.clone() + suffix, field.text("units")))
        })
        .collect())
}

/// The grid, with every coordinate that lies on it.
fn grid(store: &dyn Store, layout: &Layout<'_>, cells: usize) -> Result<Grid> {
    let mut coordinates = Vec::new();
    for variable in store.variables() {
        let place = |dim: (&String, &usize)| {
            layout
                .space_dims
                .iter()
                .position(|known| (&known.0, &known.1) == dim)
        };
        let dims: Option<Vec<usize>> = variable
            .dims
            .iter()
            .zip(&variable.shape)
            .filter(|dim| *dim.1 != 1)
            .map(place)
            .collect();
        let is_axis = layout.axes.iter().any(|axis| axis.name == variable.name);
        let is_coordinate = is_axis
            || variable.dims == [variable.name.as_str()]
            || matches!(variable.role(), Some(Role::Longitude | Role::Latitude));
        if let Some(dims) = dims.filter(|dims| is_coordinate && !dims.is_empty()) {
            coordinates.push(GridVariable {
                quantity: variable.quantity(),
                dims,
                values: variable.values(store)?,
            });
        }
    }
    Ok(Grid {
        dims: layout.space_dims.clone(),
        coordinates,
        nodes: (0..cells).map(Some).collect(),
    })
}
