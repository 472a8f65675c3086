//! A sparse linear map from the values at nodes to the values at other points.

use rayon::prelude::*;
use std::collections::HashMap;

/// One term of a row: `weight` times the source at `index`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Entry {
    pub index: u32,
    pub weight: f32,
}

impl Entry {
    /// The only entry of a row that copies a source.
    pub fn copying(index: u32) -> Self {
        Self { index, weight: 1.0 }
    }
}

/// Row `node * points + point` lists what that stencil point reads. An empty row is outside the
/// domain.
#[derive(Clone, Debug)]
pub struct Table {
    sources: usize,
    points: usize,
    /// Where each row starts among the entries, and last where they end.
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
        for index in indices {
            table.push([Entry::copying(index)]);
        }
        table
    }

    /// One row for each group: the mean of its entries by their weights.
    pub fn averaging(sources: usize, groups: impl IntoIterator<Item = Vec<Entry>>) -> Self {
        let mut table = Self::new(sources, 1);
        for mut group in groups {
            let total: f32 = group.iter().map(|entry| entry.weight).sum();
            for entry in &mut group {
                entry.weight /= total;
            }
            table.push(group);
        }
        table
    }

    /// One map for several: their sources follow each other, and so do their rows, each padded with
    /// empty ones to `rows`.
    pub fn side_by_side(tables: &[Self], rows: usize) -> Self {
        let mut joined = Self::new(tables.iter().map(Self::sources).sum(), 1);
        joined.reserve(tables.iter().map(|table| table.entries.len()).sum());

        let mut first_source = 0;
        for table in tables {
            let shifted = |entry: &Entry| Entry {
                index: first_source + entry.index,
                weight: entry.weight,
            };
            for row in 0..table.rows() {
                joined.push(table.row(row).iter().map(shifted));
            }
            for _ in table.rows()..rows {
                joined.push([]);
            }
            first_source += table.sources as u32;
        }
        joined
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = Entry>) {
        let start = self.entries.len();
        self.entries.extend(row);
        self.starts.push(self.entries.len());

        // The kernels rely on this, and check no index themselves.
        for entry in &self.entries[start..] {
            assert!((entry.index as usize) < self.sources);
        }
    }

    /// Makes room for so many more entries.
    pub(super) fn reserve(&mut self, entries: usize) {
        self.entries.reserve(entries);
    }

    /// Appends what `push_rows` pushes for each of `nodes`, in their order. It is called on many
    /// threads, each with working memory from `new_scratch`.
    pub(super) fn extend_in_parallel<S>(
        &mut self,
        nodes: usize,
        new_scratch: impl Fn() -> S + Sync,
        push_rows: impl Fn(&mut S, usize, &mut Table) + Sync,
    ) {
        const NODES_PER_PART: usize = 128;
        // The parts are joined in waves, so that they never hold a second copy of a large table.
        const PARTS_PER_WAVE: usize = 512;

        let first_nodes: Vec<usize> = (0..nodes).step_by(NODES_PER_PART).collect();
        for wave in first_nodes.chunks(PARTS_PER_WAVE) {
            let make_part = |scratch: &mut S, &first: &usize| {
                let mut part = Self::new(self.sources, self.points);
                for node in first..nodes.min(first + NODES_PER_PART) {
                    push_rows(scratch, node, &mut part);
                }
                part
            };
            let parts: Vec<Self> = wave.par_iter().map_init(&new_scratch, make_part).collect();
            for part in parts {
                self.append(part);
            }
        }
    }

    fn append(&mut self, other: Self) {
        let shift = self.entries.len();
        let ends = other.starts[1..].iter().map(|end| end + shift);
        self.starts.extend(ends);
        self.entries.extend(other.entries);
    }

    /// With `count` empty rows after each node's own.
    pub fn with_empty_points(&self, count: usize) -> Self {
        let mut table = Self::new(self.sources(), self.points() + count);
        for node in 0..self.nodes() {
            for point in 0..self.points() {
                table.push(self.row(node * self.points() + point).iter().copied());
            }
            for _ in 0..count {
                table.push([]);
            }
        }
        table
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

    /// The source that has the most say in a `row`, which must not be empty.
    pub fn heaviest(&self, row: usize) -> usize {
        let entries = self.row(row).iter();
        let heaviest = entries.max_by(|a, b| a.weight.total_cmp(&b.weight));
        heaviest.expect("the row is not empty").index as usize
    }

    /// The adjoint map, with one row for each source. Entries keep the order of their rows, so sums
    /// repeat bit for bit.
    pub fn transposed(&self) -> Self {
        // A counting sort of the entries by their source.
        let mut starts = vec![0; self.sources + 1];
        for entry in &self.entries {
            starts[entry.index as usize + 1] += 1;
        }
        for source in 0..self.sources {
            starts[source + 1] += starts[source];
        }

        let mut next_free = starts.clone();
        let mut entries = vec![Entry::default(); self.entries.len()];
        for row in 0..self.rows() {
            for entry in self.row(row) {
                let place = &mut next_free[entry.index as usize];
                entries[*place] = Entry {
                    index: row as u32,
                    weight: entry.weight,
                };
                *place += 1;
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
        let place_in_patch: HashMap<u32, u32> = nodes.iter().copied().zip(0..).collect();
        let renumber = |entry: &Entry| {
            Some(Entry {
                index: *place_in_patch.get(&entry.index)?,
                weight: entry.weight,
            })
        };

        let mut patch = Self::new(nodes.len(), self.points);
        for &node in nodes {
            for point in 0..self.points {
                let row = self.row(node as usize * self.points + point);
                let renumbered: Option<Vec<Entry>> = row.iter().map(renumber).collect();
                patch.push(renumbered.unwrap_or_default());
            }
        }
        patch
    }

    /// Those rows that read only the first `core` of a patch's `nodes`: their numbers, and their
    /// table on the patch.
    pub fn rows_within(&self, nodes: &[u32], core: usize) -> (Vec<u32>, Self) {
        let mut place_in_core = vec![None; self.sources];
        for (place, &node) in (0..).zip(&nodes[..core]) {
            place_in_core[node as usize] = Some(place);
        }
        let renumber = |entry: &Entry| {
            let index = place_in_core[entry.index as usize]?;
            Some(Entry { index, ..*entry })
        };

        let mut rows = Vec::new();
        let mut table = Self::new(nodes.len(), 1);
        for row in 0..self.rows() {
            if let Some(entries) = self
                .row(row)
                .iter()
                .map(renumber)
                .collect::<Option<Vec<_>>>()
            {
                rows.push(row as u32);
                table.push(entries);
            }
        }
        (rows, table)
    }

    /// Maps `values [sources, channels]` to `[rows, channels]` on the host. Empty rows give NaN.
    pub fn apply(&self, values: &[f32], channels: usize) -> Vec<f32> {
        self.apply_or(f32::NAN, values, channels)
    }

    /// Like [`Self::apply`], but empty rows give `outside`.
    pub fn apply_or(&self, outside: f32, values: &[f32], channels: usize) -> Vec<f32> {
        let source = |entry: &Entry| &values[entry.index as usize * channels..][..channels];

        let mut mapped = Vec::with_capacity(self.rows() * channels);
        for row in (0..self.rows()).map(|row| self.row(row)) {
            for channel in 0..channels {
                let terms = row
                    .iter()
                    .map(|entry| entry.weight * source(entry)[channel]);
                mapped.push(if row.is_empty() { outside } else { terms.sum() });
            }
        }
        mapped
    }
}
