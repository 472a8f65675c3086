//! The `assimilate` stage: the smoother of `reconstruct` fills a context that has gaps or moving sensors, from
//! its readings and those before it. The model then starts from whole frames.
//!
//! That is not always better than the encoder's own way, which takes each frame by itself. So both first
//! forecast the context from the frames before it, which are given its gaps too. The one that comes nearer to its readings is used.

use super::{
    query::{Draws, ForecastQuery},
    roll_out::RollOuts,
    sampler::NoiseLevel,
};
use crate::{
    Result,
    data::{Record, Trajectory},
    model::Model,
    smoother::{self, Observed, Panel, Reading, like},
    stats::{Moments, bounds},
};
use ndarray::Array2;
use std::sync::Arc;

/// The smoother learns from as many frames as have so many values, which takes about a second.
const MOST_VALUES: usize = 1 << 17;
/// A moving sensor's reading takes as long as so many values.
const VALUES_PER_READING: usize = 4;

/// The `context` with a value at every node, or `None` where the encoder is to take it as it is.
pub fn assimilate(
    model: &Model,
    roll_outs: &mut RollOuts,
    context: &Trajectory,
) -> Result<Option<Trajectory>> {
    let Some(history) = history(context) else {
        return Ok(None);
    };
    let live = context.record.live_nodes();
    if !has_gaps(context, &live) {
        return Ok(None);
    }
    let record = Arc::new(history.to_record());
    let panel = Panel::of_record(&record, live, &model.normalisation.domain);
    let earlier = frames_before_context(&record, context.frames.len());

    let mut observed = panel.observed();
    let withheld = withhold(&panel, &mut observed, earlier.times(), context.times());
    let [without_context, with_context] = smoother::fill(&panel.lattice, observed, &withheld)?;

    let mut error_from = |start: Trajectory| error_of_forecast(model, roll_outs, start, context);
    let of_smoother = error_from(filled(&panel, &without_context, earlier.times()))?;
    let of_encoder = error_from(earlier)?;
    Ok((of_smoother < of_encoder).then(|| filled(&panel, &with_context, context.times())))
}

/// The `context` and the frames before it that there is time for. `None` if those are fewer than its own.
fn history(context: &Trajectory) -> Option<Trajectory> {
    let record = &context.record;
    let readings: usize = context
        .readings()
        .iter()
        .map(|frame| frame.values.len())
        .sum();
    let per_frame = record.frame_len() + VALUES_PER_READING * readings / context.frames.len();

    let end = context.frames.end;
    let frames = end.saturating_sub(MOST_VALUES / per_frame)..end;
    (frames.len() >= 2 * context.frames.len()).then(|| Trajectory {
        record: record.clone(),
        frames,
    })
}

/// As many as the `context` has, which ends the `history`. Where its sensors are fixed, they get its gaps.
fn frames_before_context(history: &Record, context: usize) -> Trajectory {
    let mut record = history.clone();
    let start = record.times.len() - context;
    let size = context * record.frame_len();
    if !record.is_fitted() {
        let (past, of_context) = record.values.split_at_mut(history.values.len() - size);
        for (value, later) in past.iter_mut().rev().zip(of_context.iter().rev()) {
            if later.is_nan() {
                *value = f32::NAN;
            }
        }
    }
    Trajectory {
        record: Arc::new(record),
        frames: start - context..start,
    }
}

/// Takes out the readings that [`frames_before_context`] lacks. Their times are `earlier`.
fn withhold(
    panel: &Panel,
    observed: &mut Observed,
    earlier: &[f64],
    context: &[f64],
) -> Vec<Reading> {
    let times = &panel.members[0].record.times;
    let column = |time: &f64| times.partition_point(|own| own < time);

    let mut is_withheld = Array2::from_elem(observed.table.dim(), false);
    for (earlier, later) in earlier
        .iter()
        .zip(context)
        .filter(|_| !panel.has_moving_sensors())
    {
        let gaps = observed.table.column(column(later)).mapv(f32::is_nan);
        is_withheld.column_mut(column(earlier)).assign(&gaps);
    }
    let end = column(&earlier[earlier.len() - 1]) as f64;
    observed.take(|reading| reading.moment() > end || is_withheld[reading.cell])
}

fn has_gaps(context: &Trajectory, live: &[usize]) -> bool {
    let record = &context.record;
    let is_gappy = |frame: usize| {
        let mut values = live.iter().flat_map(|&node| record.at(frame, node));
        values.any(|value| value.is_nan())
    };
    record.is_fitted() || context.frames.clone().any(is_gappy)
}

/// The frames at some `times` of the panel's record, with the values of `table`. Those stay within the range of the
/// readings, since a smoother that meets something new may overshoot.
fn filled(panel: &Panel, table: &Array2<f32>, times: &[f64]) -> Trajectory {
    let member = &panel.members[0];
    let record = &member.record;
    let values = panel.values_of(member, table);

    let frames = record.times.iter().zip(values.chunks(record.frame_len()));
    let wanted = frames.filter(|(time, _)| times.contains(time));
    let mut values: Vec<f32> = wanted.flat_map(|(_, frame)| frame).copied().collect();

    for channel in 0..record.channels {
        let readings = record
            .observations()
            .into_iter()
            .flatten()
            .skip(channel)
            .step_by(record.channels);
        let (low, high) = bounds(
            readings
                .filter(|value| !value.is_nan())
                .map(|&value| value.into()),
        );
        for value in values[channel..]
            .iter_mut()
            .step_by(record.channels)
            .filter(|_| low <= high)
        {
            *value = value.clamp(low as f32, high as f32);
        }
    }
    Trajectory::whole(&Arc::new(like(record, times.to_vec(), values)))
}

/// The mean absolute error of the posterior means from `start`, at the readings of `later`, in scaled units.
/// It is infinite if they diverge.
fn error_of_forecast(
    model: &Model,
    roll_outs: &mut RollOuts,
    start: Trajectory,
    later: &Trajectory,
) -> Result<f64> {
    let query = ForecastQuery {
        context: start,
        ..ForecastQuery::rest_of(later, 0, Draws::MEANS, 0)
    };
    let forecast = match roll_outs.solve(model, &query, None, NoiseLevel::OfStart) {
        Err(error) if error.is_divergence() || error.is_bad_input() => return Ok(f64::INFINITY),
        ensemble => ensemble?.mean,
    };

    let scalings = &model.normalisation.channels;
    let to_readings = roll_outs.readouts_at_readings(model, later, 0)?;
    let at_readings = |(frame, field): (usize, &[f32])| match to_readings.get(frame) {
        Some(table) => table.apply(field, scalings.len()),
        None => field.to_vec(),
    };
    let forecast = forecast
        .chunks(later.record.frame_len())
        .enumerate()
        .flat_map(at_readings);

    let readings = later.observations().into_iter().flatten();
    let scaled = readings
        .zip(scalings.iter().cycle())
        .map(|(&reading, scaling)| scaling.apply(reading));
    let misses = scaled
        .zip(forecast)
        .map(|(reading, forecast)| f64::from(reading - forecast).abs());
    Ok(Moments::from_iter(misses).mean())
}
