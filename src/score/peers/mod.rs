//! What a statistician would try first, on the windows that a model is scored on.
//!
//! Each peer forecasts anomalies from the seasonal mean. Its sizes are chosen on the validation
//! split, and it is then fitted to the same frames as the model that it is compared with.

mod anomalies;
mod comparison;
mod inverse_model;

pub use comparison::Peers;

use crate::{Error, Result, data::Trajectory, memory, stats::Moments};
use anomalies::{Histories, SeasonalMean};
use comparison::PeerScore;
use ndarray::{Array2, Array3, Axis, Zip};
use std::sync::Arc;

/// A scored value has its truth, a forecast, an error and its share of the contexts.
const BYTES_PER_VALUE: f64 = 20.0;

/// The data that the peers are fitted to and scored on.
pub struct PeerData<'a> {
    /// Not yet cut into windows.
    pub training: &'a [Trajectory],
    pub validation: &'a [Trajectory],
    /// Likewise uncut: the training stretches, and those of validation if the model learned from them.
    pub fitted_to: &'a [Trajectory],
    pub scored: &'a [Trajectory],
    pub context: usize,
    /// The periods of the seasonal mean, on the data's time axis.
    pub cycles: &'a [f64],
}

impl PeerData<'_> {
    pub fn score(&self) -> Result<Vec<PeerScore>> {
        self.check_nodes()?;
        let lengths = self.scored.iter().map(|window| window.frames.len());
        let leads = lengths.max().unwrap_or(0) - self.context;
        let values: usize = self.scored.iter().map(|window| window.values().len()).sum();
        memory::check(
            "scoring the peers",
            BYTES_PER_VALUE * values as f64,
            "score fewer forecasts, or use fewer --nodes",
        )?;

        let seasonal = SeasonalMean::fit(self.training, self.cycles);
        let training = Histories::sliding(&seasonal, self.training, self.context, leads);
        if training.is_empty() {
            return Err(Error::input(
                "the training split has no trajectory as long as those that are scored",
                "give a shorter --window, or leave out --peers",
            ));
        }
        let validation = seasonal.windows(self.validation, self.context, leads);
        let design = inverse_model::design(&training, &validation, self.context);

        let seasonal = SeasonalMean::fit(self.fitted_to, self.cycles);
        let training = Histories::sliding(&seasonal, self.fitted_to, self.context, leads);
        let scored = seasonal.windows(self.scored, self.context, leads);

        let score = |name, forecast: Array3<f32>| {
            PeerScore::new(name, &(forecast - &scored.truth), seasonal.scales())
        };
        Ok(vec![
            score("seasonal mean", Array3::zeros(scored.truth.dim())),
            score(
                "damped persistence",
                damped_persistence(&training, &scored.contexts, leads),
            ),
            score(
                "linear inverse model",
                inverse_model::forecast(&training, design, &scored.contexts, leads),
            ),
        ])
    }

    /// What makes the comparison unfair, either way.
    pub fn notes(&self) -> Vec<String> {
        let is_fitted = |window: &Trajectory| {
            let targets = window.frames.start + self.context..window.frames.end;
            self.fitted_to.iter().any(|stretch| {
                let overlaps =
                    stretch.frames.start < targets.end && targets.start < stretch.frames.end;
                overlaps && Arc::ptr_eq(&stretch.record, &window.record)
            })
        };
        let note = "the peers were fitted to some of the frames that they are scored on";
        let seen = self.scored.iter().any(is_fitted).then(|| note.into());
        self.uneven_times().into_iter().chain(seen).collect()
    }

    fn uneven_times(&self) -> Option<String> {
        let pairs = self
            .scored
            .iter()
            .flat_map(|window| window.times().array_windows());
        let intervals: Moments = pairs.map(|[from, to]| to - from).collect();
        let is_uneven = intervals.variance().sqrt() > 0.25 * intervals.mean();
        let note = "the peers count frames, so these uneven times put them at a disadvantage";
        is_uneven.then(|| note.into())
    }

    fn check_nodes(&self) -> Result<()> {
        if self.scored[0].record.is_fitted() {
            return Err(Error::input(
                "the peers are fitted node by node, and these sensors move",
                "leave out --peers",
            ));
        }
        let mut all = [self.training, self.validation, self.scored]
            .into_iter()
            .flatten();
        let nodes = &self.scored[0].record.nodes;
        if all.all(|trajectory| trajectory.record.nodes == *nodes) {
            return Ok(());
        }
        Err(Error::input(
            "the peers are fitted node by node, and the trajectories are on different nodes",
            "leave out --peers",
        ))
    }
}

/// `[windows, leads, series]`: each series' last anomaly, times its regression at each lead.
fn damped_persistence(training: &Histories, contexts: &Histories, leads: usize) -> Array3<f32> {
    let last = training.at(0);
    let squares = (&last * &last).sum_axis(Axis(0));

    let mut factors = Array2::zeros((leads, last.ncols()));
    for (lead, factors) in (1..).zip(factors.rows_mut()) {
        let products = (training.at(lead) * &last).sum_axis(Axis(0));
        Zip::from(factors)
            .and(&products)
            .and(&squares)
            .for_each(|factor, product, square| *factor = product / (square + 1e-12));
    }
    &contexts.at(0).insert_axis(Axis(1)) * &factors
}

#[cfg(test)]
mod tests;
