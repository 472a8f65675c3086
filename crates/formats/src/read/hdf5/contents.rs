//! What a layout finds in a file, before any field is read.

use super::file::shape;
use crate::read::failure::damaged;
use fieldcast_records::{Notes, Quantity, Result};
use hdf5_reader::Dataset;

/// An axis of the grid, and its coordinates.
pub type Line = (Quantity, Vec<f64>);

#[derive(Default)]
pub struct Contents {
    pub trajectories: usize,
    /// Shared, or one list per trajectory.
    pub times: Vec<Vec<f64>>,
    /// In the order of the fields' axes.
    pub axes: Vec<Line>,
    /// What the components of a vector are called, in the same order.
    pub components: Vec<String>,
    pub periods: Vec<f64>,
    /// The axes are longitude and latitude in degrees.
    pub geographic: bool,
    pub fields: Vec<Field>,
    /// Each shared, or one value per trajectory.
    pub parameters: Vec<(String, Vec<f64>)>,
    /// Other files may continue it in time.
    pub is_piece: bool,
    pub notes: Notes,
}

/// A quantity on the grid: `[trajectory], [time], [component…], space…, components…`.
pub struct Field {
    pub name: String,
    /// One for all trajectories, or one for each.
    pub datasets: Vec<Dataset>,
    pub has_trajectory_axis: bool,
    pub has_time_axis: bool,
    /// Where components come before space, each is a field of its own, at these indices.
    pub component: Vec<usize>,
}

impl Contents {
    pub fn new(format: &str, axes: Vec<Line>) -> Self {
        let notes = Notes {
            format: format.into(),
            ..Notes::default()
        };
        Self {
            components: axes.iter().map(|(axis, _)| axis.name.clone()).collect(),
            axes,
            notes,
            ..Self::default()
        }
    }

    pub fn sides(&self) -> Vec<usize> {
        self.axes.iter().map(|(_, values)| values.len()).collect()
    }

    /// The axes as x, y, z, even where the arrays run y, x.
    pub fn axis_order(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.axes.len()).collect();
        let last = self.axes.last().map(|(axis, _)| axis.name.as_str());
        if last == Some("x") || (self.geographic && last == Some("lon")) {
            order.reverse();
        }
        order
    }

    /// As `u_x`, for one `component` of a field whose components have these `sizes`.
    pub fn component_name(&self, field: &str, sizes: &[usize], component: &[usize]) -> String {
        let label = |(&index, &size): (&usize, &usize)| match size == self.components.len() {
            true => format!("_{}", self.components[index]),
            false => format!("_{index}"),
        };
        format!(
            "{field}{}",
            String::from_iter(component.iter().zip(sizes).map(label))
        )
    }

    /// One for each component of each field, named after the axes for vectors and tensors.
    pub fn quantities(&self, fields: &[Field]) -> Result<Vec<Quantity>> {
        let mut quantities = Vec::new();
        for field in fields {
            let mut names = vec![field.name.clone()];
            for size in field.component_shape(&self.sides())? {
                let labels: Vec<String> = if size == self.components.len() && field.name != "data" {
                    self.components.clone()
                } else {
                    (0..size).map(|index| index.to_string()).collect()
                };
                let extend = |name: &String| -> Vec<String> {
                    labels
                        .iter()
                        .map(|label| format!("{name}_{label}"))
                        .collect()
                };
                names = names.iter().flat_map(extend).collect();
            }
            quantities.extend(names.into_iter().map(|name| Quantity::new(name, "")));
        }
        Ok(quantities)
    }
}

impl Field {
    /// More components than this are no vector or tensor.
    const MAX_COMPONENTS: f64 = 1e5;

    /// Of one trajectory.
    pub fn component(name: String, dataset: &Dataset, component: Vec<usize>) -> Self {
        Self {
            name,
            datasets: vec![dataset.clone()],
            has_trajectory_axis: false,
            has_time_axis: true,
            component,
        }
    }

    /// The indices that pick one frame of one trajectory.
    pub fn leading(&self, trajectory: usize, frame: usize) -> Vec<usize> {
        let indices = [
            self.has_trajectory_axis.then_some(trajectory),
            self.has_time_axis.then_some(frame),
        ];
        indices
            .into_iter()
            .flatten()
            .chain(self.component.iter().copied())
            .collect()
    }

    /// The shape of one frame in one of the datasets.
    pub fn frame_shape(&self, dataset: &Dataset) -> Vec<usize> {
        let leading = self.leading(0, 0).len();
        shape(dataset).into_iter().skip(leading).collect()
    }

    /// Checks the field against the grid. One that is constant along an axis has length 1 there.
    fn component_shape(&self, sides: &[usize]) -> Result<Vec<usize>> {
        let frame = self.frame_shape(&self.datasets[0]);
        let fits = |(space, components): &(&[usize], &[usize])| {
            let count: f64 = components.iter().map(|&size| size as f64).product();
            let is_on_grid = space
                .iter()
                .zip(sides)
                .all(|(own, side)| own == side || *own == 1);
            is_on_grid && count <= Self::MAX_COMPONENTS && !components.contains(&0)
        };
        match frame.split_at_checked(sides.len()).filter(fits) {
            Some((_, components)) => Ok(components.to_vec()),
            None => Err(damaged(format!(
                "{} has the shape {:?}, and the grid {sides:?}",
                self.name,
                shape(&self.datasets[0])
            ))),
        }
    }
}
