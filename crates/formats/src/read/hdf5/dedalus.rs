//! Dedalus's output: the fields in `tasks`, as `[time, components…, space…]`, and the axes in `scales`.

use super::{
    contents::{Contents, Field, Line},
    file::{File, failure, shape},
};
use crate::read::{failure::damaged, shape::indices};
use fieldcast_records::{Error, Quantity, Result};
use hdf5_reader::Dataset;

pub const TIMES: &str = "scales/sim_time";

struct Task {
    name: String,
    dataset: Dataset,
    /// The sizes of the axes between time and space.
    components: Vec<usize>,
    /// Empty for a sum over the domain, or for coefficients.
    axes: Vec<Line>,
}

pub fn contents(file: &File) -> Result<Contents> {
    let mut tasks = Vec::new();
    for name in members(file, "tasks")? {
        tasks.push(task(file, name)?);
    }
    let cells = |task: &&Task| {
        task.axes
            .iter()
            .map(|(_, line)| line.len() as f64)
            .product::<f64>() as u64
    };
    let largest = tasks
        .iter()
        .rev()
        .max_by_key(cells)
        .filter(|task| !task.axes.is_empty());
    let Some(axes) = largest.map(|task| task.axes.clone()) else {
        let remedy = "add a task of a whole field, with layout='g'";
        return Err(Error::input("none of its tasks lies on a grid", remedy));
    };

    let mut contents = Contents {
        trajectories: 1,
        times: vec![file.numbers(TIMES)?],
        is_piece: true,
        ..Contents::new("HDF5, Dedalus layout", axes)
    };
    for task in tasks {
        if task.axes != contents.axes {
            let guess = format!("{} is not on the largest grid, and is left out", task.name);
            contents.notes.guess(guess, "a handler of its own for it");
            continue;
        }
        for component in indices(&task.components) {
            let name = contents.component_name(&task.name, &task.components, &component);
            contents
                .fields
                .push(Field::component(name, &task.dataset, component));
        }
    }
    Ok(contents)
}

fn task(file: &File, name: String) -> Result<Task> {
    const MOST_COMPONENTS: f64 = 81.0;
    let dataset = file.dataset(&format!("tasks/{name}"))?;
    let labels = dataset
        .attribute("DIMENSION_LABELS")
        .and_then(|labels| labels.read_strings());
    let labels = labels.map_err(failure)?;

    let mut components = Vec::new();
    let mut axes = Vec::new();
    for (label, size) in labels.iter().zip(shape(&dataset)).skip(1) {
        match line(file, label, size)? {
            Some(values) => axes.push((Quantity::new(label, ""), values)),
            None if label.is_empty() && axes.is_empty() => components.push(size),
            // A slice through the domain keeps the axis that it cuts.
            None if size == 1 => axes.push((Quantity::new(label, ""), vec![0.0])),
            None => {
                axes.clear();
                break;
            }
        }
    }
    if components.iter().map(|&size| size as f64).product::<f64>() > MOST_COMPONENTS {
        return Err(damaged(format!("the axes of {name} have no labels")));
    }
    Ok(Task {
        name,
        dataset,
        components,
        axes,
    })
}

/// Version 3 has `scales/x_hash_…`, and version 2 a group `scales/x` with a line for each scale.
fn line(file: &File, label: &str, size: usize) -> Result<Option<Vec<f64>>> {
    if label.is_empty() {
        return Ok(None);
    }
    let mut paths = members(file, "scales")?;
    paths.retain(|name| name.starts_with(&format!("{label}_hash")));
    let scales = members(file, &format!("scales/{label}")).unwrap_or_default();
    paths.extend(scales.iter().map(|scale| format!("{label}/{scale}")));

    for path in paths {
        let values = file.numbers(&format!("scales/{path}"))?;
        if values.len() == size {
            return Ok(Some(values));
        }
    }
    Ok(None)
}

/// The names of a group's datasets.
fn members(file: &File, group: &str) -> Result<Vec<String>> {
    let names = file
        .hdf5
        .group(group)
        .and_then(|group| group.member_names());
    Ok(names.map_err(failure)?.1)
}
