//! Forecasts trajectories from their first frames, and compares the result with the rest.

use super::{
    member_scores::RankHistogram,
    sampled::SampledValues,
    scored_frame::ScoredFrame,
    scores::{ChannelScore, ErrorSums, LeadScore, Scores},
    tally::{Comparison, Tally},
};
use crate::{
    Error, Result,
    data::{Nodes, Trajectory},
    forecast::{Draws, ForecastQuery, Forecaster, Series, Stage},
    geometry::Table,
    model::Model,
    stats::Moments,
};
use ndarray::{Array2, Array3, ArrayView1, ArrayView3, Axis, s};
use std::collections::BTreeSet;

/// The Well's guard against a field with no variance, here in scaled units.
const VARIANCE_FLOOR: f64 = 1e-7;
/// The samples of a trajectory are scored only if they hold at most so many values, 1 GiB of them.
const MAX_SAMPLE_VALUES: usize = 1 << 28;

/// How to forecast the trajectories that are scored.
pub struct Scorer<'a> {
    pub model: &'a Model,
    /// The frames at the start of each trajectory that the forecast may see.
    pub context: usize,
    pub draws: Draws,
    /// Score the samples themselves too.
    pub scores_samples: bool,
}

#[derive(Clone, Default)]
struct Lead {
    tally: Tally,
    /// Since the last context frame.
    time: Moments,
}

/// Everything that is summed over the trajectories.
struct Totals {
    overall: Tally,
    channels: Vec<Tally>,
    leads: Vec<Lead>,
    diverged_samples: usize,
    stages: BTreeSet<Stage>,
    first_held: Option<usize>,
    ranks: RankHistogram,
    sampled: SampledValues,
    error_sums: ErrorSums,
}

impl<'a> Scorer<'a> {
    /// For the posterior means.
    pub fn of_means(model: &'a Model, context: usize) -> Self {
        Self {
            model,
            context,
            draws: Draws::MEANS,
            scores_samples: false,
        }
    }

    pub fn score(
        &self,
        forecaster: &mut Forecaster,
        trajectories: &[Trajectory],
    ) -> Result<Scores> {
        let values: usize = trajectories.iter().map(|whole| whole.values().len()).sum();
        let channels = self.model.normalisation.channels.len();
        let longest = trajectories
            .iter()
            .map(|whole| whole.frames.len() - self.context)
            .max();
        let no_errors = Array3::zeros((trajectories.len(), longest.unwrap_or(0), channels));
        let mut totals = Totals {
            overall: Tally::default(),
            channels: vec![Tally::default(); channels],
            leads: Vec::new(),
            diverged_samples: 0,
            stages: BTreeSet::new(),
            first_held: None,
            ranks: RankHistogram::new(self.draws.samples),
            sampled: SampledValues::new(values, channels),
            error_sums: ErrorSums {
                model: no_errors.clone(),
                persistence: no_errors,
            },
        };

        let is_small = |whole: &Trajectory| {
            whole.values().len().saturating_mul(self.draws.samples) <= MAX_SAMPLE_VALUES
        };
        let has_ensemble = self.scores_samples && self.draws.samples > 1;
        let keep_samples = has_ensemble && trajectories.iter().all(is_small);

        let mut climatology = Array2::default((0, 0));
        for (index, trajectory) in trajectories.iter().enumerate() {
            let nodes = &trajectory.record.nodes;
            if index == 0 || trajectories[index - 1].record.nodes != *nodes {
                climatology = self.climatology(nodes);
            }

            let query = ForecastQuery {
                keep_samples,
                ..ForecastQuery::rest_of(trajectory, self.context, self.draws, index)
            };
            let series = forecaster.forecast(self.model, &query)?;
            totals.diverged_samples += series.diverged;
            totals.stages.extend(&series.stages);
            totals.first_held = totals.first_held.into_iter().chain(series.first_held).min();

            let to_readings =
                forecaster
                    .roll_outs
                    .readouts_at_readings(self.model, trajectory, self.context)?;
            self.add_trajectory(
                &mut totals,
                index,
                trajectory,
                &series,
                &to_readings,
                &climatology,
            );
        }

        let mut scores = self.summarise(totals, trajectories.len())?;
        if has_ensemble && !keep_samples {
            let note = "the samples are too large to hold, so their own scores are left out; \
                        fewer --samples would give them";
            scores.notes.push(note.into());
        }
        Ok(scores)
    }

    /// `[nodes, channels]`: the training mean, in the data's units.
    fn climatology(&self, nodes: &Nodes) -> Array2<f64> {
        let normalisation = &self.model.normalisation;
        let scalings = &normalisation.channels;
        let points = normalisation.domain.embed_all(nodes);
        let scaled = self.model.climate.at(normalisation, &points);

        let pairs = scaled.iter().zip(scalings.iter().cycle());
        let means = pairs.map(|(&mean, scaling)| scaling.undo(mean.into()));
        Array2::from_shape_vec((nodes.len(), scalings.len()), means.collect())
            .expect("a mean per node and channel")
    }

    fn add_trajectory(
        &self,
        totals: &mut Totals,
        index: usize,
        trajectory: &Trajectory,
        series: &Series,
        to_readings: &[Table],
        climatology: &Array2<f64>,
    ) {
        const SIZED: &str = "the forecast is on the trajectory's nodes";
        let [leads, nodes, channels] = series.shape();
        let shape = [self.context + leads, nodes, channels];
        let observed = ArrayView3::from_shape(shape, trajectory.values()).expect(SIZED);
        let persistence = persistence(observed.slice(s![..self.context, .., ..]), climatology);

        if totals.leads.len() < leads {
            totals.leads.resize(leads, Lead::default());
        }
        let start_time = trajectory.times()[self.context - 1];
        let mut by_channel = vec![Tally::default(); channels];
        for lead in 0..leads {
            totals.leads[lead]
                .time
                .add(series.times()[lead] - start_time);

            let truth = observed.index_axis(Axis(0), self.context + lead);
            let mut scored = ScoredFrame::new(series, lead, truth, &persistence, climatology);
            if let Some(readout) = to_readings.get(lead) {
                let readings = &trajectory.readings()[self.context + lead];
                scored = scored.at_readings(readings, readout, &series.families);
            }

            let mut frame = Tally::default();
            for (channel, scaling) in self.model.normalisation.channels.iter().enumerate() {
                let truth = scored.truth.column(channel);
                let compare = |point: usize| {
                    let at = [point, channel];
                    Comparison {
                        truth: truth[point].into(),
                        forecast: series.families[channel]
                            .marginal(scored.mean[at], scored.std[at]),
                        unblended: scored.unblended_mean[at].into(),
                        persistence: scored.persistence[at],
                        climatology: scored.climatology[at],
                    }
                };
                let values = (0..truth.len()).map(compare);
                let mut field = self.tally_field(totals, values, channel, lead + index);
                let (sums, at) = (&mut totals.error_sums, [index, lead, channel]);
                [sums.model[at], sums.persistence[at]] = field.absolute_errors();

                let own_samples = scored.samples.slice(s![.., .., channel]);
                if let Some(scores) = totals.ranks.score(own_samples, truth) {
                    let bias = bias(scored.mean.column(channel), truth);
                    field.add_members(&scores, bias, scaling.scale);
                }

                by_channel[channel].merge(&field);
                frame.merge(&field);
            }
            totals.leads[lead].tally.merge_trajectory(&frame);
        }

        let mut whole = Tally::default();
        for (total, own) in totals.channels.iter_mut().zip(&by_channel) {
            total.merge_trajectory(own);
            whole.merge(own);
        }
        totals.overall.merge_trajectory(&whole);
    }

    /// Sums up one channel of one frame. `phase` varies which nodes are sampled.
    fn tally_field(
        &self,
        totals: &mut Totals,
        values: impl Iterator<Item = Comparison>,
        channel: usize,
        phase: usize,
    ) -> Tally {
        let scale = self.model.normalisation.channels[channel].scale;
        let mut tally = Tally::default();
        let mut truth = Moments::default();
        for value in values.filter(|value| !value.truth.is_nan()) {
            tally.add(&value);
            truth.add(value.truth);
            if self.draws.samples > 0 {
                totals
                    .sampled
                    .offer(tally.count() + phase, &value, channel, scale);
            }
        }

        tally.close_field(truth.variance() + VARIANCE_FLOOR * scale.powi(2));
        tally
    }

    fn summarise(&self, totals: Totals, trajectories: usize) -> Result<Scores> {
        let overall = &totals.overall;
        let mut by_channel = Vec::new();
        let quantities = &self.model.normalisation.schema.channels;
        for (quantity, tally) in quantities.iter().zip(&totals.channels) {
            by_channel.push(ChannelScore {
                name: quantity.name.clone(),
                unit: quantity.unit.clone(),
                score: tally.score(),
            });
        }
        if overall.count() == 0 {
            return Err(Error::input(
                "no value is observed after the context, so there is nothing to score",
                "use another --split, --window or --context",
            ));
        }

        let lead_score = |(index, lead): (usize, &Lead)| LeadScore {
            lead: index + 1,
            time: lead.time.mean(),
            score: lead.tally.score(),
        };
        Ok(Scores {
            verdict: String::new(),
            overall: overall.score(),
            trajectories,
            samples: self.draws.samples,
            diverged_samples: totals.diverged_samples,
            calibrated: totals.stages.contains(&Stage::Calibrate),
            stages: totals.stages.iter().map(|stage| stage.name()).collect(),
            first_held: totals.first_held,
            spread_error_correlation: totals.sampled.spread_error_correlation(),
            coverage90_by_value: totals.sampled.coverage_by_value(),
            by_channel,
            by_lead: totals.leads.iter().enumerate().map(lead_score).collect(),
            reliability: overall.reliability(),
            rank_histogram: totals.ranks.shares(),
            peers: None,
            backtest: None,
            error_sums: totals.error_sums,
            notes: Vec::new(),
        })
    }
}

/// The mean error over the observed nodes.
fn bias(forecast: ArrayView1<'_, f32>, truth: ArrayView1<'_, f32>) -> f64 {
    let errors = forecast
        .iter()
        .zip(truth)
        .map(|(forecast, truth)| f64::from(forecast - truth));
    errors.collect::<Moments>().mean()
}

/// `[nodes, channels]`: the last observation in `context [frames, nodes, channels]`, or else the
/// climatology.
fn persistence(context: ArrayView3<'_, f32>, climatology: &Array2<f64>) -> Array2<f64> {
    let mut latest = climatology.clone();
    for ((_, node, channel), &value) in context.indexed_iter() {
        if !value.is_nan() {
            latest[[node, channel]] = value.into();
        }
    }
    latest
}
