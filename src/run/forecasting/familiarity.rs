//! Compares what a run is given with what it was trained on, before anything is computed.
//!
//! Data that is far outside is nearly always in other units, and is refused. Data that is somewhat
//! outside gets a note and a wider spread, since the calibration has never seen its like.

use super::drivers::frames_in;
use crate::{
    Data, Error, Result, Run,
    data::{DriverFrame, Nodes, Part, Trajectory},
    forecast::{Distrust, ForecastQuery, Hold},
    geometry::Point,
    intervals::mean_interval,
    model::{Normalisation, ScalingKind},
    stats::{bounds, median, quantile, round_to},
};
use std::sync::Arc;

/// A channel is judged by how far this share of its values stays from the training range, so that a
/// few extremes do not count. The distances are in widths of that range.
const SHARE_OF_VALUES: f64 = 0.75;
const OUTSIDE_RANGE: f64 = 0.1;
const FAR_FROM_RANGE: f64 = 3.0;
const SAMPLED_VALUES: usize = 100_000;
/// Factors on the frame interval, either way.
const OTHER_INTERVAL: f64 = 1.5;
const FAR_INTERVAL: f64 = 30.0;
/// Of the middle node from the training domain, in lengths of that.
const OUTSIDE_DOMAIN: f64 = 0.05;
const FAR_FROM_DOMAIN: f64 = 1.0;
/// A factor on the node spacing, beyond what refinement can bridge.
const FAR_SPACING: f64 = 20.0;
/// Between two first frames, in standard deviations of the training data.
const OTHER_START: f64 = 0.3;

/// One way in which the data differs from the training data.
pub struct Difference {
    pub what: String,
    /// See [`Distrust::of_data`].
    distrust: f64,
    /// Given if it is far outside.
    pub likely_cause: Option<&'static str>,
}

pub struct Comparison<'a> {
    pub run: &'a Run,
    /// The run's, in the units of the data.
    pub normalisation: &'a Normalisation,
    pub data: &'a Data,
    /// The frames that forecasts will start from.
    pub contexts: Vec<Trajectory>,
}

pub struct Verdict {
    pub notes: Vec<String>,
    pub distrust: Distrust,
}

impl Comparison<'_> {
    /// It is an error if the data is far outside. `queries` start from the contexts, and their times
    /// are the data's own unless they `were_asked` for.
    pub fn check(&self, queries: &[ForecastQuery<'_>], were_asked: bool) -> Result<Verdict> {
        // The forecasts of a run from before format 3 stay as they were.
        let calibration = self.run.best.calibration.as_ref();
        let widens = calibration.is_some_and(|calibration| calibration.furthest_lead.is_some());
        let consequence = if widens {
            "the forecast may be poor, so its intervals are wider, and they may still not hold"
        } else {
            "the forecast may be poor, and its intervals too narrow"
        };

        let mut notes = Vec::new();
        let mut distrust = Distrust::default();
        let of_drivers =
            (0..self.normalisation.drivers.len()).filter_map(|index| self.driver(index, queries));
        for difference in self
            .differences()
            .into_iter()
            .chain(self.context())
            .chain(of_drivers)
        {
            let is_refusing = self.run.settings.forecast.check_data;
            if let Some(cause) = difference.likely_cause.filter(|_| is_refusing) {
                let remedy = format!(
                    "{cause}; if the data is right as it is, train on data like it, or use --set forecast.check_data=false"
                );
                return Err(Error::input(difference.what, remedy).in_file(&self.data.path));
            }
            distrust.of_data = distrust.of_data.max(difference.distrust);
            notes.push(format!("{}; {consequence}", difference.what));
        }

        if let Some((validated, trusted)) = self.far_leads(queries, were_asked) {
            let span = self.normalisation.schema.time.show_span(validated);
            notes.push(format!(
                "the run was validated {span} ahead; past that, {consequence}"
            ));
            distrust.trusted_lead = trusted / self.normalisation.time_scale;
        }
        Ok(Verdict {
            notes,
            distrust: if widens {
                distrust
            } else {
                Distrust::default()
            },
        })
    }

    pub fn differences(&self) -> Vec<Difference> {
        let channels = 0..self.data.schema.channels.len();
        let mut differences = Vec::from_iter(channels.filter_map(|channel| self.values(channel)));
        // An equation holds at any interval and from any start, so only a sign of other units counts.
        let is_equation = self.run.manifest.is_equation();
        let counts = |difference: &Difference| !is_equation || difference.likely_cause.is_some();
        differences.extend(self.interval().filter(counts));
        differences.extend(self.places().or_else(|| self.edge()));
        if differences.is_empty() && !is_equation {
            differences.extend(self.other_trajectory());
        }
        differences
    }

    /// If some query goes too far: the lead that was validated, and the somewhat longer one that is
    /// trusted. Both are on the run's time axis.
    fn far_leads(&self, queries: &[ForecastQuery<'_>], were_asked: bool) -> Option<(f64, f64)> {
        let horizon = self.run.manifest.horizon;
        let interval = self.normalisation.interval?;
        let calibration = self.run.best.calibration.as_ref();
        let furthest = calibration.and_then(|calibration| calibration.furthest_lead);
        let furthest = furthest.unwrap_or(0.0) * self.normalisation.time_scale;
        let validated = furthest.max(horizon as f64 * interval);
        let trusted =
            (validated + 0.5 * interval).max(Hold::after(horizon, 0.0).horizon * interval);

        let on_own_axis = self
            .normalisation
            .schema
            .time
            .convert(&self.data.schema.time);
        let is_far = |query: &ForecastQuery<'_>| {
            let [start, end] = [query.context.times(), query.times]
                .map(|times| on_own_axis(times[times.len() - 1]));
            // The usual number of irregular frames may take longer by chance.
            let is_unusual = were_asked || query.times.len() > horizon;
            query.samples > 0 && is_unusual && end - start > trusted
        };
        queries.iter().any(is_far).then_some((validated, trusted))
    }

    /// Validation on the rest of one trajectory says little of the errors from another start.
    fn other_trajectory(&self) -> Option<Difference> {
        let seen = self.run.manifest.seen.as_ref()?;
        let mut records = Vec::from_iter(self.contexts.iter().map(|context| &context.record));
        records.dedup_by(|a, b| Arc::ptr_eq(a, b));

        let of_record =
            |record: &&Arc<_>| seen.distance_of_start(record, self.data, self.normalisation);
        let distance = records.iter().filter_map(of_record).fold(0.0, f64::max);
        (distance > OTHER_START).then(|| Difference {
            what: "the run has learned from too few trajectories to judge a new first frame, and this is one".into(),
            distrust: Distrust::share(distance, OTHER_START),
            likely_cause: None,
        })
    }

    fn values(&self, channel: usize) -> Option<Difference> {
        if !self.run.manifest.has_seen_data() {
            return None;
        }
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
        let values = Vec::from_iter(
            known
                .clone()
                .step_by(known.clone().count() / SAMPLED_VALUES + 1),
        );
        let mut distances = Vec::from_iter(
            values
                .iter()
                .map(|value| (low - value).max(value - high) / width),
        );
        let distance = quantile(&mut distances, SHARE_OF_VALUES);
        let (least, most) = bounds(known);
        let furthest = (low - least).max(most - high) / width;

        let given = &self.data.schema.channels[channel];
        let [least, most, low, high] = [least, most, low, high].map(|value| round_to(value, 4));
        // The user has been told of stated units that differ, and has chosen not to convert them.
        let stated = [&given.unit, &schema.channels[channel].unit];
        let is_unconverted = !self.run.settings.forecast.convert_units
            && stated[0] != stated[1]
            && !stated.contains(&&String::new());
        let of_most = Distrust::share(distance, OUTSIDE_RANGE);
        let distrust = of_most.max(Distrust::share(furthest, FAR_FROM_RANGE));
        (distrust > 0.0).then(|| Difference {
            distrust,
            what: format!(
                "{} is from {least} to {most} here, and was within {low} to {high} in training",
                given.name
            ),
            likely_cause: (distance > FAR_FROM_RANGE && !is_unconverted)
                .then_some("convert it to the training data's unit, such as from K to °C"),
        })
    }

    /// One frame outside is enough, since the field feels it from then on. A field's frame goes by its middle node.
    fn driver(&self, index: usize, queries: &[ForecastQuery<'_>]) -> Option<Difference> {
        let scale = &self.normalisation.drivers[index];
        let [low, high] = scale.range.map(|end| scale.affine.undo(end.into()));
        let width = (high - low).max(scale.affine.scale);

        let frames = || queries.iter().flat_map(|query| frames_in(query, index));
        let of_frame = |frame: &DriverFrame| {
            median(
                frame
                    .known()
                    .map(|value| (low - value).max(value - high) / width),
            )
        };
        let distance = frames().map(of_frame).fold(0.0, f64::max);

        let (least, most) = bounds(frames().flat_map(DriverFrame::known));
        let [least, most, low, high] = [least, most, low, high].map(|value| round_to(value, 4));
        let name = &self.data.schema.drivers[index].name;
        (distance > OUTSIDE_RANGE).then(|| Difference {
            distrust: Distrust::share(distance, OUTSIDE_RANGE),
            what: format!("the driver {name} is from {least} to {most} here, and was within {low} to {high} in training"),
            likely_cause: (distance > FAR_FROM_RANGE).then_some("give it in the training data's unit"),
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
            distrust: Distrust::share(factor, OTHER_INTERVAL),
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

    /// An equation is solved as far as the readings go, and its edge's rule applies there.
    fn edge(&self) -> Option<Difference> {
        let trained = &self.run.model.climate.nodes;
        if !self.run.manifest.is_equation() || trained.len() <= 1 {
            return None;
        }
        let record = &self.contexts[0].record;
        let nodes = record.nodes.select(record.live_nodes());

        let periods = self.normalisation.domain.periods();
        (0..nodes.dims()).filter(|&axis| periods[axis] == 0.0).find_map(|axis| {
            let [(low, high), (first, last)] = [trained, &nodes].map(|nodes| bounds(nodes.iter().map(|node| node[axis])));
            let shift = (first - low).abs().max((last - high).abs()) / (high - low);
            let [low, high, first, last] = [low, high, first, last].map(|end| round_to(end, 4));
            (shift > OUTSIDE_DOMAIN).then(|| Difference {
                what: format!(
                    "the domain is taken to end where these readings do, at {} = {first} and {last}, and it went from {low} to {high} in training",
                    self.data.schema.axes[axis].name
                ),
                distrust: 0.0,
                likely_cause: None,
            })
        })
    }

    /// Nodes far too wide apart, or all within a stencil.
    fn extent(&self, nodes: &Nodes) -> Option<Difference> {
        let Normalisation {
            domain, spacing, ..
        } = self.normalisation;
        let points = domain.embed_all(nodes);
        let along = |axis: usize| {
            let (low, high) = bounds(points.iter().map(|point| point[axis]));
            high - low
        };
        let extent = (0..3).map(along).fold(0.0, f64::max);

        let own_spacing = extent / (nodes.len() as f64).powf((domain.dims() as f64).recip());
        let is_too_wide = extent > 2.0 && own_spacing > FAR_SPACING * spacing;
        (is_too_wide || extent < *spacing).then(|| Difference {
            distrust: 1.0,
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
            distrust: Distrust::share(distance, OUTSIDE_DOMAIN),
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
        let calibration = self.run.best.calibration.as_ref();
        let is_covered = calibration.is_some_and(|calibration| calibration.covers_context(own));
        (own < trained.min(read) && !self.run.manifest.is_equation()).then(|| Difference {
            distrust: if is_covered { 0.0 } else { 1.0 },
            what: format!("the context has {own} of the {trained} frames that it had in training"),
            likely_cause: None,
        })
    }
}

/// Says so if training or validation saw some of the `scored` trajectories, which are of `part`.
pub fn seen_in_training(
    run: &Run,
    normalisation: &Normalisation,
    data: &Data,
    part: Part,
    scored: &[Trajectory],
) -> Option<String> {
    const UNFAIR: &str = "these scores are not those of unseen data";
    let Some(seen) = &run.manifest.seen else {
        let note = format!(
            "this takes in the data's training and validation splits; if the run learned from them, {UNFAIR}"
        );
        return (part == Part::All && run.manifest.has_seen_data()).then_some(note);
    };
    let own_axis = &normalisation.schema.time;
    let on_own_axis = own_axis.convert(&data.schema.time);
    let has_dates = own_axis.epoch().is_some() && data.schema.time.epoch().is_some();

    let context = run.context(data);
    let times = seen.first..=seen.end_of_validation;
    let mut count = 0;
    for of_record in scored.chunk_by(|a, b| Arc::ptr_eq(&a.record, &b.record)) {
        // Without dates, another trajectory has the same times.
        let distance = seen.distance_of_start(&of_record[0].record, data, normalisation);
        if has_dates || distance.is_none_or(|distance| distance <= OTHER_START) {
            let is_seen = |one: &&Trajectory| {
                one.times()[context..]
                    .iter()
                    .any(|&time| times.contains(&on_own_axis(time)))
            };
            count += of_record.iter().filter(is_seen).count();
        }
    }

    (count > 0).then(|| {
        format!(
            "{count} of the {} forecasts lie within the times of training and validation, {} to {}, so {UNFAIR}",
            scored.len(),
            own_axis.show(seen.first),
            own_axis.show(seen.end_of_validation)
        )
    })
}
