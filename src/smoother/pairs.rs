//! Pairs of readings near each other, whose differences show how the field varies in space and time.

use super::{
    lattice::{Lattice, NEIGHBOURS},
    observed::{Event, Observed, Reading},
};
use nalgebra::Vector3;
use ndarray::Array2;

/// The lags at which readings of fixed sensors are compared.
const LAGS: [usize; 8] = [0, 1, 2, 3, 4, 6, 9, 14];
pub const LONGEST_LAG: usize = LAGS[LAGS.len() - 1];
/// About so many pairs are compared. Those of moving sensors take longer, since each has its own offset.
const FIXED_PAIRS: usize = 1 << 26;
const MOVING_PAIRS: usize = 1 << 21;

/// Some with the same offset and lag.
pub struct Pairs {
    pub offset: Vector3<f64>,
    /// In frames.
    pub lag: f64,
    pub count: f64,
    /// The sum of half of each squared difference.
    pub half_squares: f64,
}

/// Visits a sample of the pairs of one `channel` that are at most `most_lag` frames apart.
pub fn each(
    lattice: &Lattice,
    observed: &Observed,
    channel: usize,
    most_lag: usize,
    visit: &mut dyn FnMut(Pairs),
) {
    if observed.scattered.is_empty() {
        of_fixed(lattice, &observed.table, channel, most_lag, visit);
    } else {
        of_moving(lattice, &observed.scattered, channel, most_lag, visit);
    }
}

fn of_fixed(
    lattice: &Lattice,
    table: &Array2<f32>,
    channel: usize,
    most_lag: usize,
    visit: &mut dyn FnMut(Pairs),
) {
    let places = &lattice.places;
    let stride =
        (places.points.len() * table.ncols() * NEIGHBOURS * LAGS.len()).div_ceil(FIXED_PAIRS);
    for series in (channel..lattice.series()).step_by(stride * lattice.channels) {
        for other in partners(lattice, series) {
            let offset = places.offset(places.points[lattice.node(series)], lattice.node(other));
            let [own, others] = [series, other].map(|series| table.row(series));

            let is_wanted = |&lag: &usize| lag <= most_lag && (lag > 0 || other != series);
            for lag in LAGS.into_iter().filter(is_wanted) {
                let mut pairs = Pairs {
                    offset,
                    lag: lag as f64,
                    count: 0.0,
                    half_squares: 0.0,
                };
                let stretches = lattice.stretches.iter();
                for frame in stretches.flat_map(|stretch| stretch.start + lag..stretch.end) {
                    let difference = f64::from(own[frame] - others[frame - lag]);
                    if !difference.is_nan() {
                        pairs.count += 1.0;
                        pairs.half_squares += 0.5 * difference * difference;
                    }
                }
                if pairs.count > 0.0 {
                    visit(pairs);
                }
            }
        }
    }
}

fn of_moving(
    lattice: &Lattice,
    readings: &[Reading],
    channel: usize,
    most_lag: usize,
    visit: &mut dyn FnMut(Pairs),
) {
    // Each series' readings, by frame.
    let mut of_series: Vec<Vec<(&Reading, Event)>> = vec![Vec::new(); lattice.series()];
    for reading in readings {
        if lattice.channel(reading.cell[0]) == channel {
            of_series[reading.cell[0]].extend(reading.event.map(|event| (reading, event)));
        }
    }
    for own in &mut of_series {
        own.sort_by_key(|(reading, _)| reading.cell[1]);
    }

    let per_cell = readings.len() as f64 / (lattice.series() * lattice.frames()) as f64;
    let lags = lattice.frames().min(most_lag + 1);
    let all_pairs = per_cell * (readings.len() / lattice.channels * NEIGHBOURS * lags) as f64;
    let stride = 1 + all_pairs as usize / MOVING_PAIRS;

    for &(reading, event) in of_series.iter().flatten().step_by(stride) {
        let [series, frame] = reading.cell;
        let earliest = frame
            .saturating_sub(most_lag)
            .max(lattice.stretch_of(frame).start);
        for others in partners(lattice, series).map(|other| &of_series[other]) {
            let until = |end: usize| others.partition_point(|(other, _)| other.cell[1] < end);
            for &(other, other_event) in &others[until(earliest)..until(frame + 1)] {
                if !std::ptr::eq(reading, other) {
                    visit(Pairs {
                        offset: lattice.places.between(event.point, other_event.point),
                        lag: (event.moment - other_event.moment).abs(),
                        count: 1.0,
                        half_squares: 0.5 * f64::from(reading.value - other.value).powi(2),
                    });
                }
            }
        }
    }
}

/// The nearest series, and a few from anywhere, which show how much varies over long distances.
fn partners(lattice: &Lattice, series: usize) -> impl Iterator<Item = usize> {
    let nodes = lattice.places.points.len();
    let afar = move |quarter| (series + quarter * nodes / 4 * lattice.channels) % lattice.series();
    lattice.around(series).chain((1..4).map(afar))
}

/// Of a distance in node spacings, or a lag: in thirds nearby, and more coarsely further out.
pub fn class_of(size: f64) -> usize {
    (3.0 * size).round().min(9.0 * size.ln_1p().max(1.0)) as usize
}
