//! Compares what a run is given with what it was trained on, before anything is computed.
//!
//! Data that is far outside is nearly always in other units, and is refused. Data that is somewhat
//! outside gets a note, since the calibration has never seen its like.

use crate::{
    Data, Error, Result, Run,
    data::{Nodes, Trajectory},
    geometry::Point,
    intervals::mean_interval,
    model::{Normalisation, ScalingKind},
    stats::{bounds, quantile, round_to},
};
use std::sync::Arc;

/// A channel is judged by how far this share of its values stays from the training range, so that a
/// few extremes do not count. The distances are in widths of that range.
const SHARE_OF_VALUES: f64 = 0.75;
const OUTSIDE_RANGE: f64 = 0.1;
const FAR_FROM_RANGE: f64 = 3.0;
const SAMPLED_VALUES: usize = 100_000;
/// Factors on the frame interval, either way.
const OTHER_INTERVAL: f64 = 1.9;
const FAR_INTERVAL: f64 = 30.0;
/// Of the middle node from the training domain, in lengths of that.
const OUTSIDE_DOMAIN: f64 = 0.05;
const FAR_FROM_DOMAIN: f64 = 1.0;
/// A factor on the node spacing, beyond what refinement can bridge.
const FAR_SPACING: f64 = 20.0;

/// One way in which the data differs from the training data.
struct Difference {
    what: String,
    /// Given if it is far outside.
    likely_cause: Option<&'static str>,
}

pub struct Comparison<'a> {
    pub run: &'a Run,
    /// The run's, in the units of the data.
    pub normalisation: &'a Normalisation,
    pub data: &'a Data,
    /// The frames that forecasts will start from.
    pub contexts: &'a [Trajectory],
}

impl Comparison<'_> {
    /// The notes, or an error if the data is far outside.
    pub fn check(&self) -> Result<Vec<String>> {
        let mut differences = Vec::from_iter(
            (0..self.data.schema.channels.len()).filter_map(|channel| self.values(channel)),
        );
        differences.extend(self.interval());
        differences.extend(self.places());
        differences.extend(self.context());

        let mut notes = Vec::new();
        for Difference { what, likely_cause } in differences {
            if let Some(cause) = likely_cause.filter(|_| self.run.settings.forecast.check_data) {
                let remedy = format!(
                    "{cause}; if the data is right as it is, train on data like it, or use --set forecast.check_data=false"
                );
                return Err(Error::input(what, remedy).in_file(&self.data.path));
            }
            notes.push(format!(
                "{what}; the forecast may be poor, and its intervals too narrow"
            ));
        }
        Ok(notes)
    }

    fn values(&self, channel: usize) -> Option<Difference> {
        // An imported run has seen no data.
        self.run.manifest.budget?;
        let Normalisation {
            ranges,
            peak,
            channels,
            schema,
            ..
        } = self.normalisation;
        let [low, high] = ranges
            .get(channel)
            .map_or([-peak, *peak], |ends| ends.map(f64::from));
        let [low, high] = [low, high].map(|end| channels[channel].undo(end));
        let width = (high - low).max(channels[channel].scale);

        let all = self
            .contexts
            .iter()
            .flat_map(|context| context.values()[channel..].iter().step_by(channels.len()));
        let known = all
            .map(|&value| f64::from(value))
            .filter(|value| !value.is_nan());
        let values = Vec::from_iter(known.clone().step_by(known.count() / SAMPLED_VALUES + 1));
        let mut distances = Vec::from_iter(
            values
                .iter()
                .map(|value| (low - value).max(value - high) / width),
        );
        let distance = quantile(&mut distances, SHARE_OF_VALUES);

        let given = &self.data.schema.channels[channel];
        let (least, most) = bounds(values.iter().copied());
        let [least, most, low, high] = [least, most, low, high].map(|value| round_to(value, 4));
        // The user has been told of stated units that differ, and has chosen not to convert them.
        let stated = [&given.unit, &schema.channels[channel].unit];
        let is_unconverted = !self.run.settings.forecast.convert_units
            && stated[0] != stated[1]
            && !stated.contains(&&String::new());
        (distance > OUTSIDE_RANGE).then(|| Difference {
            what: format!(
                "{} is from {least} to {most} here, and was within {low} to {high} in training",
                given.name
            ),
            likely_cause: (distance > FAR_FROM_RANGE && !is_unconverted)
                .then_some("convert it to the training data's unit, such as from K to °C"),
        })
    }

    fn interval(&self) -> Option<Difference> {
        let axes = [&self.data.schema.time, &self.normalisation.schema.time];
        let units = axes[0].seconds_per_unit().zip(axes[1].seconds_per_unit());
        let trained =
            self.normalisation.interval? * units.map_or(1.0, |(own, trained)| trained / own);
        let own = mean_interval(self.data.records.iter().map(|record| &record.times[..]));

        let factor = (own / trained).max(trained / own);
        let [own, trained] =
            [own, trained].map(|interval| axes[0].show_span(round_to(interval, 3)));
        (factor > OTHER_INTERVAL).then(|| Difference {
            what: format!("the frames are {own} apart, and were {trained} apart in training"),
            likely_cause: (factor > FAR_INTERVAL && units.is_none()).then_some(
                "give the times in the training data's unit, such as hours and not minutes",
            ),
        })
    }

    fn places(&self) -> Option<Difference> {
        // Otherwise the training domain's size is unknown.
        let is_scaled = self.run.settings.model.scaling.kind != ScalingKind::None;
        let mut node_sets =
            Vec::from_iter(self.contexts.iter().map(|context| &context.record.nodes));
        node_sets.dedup_by(|a, b| Arc::ptr_eq(a, b));

        let mut node_sets = node_sets.into_iter().filter(|_| is_scaled);
        node_sets.find_map(|nodes| self.extent(nodes).or_else(|| self.position(nodes)))
    }

    /// Nodes far too wide apart, or all within a stencil.
    fn extent(&self, nodes: &Nodes) -> Option<Difference> {
        let Normalisation {
            domain, spacing, ..
        } = self.normalisation;
        let along = |axis: usize| {
            let (low, high) = bounds(nodes.iter().map(|point| point[axis]));
            high - low
        };
        let longest = (0..nodes.dims()).map(along).fold(0.0, f64::max);
        let in_radians = |length: f64| {
            if domain.is_sphere() {
                length.to_radians()
            } else {
                length
            }
        };
        let extent = in_radians(longest) / domain.scale;

        let own_spacing = extent / (nodes.len() as f64).powf((domain.dims() as f64).recip());
        let is_too_wide = extent > 2.0 && own_spacing > FAR_SPACING * spacing;
        (is_too_wide || extent < *spacing).then(|| Difference {
            what: format!(
                "the nodes span {} times the length of the training domain",
                round_to(extent, 2)
            ),
            likely_cause: Some(
                "give the coordinates in the training data's unit, such as km and not m",
            ),
        })
    }

    /// It matters only to a run that has learned something of each place.
    fn position(&self, nodes: &Nodes) -> Option<Difference> {
        let inputs = &self.run.settings.model.inputs;
        if !inputs.position && !inputs.climatology {
            return None;
        }
        let domain = &self.normalisation.domain;
        let outside = |point: &Point| domain.distance_outside(point);
        let trained = domain.embed_all(&self.run.model.climate.nodes);
        let reach = trained.iter().skip(1).map(outside).fold(0.0, f64::max);

        let mut distances = Vec::from_iter(domain.embed_all(nodes).iter().map(outside));
        let distance = quantile(&mut distances, 0.5) - reach;
        (distance > OUTSIDE_DOMAIN).then(|| Difference {
            what: format!(
                "most nodes lie outside the training domain, by {} times its length",
                round_to(distance, 2)
            ),
            likely_cause: (distance > FAR_FROM_DOMAIN)
                .then_some("give the coordinates from the training data's origin"),
        })
    }

    fn context(&self) -> Option<Difference> {
        let own = self.contexts[0].frames.len();
        let read = self.run.settings.model.encoder.frames;
        let trained = self.run.trained_context;
        (own < trained.min(read)).then(|| Difference {
            what: format!("the context has {own} frames, and had {trained} in training"),
            likely_cause: None,
        })
    }
}

/// Says so if some of the `scored` trajectories lie within the dates that training saw.
pub fn dates_seen(run: &Run, data: &Data, scored: &[Trajectory]) -> Option<String> {
    let [first, last] = run.manifest.dates?;
    let trained_axis = &run.model.normalisation.schema.time;
    data.schema.time.epoch()?;
    let on_trained_axis = trained_axis.convert(&data.schema.time);

    let context = run.context(data);
    let is_seen = |trajectory: &&Trajectory| {
        let mut targets = trajectory.times()[context..].iter();
        targets.any(|&time| (first..=last).contains(&on_trained_axis(time)))
    };
    let seen = scored.iter().filter(is_seen).count();
    (seen > 0).then(|| {
        format!(
            "{seen} of the {} trajectories lie within the dates of training and validation, {} to {}, \
             so these scores are not those of unseen data",
            scored.len(),
            trained_axis.show(first),
            trained_axis.show(last)
        )
    })
}
