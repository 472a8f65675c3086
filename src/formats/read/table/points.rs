//! The points of `--at`: a file of positions, or a regular grid across the data.

use super::layouts::read_points;
use crate::formats::read::{arrays::npy, failure::guarded, shape::lattice};
use crate::{Data, Error, Result, data::Grid, files, stats::bounds};
use std::path::Path;

const MAX_GRID: f64 = 1e8;

/// `[points, dims]`, and their grid if they were asked for as one.
pub fn points(path: &Path, data: &Data) -> Result<(Vec<f64>, Option<Grid>)> {
    let dims = data.schema.axes.len();
    let sizes = path
        .to_string_lossy()
        .split('x')
        .map(|size| size.parse().ok())
        .collect::<Option<Vec<usize>>>();
    if let Some(sizes) = sizes.filter(|_| !path.exists()) {
        return grid(&sizes, data).map(|(points, grid)| (points, Some(grid)));
    }
    guarded(path, || {
        let array = match files::extension(path).as_str() {
            "npy" => npy::file(path)?.0,
            "npz" => npy::Archive::open(path)?.required("x")?.0,
            _ => read_points(path, data)?,
        };
        if array.shape.get(1..) != Some(&[dims]) && !(dims == 1 && array.shape.len() == 1) {
            return Err(Error::input(
                format!(
                    "its positions have the shape {:?}, and the data has {dims} axes",
                    array.shape
                ),
                format!("give [points, {dims}]"),
            ));
        }
        Ok((array.values, None))
    })
}

fn grid(sizes: &[usize], data: &Data) -> Result<(Vec<f64>, Grid)> {
    let axes = &data.schema.axes;
    if sizes.len() != axes.len()
        || sizes.iter().any(|&size| size < 2)
        || sizes.iter().map(|&size| size as f64).product::<f64>() > MAX_GRID
    {
        let remedy = format!(
            "give {} sizes of 2 or more, such as {}, with at most {MAX_GRID:e} points",
            axes.len(),
            vec!["100"; axes.len()].join("x")
        );
        return Err(Error::input(
            format!("--at cannot make a grid of {sizes:?}"),
            remedy,
        ));
    }
    let line = |axis: usize| {
        let (low, high) = bounds(
            data.records
                .iter()
                .flat_map(|record| record.nodes.iter().map(move |x| x[axis])),
        );
        (
            axes[axis].clone(),
            (0..sizes[axis])
                .map(|index| low + (high - low) * index as f64 / (sizes[axis] - 1) as f64)
                .collect(),
        )
    };
    let reversed: Vec<usize> = (0..axes.len()).rev().collect();
    let (nodes, grid) = lattice(reversed.iter().map(|&axis| line(axis)).collect(), &reversed);
    Ok((nodes.coordinates().to_vec(), grid))
}
