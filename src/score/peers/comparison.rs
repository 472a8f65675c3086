//! The peers' scores, and how a model's compare with them.

use crate::stats::Moments;
use ndarray::Array3;
use serde::Serialize;

/// In the data's units.
#[derive(Clone, Debug, Serialize)]
pub struct PeerScore {
    pub name: &'static str,
    pub mae: f64,
    pub rmse: f64,
    pub mae_by_channel: Vec<f64>,
    pub mae_by_lead: Vec<f64>,
    /// Of absolute errors: `[windows, leads, channels]`.
    #[serde(skip)]
    pub error_sums: Array3<f64>,
}

impl PeerScore {
    /// From `errors [windows, leads, series]`, which are in units of their channels' `scales`.
    pub fn new(name: &'static str, errors: &Array3<f32>, scales: &[f64]) -> Self {
        let mut overall = Moments::default();
        let mut by_channel = vec![Moments::default(); scales.len()];
        let mut by_lead = vec![Moments::default(); errors.dim().1];
        let mut error_sums = Array3::zeros((errors.dim().0, errors.dim().1, scales.len()));
        for ((window, lead, series), &error) in errors.indexed_iter() {
            let channel = series % scales.len();
            let error = f64::from(error.abs()) * scales[channel];
            overall.add(error);
            by_channel[channel].add(error);
            by_lead[lead].add(error);
            if !error.is_nan() {
                error_sums[[window, lead, channel]] += error;
            }
        }

        Self {
            name,
            error_sums,
            mae: overall.mean(),
            rmse: (overall.variance() + overall.mean().powi(2)).sqrt(),
            mae_by_channel: by_channel.iter().map(Moments::mean).collect(),
            mae_by_lead: by_lead.iter().map(Moments::mean).collect(),
        }
    }

    /// A model's MAE over this peer's. Channels have their own units, so their ratios are averaged.
    fn ratio(&self, mae_by_channel: &[f64]) -> f64 {
        let pairs = mae_by_channel.iter().zip(&self.mae_by_channel);
        let scored = pairs.filter(|(_, peer)| **peer > 0.0);
        let ratios: Moments = scored.map(|(model, peer)| model / peer).collect();
        if ratios.count() > 0 {
            ratios.mean()
        } else {
            f64::INFINITY
        }
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Peers {
    pub scores: Vec<PeerScore>,
    pub best: &'static str,
    /// The model's MAE over the best peer's.
    pub ratio: f64,
    pub verdict: String,
}

impl Peers {
    /// Sets a model's `mae_by_channel` beside the peers' `scores`.
    pub fn compare(scores: Vec<PeerScore>, mae_by_channel: &[f64]) -> Self {
        let ratios = scores
            .iter()
            .map(|peer| (peer.name, peer.ratio(mae_by_channel)));
        let hardest = ratios.max_by(|(_, a), (_, b)| a.total_cmp(b));
        let (best, ratio) = hardest.expect("there are peers");

        let percent = 100.0 * (ratio - 1.0).abs();
        let verdict = if ratio < 1.0 {
            format!(
                "The model beats every peer: its MAE is {percent:.1}% below that of the best, \
                 the {best}."
            )
        } else if ratio.is_finite() {
            format!("The model does not beat the {best}: its MAE is {percent:.1}% higher.")
        } else {
            format!("The model does not beat the {best}, which makes no error.")
        };
        Self {
            scores,
            best,
            ratio,
            verdict,
        }
    }
}
