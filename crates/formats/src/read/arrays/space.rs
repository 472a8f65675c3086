//! The ways in which arrays of coordinates may place the cells of a field.

use super::{array::counting, plan::Positions, stored::Stored};
use crate::read::{
    limits::claimed_len,
    roles::{Role, labels::axis},
    shape::lattice,
};
use fieldcast_records::{Quantity, Result};
use std::sync::Arc;

#[derive(Clone)]
pub struct Space<'a> {
    /// The sizes of the consecutive axes that a field must have.
    pub sides: Vec<usize>,
    /// How many trajectories have positions of their own.
    pub trajectories: Option<usize>,
    pub kind: Kind<'a>,
}

#[derive(Clone)]
pub enum Kind<'a> {
    /// A grid whose sides run along these axes, where 0 is x. Without `lines`, cells are counted.
    Grid {
        along: Vec<usize>,
        lines: Vec<&'a Stored<'a>>,
    },
    /// An array per axis, with a value for each cell.
    Apart(Vec<&'a Stored<'a>>),
    /// One array, with the coordinates along its last axis or else its first.
    Together {
        array: &'a Stored<'a>,
        is_last: bool,
    },
}

impl<'a> Space<'a> {
    /// The readings of one array per axis, the likeliest first.
    pub fn of_axes(arrays: &[&'a Stored<'a>]) -> Vec<Self> {
        let mut spaces = Vec::new();
        if arrays.iter().all(|array| array.sizes().len() == 1) {
            // Maps run [latitude, longitude]. `meshgrid` swaps the first two of three axes.
            let orders: &[&[usize]] = match arrays.len() {
                1 => &[&[0]],
                2 if is_geographic(arrays) => &[&[1, 0], &[0, 1]],
                2 => &[&[0, 1], &[1, 0]],
                _ => &[&[0, 1, 2], &[2, 1, 0], &[1, 0, 2]],
            };
            for along in orders {
                let sides = along.iter().map(|&axis| arrays[axis].len()).collect();
                spaces.push(Self::grid(sides, along.to_vec(), arrays.to_vec()));
            }
        }

        let sizes = arrays[0].sizes();
        let is_line = arrays.len() == 1 && sizes.len() == 1;
        if !is_line && arrays.iter().all(|array| array.sizes() == sizes) {
            spaces.extend(Self::blocks(
                &sizes,
                arrays.len(),
                &Kind::Apart(arrays.into()),
            ));
        }
        spaces
    }

    /// The readings of an array of all coordinates, such as `[nodes, 2]`.
    pub fn of_positions(array: &'a Stored<'a>) -> Vec<Self> {
        let sizes = array.sizes();
        let mut spaces = Vec::new();
        for (split, is_last) in [(sizes.split_last(), true), (sizes.split_first(), false)] {
            if let Some((&dims @ 2..=3, cells @ [_, ..])) = split {
                spaces.extend(Self::blocks(
                    cells,
                    dims,
                    &Kind::Together { array, is_last },
                ));
            }
        }
        spaces
    }

    /// Each run of a field's axes as a grid without coordinates. Squares and cubes come first.
    pub fn counted(sizes: &[usize], is_x_first: bool) -> Vec<Self> {
        let mut runs: Vec<&[usize]> = [2, 1, 3]
            .iter()
            .flat_map(|&len| sizes.windows(len))
            .collect();
        runs.sort_by_key(|run| {
            let is_square = run.len() > 1 && run.iter().all(|&side| side == run[0]);
            let is_thin = run.iter().any(|&side| side <= 3);
            (
                is_thin,
                std::cmp::Reverse(if is_square { run.len() } else { 0 }),
            )
        });

        let space = |run: &[usize]| {
            let mut along: Vec<usize> = (0..run.len()).collect();
            if !is_x_first {
                along.reverse();
            }
            Self::grid(run.into(), along, Vec::new())
        };
        runs.into_iter().map(space).collect()
    }

    pub fn grid(sides: Vec<usize>, along: Vec<usize>, lines: Vec<&'a Stored<'a>>) -> Self {
        let kind = Kind::Grid { along, lines };
        Self {
            sides,
            trajectories: None,
            kind,
        }
    }

    /// `sizes` are those of the cells, perhaps after that of the trajectories.
    fn blocks(sizes: &[usize], dims: usize, kind: &Kind<'a>) -> Vec<Self> {
        let block = |sides: &[usize], trajectories| Self {
            sides: sides.into(),
            trajectories,
            kind: kind.clone(),
        };
        let mut spaces = vec![block(sizes, None)];
        if let [count, sides @ ..] = sizes {
            let is_grid = sides.first() == Some(count) || matches!(kind, Kind::Apart(_));
            spaces.insert(usize::from(is_grid), block(sides, Some(*count)));
        }
        spaces.retain(|space| (1..=dims).contains(&space.sides.len()));
        spaces
    }

    pub fn arrays(&self) -> Vec<&'a Stored<'a>> {
        match &self.kind {
            Kind::Grid { lines: arrays, .. } | Kind::Apart(arrays) => arrays.clone(),
            Kind::Together { array, .. } => vec![array],
        }
    }

    /// What `--layout` calls each of the sides.
    pub fn words(&self) -> Vec<&'static str> {
        const AXES: [&str; 3] = ["x", "y", "z"];
        match &self.kind {
            Kind::Grid { along, .. } => along.iter().map(|&axis| AXES[axis]).collect(),
            _ if self.sides.len() == 1 => vec!["node"],
            _ => AXES[..self.sides.len()].into(),
        }
    }

    pub fn load(&self) -> Result<Positions> {
        let cells = claimed_len(&self.sides, u64::MAX, 1.0)?;
        let arrays = self.arrays();
        let mut positions = match &self.kind {
            Kind::Grid { along, lines } => self.load_grid(along, lines)?,
            Kind::Apart(arrays) => {
                let mut planes = Vec::new();
                for array in arrays {
                    planes.extend(array.load()?.values);
                }
                let axes = arrays.iter().copied().map(quantity).collect();
                Positions::scattered(axes, cells, &interleave(&planes, arrays.len()))
            }
            Kind::Together { array, is_last } => {
                let dims = array.len() / cells / self.trajectories.unwrap_or(1);
                let mut coordinates = array.load()?.values;
                if !is_last {
                    coordinates = interleave(&coordinates, dims);
                }
                let axes = ["x", "y", "z"].map(|name| Quantity::new(name, &array.unit));
                Positions::scattered(axes[..dims].into(), cells, &coordinates)
            }
        };
        positions.geographic = is_geographic(&arrays);
        Ok(positions)
    }

    fn load_grid(&self, along: &[usize], lines: &[&Stored<'_>]) -> Result<Positions> {
        let mut axes = Quantity::axes(along.len());
        let mut sides = Vec::new();
        for (&axis, &size) in along.iter().zip(&self.sides) {
            let mut values = counting(size);
            if let Some(line) = lines.get(axis) {
                values = line.load()?.values;
                // One array may serve for both sides of a square.
                let is_reused = axis > 0 && line.name == lines[0].name;
                if !is_reused {
                    axes[axis] = quantity(line);
                }
            }
            sides.push((axes[axis].clone(), values));
        }

        let mut order: Vec<usize> = (0..along.len()).collect();
        order.sort_by_key(|&side| along[side]);
        let (nodes, grid) = lattice(sides, &order);
        Ok(Positions {
            axes,
            geographic: false,
            nodes: vec![Arc::new(nodes)],
            grid: Some(grid),
        })
    }
}

fn quantity(array: &Stored<'_>) -> Quantity {
    Quantity::new(array.label(), &array.unit)
}

fn is_geographic(arrays: &[&Stored<'_>]) -> bool {
    let roles = arrays.iter().map(|array| axis(array.label()));
    roles.eq([Some(Role::Longitude), Some(Role::Latitude)])
}

/// From `[dims, points]` to `[points, dims]`.
pub fn interleave(planes: &[f64], dims: usize) -> Vec<f64> {
    let points = planes.len() / dims;
    let point = |point: usize| (0..dims).map(move |axis| planes[axis * points + point]);
    (0..points).flat_map(point).collect()
}
