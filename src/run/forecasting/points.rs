//! Where a forecast is wanted: at the data's nodes, at given points, or on a grid across the data.

use crate::{
    Data, Error, Result,
    data::{Grid, GridVariable, Nodes},
    stats::bounds,
};
use std::sync::Arc;

/// A grid of 8,192 by 8,192. Its positions and cells alone take 2 GiB.
const MAX_GRID_POINTS: f64 = (1u64 << 26) as f64;

/// The points that were asked for. Nothing of their size is allocated before [`Self::build`].
#[derive(Clone, Copy)]
pub enum Wanted<'a> {
    DataNodes,
    /// `[points, dimensions]`
    Listed(&'a [f64]),
    /// The number of points along each axis.
    Grid(&'a [usize]),
}

pub struct Points {
    /// `None` for each record's own.
    pub nodes: Option<Arc<Nodes>>,
    pub grid: Option<Grid>,
}

impl<'a> Wanted<'a> {
    pub fn new(points: Option<&'a [f64]>, grid: Option<&'a [usize]>, data: &Data) -> Result<Self> {
        let dims = data.schema.axes.len();
        match (points, grid) {
            (None, None) => Ok(Self::DataNodes),
            (Some(points), None) => check_points(points, dims).map(|()| Self::Listed(points)),
            (None, Some(sizes)) => check_grid(sizes, dims).map(|()| Self::Grid(sizes)),
            (Some(_), Some(_)) => Err(Error::input(
                "both points and a grid are given",
                "keep one of them",
            )),
        }
    }

    /// How many points there are in the forecast of a record on these `nodes`.
    pub fn count(self, nodes: &Nodes) -> usize {
        match self {
            Self::DataNodes => nodes.len(),
            Self::Listed(coordinates) => coordinates.len() / nodes.dims(),
            Self::Grid(sizes) => sizes.iter().product(),
        }
    }

    pub fn build(self, data: &Data) -> Points {
        match self {
            Self::DataNodes => Points {
                nodes: None,
                grid: data.grid.clone(),
            },
            Self::Listed(coordinates) => {
                let nodes = Nodes::new(data.schema.axes.len(), coordinates.to_vec());
                Points {
                    nodes: Some(Arc::new(nodes)),
                    grid: None,
                }
            }
            Self::Grid(sizes) => grid_across(data, sizes),
        }
    }
}

fn check_points(coordinates: &[f64], dims: usize) -> Result<()> {
    let are_finite = coordinates.iter().all(|x| x.abs() <= 1e100);
    if coordinates.is_empty() || !coordinates.len().is_multiple_of(dims) || !are_finite {
        return Err(Error::input(
            format!("the points are not a list of finite {dims}-D positions"),
            format!("give {dims} coordinates for each point"),
        ));
    }
    Ok(())
}

fn check_grid(sizes: &[usize], dims: usize) -> Result<()> {
    let words: Vec<String> = sizes.iter().map(usize::to_string).collect();
    let grid = words.join("x");
    let example = vec!["100"; dims].join("x");
    if sizes.len() != dims || sizes.iter().any(|&size| size < 2) {
        return Err(Error::input(
            format!("--at cannot make a grid of {grid} across {dims}-D data"),
            format!("give {dims} sizes of 2 or more, such as {example}"),
        ));
    }

    let points: f64 = sizes.iter().map(|&size| size as f64).product();
    if points > MAX_GRID_POINTS {
        return Err(Error::input(
            format!("a grid of {grid} has {points:.1e} points; the limit is {MAX_GRID_POINTS:.1e}"),
            format!("give a coarser grid, such as {example}: a finer one has no more detail"),
        ));
    }
    Ok(())
}

fn grid_across(data: &Data, sizes: &[usize]) -> Points {
    let mut lines: Vec<Vec<f64>> = Vec::new();
    for (axis, &size) in sizes.iter().enumerate() {
        let (low, high) = extent(data, axis);
        let point = |index: usize| low + (high - low) * index as f64 / (size - 1) as f64;
        lines.push((0..size).map(point).collect());
    }

    // The first axis runs fastest, so it is the grid's last dimension.
    let count: usize = sizes.iter().product();
    let mut coordinates = Vec::with_capacity(count * sizes.len());
    for mut point in 0..count {
        for line in &lines {
            coordinates.push(line[point % line.len()]);
            point /= line.len();
        }
    }

    let mut grid = Grid {
        dims: Vec::new(),
        coordinates: Vec::new(),
        nodes: (0..count).map(Some).collect(),
    };
    for (dim, (axis, values)) in data.schema.axes.iter().zip(lines).rev().enumerate() {
        grid.dims.push((axis.name.clone(), values.len()));
        grid.coordinates.push(GridVariable {
            quantity: axis.clone(),
            dims: vec![dim],
            values,
        });
    }
    Points {
        nodes: Some(Arc::new(Nodes::new(sizes.len(), coordinates))),
        grid: Some(grid),
    }
}

fn extent(data: &Data, axis: usize) -> (f64, f64) {
    let mut records: Vec<_> = data.records.iter().collect();
    records.dedup_by(|a, b| Arc::ptr_eq(&a.nodes, &b.nodes));
    let positions = records.iter().flat_map(|record| record.nodes.iter());
    let values = positions.map(|position| position[axis]);

    if data.schema.geographic && axis == 0 {
        longitude_extent(values.collect())
    } else {
        bounds(values)
    }
}

/// The western and eastern edges, as ascending numbers. A region that crosses the seam of its
/// convention gets the other one: 350 to 10 becomes -10 to 10, and 170 to -170 becomes 170 to 190.
fn longitude_extent(mut longitudes: Vec<f64>) -> (f64, f64) {
    longitudes.sort_by(f64::total_cmp);
    let least = longitudes[0];
    let most = longitudes[longitudes.len() - 1];
    let gap = |pair: &&[f64]| pair[1] - pair[0];
    let widest = longitudes
        .windows(2)
        .max_by(|a, b| gap(a).total_cmp(&gap(b)));

    // All the gaps of a global grid are alike, and a global network has some wide ones by chance.
    let gap_at_seam = least + 360.0 - most;
    match widest {
        Some(&[east, west]) if west - east > 1.5 * gap_at_seam && west - east > 30.0 => {
            if west >= 180.0 {
                (west - 360.0, east)
            } else {
                (west, east + 360.0)
            }
        }
        _ => (least, most),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_region_across_greenwich_runs_from_west_to_east() {
        let found = longitude_extent(vec![350.0, 355.0, 0.0, 5.0, 10.0]);
        assert_eq!(found, (-10.0, 10.0));
    }

    #[test]
    fn a_region_across_the_date_line_runs_from_west_to_east() {
        let found = longitude_extent(vec![-170.0, -175.0, 170.0, 175.0]);
        assert_eq!(found, (170.0, 190.0));
    }

    #[test]
    fn a_global_grid_keeps_its_own_longitudes() {
        let longitudes = (0..8).map(|index| 45.0 * f64::from(index));
        assert_eq!(longitude_extent(longitudes.collect()), (0.0, 315.0));
    }
}
