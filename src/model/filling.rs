//! Fills a frame's gaps from that frame alone, so that nothing leaks from the future.

use super::discretisation::Discretisation;
use crate::geometry::{Entry, Interpolant, Interpolation, Mesh, Search};
use ndarray::ArrayView2;
use rayon::prelude::*;

/// Below this confidence a filled value is a guess, and an earlier frame knows better.
const KNOWN: f32 = 0.1;
/// In node spacings from the nearest observation, where confidence has fallen to 1/e.
const REACH: f64 = 2.0;

/// A frame with no gaps, `[nodes, channels]`.
#[derive(Clone)]
pub struct Filled {
    pub values: Vec<f32>,
    /// 1 for an observation, and falling to 0 deep in a gap.
    pub confidence: Vec<f32>,
}

impl Filled {
    /// On the latent nodes, from the values `[live nodes, channels]` that are NaN where missing.
    pub fn new(discretisation: &Discretisation, observed: &[f32]) -> Self {
        let channels = observed.len() / discretisation.live.len();
        let fill = |mesh, values: &[f32]| Self::on(mesh, &discretisation.transfer, values);
        let Some(respaced) = &discretisation.respaced else {
            return fill(&discretisation.observed, observed);
        };
        if let Some(pool) = &respaced.pool {
            let mesh = discretisation.mesh();
            return fill(mesh, &pool.values(mesh, observed, channels));
        }

        let Self { values, confidence } = fill(&discretisation.observed, observed);
        let confidence = respaced.from_observed.apply(&confidence, channels);
        Self {
            values: respaced.from_observed.apply(&values, channels),
            confidence: confidence.iter().map(|c| c.clamp(0.0, 1.0)).collect(),
        }
    }

    /// On the nodes of `mesh`, from the values there.
    pub(super) fn on(mesh: &Mesh, transfer: &Interpolant, observed: &[f32]) -> Self {
        let nodes = mesh.nodes().len();
        let channels = observed.len() / nodes;
        let frame = ArrayView2::from_shape((nodes, channels), observed).expect("it is one frame");
        let columns = frame.columns().into_iter();
        let gaps = Gaps {
            frame,
            is_blank: Vec::from_iter(columns.map(|all| all.iter().all(|value| value.is_nan()))),
            spline: Interpolant {
                method: Interpolation::Spline,
                ..*transfer
            },
        };

        let places = (0..observed.len()).into_par_iter().with_min_len(256);
        let fill =
            |search: &mut Search<'_>, place| gaps.fill(search, place / channels, place % channels);
        let (values, confidence) = places.map_init(|| Search::new(mesh), fill).unzip();
        Self { values, confidence }
    }

    /// The places that are observed or near an observation, with their values.
    pub fn known(&self) -> impl Iterator<Item = (usize, f32)> {
        let values = self.values.iter().copied().enumerate();
        values.filter(|&(place, _)| self.confidence[place] > KNOWN)
    }
}

struct Gaps<'a> {
    frame: ArrayView2<'a, f32>,
    /// Per channel, whether it is missing everywhere.
    is_blank: Vec<bool>,
    spline: Interpolant,
}

impl Gaps<'_> {
    /// A value and its confidence.
    fn fill(&self, search: &mut Search<'_>, node: usize, channel: usize) -> (f32, f32) {
        let values = self.frame.column(channel);
        if !values[node].is_nan() {
            return (values[node], 1.0);
        }
        if self.is_blank[channel] {
            return (0.0, 0.0);
        }

        let is_observed = |other: usize| !values[other].is_nan();
        let Some((entries, distance)) = self.spline.fill(search, node, is_observed) else {
            return (0.0, 0.0);
        };
        let term = |entry: &Entry| entry.weight * values[entry.index as usize];
        let confidence = (-(distance / REACH).powi(2)).exp();
        (entries.iter().map(term).sum(), confidence as f32)
    }
}
