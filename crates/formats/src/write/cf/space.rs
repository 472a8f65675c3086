//! The dimensions of space: a grid if there is one, and otherwise `node`.

use super::{
    builder::{Builder, text, texts},
    labels::lasting_attributes,
    time::TimeLayout,
};
use crate::write::{
    dataset::{Dim, Values},
    fields::padded,
};
use fieldcast_records::{Attributes, Grid, LabelValues, Quantity};

pub struct SpaceLayout<'a> {
    pub dims: Vec<Dim>,
    /// The node at each index of `dims`; `None` if the index is the node.
    pub cells: Option<&'a [Option<usize>]>,
    /// Those of the positions: with the trajectories' first, if each has its own nodes.
    position_dims: Vec<Dim>,
    /// In the order of `position_dims`.
    positions: Vec<Option<&'a [f64]>>,
}

pub fn add<'a>(builder: &mut Builder<'a>, time: &TimeLayout<'a>) -> SpaceLayout<'a> {
    match builder.fields.grid {
        Some(grid) => add_grid(builder, grid),
        None => add_nodes(builder, time),
    }
}

fn add_grid<'a>(builder: &mut Builder<'a>, grid: &'a Grid) -> SpaceLayout<'a> {
    let fields = builder.fields;
    let mut dims = Vec::new();
    for (name, size) in &grid.dims {
        dims.push(if fields.at_input_nodes {
            builder.inherit(name, (0..*size).collect())
        } else {
            builder.dim(name, *size)
        });
    }

    for coordinate in &grid.coordinates {
        let own: Vec<Dim> = coordinate
            .dims
            .iter()
            .map(|&dim| dims[dim].clone())
            .collect();
        add_coordinate(builder, &coordinate.quantity, &own, &coordinate.values);
    }

    let mut space = SpaceLayout {
        position_dims: dims.clone(),
        dims,
        cells: Some(&grid.nodes),
        positions: Vec::new(),
    };

    // Positions that the reader worked out, such as the centres of a mesh's faces.
    let is_given = |axis: &Quantity| {
        builder.label_name(&axis.name).is_some() || grid.dims.iter().any(|dim| dim.0 == axis.name)
    };
    let axes = fields.schema.axes.iter().enumerate();
    let lacking: Vec<_> = axes.filter(|(_, axis)| !is_given(axis)).collect();
    if !lacking.is_empty() || grid.dims.len() == 1 {
        let nodes = fields.blocks[0].nodes;
        let position = |cell: &Option<usize>| cell.map(|node| nodes.point(node));
        space.positions = grid.nodes.iter().map(position).collect();
    }
    for (index, axis) in lacking {
        add_coordinate(builder, axis, &space.dims, &space.along(index));
    }
    space
}

fn add_nodes<'a>(builder: &mut Builder<'a>, time: &TimeLayout<'a>) -> SpaceLayout<'a> {
    let fields = builder.fields;
    let node = builder.dim("node", fields.most_nodes());
    let mut space = SpaceLayout {
        dims: vec![node.clone()],
        cells: None,
        position_dims: vec![node.clone()],
        positions: Vec::new(),
    };

    if fields.share_nodes() {
        space.positions = fields.blocks[0].nodes.iter().map(Some).collect();
    } else {
        space
            .position_dims
            .splice(..0, time.trajectory_dims.clone());
        for row in &time.rows {
            let end = space.positions.len() + node.size;
            space.positions.extend(row.0[0].nodes.iter().map(Some));
            space.positions.resize(end, None);
        }
    }

    for (index, axis) in fields.schema.axes.iter().enumerate() {
        add_coordinate(builder, axis, &space.position_dims, &space.along(index));
    }
    space
}

impl SpaceLayout<'_> {
    fn along(&self, axis: usize) -> Vec<f64> {
        let coordinate = |position: &Option<&[f64]>| position.map(|position| position[axis]);
        padded(self.positions.iter().map(coordinate), 1)
    }
}

fn add_coordinate(builder: &mut Builder<'_>, quantity: &Quantity, dims: &[Dim], values: &[f64]) {
    let label = builder.input_label(&quantity.name);
    let mut attributes = label.map(lasting_attributes).unwrap_or_default();
    let mut values = values;

    // The reader may have converted the numbers, as it does with radians.
    let is_like_input = builder.like.is_some() && builder.fields.at_input_nodes;
    match label.map(|label| &label.values) {
        Some(LabelValues::Floats(original) | LabelValues::Integers(original))
            if is_like_input && dims.len() == 1 && original.len() == values.len() =>
        {
            values = original;
        }
        _ => attributes.extend(meaning(builder, quantity, &attributes)),
    }
    let values = Values::Doubles(values.to_vec());
    builder.coordinate(&quantity.name, dims, attributes, values);
}

/// The attributes by which a reader knows a coordinate, whatever its name.
fn meaning(builder: &Builder<'_>, quantity: &Quantity, given: &Attributes) -> Attributes {
    let schema = builder.fields.schema;
    let index = schema
        .axes
        .iter()
        .position(|axis| axis.name == quantity.name);
    match index {
        Some(axis) if schema.geographic => {
            texts(&[("units", ["degrees_east", "degrees_north"][axis])])
        }
        Some(axis) if !given.contains_key("axis") => {
            texts(&[("units", &quantity.unit), ("axis", ["X", "Y", "Z"][axis])])
        }
        _ => texts(&[("units", &quantity.unit)]),
    }
}

/// Names the stations, unless a label of the input does already, and says that they are stations.
pub fn add_stations(builder: &mut Builder<'_>, space: &SpaceLayout<'_>) {
    let fields = builder.fields;
    let is_labelled = builder.variables.iter().any(|variable| {
        matches!(variable.values, Values::Texts { .. }) && variable.dims == space.dims
            || variable.attributes.contains_key("cf_role")
    });

    let name = |position: &Option<&[f64]>| fields.stations.name((*position)?);
    let is_named = space
        .positions
        .iter()
        .any(|position| name(position).is_some());
    if is_named && !is_labelled {
        let names = space.positions.iter().map(name);
        let names = names.map(|name| name.unwrap_or_default().to_string());
        let values = Values::texts(names.collect(), true);
        let attributes = texts(&[("long_name", "station"), ("cf_role", "timeseries_id")]);
        builder.coordinate("station_name", &space.position_dims, attributes, values);
    }

    for label in fields.labels {
        let values = Values::texts(label.texts.clone(), true);
        let attributes = texts(&[("long_name", &label.name)]);
        builder.coordinate(&label.name, &space.position_dims, attributes, values);
    }

    let given = fields
        .input
        .map(|input| text(&input.attributes, "featureType"));
    let feature_type = match given.unwrap_or_default() {
        _ if !fields.at_input_nodes && fields.grid.is_some() => "",
        "" if is_named => "timeSeries",
        given => given,
    };
    builder
        .attributes
        .extend(texts(&[("featureType", feature_type)]));
}
