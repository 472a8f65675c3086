//! The mesh's neighbour graph.

/// Each vertex's neighbours, in one list.
pub struct Links {
    /// Where each vertex's neighbours start, and last where the list ends.
    starts: Vec<u32>,
    neighbours: Vec<u32>,
}

impl Links {
    /// An edge links both ways, and may be given more than once.
    pub fn new(vertices: usize, edges: &[[u32; 2]]) -> Self {
        let mut pairs: Vec<[u32; 2]> = edges.iter().flat_map(|&[a, b]| [[a, b], [b, a]]).collect();
        pairs.sort_unstable();
        pairs.dedup();

        let mut starts = vec![0; vertices + 1];
        for &[from, _] in &pairs {
            starts[from as usize + 1] += 1;
        }
        for vertex in 0..vertices {
            starts[vertex + 1] += starts[vertex];
        }

        let neighbours = pairs.iter().map(|&[_, to]| to).collect();
        Self { starts, neighbours }
    }

    pub fn of(&self, vertex: u32) -> &[u32] {
        let start = self.starts[vertex as usize] as usize;
        let end = self.starts[vertex as usize + 1] as usize;
        &self.neighbours[start..end]
    }
}
