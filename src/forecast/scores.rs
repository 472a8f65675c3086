//! How good forecasts were. Only observed values after the context count.

use super::{Calibration, ForecastQuery, Forecaster, Series, normal};
use crate::{
    Error, Result,
    data::Trajectory,
    model::Model,
    stats::{Moments, rank_correlation},
};
use serde::Serialize;

/// The central intervals whose coverage is counted, in percent.
const LEVELS: [u8; 11] = [10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 99];
const LEVEL_90: usize = 8;
const MAX_RANKED: usize = 500_000;
/// The Well's guard against a field with no variance, here in scaled units.
const VARIANCE_FLOOR: f64 = 1e-7;

/// Scores over some of the forecast values, in the data's units. NaN if there were none.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Score {
    /// Mean absolute error of the mean.
    pub mae: f64,
    /// Root mean squared error of the mean.
    pub rmse: f64,
    /// The RMSE of a frame and channel over the true field's standard deviation there, averaged.
    pub vrmse: f64,
    /// Continuous ranked probability score of the Gaussian with the forecast's mean and spread.
    pub crps: f64,
    /// The share of values inside the central 90% interval.
    pub coverage90: f64,
    /// The MAE of repeating the last observation in the context.
    pub persistence_mae: f64,
    /// The MAE of each node's training mean.
    pub climatology_mae: f64,
    /// How many values were scored.
    pub count: usize,
}

/// The scores of one channel.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct ChannelScore {
    pub name: String,
    pub unit: String,
    #[serde(flatten)]
    pub score: Score,
}

/// The scores of the `lead`-th frame after the context, which comes `time` after it on average.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct LeadScore {
    pub lead: usize,
    pub time: f64,
    #[serde(flatten)]
    pub score: Score,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Reliability {
    pub nominal: f64,
    pub observed: f64,
}

/// The scores of a run on a data set. It serialises as `evaluate --json` prints it.
#[derive(Clone, Debug, Serialize)]
pub struct Scores {
    #[serde(flatten)]
    pub(crate) overall: Score,
    pub(crate) trajectories: usize,
    pub(crate) samples: usize,
    pub(crate) calibrated: bool,
    pub(crate) spread_error_correlation: f64,
    pub(crate) by_channel: Vec<ChannelScore>,
    pub(crate) by_lead: Vec<LeadScore>,
    pub(crate) reliability: Vec<Reliability>,
    pub(crate) notes: Vec<String>,
}

#[derive(Clone, Default)]
struct Tally {
    count: usize,
    /// Absolute and squared error, CRPS, and the errors of persistence and climatology.
    sums: [f64; 5],
    covered: [usize; LEVELS.len()],
    vrmse: (f64, usize),
}

impl Tally {
    fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.sums
            .iter_mut()
            .zip(other.sums)
            .for_each(|(sum, other)| *sum += other);
        self.covered
            .iter_mut()
            .zip(other.covered)
            .for_each(|(sum, other)| *sum += other);
        self.vrmse = (self.vrmse.0 + other.vrmse.0, self.vrmse.1 + other.vrmse.1);
    }

    fn score(&self) -> Score {
        let [mae, squared, crps, persistence_mae, climatology_mae] =
            self.sums.map(|sum| sum / self.count as f64);
        let coverage90 = self.covered[LEVEL_90] as f64 / self.count as f64;
        Score {
            mae,
            rmse: squared.sqrt(),
            vrmse: self.vrmse.0 / self.vrmse.1 as f64,
            crps,
            coverage90,
            persistence_mae,
            climatology_mae,
            count: self.count,
        }
    }
}

impl Scores {
    /// Over all channels and lead times.
    pub fn overall(&self) -> &Score {
        &self.overall
    }

    /// One score per channel.
    pub fn by_channel(&self) -> impl Iterator<Item = &Score> {
        self.by_channel.iter().map(|channel| &channel.score)
    }

    /// One score per frame after the context.
    pub fn by_lead(&self) -> impl Iterator<Item = &Score> {
        self.by_lead.iter().map(|lead| &lead.score)
    }

    /// Forecasts each trajectory from its first `context` frames, and scores the rest.
    pub(crate) fn measure(
        model: &Model,
        forecaster: &mut Forecaster,
        trajectories: &[Trajectory],
        context: usize,
        (samples, seed): (usize, u64),
        calibration: Option<&Calibration>,
    ) -> Result<Self> {
        let (affines, width) = (
            &model.normalisation.channels,
            model.normalisation.channels.len(),
        );
        let half_widths = LEVELS.map(|level| normal::quantile(0.5 + f64::from(level) / 200.0));
        let stride = trajectories
            .iter()
            .map(|trajectory| trajectory.values().len())
            .sum::<usize>()
            / MAX_RANKED
            + 1;
        let (mut channels, mut leads) = (
            vec![Tally::default(); width],
            Vec::<(Tally, Moments)>::new(),
        );
        let (mut spreads, mut errors, mut climate) = (Vec::new(), Vec::new(), Vec::new());
        for (index, trajectory) in trajectories.iter().enumerate() {
            let (query, record) = (
                ForecastQuery::rest_of(trajectory, context, samples, seed, index),
                &trajectory.record,
            );
            let series = Series::new(
                model,
                &query,
                record.nodes.clone(),
                &forecaster.answer(model, &query)?,
                calibration,
            );
            if index == 0 || trajectories[index - 1].record.nodes != record.nodes {
                let scaled = model.climate_at(&model.normalisation.domain.embed_all(&record.nodes));
                climate = scaled
                    .iter()
                    .zip(affines.iter().cycle())
                    .map(|(&value, affine)| affine.undo(value.into()))
                    .collect();
            }
            let latest = |at: usize| {
                query
                    .context
                    .frames
                    .clone()
                    .rev()
                    .map(|frame| f64::from(record.frame(frame)[at]))
                    .find(|value| !value.is_nan())
            };
            let persistence: Vec<f64> = (0..record.frame_len())
                .map(|at| latest(at).unwrap_or(climate[at]))
                .collect();
            leads.resize_with(leads.len().max(series.times.len()), Default::default);
            for (lead, truth) in trajectory
                .values()
                .chunks(record.frame_len())
                .skip(context)
                .enumerate()
            {
                leads[lead]
                    .1
                    .add(series.times[lead] - trajectory.times()[context - 1]);
                for (channel, affine) in affines.iter().enumerate() {
                    let (mut tally, mut field) = (Tally::default(), Moments::default());
                    for at in (channel..truth.len())
                        .step_by(width)
                        .filter(|&at| !truth[at].is_nan())
                    {
                        let [truth, mean, std] = [
                            truth[at],
                            series.mean[lead * truth.len() + at],
                            series.std[lead * truth.len() + at],
                        ]
                        .map(f64::from);
                        let error = (mean - truth).abs();
                        let terms = [
                            error,
                            error * error,
                            normal::crps(error, std),
                            (persistence[at] - truth).abs(),
                            (climate[at] - truth).abs(),
                        ];
                        tally
                            .sums
                            .iter_mut()
                            .zip(terms)
                            .for_each(|(sum, term)| *sum += term);
                        tally.covered.iter_mut().zip(half_widths).for_each(
                            |(count, half_width)| *count += usize::from(error <= half_width * std),
                        );
                        tally.count += 1;
                        field.add(truth);
                        if samples > 0 && (tally.count + lead + index).is_multiple_of(stride) {
                            spreads.push(std / affine.scale);
                            errors.push(error / affine.scale);
                        }
                    }
                    if tally.count > 1 {
                        tally.vrmse = (
                            (tally.sums[1]
                                / tally.count as f64
                                / (field.variance() + VARIANCE_FLOOR * affine.scale.powi(2)))
                            .sqrt(),
                            1,
                        );
                    }
                    channels[channel].merge(&tally);
                    leads[lead].0.merge(&tally);
                }
            }
        }
        let mut all = Tally::default();
        channels.iter().for_each(|tally| all.merge(tally));
        if all.count == 0 {
            return Err(Error::input(
                "no value is observed after the context, so there is nothing to score",
                "use another --split, --window or --context",
            ));
        }
        let named = model.normalisation.schema.channels.iter().zip(&channels);
        Ok(Self {
            overall: all.score(),
            trajectories: trajectories.len(),
            samples,
            calibrated: calibration.is_some() && samples > 0,
            spread_error_correlation: rank_correlation(&spreads, &errors),
            by_channel: named
                .map(|(quantity, tally)| ChannelScore {
                    name: quantity.name.clone(),
                    unit: quantity.unit.clone(),
                    score: tally.score(),
                })
                .collect(),
            by_lead: leads
                .iter()
                .zip(1..)
                .map(|((tally, time), lead)| LeadScore {
                    lead,
                    time: time.mean(),
                    score: tally.score(),
                })
                .collect(),
            reliability: LEVELS
                .iter()
                .zip(all.covered)
                .map(|(&level, covered)| Reliability {
                    nominal: f64::from(level) / 100.0,
                    observed: covered as f64 / all.count as f64,
                })
                .collect(),
            notes: Vec::new(),
        })
    }

    /// The MAE in scaled units, so that a channel in pascals does not drown one in kelvins.
    pub(crate) fn scaled_mae(&self, model: &Model) -> f64 {
        self.by_channel()
            .zip(&model.normalisation.channels)
            .map(|(score, affine)| score.mae / affine.scale)
            .collect::<Moments>()
            .mean()
    }
}
