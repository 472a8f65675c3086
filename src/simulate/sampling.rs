//! Reading periodic grids at scattered nodes, by Lagrange interpolation of degree 5.

use crate::data::Nodes;

const TAPS: usize = 6;

pub struct Sampler {
    size: usize,
    /// Per node and axis: the grid lines around it and their weights.
    taps: Vec<[[(u16, f32); TAPS]; 2]>,
}

impl Sampler {
    pub fn new(size: usize, nodes: &Nodes) -> Self {
        let along = |x: f64| {
            let first = (x * size as f64).floor() - (TAPS / 2 - 1) as f64;
            let weight = |tap: usize| {
                (0..TAPS)
                    .filter(|&other| other != tap)
                    .map(|other| {
                        (x * size as f64 - first - other as f64) / (tap as f64 - other as f64)
                    })
                    .product::<f64>()
            };
            std::array::from_fn(|tap| {
                (
                    (first + tap as f64).rem_euclid(size as f64) as u16,
                    weight(tap) as f32,
                )
            })
        };
        Self {
            size,
            taps: nodes
                .iter()
                .map(|point| [along(point[0]), along(point[1])])
                .collect(),
        }
    }

    /// `[nodes, grids]`
    pub fn sample(&self, grids: &[Vec<f64>]) -> Vec<f32> {
        let read = |grid: &[f64], [columns, rows]: &[[(u16, f32); TAPS]; 2]| {
            let line = |row: usize| {
                columns
                    .iter()
                    .map(|&(column, weight)| {
                        f64::from(weight) * grid[row * self.size + usize::from(column)]
                    })
                    .sum::<f64>()
            };
            rows.iter()
                .map(|&(row, weight)| f64::from(weight) * line(row.into()))
                .sum::<f64>() as f32
        };
        self.taps
            .iter()
            .flat_map(|taps| grids.iter().map(|grid| read(grid, taps)))
            .collect()
    }
}
