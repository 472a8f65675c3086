//! A sparse linear map from node values to point values: (index, weight) lists, one per point.

use super::{Mesh, Search};
use rayon::prelude::*;
use std::collections::HashMap;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry {
    pub index: u32,
    pub weight: f32,
}

/// Row `node * points + point` lists what that stencil point reads. An empty row is outside the domain.
#[derive(Clone, Debug)]
pub struct Table {
    sources: usize,
    points: usize,
    starts: Vec<usize>,
    entries: Vec<Entry>,
}

impl Table {
    /// A table without rows, for `points` rows a node, that reads from `sources` values.
    pub fn new(sources: usize, points: usize) -> Self {
        Self {
            sources,
            points,
            starts: vec![0],
            entries: Vec::new(),
        }
    }

    /// Each node reads itself.
    pub fn identity(nodes: usize) -> Self {
        Self::picking(nodes, 1, 0..nodes as u32)
    }

    /// Each row copies one of `sources` values.
    pub fn picking(sources: usize, points: usize, indices: impl IntoIterator<Item = u32>) -> Self {
        let mut table = Self::new(sources, points);
        indices
            .into_iter()
            .for_each(|index| table.push([Entry { index, weight: 1.0 }]));
        table
    }

    /// One row per group: the mean of its entries by their weights.
    pub fn averaging(sources: usize, groups: impl IntoIterator<Item = Vec<Entry>>) -> Self {
        let mut table = Self::new(sources, 1);
        for group in groups {
            let total: f32 = group.iter().map(|entry| entry.weight).sum();
            table.push(group.into_iter().map(|entry| Entry {
                weight: entry.weight / total,
                ..entry
            }));
        }
        table
    }

    /// Calls `push_rows` for each of `nodes`, in parallel. Rows are expected to hold about `width` entries.
    pub(super) fn build(
        mesh: &Mesh,
        nodes: usize,
        points: usize,
        width: usize,
        push_rows: impl Fn(&mut Search<'_>, usize, &mut Table) + Sync,
    ) -> Self {
        const PART: usize = 128;
        // In waves, so that the parts and the whole never both hold a large table.
        const WAVE: usize = 512 * PART;
        let mut table = Self::new(mesh.nodes().len(), points);
        table.entries.reserve(nodes * points * width);
        for wave in (0..nodes).step_by(WAVE) {
            let firsts: Vec<usize> = (wave..nodes.min(wave + WAVE)).step_by(PART).collect();
            let part = |search: &mut Search<'_>, &first: &usize| {
                let mut part = Self::new(0, points);
                (first..nodes.min(first + PART))
                    .for_each(|node| push_rows(search, node, &mut part));
                part
            };
            for part in firsts
                .par_iter()
                .map_init(|| Search::new(mesh), part)
                .collect::<Vec<_>>()
            {
                table.starts.extend(
                    part.starts[1..]
                        .iter()
                        .map(|start| start + table.entries.len()),
                );
                table.entries.extend(part.entries);
            }
        }
        table
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = Entry>) {
        let start = self.entries.len();
        self.entries.extend(row);
        assert!(
            self.sources == 0
                || self.entries[start..]
                    .iter()
                    .all(|entry| (entry.index as usize) < self.sources)
        );
        self.starts.push(self.entries.len());
    }

    pub fn sources(&self) -> usize {
        self.sources
    }

    /// Rows per node.
    pub fn points(&self) -> usize {
        self.points
    }

    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn nodes(&self) -> usize {
        self.rows() / self.points
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[Entry] {
        &self.entries[self.starts[row]..self.starts[row + 1]]
    }

    /// The adjoint map, with one row per source. Entries keep the order of their rows, so sums repeat bit for bit.
    pub fn transposed(&self) -> Self {
        let mut starts = vec![0; self.sources + 1];
        self.entries
            .iter()
            .for_each(|entry| starts[entry.index as usize + 1] += 1);
        (0..self.sources).for_each(|source| starts[source + 1] += starts[source]);
        let mut next = starts.clone();
        let mut entries = vec![
            Entry {
                index: 0,
                weight: 0.0
            };
            self.entries.len()
        ];
        for row in 0..self.rows() {
            for entry in self.row(row) {
                let slot = &mut next[entry.index as usize];
                entries[*slot] = Entry {
                    index: row as u32,
                    weight: entry.weight,
                };
                *slot += 1;
            }
        }
        Self {
            sources: self.rows(),
            points: 1,
            starts,
            entries,
        }
    }

    /// The table of a patch of `nodes`. A point that reads beyond the patch counts as outside.
    pub fn restricted(&self, nodes: &[u32]) -> Self {
        let local: HashMap<u32, u32> = nodes.iter().copied().zip(0..).collect();
        let mut patch = Self::new(nodes.len(), self.points);
        for row in nodes
            .iter()
            .flat_map(|&node| node as usize * self.points..(node as usize + 1) * self.points)
        {
            let renumbered = self.row(row).iter().map(|entry| {
                Some(Entry {
                    index: *local.get(&entry.index)?,
                    ..*entry
                })
            });
            patch.push(renumbered.collect::<Option<Vec<_>>>().unwrap_or_default());
        }
        patch
    }

    /// Maps `values [sources, channels]` to `[rows, channels]` on the host. Empty rows give NaN.
    pub fn apply(&self, values: &[f32], channels: usize) -> Vec<f32> {
        let read = |row: &[Entry], channel: usize| {
            row.iter()
                .map(|entry| entry.weight * values[entry.index as usize * channels + channel])
                .sum()
        };
        let per_row = (0..self.rows()).map(|row| self.row(row));
        per_row
            .flat_map(|row| {
                (0..channels).map(move |channel| {
                    if row.is_empty() {
                        f32::NAN
                    } else {
                        read(row, channel)
                    }
                })
            })
            .collect()
    }
}
