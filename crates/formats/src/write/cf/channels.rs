//! The variables that hold the values: one for each layer of each channel, or of each of the
//! input's fields.

use super::{
    builder::{Builder, text, texts},
    labels,
    space::{self, SpaceLayout},
    time::{self, TimeLayout},
};
use crate::write::{
    dataset::{Along, Axis, Dim, Field, Values, Variable},
    fields::Layer,
};
use fieldcast_records::{Attributes, InputField, InputLayout, Label};
use std::fmt;

/// A variable's name and dimensions, as `ncdump` shows them.
pub struct Signature {
    name: String,
    dims: Vec<String>,
    /// Some of them are not among those of the input's field.
    pub has_foreign_dims: bool,
}

/// The channels that share a variable in each layer.
struct Group<'a> {
    /// The name that was asked for it, and the one that its first layer got.
    wanted: &'a str,
    name: String,
    unit: &'a str,
    input: Option<&'a InputField>,
    axes: Vec<Axis>,
    channels: Vec<Option<usize>>,
    /// Coordinates with a single value that say which level it is at.
    levels: Vec<String>,
}

pub fn add<'a>(
    builder: &mut Builder<'a>,
    time: &TimeLayout<'a>,
    space: &SpaceLayout<'a>,
) -> Vec<Signature> {
    // The fields take their names first, so that it is ours that give way in a clash.
    let groups = match builder.like {
        Some(input) => groups_of_input(builder, input, time, space),
        None => single_channels(builder, time, space),
    };
    labels::add(builder);
    time::add_windows(builder, time);
    space::add_stations(builder, space);

    let layers = &builder.fields.layers;
    let member_dims: Vec<Vec<Dim>> = layers.iter().map(|one| member_dims(builder, one)).collect();
    for group in &groups {
        let mut names = vec![group.name.clone()];
        for layer in &layers[1..] {
            names.push(builder.claim(&format!("{}{}", group.wanted, suffix(layer))));
        }

        for (index, layer) in layers.iter().enumerate() {
            let mut axes = Axis::group(&member_dims[index], Along::Members);
            axes.extend(group.axes.clone());
            let field = Field {
                layer,
                axes,
                frames: time.frames.clone(),
                cells: space.cells,
                channels: group.channels.clone(),
            };
            let mut variable = Variable::field(&names[index], field);
            variable.attributes = attributes(builder, group, layer);
            if index == 0 {
                let others = texts(&[("ancillary_variables", &listed(&names[1..]))]);
                variable.attributes.extend(others);
            }
            builder.variables.push(variable);
        }
    }
    groups.iter().map(Signature::of).collect()
}

/// Trajectories, time, levels and then space, as CF recommends.
fn axes(time: &TimeLayout<'_>, levels: &[Dim], space: &SpaceLayout<'_>) -> Vec<Axis> {
    let mut frame_dims = time.trajectory_dims.clone();
    frame_dims.push(time.time_dim.clone());

    let mut axes = Axis::group(&frame_dims, Along::Frames);
    axes.extend(Axis::group(levels, Along::Channels));
    axes.extend(Axis::group(&space.dims, Along::Cells));
    axes
}

fn single_channels<'a>(
    builder: &mut Builder<'a>,
    time: &TimeLayout<'_>,
    space: &SpaceLayout<'_>,
) -> Vec<Group<'a>> {
    let fields = builder.fields;
    let mut groups = Vec::new();
    for (channel, quantity) in fields.schema.channels.iter().enumerate() {
        let field_of = |input: &'a InputLayout| &input.fields[input.channels[channel].field];
        groups.push(Group {
            wanted: &quantity.name,
            name: builder.claim(&quantity.name),
            unit: &quantity.unit,
            input: fields.input.map(field_of),
            axes: axes(time, &[], space),
            channels: vec![Some(channel)],
            levels: Vec::new(),
        });
    }

    if let Some(input) = fields.input {
        for (group, channel) in groups.iter_mut().zip(&input.channels) {
            let field = &input.fields[channel.field];
            group.levels = add_single_levels(builder, input, field, channel.level);
        }
    }
    groups
}

/// The level dimensions that a field has.
fn level_dims(input: &InputLayout, field: &InputField) -> Vec<fieldcast_records::Dim> {
    let dims = input.channel_dims.iter();
    dims.filter(|dim| field.dims.contains(&dim.0))
        .cloned()
        .collect()
}

/// Adds scalar coordinates such as `level_850`, which is how CF places a field on one level.
fn add_single_levels(
    builder: &mut Builder<'_>,
    input: &InputLayout,
    field: &InputField,
    mut level: usize,
) -> Vec<String> {
    let mut names = Vec::new();
    for (dim, size) in level_dims(input, field).into_iter().rev() {
        let index = level % size;
        level /= size;
        let Some(label) = builder.input_label(&dim) else {
            continue;
        };

        let value = labels::pick(builder, label, &[index]);
        let wanted = match &value {
            Values::Doubles(values) => format!("{dim}_{}", values[0] as f32),
            Values::Integers(values) => format!("{dim}_{}", values[0]),
            _ => format!("{dim}_{index}"),
        };
        let attributes = labels::lasting_attributes(label);
        let known = builder.label_name(&wanted).map(String::from);
        names.push(known.unwrap_or_else(|| builder.label(&wanted, &[], attributes, value)));
    }
    names
}

fn groups_of_input<'a>(
    builder: &mut Builder<'a>,
    input: &'a InputLayout,
    time: &TimeLayout<'_>,
    space: &SpaceLayout<'_>,
) -> Vec<Group<'a>> {
    let schema = builder.fields.schema;
    let mut groups = Vec::new();
    for (index, field) in input.fields.iter().enumerate() {
        let is_own = |channel: &usize| input.channels[*channel].field == index;
        let own: Vec<usize> = (0..input.channels.len()).filter(is_own).collect();
        let Some(&first) = own.first() else {
            continue;
        };

        // Fields on the same dimensions share them, so a level stays if any of them has it.
        let dims = level_dims(input, field);
        let alike = input.channels.iter();
        let alike = alike.filter(|other| level_dims(input, &input.fields[other.field]) == dims);
        let mut used: Vec<usize> = alike.map(|channel| channel.level).collect();
        used.sort_unstable();
        used.dedup();
        let levels = builder.select(&dims, used);

        let at_level = |&level: &usize| {
            let mut channels = own.iter().copied();
            channels.find(|&channel| input.channels[channel].level == level)
        };
        let axes = in_input_order(builder, field, axes(time, &levels.dims, space));
        groups.push(Group {
            wanted: &field.name,
            name: builder.claim(&field.name),
            unit: &schema.channels[first].unit,
            input: Some(field),
            axes,
            channels: levels.kept.iter().map(at_level).collect(),
            levels: Vec::new(),
        });
    }
    groups
}

/// Puts back the field's dimensions of size 1, and its order. With others than the input's, such as
/// those of new points, the axes stay as they are.
fn in_input_order(builder: &mut Builder<'_>, field: &InputField, axes: Vec<Axis>) -> Vec<Axis> {
    if !axes.iter().all(|axis| field.dims.contains(&axis.dim.name)) {
        return axes;
    }

    let mut ordered = Vec::new();
    for name in &field.dims {
        let is_single = |label: &Label| label.dims == [(name.clone(), 1)];
        if let Some(axis) = axes.iter().find(|axis| axis.dim.name == *name) {
            ordered.push(axis.clone());
        } else if builder.input_label(name).is_some_and(is_single) {
            let dim = builder.inherit(name, vec![0]);
            ordered.extend(Axis::group(&[dim], Along::Channels));
        }
    }
    ordered
}

fn member_dims(builder: &mut Builder<'_>, layer: &Layer) -> Vec<Dim> {
    match layer {
        Layer::Observed | Layer::Mean | Layer::Std | Layer::Filled => Vec::new(),
        Layer::Exceedance(thresholds) => {
            let dims = vec![builder.dim("threshold", thresholds.len())];
            let values = Values::Doubles(thresholds.clone());
            builder.label("threshold", &dims, Attributes::new(), values);
            dims
        }
        Layer::Samples(count) => vec![builder.dim("sample", *count)],
        Layer::Quantiles(shares) => {
            let dims = vec![builder.dim("quantile", shares.len())];
            let values = Values::Doubles(shares.clone());
            builder.label("quantile", &dims, Attributes::new(), values);
            dims
        }
    }
}

fn suffix(layer: &Layer) -> &'static str {
    match layer {
        Layer::Observed | Layer::Mean => "",
        Layer::Std => "_std",
        Layer::Quantiles(_) => "_quantiles",
        Layer::Exceedance(_) => "_exceedance",
        Layer::Samples(_) => "_samples",
        Layer::Filled => "_filled",
    }
}

/// Names as an attribute lists them, which it cannot do for one with a space.
fn listed(names: &[String]) -> String {
    let words = names.iter().filter(|name| !name.contains(' '));
    words.cloned().collect::<Vec<_>>().join(" ")
}

fn attributes(builder: &Builder<'_>, group: &Group<'_>, layer: &Layer) -> Attributes {
    let given = |name| {
        group
            .input
            .map_or("", |field| text(&field.attributes, name))
    };

    let subject = match given("long_name") {
        "" => group.wanted,
        long_name => long_name,
    };
    let is_filled = |layer: &Layer| matches!(layer, Layer::Filled);
    let estimate = if builder.fields.layers.iter().any(is_filled) {
        "reconstructed"
    } else {
        "forecast"
    };
    let long_name = match layer {
        Layer::Observed => subject.to_string(),
        Layer::Mean => format!("{subject}, {estimate} mean"),
        Layer::Std => format!("{subject}, {estimate} standard deviation"),
        Layer::Quantiles(_) => format!("{subject}, {estimate} quantiles"),
        Layer::Exceedance(_) => {
            format!("{subject}, {estimate} probability of exceeding the threshold")
        }
        Layer::Samples(_) => format!("{subject}, {estimate} samples"),
        Layer::Filled => format!("{subject}, 1 where a gap was filled"),
    };
    // CF allows one modifier after a standard name.
    let standard_name = match (layer, given("standard_name")) {
        (Layer::Exceedance(_) | Layer::Filled, _) => String::new(),
        (Layer::Std, name) if name.is_empty() || name.contains(' ') => String::new(),
        (Layer::Std, name) => format!("{name} standard_error"),
        (_, name) => name.to_string(),
    };

    let mut coordinates = [&builder.auxiliary[..], &group.levels].concat();
    let mut grid_mapping = String::new();
    if let Some(field) = group.input {
        coordinates.extend(labels::coordinates_of(builder, field));
        grid_mapping = labels::grid_mapping_of(builder, field);
    }
    // It names the input's dimensions.
    let cell_methods = builder.like.map_or("", |_| given("cell_methods"));

    let unit = match layer {
        Layer::Exceedance(_) | Layer::Filled => "1",
        _ => group.unit,
    };

    texts(&[
        ("units", unit),
        ("long_name", &long_name),
        ("standard_name", &standard_name),
        ("coordinates", &listed(&coordinates)),
        ("grid_mapping", &grid_mapping),
        ("cell_methods", cell_methods),
    ])
}

impl Signature {
    fn of(group: &Group<'_>) -> Self {
        let axes = group.axes.iter();
        let dims: Vec<String> = axes.map(|axis| axis.dim.name.clone()).collect();
        let has_all = |field: &InputField| dims.iter().all(|dim| field.dims.contains(dim));
        Self {
            name: group.name.clone(),
            has_foreign_dims: !group.input.is_some_and(has_all),
            dims,
        }
    }

    pub fn matches(&self, other: &Self) -> bool {
        self.name == other.name
            && self.dims.len() == other.dims.len()
            && self.dims.iter().all(|dim| other.dims.contains(dim))
    }
}

impl fmt::Display for Signature {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}({})", self.name, self.dims.join(", "))
    }
}
