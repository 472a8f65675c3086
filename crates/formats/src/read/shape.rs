//! Walks over arrays in C order, and the nodes of a regular grid.

use fieldcast_records::{Grid, GridVariable, Nodes, Quantity};
use std::ops::Range;

/// The distance between neighbours along each axis, in C order.
pub fn strides(shape: &[usize]) -> Vec<usize> {
    let stride = |axis: usize| shape[axis + 1..].iter().product();
    (0..shape.len()).map(stride).collect()
}

/// The offset of every index of a C-ordered walk over axes with these (size, stride).
pub fn offsets(axes: impl IntoIterator<Item = (usize, usize)>) -> Vec<usize> {
    let mut offsets = vec![0];
    for (size, stride) in axes {
        let along = |start: usize| (0..size).map(move |index| start + index * stride);
        offsets = offsets.into_iter().flat_map(along).collect();
    }
    offsets
}

/// Every index of an array of this shape, in C order.
pub fn indices(shape: &[usize]) -> Vec<Vec<usize>> {
    let strides = strides(shape);
    let index = |offset: usize| {
        shape
            .iter()
            .zip(&strides)
            .map(|(size, stride)| offset / stride % size)
            .collect()
    };
    (0..shape.iter().product()).map(index).collect()
}

/// The offsets of a box within an array of this shape, in C order.
pub fn part_offsets(shape: &[usize], part: &[Range<usize>]) -> Vec<usize> {
    let strides = strides(shape);
    let axes = || part.iter().zip(&strides);
    let start: usize = axes().map(|(range, stride)| range.start * stride).sum();
    let within = offsets(axes().map(|(range, &stride)| (range.len(), stride)));
    within.into_iter().map(|offset| start + offset).collect()
}

/// The nodes and grid of axes with these coordinates, slowest first. `order` lists them as x, y, z.
pub fn lattice(lines: Vec<(Quantity, Vec<f64>)>, order: &[usize]) -> (Nodes, Grid) {
    let sizes: Vec<usize> = lines.iter().map(|(_, values)| values.len()).collect();
    let strides = strides(&sizes);
    let count = sizes.iter().product();

    let mut coordinates = Vec::with_capacity(count * order.len());
    for node in 0..count {
        for &axis in order {
            let index = node / strides[axis] % sizes[axis];
            coordinates.push(lines[axis].1[index]);
        }
    }

    let mut grid = Grid {
        dims: Vec::new(),
        coordinates: Vec::new(),
        nodes: (0..count).map(Some).collect(),
    };
    for (axis, (quantity, values)) in lines.into_iter().enumerate() {
        grid.dims.push((quantity.name.clone(), values.len()));
        grid.coordinates.push(GridVariable {
            quantity,
            dims: vec![axis],
            values,
        });
    }
    (Nodes::new(order.len(), coordinates), grid)
}
