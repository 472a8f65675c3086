//! Telling land and holes from the chance gaps between scattered nodes.
//!
//! A triangle is a hole if it is far longer than those at its corners. "Far" follows the mesh's own
//! irregularity: a grid shows a strip one cell wide, and gaps between random nodes stay inside.

use super::domain::Point;
use crate::stats::{median, quantile};
use spade::{DelaunayTriangulation, HasPosition, Triangulation};

/// On a grid, a triangle across one missing node is 1.41 times the usual length, and one across a
/// missing strip 1.58 times.
const GRID_THRESHOLD: f64 = 1.5;
/// Raises the threshold for random nodes just past their largest chance gaps.
const IRREGULARITY_POWER: f64 = 2.5;
/// The quantiles that stand for a short and a long triangle among those at a vertex.
const SHORT_QUANTILE: f64 = 0.2;
const LONG_QUANTILE: f64 = 0.8;
const SMOOTHING_ROUNDS: usize = 2;

/// Whether each face is a hole. Lengths are measured between the vertices' true positions, which
/// `point_of` gives, because a chart distorts them.
pub fn find_hole_faces<V: HasPosition>(
    delaunay: &DelaunayTriangulation<V>,
    point_of: impl Fn(&V) -> Point,
) -> Vec<bool> {
    // A triangle's length is that of its longest side. The outer face has none.
    let mut lengths = vec![f64::NAN; delaunay.num_all_faces()];
    for face in delaunay.inner_faces() {
        let [a, b, c] = face.vertices().map(|vertex| point_of(vertex.data()));
        lengths[face.index()] = (a - b).norm().max((b - c).norm()).max((c - a).norm());
    }

    let mut usual_lengths = Vec::new();
    let mut irregularities = Vec::new();
    for vertex in delaunay.vertices() {
        let around = vertex.out_edges().map(|edge| lengths[edge.face().index()]);
        let mut around: Vec<f64> = around.filter(|length| !length.is_nan()).collect();
        let short = quantile(&mut around, SHORT_QUANTILE);
        let long = quantile(&mut around, LONG_QUANTILE);
        usual_lengths.push(short);
        irregularities.push(long / short);
    }

    // The irregularity is 1 on a grid, and about 1.5 for random nodes.
    let threshold = GRID_THRESHOLD * median(irregularities).powf(IRREGULARITY_POWER);
    // A vertex on the hull or in a chance cluster is a poor judge by itself.
    for _ in 0..SMOOTHING_ROUNDS {
        usual_lengths = median_of_neighbours(delaunay, &usual_lengths);
    }

    let mut is_hole = vec![false; lengths.len()];
    for face in delaunay.inner_faces() {
        let at_corners = face.vertices().map(|vertex| usual_lengths[vertex.index()]);
        let usual_length = at_corners.into_iter().fold(0.0, f64::max);
        is_hole[face.index()] = lengths[face.index()] > threshold * usual_length;
    }
    is_hole
}

/// For each vertex, the median of its own value and its neighbours'.
fn median_of_neighbours<V: HasPosition>(
    delaunay: &DelaunayTriangulation<V>,
    values: &[f64],
) -> Vec<f64> {
    let mut medians = Vec::new();
    for vertex in delaunay.vertices() {
        let nearby = vertex.out_edges().map(|edge| edge.to()).chain([vertex]);
        medians.push(median(nearby.map(|other| values[other.index()])));
    }
    medians
}
