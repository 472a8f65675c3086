//! From values at scattered places to values at a mesh's nodes, by moving least squares.
//!
//! Each node takes the value of a polynomial that is fitted to the places around it. With a place
//! for each node that is about as exact as a spline. With many more, it averages out their noise.

use super::{
    domain::Point,
    mesh::Mesh,
    search::{Neighbour, Search},
    table::{Entry, Table},
};
use nalgebra::{SMatrix, SVector};

/// The terms of a cubic in one or two dimensions, or of a quadratic in three. Unused ones are 0.
const TERMS: usize = 10;
type Terms = SVector<f64, TERMS>;

/// In one to three dimensions: each term's degree; the fewest places in a fit; and the radius, in
/// spacings, beyond which those make the fit wider. Gaps are longest on a line, so it widens soonest.
const DEGREES: [[usize; TERMS]; 3] = [
    [0, 1, 2, 3, 3, 3, 3, 3, 3, 3],
    [0, 1, 1, 2, 2, 2, 3, 3, 3, 3],
    [0, 1, 1, 1, 2, 2, 2, 2, 2, 2],
];
const FEWEST_PLACES: [usize; 3] = [8, 20, 24];
const USUAL_RADIUS: [f64; 3] = [2.0, 2.5, 1.8];

// These distances are in node spacings.

/// However many places there are, a fit takes in all within this radius.
const LEAST_RADIUS: f64 = 1.25;
/// How far a place may be from the node that it is nearest to, where there are no gaps.
const CELL_RADIUS: f64 = 0.6;
/// A place's weight has fallen to 1/e here.
const BANDWIDTH: f64 = 0.9;
/// A node with no place this near gets no value.
const REACH: f64 = 1.5;

/// Places are looked for around so many nodes at most.
const SEARCHED_NODES: usize = 64;
/// By degree, as shares of the places' total weight. They keep the fit defined along a track.
const RIDGES: [f64; 4] = [0.0, 2e-5, 2e-4, 2e-3];
/// Factors on the ridges, which are tried in turn. The last leaves only a weighted mean.
const STIFFENINGS: [f64; 4] = [1.0, 30.0, 1e3, 1e9];
/// Weights that sum to more than this in magnitude amplify noise too much.
const MAX_GAIN: f64 = 4.0;

/// Its methods take the mesh that it was made for.
pub struct LocalFit {
    /// The nodes around each node, nearest first. The way to them crosses no land.
    around: Vec<Vec<Neighbour>>,
}

impl LocalFit {
    pub fn new(mesh: &Mesh) -> Self {
        let mut search = Search::new(mesh);
        let around_node = |node| search.nearby(node).take(SEARCHED_NODES).collect();
        Self {
            around: (0..mesh.nodes().len()).map(around_node).collect(),
        }
    }

    /// `[nodes, channels]` from `values [places, channels]`. NaN is missing, in both.
    pub fn values(
        &self,
        mesh: &Mesh,
        places: &[Point],
        values: &[f32],
        channels: usize,
    ) -> Vec<f32> {
        if !values.iter().any(|value| value.is_nan()) {
            return self.table(mesh, places, |_| true).apply(values, channels);
        }

        let mut fitted = vec![f32::NAN; self.around.len() * channels];
        for channel in 0..channels {
            let own: Vec<f32> = values[channel..]
                .iter()
                .step_by(channels)
                .copied()
                .collect();
            let table = self.table(mesh, places, |place| !own[place].is_nan());
            let slots = fitted[channel..].iter_mut().step_by(channels);
            for (slot, value) in slots.zip(table.apply(&own, 1)) {
                *slot = value;
            }
        }
        fitted
    }

    /// From those `places` that are `present` to the nodes. A node with none near has an empty row.
    pub fn table(&self, mesh: &Mesh, places: &[Point], present: impl Fn(usize) -> bool) -> Table {
        let vertices = &mesh.vertices;
        let mut cells = vec![Vec::new(); self.around.len()];
        for (index, place) in places.iter().enumerate() {
            if present(index) {
                let nearest = vertices.nearest(place);
                let offset = place - vertices.point(nearest);
                cells[vertices.node(nearest) as usize].push((index as u32, offset));
            }
        }

        let mut table = Table::new(places.len(), 1);
        for node in 0..self.around.len() {
            let places = self.places_around(mesh, node, &cells);
            table.push(weights(mesh, node, &places));
        }
        table
    }

    /// The places in a node's fit. `cells` lists those that are nearest to each node, with their
    /// offsets from it.
    fn places_around(
        &self,
        mesh: &Mesh,
        node: usize,
        cells: &[Vec<(u32, Point)>],
    ) -> Vec<Neighbour> {
        let spacing = mesh.spacing();
        let fewest = FEWEST_PLACES[mesh.domain.dims() - 1];

        let mut places = Vec::with_capacity(2 * fewest);
        for other in &self.around[node] {
            if places.len() >= fewest && other.distance > (LEAST_RADIUS + CELL_RADIUS) * spacing {
                break;
            }
            for (place, from_other) in &cells[other.node as usize] {
                let offset = other.offset + from_other;
                places.push(Neighbour {
                    node: *place,
                    offset,
                    distance: offset.norm(),
                });
            }
        }

        if places.len() > fewest {
            let by_distance = |a: &Neighbour, b: &Neighbour| a.distance.total_cmp(&b.distance);
            let (_, last, _) = places.select_nth_unstable_by(fewest - 1, by_distance);
            let radius = last.distance.max(LEAST_RADIUS * spacing);
            places.retain(|place| place.distance <= radius);
        }
        places
    }
}

/// Of the `places` in the value at `node`; none if all are too far away.
fn weights(mesh: &Mesh, node: usize, places: &[Neighbour]) -> Vec<Entry> {
    let spacing = mesh.spacing();
    if !places.iter().any(|place| place.distance <= REACH * spacing) {
        return Vec::new();
    }

    // Where places are sparse, the fit widens.
    let domain = &mesh.domain;
    let dims = domain.dims();
    let radius = places
        .iter()
        .map(|place| place.distance)
        .fold(0.0, f64::max);
    let unit = spacing.max(radius / USUAL_RADIUS[dims - 1]);
    let axes = domain.frame(&mesh.nodes()[node]);

    let mut normal_matrix = SMatrix::<f64, TERMS, TERMS>::zeros();
    let mut weighted = Vec::with_capacity(places.len());
    for place in places {
        let terms = terms(dims, axes.map(|axis| place.offset.dot(&axis) / unit));
        let weight = (-(place.distance / (BANDWIDTH * unit)).powi(2)).exp();
        weighted.push(terms * weight);
        normal_matrix += terms * weight * terms.transpose();
    }

    let total_weight = normal_matrix[(0, 0)];
    let ridges = Terms::from(DEGREES[dims - 1].map(|degree| RIDGES[degree] * total_weight));
    let tame_weights = |stiffening: f64| {
        let stiffened = normal_matrix + SMatrix::from_diagonal(&(ridges * stiffening));
        // The node is the origin, so its value is the constant term.
        let constant = stiffened.cholesky()?.solve(&Terms::ith(0, 1.0));
        let entry = |(place, terms): (&Neighbour, &Terms)| Entry {
            index: place.node,
            weight: constant.dot(terms) as f32,
        };
        let entries: Vec<Entry> = places.iter().zip(&weighted).map(entry).collect();
        let gain: f32 = entries.iter().map(|entry| entry.weight.abs()).sum();
        (f64::from(gain) <= MAX_GAIN).then_some(entries)
    };
    STIFFENINGS
        .into_iter()
        .find_map(tame_weights)
        .unwrap_or_default()
}

fn terms(dims: usize, [x, y, z]: [f64; 3]) -> Terms {
    let (xx, xy, yy) = (x * x, x * y, y * y);
    Terms::from(match dims {
        1 => [1.0, x, xx, xx * x, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
        2 => [1.0, x, y, xx, xy, yy, xx * x, xx * y, x * yy, y * yy],
        _ => [1.0, x, y, z, xx, xy, yy, x * z, y * z, z * z],
    })
}
