//! Finds readings that no field could have had, such as a -999 that nothing declares as missing.
//!
//! A reading is wild if it lies far beyond the values that last for two frames at some node, and the
//! nodes around it have nothing like it. A storm or a shock is never so alone in space and time.

use super::{record::Record, source::Source};
use crate::stats::round_to;

/// A gap of more than this many widths of the plausible range parts it from a wild value.
const GAP: f32 = 5.0;
const NEIGHBOURS: usize = 8;
/// More values than this beyond the gap are a feature of the data.
const MOST_CANDIDATES: usize = 1000;
const NAMED: usize = 3;

#[derive(Clone, Copy)]
struct Place {
    record: usize,
    frame: usize,
    node: usize,
}

/// Makes them missing, with a warning.
pub fn leave_out(source: &mut Source) {
    for channel in 0..source.schema.channels.len() {
        let wild = find(&source.records, channel);
        if wild.is_empty() {
            continue;
        }

        source.notes.warn(describe(source, channel, &wild));
        for place in wild {
            *source.records[place.record].value_mut(place.frame, place.node, channel) = f32::NAN;
        }
    }
}

fn find(records: &[Record], channel: usize) -> Vec<Place> {
    let Some([low, high]) = plausible_range(records, channel) else {
        return Vec::new();
    };
    let is_beyond = |value: f32| value < low || value > high;

    let mut candidates = Vec::new();
    for (index, record) in records.iter().enumerate() {
        let nodes = record.nodes.len();
        let beyond = values(record, channel)
            .enumerate()
            .filter(|&(_, value)| is_beyond(value));
        candidates.extend(beyond.map(|(at, _)| Place {
            record: index,
            frame: at / nodes,
            node: at % nodes,
        }));
    }
    if candidates.len() > MOST_CANDIDATES {
        return Vec::new();
    }

    candidates.retain(|place| !around(&records[place.record], *place, channel).any(is_beyond));
    candidates
}

/// That of the values which last, widened by all others that no gap parts from it. `None` if it has
/// no width to judge by.
fn plausible_range(records: &[Record], channel: usize) -> Option<[f32; 2]> {
    let [mut low, mut high] = [f32::INFINITY, f32::NEG_INFINITY];
    for record in records {
        let mut latest = vec![f32::NAN; record.nodes.len()];
        for (value, node) in values(record, channel).zip((0..record.nodes.len()).cycle()) {
            if !value.is_nan() && !latest[node].is_nan() {
                low = low.min(value.max(latest[node]));
                high = high.max(value.min(latest[node]));
            }
            if !value.is_nan() {
                latest[node] = value;
            }
        }
    }
    if high <= low {
        return None;
    }

    let all = records.iter().flat_map(|record| values(record, channel));
    let distance = move |value: f32| (low - value).max(value - high);
    let mut others: Vec<f32> = all.filter(|&value| distance(value) > 0.0).collect();
    others.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));
    for value in others {
        if (low - value).max(value - high) <= GAP * (high - low) {
            low = low.min(value);
            high = high.max(value);
        }
    }
    Some([low, high])
}

/// Frame by frame.
fn values(record: &Record, channel: usize) -> impl Iterator<Item = f32> {
    record.values[channel..]
        .iter()
        .step_by(record.channels)
        .copied()
}

/// The values of the nearest nodes in the same frame.
fn around(record: &Record, place: Place, channel: usize) -> impl Iterator<Item = f32> {
    let centre = record.nodes.point(place.node);
    let mut others = Vec::new();
    for (node, point) in record.nodes.iter().enumerate() {
        let squares = point.iter().zip(centre).map(|(a, b)| (a - b).powi(2));
        if node != place.node {
            others.push((squares.sum::<f64>(), record.at(place.frame, node)[channel]));
        }
    }
    if others.len() > NEIGHBOURS {
        others.select_nth_unstable_by(NEIGHBOURS, |a, b| a.0.total_cmp(&b.0));
    }
    others.into_iter().take(NEIGHBOURS).map(|(_, value)| value)
}

fn describe(source: &Source, channel: usize, wild: &[Place]) -> String {
    let name = |place: &Place| {
        let record = &source.records[place.record];
        let value = record.at(place.frame, place.node)[channel];
        let time = source.schema.time.show(record.times[place.frame]);
        let point = record.nodes.point(place.node);
        let coordinates = Vec::from_iter(point.iter().map(|&x| round_to(x, 6)));
        match source.stations.name(point) {
            Some(station) => format!("{value:?} at time {time} and {station}"),
            None => format!("{value:?} at time {time} and {coordinates:?}"),
        }
    };
    let named = Vec::from_iter(wild.iter().take(NAMED).map(name)).join("; ");
    let more = if wild.len() > NAMED { "; and more" } else { "" };
    let readings = if wild.len() == 1 {
        "reading, which is"
    } else {
        "readings, which are"
    };
    format!(
        "{} has {} wild {readings} left out: {named}{more} (override: --wild keep)",
        source.schema.channels[channel].name,
        wild.len()
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Nodes;
    use std::sync::Arc;

    /// The frames and nodes that are wild in `field(frame, node)`, on 40 nodes in a row.
    fn wild_in(field: impl Fn(f32, f32) -> f32) -> Vec<(usize, usize)> {
        let values = (0..20 * 40).map(|at| field((at / 40) as f32, (at % 40) as f32));
        let nodes = Arc::new(Nodes::new(1, (0..40).map(f64::from).collect()));
        let record = Record::new((0..20).map(f64::from).collect(), nodes, 1, values.collect());
        Vec::from_iter(
            find(&[record], 0)
                .iter()
                .map(|place| (place.frame, place.node)),
        )
    }

    fn pressure(frame: f32, node: f32) -> f32 {
        1000.0 + 20.0 * (0.3 * frame + 0.2 * node).sin()
    }

    #[test]
    fn lone_values_of_any_size_are_found_together() {
        let spoiled = |frame, node| match (frame as usize, node as usize) {
            (0, 3) => 0.0,
            (19, 30) => 1e30,
            _ => pressure(frame, node),
        };
        assert_eq!(wild_in(spoiled), [(0, 3), (19, 30)]);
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
}
