//! What the input says about its fields, as far as it is still true of ours: station names, levels,
//! the grid mapping and the like.

use super::builder::{Builder, is_legal, text};
use crate::write::dataset::Values;
use fieldcast_records::{Attributes, InputField, Label, LabelValues};

/// These describe how the input stored its values, or name variables that are not carried over.
const STALE_ATTRIBUTES: [&str; 20] = [
    "actual_range",
    "add_offset",
    "ancillary_variables",
    "bounds",
    "climatology",
    "compress",
    "coordinates",
    "formula_terms",
    "grid_mapping",
    "instance_dimension",
    "missing_value",
    "sample_dimension",
    "scale_factor",
    "valid_max",
    "valid_min",
    "valid_range",
    "CLASS",
    "DIMENSION_LIST",
    "NAME",
    "REFERENCE_LIST",
];

pub fn lasting_attributes(label: &Label) -> Attributes {
    let is_storage = |name: &str| name.starts_with('_') && !name.starts_with("_Coordinate");
    let mut attributes = label.attributes.clone();
    attributes.retain(|name, _| {
        is_legal(name) && !is_storage(name) && !STALE_ATTRIBUTES.contains(&name.as_str())
    });
    attributes
}

/// The label's values at these indices.
pub fn pick<'a>(builder: &Builder<'_>, label: &Label, indices: &[usize]) -> Values<'a> {
    match &label.values {
        LabelValues::Texts(texts) => {
            // xarray aligns bytes with bytes only.
            let unicode = builder.like.is_none() || label.attributes.contains_key("_Encoding");
            let picked = indices.iter().map(|&index| texts[index].clone());
            Values::texts(picked.collect(), unicode)
        }
        LabelValues::Integers(values) if values.iter().all(|&x| f64::from(x as i32) == x) => {
            Values::Integers(indices.iter().map(|&index| values[index] as i32).collect())
        }
        LabelValues::Integers(values) | LabelValues::Floats(values) => {
            Values::Doubles(indices.iter().map(|&index| values[index]).collect())
        }
    }
}

/// Adds each of the input's labels whose dimensions are here, unless it has been added already.
pub fn add(builder: &mut Builder<'_>) {
    let labels = builder.fields.input.iter().flat_map(|input| &input.labels);
    for label in labels {
        if builder.label_name(&label.name).is_none() && is_still_true(builder, label) {
            add_one(builder, label);
        }
    }
}

fn is_still_true(builder: &Builder<'_>, label: &Label) -> bool {
    let fields = builder.fields;
    let attribute = |name| text(&label.attributes, name);

    // When a model run began says nothing about our times.
    let is_single = label
        .dims
        .iter()
        .all(|(name, size)| *size == 1 && !builder.inherited.contains_key(name));
    let is_time =
        attribute("units").contains(" since ") || attribute("standard_name") == "forecast_period";

    // Points of our own in longitude and latitude do not lie on the input's projection.
    let is_projection = !["", "latitude_longitude"].contains(&attribute("grid_mapping_name"));
    let is_off_projection = !fields.at_input_nodes && fields.schema.geographic;

    !(is_single && is_time || is_projection && is_off_projection)
}

/// Does nothing if it lies along a dimension that is not here, unless that has size 1.
fn add_one(builder: &mut Builder<'_>, label: &Label) {
    let mut dims = Vec::new();
    let mut indices = vec![0];
    for (name, size) in &label.dims {
        match builder.inherited.get(name) {
            Some(inherited) if inherited.kept.iter().all(|index| index < size) => {
                let within = |outer: &usize| {
                    let start = outer * size;
                    inherited.kept.iter().map(move |index| start + index)
                };
                indices = indices.iter().flat_map(within).collect();
                dims.push(inherited.dim.clone());
            }
            None if *size == 1 => {}
            _ => return,
        }
    }
    let values = pick(builder, label, &indices);
    builder.label(&label.name, &dims, lasting_attributes(label), values);
}

/// The input's labels that belong in a field's `coordinates`, by the names that they got.
pub fn coordinates_of(builder: &Builder<'_>, field: &InputField) -> Vec<String> {
    let listed = text(&field.attributes, "coordinates");
    let mut names = Vec::new();
    for label in builder.fields.input.iter().flat_map(|input| &input.labels) {
        let applies = listed.split_whitespace().any(|name| name == label.name)
            || field.dims.contains(&label.name)
            || label.attributes.contains_key("cf_role");
        let name = builder.label_name(&label.name).map(String::from);
        names.extend(
            name.filter(|name| {
                applies && !builder.is_dim(name) && !builder.auxiliary.contains(name)
            }),
        );
    }
    names
}

/// A field's `grid_mapping`, which is `crs` or `crs: x y`. Empty unless all that it names is here.
pub fn grid_mapping_of(builder: &Builder<'_>, field: &InputField) -> String {
    let mut words = Vec::new();
    for word in text(&field.attributes, "grid_mapping").split_whitespace() {
        let name = word.trim_end_matches(':');
        match builder.label_name(name) {
            Some(ours) => words.push(word.replace(name, ours)),
            None => return String::new(),
        }
    }
    words.join(" ")
}
