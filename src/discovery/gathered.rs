//! A data set's readings, each at its own time and place, and as many of them as a fit can take.

use crate::{
    Data, Error, Part, Result,
    data::{Notes, Record, Survey, Trajectory, select},
    model::EquationDrivers,
};
use fieldcast_equations::{Frame, Names, Observations};
use std::sync::Arc;

const MOST_TRAJECTORIES: usize = 4;
/// The fit's splines cannot follow a longer record.
const MOST_FRAMES: usize = 400;
/// More add little beside the few hundred modes of a fit.
const MOST_NODES: usize = 8192;
/// Moving sensors with fewer readings at a time report at times of their own, and have no frames.
const FEWEST_IN_FRAME: usize = 3;
/// Each time of theirs costs about as much as a whole frame.
const MOST_TIMES: usize = 20_000;

pub struct Gathered {
    pub observations: Observations,
    pub names: Names,
    pub notes: Notes,
}

impl Gathered {
    /// Its notes are those on the fit alone.
    pub fn of(data: &Data, part: Part) -> Result<Self> {
        let schema = &data.schema;
        let mut notes = Notes::default();
        if schema.geographic {
            let remedy = "for a small region, give --coordinates plane";
            return Err(Error::input(
                "equations on a sphere cannot be found",
                remedy,
            ));
        }

        let stretches = data.frames_of(part);
        let mut surveys = Vec::from_iter(
            stretches
                .iter()
                .filter_map(|stretch| survey_of(data, stretch)),
        );
        // Tracks that are joined could not keep their own drivers.
        if !surveys.is_empty() && schema.drivers.is_empty() && Survey::are_tracks(&surveys) {
            surveys = vec![Survey::joined(&surveys)];
        }
        let at_nodes = if surveys.is_empty() {
            &stretches[..]
        } else {
            &[]
        };
        if at_nodes.len() + surveys.len() > MOST_TRAJECTORIES {
            notes.warn(format!(
                "only the first {MOST_TRAJECTORIES} trajectories are used"
            ));
        }
        let of_nodes = at_nodes
            .iter()
            .map(|stretch| frames_of_record(stretch.to_record()));
        let all = of_nodes.chain(surveys.iter().map(frames_of_survey));
        let mut trajectories = Vec::from_iter(all.take(MOST_TRAJECTORIES));

        let mut cuts = Vec::from_iter(trajectories.iter_mut().filter_map(shorten));
        cuts.dedup();
        notes.warnings.extend(cuts);

        let names = Names::of(schema);
        let own = schema
            .channels
            .iter()
            .chain(&schema.drivers)
            .chain(&schema.axes);
        let used = names
            .channels
            .iter()
            .chain(&names.drivers)
            .map(String::as_str)
            .chain(["x", "y", "z"]);
        let renamed = own.zip(used).filter(|(own, used)| own.label() != *used);
        let mut meanings =
            Vec::from_iter(renamed.map(|(own, used)| format!("{used} is {}", own.label())));
        if !schema.time.unit().is_empty() {
            meanings.push(format!("t is in {}", schema.time.unit()));
        }
        if !meanings.is_empty() {
            notes
                .guesses
                .push(format!("in the equation, {}", meanings.join(", ")));
        }

        let driven = stretches
            .iter()
            .take(trajectories.len())
            .filter(|_| !schema.drivers.is_empty());
        let drivers = driven
            .map(|stretch| Box::new(EquationDrivers::in_data_units(&stretch.record, schema)) as _);

        let mut periods = schema.periods.clone();
        periods.resize(names.dims, 0.0);
        Ok(Self {
            observations: Observations {
                channels: names.channels.len(),
                periods,
                drivers: drivers.collect(),
                trajectories,
            },
            names,
            notes,
        })
    }
}

/// Says what it has left out, if anything.
fn shorten(frames: &mut Vec<Frame>) -> Option<String> {
    let readings: usize = frames.iter().map(|frame| frame.places.len()).sum();
    let has_frames = readings >= FEWEST_IN_FRAME * frames.len();
    let most = if has_frames { MOST_FRAMES } else { MOST_TIMES };

    (frames.len() > most).then(|| {
        frames.truncate(most);
        format!("only the first {most} times of a trajectory are used")
    })
}

/// The readings of moving sensors that count at the frames of a `stretch`.
fn survey_of(data: &Data, stretch: &Trajectory) -> Option<Survey> {
    let Trajectory { record, frames } = stretch;
    let whole = data.surveys.get(
        data.records
            .iter()
            .position(|own| Arc::ptr_eq(own, record))?,
    )?;
    let end_before = |frame: usize| match frame {
        0 => f64::NEG_INFINITY,
        _ if frame == record.times.len() => f64::INFINITY,
        _ => record.times[frame - 1],
    };

    let is_within = |&reading: &usize| {
        end_before(frames.start) < whole.times[reading]
            && whole.times[reading] <= end_before(frames.end)
    };
    let kept = Vec::from_iter((0..whole.times.len()).filter(is_within));
    Some(Survey {
        times: kept.iter().map(|&reading| whole.times[reading]).collect(),
        readings: whole.readings.select(&kept),
        ..Survey::new(record.nodes.dims(), record.channels)
    })
}

fn frames_of_record(mut record: Record) -> Vec<Frame> {
    let live = record.live_nodes();
    let kept = Vec::from_iter(
        select::subsample(&vec![1.0; live.len()], MOST_NODES)
            .into_iter()
            .map(|place| live[place]),
    );
    if kept.is_empty() {
        return Vec::new();
    }
    let places = Arc::new(record.nodes.select(kept.iter().copied()));
    record.keep_nodes(&kept, places.clone());
    record.drop_blank_frames();

    let frame = |(index, &time): (usize, &f64)| Frame {
        time,
        places: places.clone(),
        values: record.frame(index).into(),
    };
    record.times.iter().enumerate().map(frame).collect()
}

fn frames_of_survey(survey: &Survey) -> Vec<Frame> {
    let Survey {
        times, readings, ..
    } = survey;
    let mut order = Vec::from_iter(0..times.len());
    order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));

    let frame = |together: &[usize]| {
        let kept = Vec::from_iter(
            together
                .iter()
                .copied()
                .step_by(together.len().div_ceil(MOST_NODES)),
        );
        let own = readings.select(&kept);
        Frame {
            time: times[together[0]],
            places: Arc::new(own.places),
            values: own.values,
        }
    };
    order
        .chunk_by(|&a, &b| times[a] == times[b])
        .map(frame)
        .collect()
}
