//! PDEBench's two layouts: a group per trajectory, or stacked arrays beside `x-coordinate` and
//! `t-coordinate`.

use super::{
    contents::{Contents, Field, Line},
    file::{File, failure, shape},
};
use crate::read::listing::natural_key;
use fieldcast_records::{Quantity, Result};

const FORMAT: &str = "HDF5, PDEBench layout";

/// `None` if the file has neither.
pub fn contents(file: &File) -> Result<Option<Contents>> {
    let root = file.hdf5.root_group().map_err(failure)?;
    let (mut groups, arrays) = root.member_names().map_err(failure)?;
    groups.sort_by_cached_key(|name| natural_key(name));

    if groups
        .first()
        .is_some_and(|first| file.has(&format!("{first}/grid/t")))
    {
        grouped(file, &groups).map(Some)
    } else if arrays.iter().any(|name| name == "t-coordinate") {
        stacked(file, &arrays).map(Some)
    } else {
        Ok(None)
    }
}

fn grouped(file: &File, groups: &[String]) -> Result<Contents> {
    let mut datasets = Vec::new();
    let mut times = Vec::new();
    for group in groups {
        datasets.push(file.dataset(&format!("{group}/data"))?);
        times.push(file.numbers(&format!("{group}/grid/t"))?);
    }

    // The diffusion–reaction generator writes (t, y, x); the dam break's writes (t, x, y).
    let first = &groups[0];
    let config = file.texts(first, "config").concat();
    let is_dam_break = ["rdb", "radial", "dam"]
        .iter()
        .any(|word| config.contains(word));
    let stored = shape(&datasets[0]);
    let fits = |axes: &[Line]| {
        let mut sizes = axes.iter().zip(stored.iter().skip(1));
        sizes.all(|((_, values), &size)| values.len() == size)
    };
    let axes = lines(file, |axis| format!("{first}/grid/{axis}"))?;
    let reversed: Vec<Line> = axes.iter().rev().cloned().collect();
    let is_reversed = fits(&reversed) && !(fits(&axes) && is_dam_break);

    let field = Field {
        name: "data".into(),
        datasets,
        has_trajectory_axis: false,
        has_time_axis: true,
        component: Vec::new(),
    };
    Ok(Contents {
        trajectories: groups.len(),
        times,
        fields: vec![field],
        ..Contents::new(FORMAT, if is_reversed { reversed } else { axes })
    })
}

fn stacked(file: &File, arrays: &[String]) -> Result<Contents> {
    let axes = lines(file, |axis| format!("{axis}-coordinate"))?;
    let mut fields = Vec::new();
    for name in arrays.iter().filter(|name| !name.ends_with("-coordinate")) {
        let dataset = file.dataset(name)?;
        if dataset.ndim() >= axes.len() + 2 {
            fields.push(Field {
                name: name.clone(),
                datasets: vec![dataset],
                has_trajectory_axis: true,
                has_time_axis: true,
                component: Vec::new(),
            });
        }
    }

    let size = |axis: usize| {
        fields
            .first()
            .map_or(0, |field| shape(&field.datasets[0])[axis])
    };
    // `t-coordinate` has one more value than there are frames.
    let mut times = file.numbers("t-coordinate")?;
    times.truncate(size(1).max(1));
    Ok(Contents {
        trajectories: size(0),
        times: vec![times],
        fields,
        ..Contents::new(FORMAT, axes)
    })
}

/// Those of x, y and z that the file has at `path`.
fn lines(file: &File, path: impl Fn(&str) -> String) -> Result<Vec<Line>> {
    let mut lines = Vec::new();
    for axis in ["x", "y", "z"] {
        if file.has(&path(axis)) {
            lines.push((Quantity::new(axis, ""), file.numbers(&path(axis))?));
        }
    }
    Ok(lines)
}
