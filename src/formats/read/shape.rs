//! Walks over arrays in C order, and the nodes of a regular grid.

use crate::data::{Grid, GridVariable, Nodes, Quantity};

/// The distance between neighbours along each axis, in C order.
pub fn strides(shape: &[usize]) -> Vec<usize> {
    (0..shape.len())
        .map(|axis| shape[axis + 1..].iter().product())
        .collect()
}

/// The offset of every index of a C-ordered walk over axes with these (size, stride).
pub fn offsets(axes: impl IntoIterator<Item = (usize, usize)>) -> Vec<usize> {
    axes.into_iter().fold(vec![0], |outer, (size, stride)| {
        outer
            .iter()
            .flat_map(|start| (0..size).map(move |index| start + index * stride))
            .collect()
    })
}

/// The nodes and grid of axes with these coordinates, slowest first. `order` lists them as x, y, z.
pub fn lattice(lines: Vec<(Quantity, Vec<f64>)>, order: &[usize]) -> (Nodes, Grid) {
    let sizes: Vec<usize> = lines.iter().map(|line| line.1.len()).collect();
    let (count, strides) = (sizes.iter().product(), strides(&sizes));
    let coordinates = (0..count)
        .flat_map(|node| order.iter().map(move |&axis| (node, axis)))
        .map(|(node, axis)| lines[axis].1[node / strides[axis] % sizes[axis]])
        .collect();
    let dims = lines
        .iter()
        .map(|(quantity, values)| (quantity.name.clone(), values.len()))
        .collect();
    let variables = lines
        .into_iter()
        .enumerate()
        .map(|(axis, (quantity, values))| GridVariable {
            quantity,
            dims: vec![axis],
            values,
        });
    (
        Nodes::new(order.len(), coordinates),
        Grid {
            dims,
            coordinates: variables.collect(),
            nodes: (0..count).map(Some).collect(),
        },
    )
}
