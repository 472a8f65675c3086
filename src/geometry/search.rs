//! Nearest neighbours along the mesh's graph, which never crosses land.

use super::{Mesh, Point};
use std::{cmp::Reverse, collections::BinaryHeap};

#[derive(Clone, Copy)]
pub struct Neighbour {
    pub node: u32,
    /// From the query to the neighbour.
    pub offset: Point,
    pub distance: f64,
}

/// Working memory for many searches on one mesh.
pub struct Search<'a> {
    pub(super) mesh: &'a Mesh,
    /// The number of the last search that saw each vertex, which saves clearing a set.
    seen: Vec<u32>,
    searches: u32,
    frontier: BinaryHeap<Reverse<(u64, u32)>>,
}

impl<'a> Search<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        Self {
            mesh,
            seen: vec![0; mesh.vertices.len()],
            searches: 0,
            frontier: BinaryHeap::new(),
        }
    }

    /// Vertices in order of distance from `query`, spreading from `seeds`. On a Delaunay graph the order is exact.
    pub(super) fn outward(
        &mut self,
        query: Point,
        seeds: &[u32],
    ) -> impl Iterator<Item = Neighbour> + use<'_, 'a> {
        self.searches += 1;
        self.frontier.clear();
        self.visit(&query, seeds);
        std::iter::from_fn(move || {
            let Reverse((squared, vertex)) = self.frontier.pop()?;
            let mesh = self.mesh;
            self.visit(&query, mesh.linked(vertex));
            let offset = mesh.vertices[vertex as usize] - query;
            Some(Neighbour {
                node: mesh.node_of[vertex as usize],
                offset,
                distance: f64::from_bits(squared).sqrt(),
            })
        })
    }

    /// The `count` nodes nearest to `node`, itself first; fewer if the graph holds no more.
    pub fn around(&mut self, node: usize, count: usize) -> Vec<u32> {
        let mut taken = std::collections::HashSet::new();
        self.nearby(node)
            .map(|neighbour| neighbour.node)
            .filter(|&other| taken.insert(other))
            .take(count)
            .collect()
    }

    /// The vertices around `node` in order of distance, itself first.
    pub fn nearby(&mut self, node: usize) -> impl Iterator<Item = Neighbour> {
        self.outward(self.mesh.vertices[node], &[node as u32])
    }

    fn visit(&mut self, query: &Point, vertices: &[u32]) {
        for &vertex in vertices {
            if std::mem::replace(&mut self.seen[vertex as usize], self.searches) != self.searches {
                // Non-negative floats order like their bits.
                let squared = (self.mesh.vertices[vertex as usize] - query).norm_squared();
                self.frontier.push(Reverse((squared.to_bits(), vertex)));
            }
        }
    }
}
