//! One state of a mesh: its points, the centres of its cells, and the fields on both.

use crate::read::{failure::damaged, limits::claimed_len};
use fieldcast_records::Result;

pub type Point = [f64; 3];

/// A mesh, or a part of it, at one time.
#[derive(Clone, Default)]
pub struct Piece {
    pub on_points: Sampled,
    /// At the cells' centres. These are only worked out if a field needs them.
    pub on_cells: Sampled,
}

#[derive(Clone, Default)]
pub struct Sampled {
    pub positions: Vec<Point>,
    pub fields: Vec<MeshField>,
}

#[derive(Clone)]
pub struct MeshField {
    pub name: String,
    pub components: usize,
    /// `[positions, components]`
    pub values: Vec<f64>,
}

/// Where a probe found no cell, this is 0.
pub const VALID_POINTS: &str = "vtkValidPointMask";
/// Its bits mark copies of what another piece holds, and what is hidden or covered by finer cells.
pub const GHOSTS: &str = "vtkGhostType";

impl Sampled {
    pub fn of(positions: Vec<Point>, fields: Vec<(String, Vec<f64>)>) -> Result<Self> {
        let mut sampled = Self {
            positions,
            fields: Vec::new(),
        };
        for (name, values) in fields {
            sampled.add(&name, values)?;
        }
        Ok(sampled)
    }

    /// `ghost_bits` are those that make a value count for nothing.
    fn apply_masks(&mut self, ghost_bits: u8) {
        let is_mask = |field: &mut MeshField| [VALID_POINTS, GHOSTS].contains(&&*field.name);
        for mask in Vec::from_iter(self.fields.extract_if(.., is_mask)) {
            let is_void = |mark: f64| match &*mask.name {
                VALID_POINTS => mark == 0.0,
                _ => mark as u8 & ghost_bits != 0,
            };
            for field in &mut self.fields {
                for (values, &mark) in field.values.chunks_mut(field.components).zip(&mask.values) {
                    if is_void(mark) {
                        values.fill(f64::NAN);
                    }
                }
            }
        }
    }

    pub fn add(&mut self, name: &str, values: Vec<f64>) -> Result<()> {
        const MOST_COMPONENTS: usize = 81;
        let count = self.positions.len();
        let components = values.len() / count.max(1);
        if !(1..=MOST_COMPONENTS).contains(&components) || components * count != values.len() {
            return Err(damaged(format!(
                "{name} has {} values for {count} positions",
                values.len()
            )));
        }
        self.fields.push(MeshField {
            name: name.into(),
            components,
            values,
        });
        Ok(())
    }

    fn append(&mut self, other: Self) {
        if self.positions.is_empty() {
            *self = other;
            return;
        }
        self.positions.extend(other.positions);
        for field in &mut self.fields {
            let same = other
                .fields
                .iter()
                .find(|own| own.name == field.name && own.components == field.components);
            field
                .values
                .extend(same.iter().flat_map(|same| &same.values));
            field
                .values
                .resize(self.positions.len() * field.components, f64::NAN);
        }
    }
}

impl Piece {
    /// Makes the values missing that VTK's own masks mark.
    pub fn masked(mut self) -> Self {
        const DUPLICATE: u8 = 1;
        const HIDDEN_POINT: u8 = 2;
        const REFINED_CELL: u8 = 8;
        const HIDDEN_CELL: u8 = 32;
        self.on_points.apply_masks(DUPLICATE | HIDDEN_POINT);
        self.on_cells
            .apply_masks(DUPLICATE | REFINED_CELL | HIDDEN_CELL);
        self
    }

    pub fn append(&mut self, other: Self) {
        self.on_points.append(other.on_points);
        self.on_cells.append(other.on_cells);
    }
}

/// The mean of the points that each cell lists.
pub fn centres<'a>(points: &[Point], cells: impl Iterator<Item = &'a [f64]>) -> Result<Vec<Point>> {
    let centre = |corners: &[f64]| {
        let mut sum = [0.0; 3];
        for &corner in corners {
            let point = points
                .get(corner as usize)
                .ok_or_else(|| damaged("a cell has an unknown point"))?;
            for (sum, coordinate) in sum.iter_mut().zip(point) {
                *sum += coordinate;
            }
        }
        Ok(sum.map(|sum| sum / corners.len() as f64))
    };
    cells.map(centre).collect()
}

/// The centres of the cells of a structured grid of `sides` points, where x runs fastest.
pub fn grid_centres(points: &[Point], sides: [usize; 3]) -> Result<Vec<Point>> {
    if sides.iter().map(|&side| side as f64).product::<f64>() != points.len() as f64 {
        return Err(damaged(format!(
            "a grid of {sides:?} has {} points",
            points.len()
        )));
    }
    // Averaging neighbours along each axis in turn leaves the mean of a cell's corners.
    let mut centres = points.to_vec();
    let mut stride = 1;
    for side in sides.into_iter().filter(|&side| side > 1) {
        let has_next = |at: &usize| at / stride % side < side - 1;
        let between = |at: usize| {
            [0, 1, 2].map(|axis| 0.5 * (centres[at][axis] + centres[at + stride][axis]))
        };
        centres = (0..centres.len()).filter(has_next).map(between).collect();
        stride *= side - 1;
    }
    Ok(centres)
}

/// The points of a grid with these coordinates, where x runs fastest.
pub fn grid_points([x, y, z]: &[Vec<f64>; 3]) -> Result<Vec<Point>> {
    claimed_len(
        &[
            x.len(),
            y.len(),
            z.len(),
            size_of::<Point>() / size_of::<f32>(),
        ],
        u64::MAX,
        1.0,
    )?;
    let rows = z.iter().flat_map(|&z| y.iter().map(move |&y| (y, z)));
    Ok(rows
        .flat_map(|(y, z)| x.iter().map(move |&x| [x, y, z]))
        .collect())
}

/// Points from `[points, dims]`.
pub fn points(coordinates: &[f64], dims: usize) -> Vec<Point> {
    let point = |own: &[f64]| [0, 1, 2].map(|axis| own.get(axis).copied().unwrap_or(0.0));
    coordinates.chunks_exact(dims).map(point).collect()
}
