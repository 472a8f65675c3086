//! The Well's layout: `dimensions`, `boundary_conditions`, `scalars`, and fields grouped by tensor order.

use super::{Contents, Field, File, shape};
use crate::{Result, data::Quantity, formats::read::failure::damaged};
use hdf5_reader::{Attribute, Dataset};

fn strings(attribute: Option<Attribute>) -> Vec<String> {
    attribute
        .and_then(|attribute| attribute.read_strings().ok())
        .unwrap_or_default()
}

/// Booleans are stored as small enums.
fn flag(dataset: &Dataset, name: &str) -> bool {
    dataset
        .attribute(name)
        .is_ok_and(|attribute| attribute.raw_data.iter().any(|&byte| byte != 0))
}

pub fn contents(file: &File) -> Result<Contents> {
    let members = |group: &str| {
        file.hdf5
            .group(group)
            .and_then(|group| group.member_names())
            .unwrap_or_default()
    };
    let listed = |group: &str, name: &str| {
        strings(
            file.hdf5
                .group(group)
                .and_then(|group| group.attribute(name))
                .ok(),
        )
    };
    let names = listed("dimensions", "spatial_dims");
    let axes = names
        .iter()
        .map(|name| {
            Ok((
                Quantity::new(name, ""),
                file.numbers(&format!("dimensions/{name}"))?,
            ))
        })
        .collect::<Result<Vec<_>>>()?;
    let frames = shape(&file.dataset("dimensions/time")?)
        .pop()
        .unwrap_or(0)
        .max(1);
    let times: Vec<Vec<f64>> = file
        .numbers("dimensions/time")?
        .chunks(frames)
        .map(<[f64]>::to_vec)
        .collect();

    let conditions: Vec<String> = members("boundary_conditions")
        .0
        .iter()
        .map(|name| format!("boundary_conditions/{name}"))
        .collect();
    let period = |(axis, values): &(Quantity, Vec<f64>)| {
        let applies = |group: &String| {
            listed(group, "bc_type")
                .concat()
                .eq_ignore_ascii_case("periodic")
                && listed(group, "associated_dims").contains(&axis.name)
        };
        match values[..] {
            // The last cell is followed by the first, one spacing on.
            [first, .., last] if conditions.iter().any(applies) => {
                (last - first).abs() * values.len() as f64 / (values.len() - 1) as f64
            }
            _ => 0.0,
        }
    };

    let (mut fields, mut parameters, mut left_out) = (Vec::new(), Vec::new(), Vec::new());
    for group in ["t0_fields", "t1_fields", "t2_fields", "scalars"] {
        let names = Some(listed(group, "field_names"))
            .filter(|names| !names.is_empty())
            .unwrap_or_else(|| members(group).1);
        for name in names {
            let dataset = file.dataset(&format!("{group}/{name}"))?;
            let (has_trajectory_axis, has_time_axis) = (
                flag(&dataset, "sample_varying"),
                flag(&dataset, "time_varying"),
            );
            match (group, has_time_axis) {
                ("scalars", true) => left_out.push(name),
                ("scalars", false) => parameters.push((name, file.slice(&dataset, &[])?)),
                _ => fields.push(Field {
                    name,
                    datasets: vec![dataset],
                    has_trajectory_axis,
                    has_time_axis,
                }),
            }
        }
    }
    if times.is_empty() || parameters.iter().any(|(_, values)| values.is_empty()) {
        return Err(damaged("its times or scalars are empty"));
    }
    let trajectories = fields
        .iter()
        .filter(|field| field.has_trajectory_axis)
        .filter_map(|field| shape(&field.datasets[0]).first().copied())
        .min()
        .unwrap_or(1);
    Ok(Contents {
        format: "HDF5, The Well's layout",
        trajectories,
        times,
        periods: axes.iter().map(period).collect(),
        axes,
        fields,
        parameters,
        left_out,
    })
}
