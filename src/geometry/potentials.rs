//! The potentials of a field z: solutions ψ of −∇²ψ = (2π)² z, such as a stream function or a
//! pressure. Each value depends on the whole domain, which no stencil can supply.
//!
//! They are computed by a list of tables, each of which reads the rows of the one before. The cost
//! is linear in the nodes.

use super::{
    laplacian::Laplacian,
    mesh::Mesh,
    multigrid::{Cycle, interpolations},
    table::{Entry, Table},
};
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

/// The eigenvalue of a wave as long as the domain, whose potential thus equals it. So does that of
/// a constant.
const SCALE: f64 = TAU * TAU;

/// What a potential does at the domain's edge.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum EdgeCondition {
    /// It has no slope across the edge, like a pressure at a wall.
    Neumann,
    /// It is 0 there, like a stream function.
    Dirichlet,
}

/// The tables that take `[nodes]` to `[nodes, 1 + conditions]`: a field and its potentials.
pub fn potentials(mesh: &Mesh, conditions: &[EdgeCondition]) -> Vec<Table> {
    let nodes = mesh.nodes().len();
    let laplacian = Laplacian::of(mesh);
    let interpolations = interpolations(mesh);
    let source = Table::diagonal(laplacian.mass.iter().map(|mass| mass * SCALE as f32));

    let solve = |&condition: &EdgeCondition| {
        let stiffness = match condition {
            EdgeCondition::Neumann => laplacian.stiffness.clone(),
            EdgeCondition::Dirichlet => without_edge(mesh, &laplacian.stiffness),
        };
        let cycle = Cycle::new(stiffness, &laplacian.mass, &interpolations, SCALE);
        let mut passes = passes_of(cycle, &source);
        if condition == EdgeCondition::Neumann {
            keep_constants(&mut passes, nodes);
        }
        passes
    };
    let solves: Vec<Vec<Pass>> = conditions.iter().map(solve).collect();

    // Every table but the last hands on all that it reads, and appends what it computes.
    let mut tables = Vec::new();
    let mut starts = vec![vec![0]; solves.len()];
    let mut len = nodes;
    for index in 0..solves[0].len() - 1 {
        let mut table = Table::identity(len);
        for (passes, starts) in solves.iter().zip(&mut starts) {
            starts.push(table.rows());
            for row in 0..passes[index].rows() {
                table.push(passes[index].row(row, starts));
            }
        }
        len = table.rows();
        tables.push(table);
    }

    let mut last = Table::new(len, 1 + solves.len());
    for node in 0..nodes {
        last.push([Entry::copying(node as u32)]);
        for (passes, starts) in solves.iter().zip(&starts) {
            last.push(passes[tables.len()].row(node, starts));
        }
    }
    tables.push(last);
    tables
}

/// The `tables` of [`potentials`] for a field that is 0 but on `nodes`, and is wanted only there.
pub fn potentials_within<'a>(tables: impl Iterator<Item = &'a Table>, nodes: &[u32]) -> Vec<Table> {
    let mut tables = tables.peekable();
    // For each value that the next table reads, its place among those that can differ from 0.
    let mut places = vec![None; tables.peek().map_or(0, |first| first.sources())];
    for (place, &node) in (0..).zip(nodes) {
        places[node as usize] = Some(place);
    }

    let mut within: Vec<Table> = Vec::new();
    while let Some(table) = tables.next() {
        let renumbered = |row: usize| {
            table.row(row).iter().filter_map(|entry| {
                let index = places[entry.index as usize]?;
                Some(Entry { index, ..*entry })
            })
        };
        let mut part = Table::new(
            within.last().map_or(nodes.len(), Table::rows),
            table.points(),
        );

        if tables.peek().is_none() {
            for &node in nodes {
                for point in 0..table.points() {
                    part.push(renumbered(node as usize * table.points() + point));
                }
            }
        } else {
            let mut next_places = vec![None; table.rows()];
            for row in (0..table.rows()).filter(|&row| renumbered(row).next().is_some()) {
                next_places[row] = Some(part.rows() as u32);
                part.push(renumbered(row));
            }
            places = next_places;
        }
        within.push(part);
    }
    within
}

/// K for a potential that is 0 on the edge.
fn without_edge(mesh: &Mesh, stiffness: &Table) -> Table {
    let is_inner = (0..mesh.nodes().len() as u32).map(|node| f32::from(!mesh.is_on_edge(node)));
    let inner = Table::diagonal(is_inner);
    inner.times(&stiffness.times(&inner))
}

/// A sum of matrices, each times a vector. Vector 0 is the field, and vector i the result of pass
/// i − 1.
struct Pass(Vec<(Table, usize)>);

impl Pass {
    fn rows(&self) -> usize {
        self.0[0].0.rows()
    }

    fn apply(&self, vectors: &[Vec<f32>]) -> Vec<f32> {
        let mut sums = vec![0.0; self.rows()];
        for (matrix, vector) in &self.0 {
            let terms = matrix.apply_or(0.0, &vectors[*vector], 1);
            for (sum, term) in sums.iter_mut().zip(terms) {
                *sum += term;
            }
        }
        sums
    }

    /// `starts` says where each vector lies among the sources.
    fn row(&self, row: usize, starts: &[usize]) -> impl Iterator<Item = Entry> {
        self.0.iter().flat_map(move |(matrix, vector)| {
            matrix.row(row).iter().map(move |entry| Entry {
                index: entry.index + starts[*vector] as u32,
                ..*entry
            })
        })
    }
}

/// The way down the levels, the coarsest solve and the way up, for the right side `source` · z.
fn passes_of(cycle: Cycle, source: &Table) -> Vec<Pass> {
    // The right side of each level is the vector of that number, but for the finest.
    let of_right_side = |matrix: Table, level: usize| match level {
        0 => (matrix.times(source), 0),
        _ => (matrix, level),
    };

    let mut passes = Vec::new();
    for (depth, level) in cycle.levels.iter().enumerate() {
        passes.push(Pass(vec![of_right_side(
            level.prolongation.transposed(),
            depth,
        )]));
    }
    passes.push(Pass(vec![of_right_side(
        cycle.coarsest,
        cycle.levels.len(),
    )]));
    for (depth, level) in cycle.levels.into_iter().enumerate().rev() {
        let from_below = (level.prolongation, passes.len());
        passes.push(Pass(vec![of_right_side(level.smoother, depth), from_below]));
    }
    passes
}

/// The sweeps take the field's mean for a source that is to be balanced nearby, and add ripples in
/// proportion to it. So the coarsest pass also finds that mean, and the last takes the ripples off.
fn keep_constants(passes: &mut [Pass], nodes: usize) {
    let levels = passes.len() / 2;
    if levels == 0 {
        return;
    }
    let mut of_constant = vec![vec![1.0; nodes]];
    for pass in passes.iter() {
        of_constant.push(pass.apply(&of_constant));
    }

    // The way down keeps the sum of the right side.
    let weight = of_constant[levels].iter().sum::<f32>().recip();
    let (coarsest, _) = &mut passes[levels].0[0];
    let mean = coarsest.rows() as u32;
    coarsest.push((0..mean).map(|index| Entry { index, weight }));

    let mut ripples = Table::new(coarsest.rows(), 1);
    for potential in &of_constant[passes.len()] {
        ripples.push([Entry {
            index: mean,
            weight: 1.0 - potential,
        }]);
    }
    passes[2 * levels].0.push((ripples, levels + 1));
}
