//! py-pde's `FileStorage`: `times`, and `data` as `[time, components…, space…]` at the cells' centres.
//!
//! An attribute describes the fields in JSON, whose values are JSON again, as text.

use super::{
    contents::{Contents, Field, Line},
    file::{File, shape},
};
use crate::read::{
    failure::{damaged, unsupported},
    limits::claimed_compressed_len,
    shape::indices,
};
use fieldcast_records::{Quantity, Result};
use serde_json::Value;

const MOST_COMPONENTS: usize = 1000;

/// `None` if the file is not py-pde's.
pub fn contents(file: &File) -> Result<Option<Contents>> {
    let attribute =
        |name: &str| serde_json::from_str::<Value>(&file.texts("/", name).concat()).ok();
    let Some(description) = attribute("field_attributes").filter(|_| file.has("times")) else {
        return Ok(None);
    };
    let fields = match inner(&description, "fields") {
        Value::Array(fields) if !fields.is_empty() => fields,
        _ => vec![description],
    };
    let grid = inner(&fields[0], "grid");
    let data = file.dataset("data")?;
    let shape = shape(&data);

    let bounds = bounds(&grid)?;
    let misfit = || damaged(format!("its data of shape {shape:?} does not fit its grid"));
    let first_side = shape
        .len()
        .checked_sub(bounds.len())
        .filter(|&axis| axis > 0);
    let (leading, sides) = shape.split_at(first_side.ok_or_else(misfit)?);
    claimed_compressed_len(sides, file.bytes)?;
    if leading[1..].iter().copied().fold(1, usize::saturating_mul) > MOST_COMPONENTS {
        return Err(misfit());
    }

    // The arrays may have room for more frames than were written.
    let mut times = file.numbers("times")?;
    let written = attribute("data_length").and_then(|length| length.as_u64());
    times.truncate(written.map_or(usize::MAX, |length| length as usize));
    let mut contents = Contents {
        trajectories: 1,
        times: vec![times],
        periods: periods(&grid, &bounds),
        ..Contents::new(
            "HDF5, py-pde layout",
            bounds.iter().zip(sides).map(centres).collect(),
        )
    };

    let components = indices(&leading[1..]);
    let mut names = names(&fields, &contents);
    if names.len() != components.len() {
        names = (0..components.len())
            .map(|index| format!("data_{index}"))
            .collect();
    }
    let field = |(name, component)| Field::component(name, &data, component);
    contents.fields = names.into_iter().zip(components).map(field).collect();
    Ok(Some(contents))
}

fn inner(description: &Value, key: &str) -> Value {
    let text = description[key].as_str().unwrap_or_default();
    serde_json::from_str(text).unwrap_or_default()
}

/// An axis's name and its two ends.
type Bounds = (&'static str, [f64; 2]);

fn bounds(grid: &Value) -> Result<Vec<Bounds>> {
    let ends = |value: &Value| match value.as_f64() {
        Some(end) => Ok([0.0, end]),
        None => serde_json::from_value(value.clone()).map_err(damaged),
    };
    let cartesian = |axes: &Value| {
        let axes = ["x", "y", "z"]
            .into_iter()
            .zip(axes.as_array().into_iter().flatten());
        axes.map(|(name, axis)| Ok((name, ends(axis)?))).collect()
    };
    match grid["class"].as_str().unwrap_or_default() {
        "CartesianGrid" => cartesian(&grid["bounds"]),
        "UnitGrid" => cartesian(&grid["shape"]),
        "PolarSymGrid" | "SphericalSymGrid" => Ok(vec![("r", ends(&grid["radius"])?)]),
        "CylindricalSymGrid" => Ok(vec![
            ("r", ends(&grid["radius"])?),
            ("z", ends(&grid["bounds_z"])?),
        ]),
        other => Err(unsupported(
            format!("the grid `{other:.40}`"),
            "save the times, the cells' positions and the values with np.savez",
        )),
    }
}

fn centres((&(name, [low, high]), &cells): (&Bounds, &usize)) -> Line {
    let centre = |cell: usize| low + (cell as f64 + 0.5) * (high - low) / cells as f64;
    (Quantity::new(name, ""), (0..cells).map(centre).collect())
}

/// Empty if no axis has one.
fn periods(grid: &Value, bounds: &[Bounds]) -> Vec<f64> {
    let period = |(axis, &(name, [low, high])): (usize, &Bounds)| {
        let is_periodic =
            grid["periodic"][axis] == true || (name == "z" && grid["periodic_z"] == true);
        if is_periodic { high - low } else { 0.0 }
    };
    let periods = Vec::from_iter(bounds.iter().enumerate().map(period));
    if periods.iter().all(|&period| period == 0.0) {
        Vec::new()
    } else {
        periods
    }
}

/// Of each component of each of the `fields`, if their vectors have one for each axis.
fn names(fields: &[Value], contents: &Contents) -> Vec<String> {
    let mut names = Vec::new();
    for (index, field) in fields.iter().enumerate() {
        let label = inner(field, "label");
        let name = label
            .as_str()
            .map_or(format!("field_{index}"), String::from);
        let rank = match inner(field, "class").as_str() {
            Some("VectorField") => 1,
            Some("Tensor2Field") => 2,
            _ => 0,
        };
        let sizes = vec![contents.axes.len(); rank];
        let components = indices(&sizes).into_iter();
        names
            .extend(components.map(|component| contents.component_name(&name, &sizes, &component)));
    }
    names
}
