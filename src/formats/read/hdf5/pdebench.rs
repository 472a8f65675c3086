//! PDEBench's two layouts: a group per trajectory, or stacked arrays beside `x-coordinate` and `t-coordinate`.

use super::{Contents, Field, File, shape};
use crate::{
    Result,
    data::Quantity,
    formats::read::{failure::damaged, listing::natural_key},
};

/// `None` if the file has neither.
pub fn contents(file: &File) -> Result<Option<Contents>> {
    let (mut groups, arrays) = file
        .hdf5
        .root_group()
        .and_then(|root| root.member_names())
        .map_err(damaged)?;
    groups.sort_by_cached_key(|name| natural_key(name));
    let lines = |path: &dyn Fn(&str) -> String| {
        let present = ["x", "y", "z"]
            .into_iter()
            .filter(|axis| file.dataset(&path(axis)).is_ok());
        present
            .map(|axis| Ok((Quantity::new(axis, ""), file.numbers(&path(axis))?)))
            .collect::<Result<Vec<_>>>()
    };
    let contents = |trajectories, times, axes, fields| {
        Some(Contents {
            format: "HDF5, PDEBench layout",
            trajectories,
            times,
            axes,
            periods: Vec::new(),
            fields,
            parameters: Vec::new(),
            left_out: Vec::new(),
        })
    };
    if let Some(first) = groups
        .first()
        .filter(|first| file.dataset(&format!("{first}/grid/t")).is_ok())
    {
        let datasets = groups
            .iter()
            .map(|group| file.dataset(&format!("{group}/data")))
            .collect::<Result<Vec<_>>>()?;
        let times = groups
            .iter()
            .map(|group| file.numbers(&format!("{group}/grid/t")))
            .collect::<Result<_>>()?;
        let mut axes = lines(&|axis| format!("{first}/grid/{axis}"))?;
        // The diffusion–reaction generator writes (t, y, x); the others write (t, x, y).
        let config = file
            .hdf5
            .group(first)
            .and_then(|group| group.attribute("config")?.read_string())
            .unwrap_or_default();
        let fits = |axes: &[(Quantity, Vec<f64>)]| {
            axes.iter()
                .zip(shape(&datasets[0]).iter().skip(1))
                .all(|(axis, &size)| axis.1.len() == size)
        };
        let reversed: Vec<_> = axes.iter().rev().cloned().collect();
        if fits(&reversed)
            && (!fits(&axes)
                || !["rdb", "radial", "dam"]
                    .iter()
                    .any(|word| config.contains(word)))
        {
            axes = reversed;
        }
        return Ok(contents(
            groups.len(),
            times,
            axes,
            vec![Field {
                name: "data".into(),
                datasets,
                has_trajectory_axis: false,
                has_time_axis: true,
            }],
        ));
    }
    if !arrays.iter().any(|name| name == "t-coordinate") {
        return Ok(None);
    }
    let axes = lines(&|axis| format!("{axis}-coordinate"))?;
    let mut fields = Vec::new();
    for name in arrays.iter().filter(|name| !name.ends_with("-coordinate")) {
        let dataset = file.dataset(name)?;
        fields.extend((dataset.ndim() >= axes.len() + 2).then(|| Field {
            name: name.clone(),
            datasets: vec![dataset],
            has_trajectory_axis: true,
            has_time_axis: true,
        }));
    }
    let size = |axis: usize| {
        fields
            .first()
            .map_or(0, |field| shape(&field.datasets[0])[axis])
    };
    // `t-coordinate` has one more value than there are frames.
    let times = file
        .numbers("t-coordinate")?
        .into_iter()
        .take(size(1).max(1))
        .collect();
    Ok(contents(size(0), vec![times], axes, fields))
}
