//! Nearest neighbours along the mesh's graph, which never crosses land.

use super::{domain::Point, mesh::Mesh};
use std::{
    cmp::Reverse,
    collections::{BinaryHeap, HashSet},
};

#[derive(Clone, Copy)]
pub struct Neighbour {
    pub node: u32,
    /// From the query to the neighbour, or to its copy across a seam.
    pub offset: Point,
    pub distance: f64,
}

/// A vertex that waits its turn. Candidates are ordered by distance.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    /// The bits of an `f64`. Non-negative floats are ordered like their bits.
    squared_distance: u64,
    vertex: u32,
}

/// Working memory for many searches on one mesh.
pub struct Search<'a> {
    pub(super) mesh: &'a Mesh,
    /// The number of the current search.
    current: u32,
    /// The number of the last search that saw each vertex, which saves clearing a set.
    last_seen_in: Vec<u32>,
    frontier: BinaryHeap<Reverse<Candidate>>,
}

impl<'a> Search<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        Self {
            mesh,
            current: 0,
            last_seen_in: vec![0; mesh.vertices.count()],
            frontier: BinaryHeap::new(),
        }
    }

    /// The vertices around `node` in order of distance, itself first.
    pub fn nearby(&mut self, node: usize) -> impl Iterator<Item = Neighbour> {
        self.outward(self.mesh.nodes()[node], &[node as u32])
    }

    /// The `count` nodes nearest to `node`, itself first; fewer if the graph holds no more.
    pub fn around(&mut self, node: usize, count: usize) -> Vec<u32> {
        // A node and its periodic copies count once.
        let mut taken = HashSet::new();
        self.nearby(node)
            .map(|neighbour| neighbour.node)
            .filter(|&other| taken.insert(other))
            .take(count)
            .collect()
    }

    /// Vertices in order of distance from `query`, spreading from `seeds`. On a Delaunay graph the
    /// order is exact.
    pub(super) fn outward(
        &mut self,
        query: Point,
        seeds: &[u32],
    ) -> impl Iterator<Item = Neighbour> + use<'_, 'a> {
        self.current += 1;
        self.frontier.clear();
        self.enqueue(&query, seeds);

        let mesh = self.mesh;
        std::iter::from_fn(move || {
            let Reverse(nearest) = self.frontier.pop()?;
            self.enqueue(&query, mesh.links.of(nearest.vertex));
            Some(Neighbour {
                node: mesh.vertices.node(nearest.vertex),
                offset: mesh.vertices.point(nearest.vertex) - query,
                distance: f64::from_bits(nearest.squared_distance).sqrt(),
            })
        })
    }

    /// Adds those of `vertices` to the frontier that this search has not seen.
    fn enqueue(&mut self, query: &Point, vertices: &[u32]) {
        for &vertex in vertices {
            let last_seen_in = &mut self.last_seen_in[vertex as usize];
            if *last_seen_in == self.current {
                continue;
            }
            *last_seen_in = self.current;

            let offset = self.mesh.vertices.point(vertex) - query;
            self.frontier.push(Reverse(Candidate {
                squared_distance: offset.norm_squared().to_bits(),
                vertex,
            }));
        }
    }
}
