//! The answer to where a point lies in a mesh.

/// Up to three vertices around a point, with their linear weights. Unused ones have weight 0.
#[derive(Clone, Copy)]
pub struct Cell {
    pub vertices: [u32; 3],
    pub weights: [f64; 3],
}

impl Cell {
    pub fn at(vertex: u32) -> Self {
        Self {
            vertices: [vertex; 3],
            weights: [1.0, 0.0, 0.0],
        }
    }

    /// For the point at a `share` of the way from one vertex to another.
    pub fn between(from: u32, to: u32, share: f64) -> Self {
        Self {
            vertices: [from, to, to],
            weights: [1.0 - share, share, 0.0],
        }
    }
}
