//! Finds readings that no field could have had, such as a -999 that nothing declares as missing.
//!
//! A reading is wild if a wide gap parts it from all usual values, and nothing near it in space and
//! time lies beyond that gap too. A storm or a shock has values all the way up, and is never alone.
//! A reading with the very same value is no company, since a code repeats and a field does not.

use super::{record::Nodes, source::Source};
use crate::stats::{bounds, round_to};

/// In widths of the usual range. The longer the tails of the values are, the wider the gap must be.
const NARROWEST_GAP: f32 = 2.0;
const WIDEST_GAP: f32 = 10.0;
const SAMPLED_VALUES: usize = 100_000;
/// Fewer different values say too little about the usual ones.
const FEWEST_VALUES: usize = 10;
/// More different values than this beyond the gap are a feature of the data.
const MOST_WILD_VALUES: usize = 100;
/// So many readings with so few values are codes, whatever is near them.
const MOST_COMPARED: usize = 2000;
/// How far neighbours may be, in frame intervals and in node spacings.
const REACH: f64 = 1.9;
const NAMED: usize = 3;

/// The readings of one trajectory, whether its sensors are fixed or move.
struct Table<'a> {
    /// `[rows, channels]`
    values: &'a mut [f32],
    channels: usize,
    /// A row is a pair of these two if the sensors are fixed. Otherwise it has one of each.
    times: &'a [f64],
    places: &'a Nodes,
    /// How often a sensor reports.
    frames: f64,
}

struct Reading {
    table: usize,
    row: usize,
    value: f32,
}

/// Makes them missing, with a warning, in all but the `spared` channels.
pub fn leave_out(source: &mut Source, spared: &[usize]) {
    let mut tables = Vec::new();
    for record in &mut source.records {
        tables.push(Table {
            values: &mut record.values,
            channels: record.channels,
            times: &record.times,
            places: &record.nodes,
            frames: record.times.len() as f64,
        });
    }
    for survey in &mut source.surveys {
        let (first, last) = bounds(survey.times.iter().copied());
        let reports = survey
            .reporting_interval
            .map(|interval| 1.0 + (last - first) / interval);
        tables.push(Table {
            values: &mut survey.readings.values,
            channels: survey.readings.channels,
            times: &survey.times,
            places: &survey.readings.places,
            frames: reports.unwrap_or(survey.times.len() as f64),
        });
    }

    let channels = source.schema.channels.iter().enumerate();
    for (channel, quantity) in channels.filter(|(channel, _)| !spared.contains(channel)) {
        let wild = find(&tables, channel);
        let name = |reading: &Reading| {
            let table = &tables[reading.table];
            let time = source.schema.time.show(table.time(reading.row));
            let point = table.place(reading.row);
            let coordinates = Vec::from_iter(point.iter().map(|&x| round_to(x, 6)));
            match source.stations.name(point) {
                Some(station) => format!("{:?} at time {time} and {station}", reading.value),
                None => format!("{:?} at time {time} and {coordinates:?}", reading.value),
            }
        };
        if !wild.is_empty() {
            let named = Vec::from_iter(wild.iter().take(NAMED).map(name));
            source
                .notes
                .warn(describe(&quantity.name, wild.len(), &named));
        }

        for Reading { table, row, .. } in wild {
            let table = &mut tables[table];
            table.values[row * table.channels + channel] = f32::NAN;
        }
    }
}

fn find(tables: &[Table<'_>], channel: usize) -> Vec<Reading> {
    let Some([low, high]) = usual_range(tables, channel) else {
        return Vec::new();
    };

    let mut beyond = Vec::new();
    for (table, own) in tables.iter().enumerate() {
        let rows = own.column(channel).enumerate();
        let outside = rows.filter(|&(_, value)| value < low || value > high);
        beyond.extend(outside.map(|(row, value)| Reading { table, row, value }));
    }
    if distinct(beyond.iter().map(|reading| reading.value)).len() > MOST_WILD_VALUES {
        return Vec::new();
    }
    if beyond.len() > MOST_COMPARED {
        return beyond;
    }

    let mut has_company = Vec::new();
    for of_table in beyond.chunk_by(|a, b| a.table == b.table) {
        let are_neighbours = tables[of_table[0].table].neighbour_test();
        for reading in of_table {
            let mut unlike = of_table.iter().filter(|other| other.value != reading.value);
            has_company.push(unlike.any(|other| are_neighbours(reading.row, other.row)));
        }
    }
    let alone = beyond
        .into_iter()
        .zip(has_company)
        .filter(|(_, has_company)| !has_company);
    alone.map(|(reading, _)| reading).collect()
}

/// It starts as the middle half of the different values, and takes in all that no gap parts from it.
/// `None` if that is all of them, or if there are too few to tell.
fn usual_range(tables: &[Table<'_>], channel: usize) -> Option<[f32; 2]> {
    let sample = sample(tables, channel);
    if sample.len() < FEWEST_VALUES {
        return None;
    }

    let middle = [sample[sample.len() / 4], sample[sample.len() * 3 / 4]];
    let gap = |[low, high]: [f32; 2]| {
        let of_tails = 0.5 * (high - low) / (middle[1] - middle[0]);
        let of_chance = WIDEST_GAP * FEWEST_VALUES as f32 / sample.len() as f32;
        (high - low) * of_tails.max(of_chance).clamp(NARROWEST_GAP, WIDEST_GAP)
    };

    // The sample takes the many steps that long tails need, and leaves few for all the values.
    let of_sample = widened(middle, sample.iter().copied(), gap);
    let near = of_sample[0] - gap(of_sample)..=of_sample[1] + gap(of_sample);
    let values = tables.iter().flat_map(|table| table.column(channel));
    let far = values
        .clone()
        .filter(|value| !(near.contains(value) || value.is_nan()));
    (far.count() > 0).then(|| widened(of_sample, values, gap))
}

/// The different values among evenly spaced rows, ascending.
fn sample(tables: &[Table<'_>], channel: usize) -> Vec<f32> {
    // An odd stride does not fall on one column of a grid.
    let stride = (tables.iter().map(Table::rows).sum::<usize>() / SAMPLED_VALUES) | 1;
    let mut values = Vec::new();
    let mut row = 0;
    for table in tables {
        while row < table.rows() {
            values.push(table.values[row * table.channels + channel]);
            row += stride;
        }
        row -= table.rows();
    }
    distinct(values.into_iter().filter(|value| value.is_finite()))
}

fn widened(
    mut range: [f32; 2],
    values: impl Iterator<Item = f32> + Clone,
    gap: impl Fn([f32; 2]) -> f32,
) -> [f32; 2] {
    loop {
        let near = range[0] - gap(range)..=range[1] + gap(range);
        let taken = values.clone().filter(|value| near.contains(value));
        let wider = taken.fold(range, |[low, high], value| {
            [low.min(value), high.max(value)]
        });
        if wider == range {
            return range;
        }
        range = wider;
    }
}

/// Ascending.
fn distinct(values: impl Iterator<Item = f32>) -> Vec<f32> {
    let mut values = Vec::from_iter(values);
    values.sort_unstable_by(f32::total_cmp);
    values.dedup();
    values
}

impl Table<'_> {
    fn column(&self, channel: usize) -> impl Iterator<Item = f32> + Clone {
        self.values
            .iter()
            .skip(channel)
            .step_by(self.channels)
            .copied()
    }

    fn rows(&self) -> usize {
        self.values.len() / self.channels
    }

    fn time(&self, row: usize) -> f64 {
        self.times[row / (self.rows() / self.times.len())]
    }

    fn place(&self, row: usize) -> &[f64] {
        self.places.point(row % self.places.len())
    }

    /// Whether two rows are near each other in both time and space.
    fn neighbour_test(&self) -> impl Fn(usize, usize) -> bool {
        let span = |(low, high): (f64, f64)| high - low;
        let interval = span(bounds(self.times.iter().copied())) / (self.frames - 1.0).max(1.0);

        let dims = self.places.dims();
        let per_side = (self.rows() as f64 / self.frames).powf((dims as f64).recip());
        let spacing = |axis: usize| span(bounds(self.places.iter().map(|x| x[axis]))) / per_side;
        let spacings = Vec::from_iter((0..dims).map(spacing));

        move |a, b| {
            let mut axes = self.place(a).iter().zip(self.place(b)).zip(&spacings);
            (self.time(a) - self.time(b)).abs() <= REACH * interval
                && axes.all(|((a, b), spacing)| (a - b).abs() <= REACH * spacing)
        }
    }
}

fn describe(channel: &str, count: usize, named: &[String]) -> String {
    let readings = if count == 1 {
        "reading, which is"
    } else {
        "readings, which are"
    };
    let more = if count > named.len() {
        "; and more"
    } else {
        ""
    };
    format!(
        "{channel} has {count} wild {readings} left out: {}{more} (override: --wild keep)",
        named.join("; ")
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Quantity, Record};
    use std::sync::Arc;

    /// `field(frame, node)`, on 40 nodes in a row.
    fn source_of(frames: u8, field: impl Fn(f32, f32) -> f32) -> Source {
        let count = usize::from(frames) * 40;
        let values = (0..count).map(|at| field((at / 40) as f32, (at % 40) as f32));
        let nodes = Arc::new(Nodes::new(1, (0..40).map(f64::from).collect()));
        let times = (0..frames).map(f64::from).collect();

        let mut source = Source::default();
        source.schema.channels.push(Quantity::new("u", ""));
        source
            .records
            .push(Record::new(times, nodes, 1, values.collect()));
        source
    }

    /// The frames and nodes that are left out.
    fn left_out(mut source: Source) -> Vec<(usize, usize)> {
        leave_out(&mut source, &[]);
        let missing = source
            .values_mut()
            .enumerate()
            .filter(|(_, value)| value.is_nan());
        missing.map(|(at, _)| (at / 40, at % 40)).collect()
    }

    fn wild_in(field: impl Fn(f32, f32) -> f32) -> Vec<(usize, usize)> {
        left_out(source_of(20, field))
    }

    fn pressure(frame: f32, node: f32) -> f32 {
        1000.0 + 20.0 * (0.3 * frame + 0.2 * node).sin()
    }

    fn spoiled(frame: f32, node: f32) -> f32 {
        match (frame as usize, node as usize) {
            (0, 3) => 0.0,
            (19, 30) => 1e30,
            _ => pressure(frame, node),
        }
    }

    #[test]
    fn lone_values_of_any_size_are_found_together() {
        assert_eq!(wild_in(spoiled), [(0, 3), (19, 30)]);
    }

    #[test]
    fn they_are_found_in_a_single_frame_and_among_moving_sensors() {
        assert_eq!(left_out(source_of(1, spoiled)), [(0, 3)]);

        let mut moving = source_of(20, spoiled);
        moving.survey_records();
        assert_eq!(left_out(moving), [(0, 3), (19, 30)]);
    }

    #[test]
    fn a_code_is_found_where_it_lasts_and_where_it_fills_a_frame() {
        let is_out = |frame, node| frame == 7.0 || node == 12.0;
        let coded = |frame, node| {
            if is_out(frame, node) {
                -999.0
            } else {
                pressure(frame, node)
            }
        };

        assert_eq!(wild_in(coded).len(), 40 + 19);
    }

    #[test]
    fn a_flash_over_several_nodes_and_a_lasting_source_are_not_wild() {
        let flash = |frame, node: f32| f32::from(frame == 5.0 && (node - 9.0).abs() < 2.0);
        let source = |node| f32::from(node == 20.0);

        assert!(wild_in(|frame, node| pressure(frame, node) + 1e4 * flash(frame, node)).is_empty());
        assert!(wild_in(|frame, node| pressure(frame, node) + 1e4 * source(node)).is_empty());
    }

    /// Burgers' equation has the solution x / t behind a shock, and 0 ahead of it.
    #[test]
    fn a_shock_is_not_wild() {
        let sawtooth = |frame: f32, node: f32| {
            let time = 1.0 + frame;
            if node < 8.0 * time.sqrt() {
                node / time
            } else {
                0.0
            }
        };
        assert!(wild_in(sawtooth).is_empty());
    }

    #[test]
    fn a_narrow_pulse_on_a_field_of_nearly_nothing_is_not_wild() {
        let pulse = |frame: f32, node: f32| (-(node - 0.73 * frame - 5.0).powi(2)).exp();

        assert!(wild_in(pulse).is_empty());
    }
}
