//! Joins pieces of a data set on the union of their times, nodes and channels: the files of a
//! folder, or the fields of one file that lie on different grids.

use super::limits::dense_len;
use fieldcast_records::{
    Error, InputChannel, InputField, InputLayout, Nodes, Quantity, Record, Result, Source,
    TimeAxis,
    tidy::{Repeats, position_key},
};
use std::{collections::HashMap, sync::Arc};

/// Where a piece's channels and static fields go among those of all pieces.
struct Columns {
    channels: Vec<usize>,
    statics: Vec<usize>,
}

/// Why `other` cannot be joined to `first`, which goes by `name`.
pub fn check_joinable(first: &Source, other: &Source, name: &str) -> Result<()> {
    let counts = |source: &Source| [source.schema.axes.len(), source.records.len()];
    let pairs = counts(other).into_iter().zip(counts(first));
    for (what, (found, expected)) in ["axes", "trajectories"].into_iter().zip(pairs) {
        if found != expected {
            let cause = format!("it has {found} {what}, and {name} has {expected}");
            return Err(Error::input(cause, "pick variables on one grid with --var"));
        }
    }
    if first.schema.geographic != other.schema.geographic && first.grid.is_some() {
        return Err(Error::input(
            format!("it and {name} are not both placed by longitude and latitude"),
            "name the same kind of coordinates with --axes, or pick one grid with --var",
        ));
    }
    Ok(())
}

/// Refuses to put the times of `other` on the axis of `first`, which goes by `name`, if they would
/// be other moments there.
pub fn check_comparable(first: &TimeAxis, other: &TimeAxis, name: &str) -> Result<()> {
    let is_comparable = match [first, other].map(|axis| axis.epoch().is_some()) {
        [true, true] => first.shares_calendar(other),
        [false, false] => first.reference() == other.reference(),
        _ => false,
    };
    if is_comparable {
        return Ok(());
    }
    Err(Error::input(
        format!("its times in `{other}` cannot be compared with `{first}` in {name}"),
        "save them with one calendar and one reference date",
    ))
}

pub fn align_times(axis: &TimeAxis, source: &mut Source) {
    let convert = axis.convert(&source.schema.time);
    for time in source.times_mut() {
        *time = convert(*time);
    }
    source.schema.time = axis.clone();
}

/// Joins each piece's first record to the others' first, the second to their second, and so on.
/// The pieces must be joinable, with their times aligned.
pub fn join(mut pieces: Vec<Source>) -> Result<Source> {
    let mut channels = Vec::new();
    let mut statics = Vec::new();
    let mut columns = Vec::new();
    let mut warnings = Vec::new();
    for piece in &pieces {
        columns.push(Columns {
            channels: places_among(&mut channels, &piece.schema.channels, &mut warnings),
            statics: places_among(&mut statics, &piece.schema.statics, &mut warnings),
        });
    }

    let mut repeats = Repeats::default();
    let mut records = Vec::new();
    for index in 0..pieces[0].records.len() {
        let parts: Vec<&Record> = pieces.iter().map(|piece| &piece.records[index]).collect();
        let union = Union::of(&parts, &columns);
        records.push(union.record(channels.len(), statics.len(), &mut repeats)?);
    }
    warnings.extend(repeats.warning("values"));

    let layout = join_layouts(&pieces, &channels);
    let mut all = pieces.remove(0);
    all.grid
        .take_if(|_| all.records[0].nodes != records[0].nodes);
    all.layout = layout;
    all.records = records;
    all.schema.channels = channels;
    all.schema.statics = statics;
    for piece in pieces {
        all.sums.extend(piece.sums);
        all.stations.absorb(&piece.stations);
        all.notes.absorb(piece.notes);
    }
    for warning in warnings {
        all.notes.warn(warning);
    }
    Ok(all)
}

/// The position of each of `own` among `all`, to which the new ones are added.
fn places_among(
    all: &mut Vec<Quantity>,
    own: &[Quantity],
    warnings: &mut Vec<String>,
) -> Vec<usize> {
    let mut places = Vec::new();
    for quantity in own {
        let known = all.iter().position(|other| other.name == quantity.name);
        let place = known.unwrap_or(all.len());
        all.extend(known.is_none().then(|| quantity.clone()));
        places.push(place);

        let [first, later] = [&all[place].unit, &quantity.unit];
        if first != later && !first.is_empty() && !later.is_empty() {
            let name = &quantity.name;
            warnings.push(format!(
                "{name} is in both {first} and {later}; nothing is converted"
            ));
        }
    }
    places
}

/// The times and nodes of several records together.
struct Union<'a> {
    parts: &'a [&'a Record],
    columns: &'a [Columns],
    times: Vec<f64>,
    nodes: Arc<Nodes>,
    /// For each part, where its nodes are among all.
    places: Vec<Arc<[usize]>>,
}

impl<'a> Union<'a> {
    fn of(parts: &'a [&'a Record], columns: &'a [Columns]) -> Self {
        let mut times: Vec<f64> = parts.iter().flat_map(|part| &part.times).copied().collect();
        times.sort_by(f64::total_cmp);
        // One moment may differ in its last bits after a change of unit or reference date.
        times.dedup_by(|later, first| *later - *first <= 4.0 * f64::EPSILON * first.abs());

        let dims = parts[0].nodes.dims();
        let mut known = HashMap::new();
        let mut coordinates = Vec::new();
        let mut places: Vec<Arc<[usize]>> = Vec::new();
        for (index, part) in parts.iter().enumerate() {
            if index > 0 && part.nodes == parts[index - 1].nodes {
                places.push(places[index - 1].clone());
                continue;
            }
            let place = |position: &[f64]| {
                *known.entry(position_key(position)).or_insert_with(|| {
                    coordinates.extend(position);
                    coordinates.len() / dims - 1
                })
            };
            places.push(part.nodes.iter().map(place).collect());
        }

        Self {
            parts,
            columns,
            times,
            nodes: Arc::new(Nodes::new(dims, coordinates)),
            places,
        }
    }

    fn record(self, channels: usize, statics: usize, repeats: &mut Repeats) -> Result<Record> {
        let given = self.parts.iter().map(|part| part.values.len()).sum();
        let len = dense_len([self.times.len(), self.nodes.len(), channels], given)?;
        let parts = 0..self.parts.len();

        let values = parts
            .clone()
            .flat_map(|part| self.placed_values(part, channels));
        let values = repeats.average(len, values);
        let observed = |values: &[f32]| values.iter().filter(|value| !value.is_nan()).count();
        let observed_in_parts: usize = self.parts.iter().map(|part| observed(&part.values)).sum();
        repeats.count += observed_in_parts - observed(&values);

        let fixed = parts.flat_map(|part| {
            let slots = self.slots(part, &self.columns[part].statics, statics);
            slots.zip(self.parts[part].statics.iter().copied())
        });
        Ok(Record {
            statics: Repeats::default().average(self.nodes.len() * statics, fixed),
            parameters: self.parts[0].parameters.clone(),
            ..Record::new(self.times, self.nodes, channels, values)
        })
    }

    /// Each value of a part, with its slot in `[frames, nodes, channels]`.
    fn placed_values(&self, part: usize, channels: usize) -> impl Iterator<Item = (usize, f32)> {
        let record = self.parts[part];
        let slots = record.times.iter().flat_map(move |time| {
            let frame = self
                .times
                .partition_point(|other| other.total_cmp(time).is_le())
                - 1;
            let start = frame * self.nodes.len() * channels;
            let slots = self.slots(part, &self.columns[part].channels, channels);
            slots.map(move |slot| start + slot)
        });
        slots.zip(record.values.iter().copied())
    }

    /// The slots of a part's `columns` in a table of `[nodes, width]`.
    fn slots(&self, part: usize, columns: &[usize], width: usize) -> impl Iterator<Item = usize> {
        let row = move |node: &usize| {
            let start = node * width;
            columns.iter().map(move |column| start + column)
        };
        self.places[part].iter().flat_map(row)
    }
}

/// The first piece's layout, with the fields of all `channels`.
fn join_layouts(pieces: &[Source], channels: &[Quantity]) -> Option<InputLayout> {
    let mut origins = Vec::new();
    for channel in channels {
        let (piece, at) = pieces.iter().find_map(|piece| {
            let mut names = piece.schema.channels.iter().map(|own| &own.name);
            Some((piece, names.position(|name| *name == channel.name)?))
        })?;
        let layout = piece.layout.as_ref()?;
        origins.push((layout, layout.channels[at]));
    }

    let first = pieces[0].layout.as_ref()?;
    let mut joined = InputLayout {
        fields: Vec::new(),
        channels: Vec::new(),
        ..first.clone()
    };
    // Levels stay levels only if all pieces have the same. Otherwise each channel is a field.
    let shares_levels = origins
        .iter()
        .all(|(layout, _)| layout.has_levels_of(first));
    if !shares_levels {
        joined.drop_levels();
    }

    for (channel, (layout, origin)) in channels.iter().zip(origins) {
        let mut field: InputField = layout.fields[origin.field].clone();
        if !shares_levels {
            field.name.clone_from(&channel.name);
            field
                .dims
                .retain(|name| !layout.channel_dims.iter().any(|dim| dim.0 == *name));
        }
        let known = joined
            .fields
            .iter()
            .position(|known| known.name == field.name);
        joined.channels.push(InputChannel {
            field: known.unwrap_or(joined.fields.len()),
            level: if shares_levels { origin.level } else { 0 },
        });
        joined.fields.extend(known.is_none().then_some(field));
    }
    Some(joined)
}
