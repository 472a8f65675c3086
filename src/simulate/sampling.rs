//! Reading a periodic grid at scattered nodes, by Lagrange interpolation of degree 5.

use crate::data::Nodes;

/// The grid lines that a node reads along each axis.
const TAPS: usize = 6;

/// A grid line, and its weight in the interpolation along one axis.
#[derive(Clone, Copy)]
struct Tap {
    line: u16,
    weight: f32,
}

struct NodeTaps {
    columns: [Tap; TAPS],
    rows: [Tap; TAPS],
}

pub struct Sampler {
    /// Grid points along each axis.
    size: usize,
    nodes: Vec<NodeTaps>,
}

impl Sampler {
    pub fn new(size: usize, nodes: &Nodes) -> Self {
        let nodes = nodes.iter().map(|point| NodeTaps {
            columns: taps_around(point[0], size),
            rows: taps_around(point[1], size),
        });
        Self {
            size,
            nodes: nodes.collect(),
        }
    }

    /// Every grid's value at every node, as `[nodes, grids]`.
    pub fn sample(&self, grids: &[Vec<f64>]) -> Vec<f32> {
        let mut values = Vec::with_capacity(self.nodes.len() * grids.len());
        for node in &self.nodes {
            for grid in grids {
                let along_row = |row: usize| {
                    let row = &grid[row * self.size..];
                    interpolate(&node.columns, |column| row[column])
                };
                values.push(interpolate(&node.rows, along_row) as f32);
            }
        }
        values
    }
}

fn taps_around(coordinate: f64, size: usize) -> [Tap; TAPS] {
    let position = coordinate * size as f64;
    let first_line = position.floor() - (TAPS / 2 - 1) as f64;
    let offset = position - first_line;

    std::array::from_fn(|tap| {
        // The polynomial that is 1 at this tap and 0 at the others.
        let mut weight = 1.0;
        for other in (0..TAPS).filter(|&other| other != tap) {
            weight *= (offset - other as f64) / (tap as f64 - other as f64);
        }
        Tap {
            line: (first_line + tap as f64).rem_euclid(size as f64) as u16,
            weight: weight as f32,
        }
    })
}

fn interpolate(taps: &[Tap], value_on: impl Fn(usize) -> f64) -> f64 {
    let term = |tap: &Tap| f64::from(tap.weight) * value_on(tap.line.into());
    taps.iter().map(term).sum()
}
