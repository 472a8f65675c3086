//! The Well's layout: `dimensions`, `boundary_conditions`, `scalars`, and fields grouped by tensor
//! order.

use super::{
    contents::{Contents, Field, Line},
    file::{File, shape},
};
use crate::read::{failure::damaged, request::Request};
use fieldcast_records::{Quantity, Result, stats::bounds};
use hdf5_reader::Dataset;

pub fn contents(file: &File, request: &Request<'_>) -> Result<Contents> {
    let mut axes = Vec::new();
    for name in file.texts("dimensions", "spatial_dims") {
        let values = file.numbers(&format!("dimensions/{name}"))?;
        axes.push((Quantity::new(name, ""), values));
    }
    let mut contents = Contents::new("HDF5, The Well's layout", axes);

    let frames = shape(&file.dataset("dimensions/time")?).pop().unwrap_or(0);
    let times = file.numbers("dimensions/time")?;
    contents.times = times.chunks(frames.max(1)).map(<[f64]>::to_vec).collect();

    add_fields(file, &mut contents)?;
    add_scalars(file, &mut contents)?;
    if times.is_empty()
        || contents
            .parameters
            .iter()
            .any(|(_, values)| values.is_empty())
    {
        return Err(damaged("its times or scalars are empty"));
    }

    let grid_type = file.texts("/", "grid_type").concat().to_lowercase();
    let wants_plane = request.options.coordinates.as_deref() == Some("plane")
        || request.options.periodic.is_some()
        || !request.rules().converts_radians;
    if grid_type == "spherical" && !wants_plane && put_on_sphere(&mut contents.axes) {
        contents.geographic = true;
        return Ok(contents);
    }
    if !["", "cartesian"].contains(&grid_type.as_str()) {
        let warning = format!("the grid is {grid_type}, and its axes are taken as straight lines");
        contents.notes.warn(warning);
    }

    contents.periods = contents
        .axes
        .iter()
        .map(|axis| period(file, axis))
        .collect();
    if request.options.periodic.is_none() && contents.periods.iter().any(|&period| period > 0.0) {
        let guess = format!(
            "the boundary conditions give the periods {:?}",
            contents.periods
        );
        contents.notes.guess(guess, "--periodic");
    }
    Ok(contents)
}

fn add_fields(file: &File, contents: &mut Contents) -> Result<()> {
    for group in ["t0_fields", "t1_fields", "t2_fields"] {
        for (name, dataset) in datasets(file, group)? {
            contents.fields.push(Field {
                name,
                has_trajectory_axis: flag(&dataset, "sample_varying"),
                has_time_axis: flag(&dataset, "time_varying"),
                component: Vec::new(),
                datasets: vec![dataset],
            });
        }
    }

    let varying = contents
        .fields
        .iter()
        .filter(|field| field.has_trajectory_axis);
    let counts = varying.filter_map(|field| shape(&field.datasets[0]).first().copied());
    contents.trajectories = counts.min().unwrap_or(1);
    Ok(())
}

fn add_scalars(file: &File, contents: &mut Contents) -> Result<()> {
    let mut left_out = Vec::new();
    for (name, dataset) in datasets(file, "scalars")? {
        if flag(&dataset, "time_varying") {
            left_out.push(name);
        } else {
            contents.parameters.push((name, file.slice(&dataset, &[])?));
        }
    }
    if !left_out.is_empty() {
        let names = left_out.join(", ");
        contents
            .notes
            .warn(format!("scalars that change in time are not used: {names}"));
    }
    Ok(())
}

/// A group's datasets, in the order that it lists them in.
fn datasets(file: &File, group: &str) -> Result<Vec<(String, Dataset)>> {
    let mut names = file.texts(group, "field_names");
    if names.is_empty() {
        (_, names) = members(file, group);
    }
    let open = |name: String| Ok((name.clone(), file.dataset(&format!("{group}/{name}"))?));
    names.into_iter().map(open).collect()
}

/// The names of a group's groups and datasets; none if there is no such group.
fn members(file: &File, group: &str) -> (Vec<String>, Vec<String>) {
    let members = file
        .hdf5
        .group(group)
        .and_then(|group| group.member_names());
    members.unwrap_or_default()
}

/// Booleans are stored as small enums.
fn flag(dataset: &Dataset, name: &str) -> bool {
    let attribute = dataset.attribute(name);
    attribute.is_ok_and(|attribute| attribute.raw_data.iter().any(|&byte| byte != 0))
}

/// 0 for a bounded axis.
fn period(file: &File, (axis, values): &Line) -> f64 {
    let is_periodic = |condition: &String| {
        let group = format!("boundary_conditions/{condition}");
        file.texts(&group, "bc_type")
            .concat()
            .eq_ignore_ascii_case("periodic")
            && file.texts(&group, "associated_dims").contains(&axis.name)
    };
    let (conditions, _) = members(file, "boundary_conditions");
    match values[..] {
        // The last cell is followed by the first, one spacing on.
        [first, .., last] if conditions.iter().any(is_periodic) => {
            (last - first).abs() * values.len() as f64 / (values.len() - 1) as f64
        }
        _ => 0.0,
    }
}

/// Turns the angles theta and phi into latitude and longitude, if they are the only axes.
fn put_on_sphere(axes: &mut [Line]) -> bool {
    let [theta, phi] = axes else {
        return false;
    };
    let (theta, phi) = match (theta.0.name.as_str(), phi.0.name.as_str()) {
        ("theta", "phi") => (theta, phi),
        ("phi", "theta") => (phi, theta),
        _ => return false,
    };
    let (lowest, highest) = bounds(theta.1.iter().copied());
    if highest > std::f64::consts::PI + 1e-4 {
        return false;
    }

    // Theta runs from the north pole, unless it is negative somewhere, as only a latitude can be.
    let latitude = |angle: f64| if lowest < 0.0 { angle } else { 90.0 - angle };
    for angle in &mut theta.1 {
        *angle = latitude(angle.to_degrees());
    }
    for angle in &mut phi.1 {
        *angle = angle.to_degrees();
    }
    theta.0 = Quantity::new("lat", "degrees_north");
    phi.0 = Quantity::new("lon", "degrees_east");
    true
}
