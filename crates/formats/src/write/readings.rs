//! The readings of moving sensors, each with its own position.

use super::{
    csv::cell,
    dataset::{Dim, Values, Variable},
    fields::padded,
    text::as_text,
};
use fieldcast_records::{Readings, Record, Result, Schema, files};
use std::path::Path;

/// `x [trajectories, times, readings, axes]` and `u`, padded with NaN.
pub fn arrays<'a>(records: &[&Record], schema: &Schema) -> [Variable<'a>; 2] {
    let times = records.iter().map(|record| record.times.len()).max();
    let time = Dim::new("time", times.unwrap_or(0));
    let mut frames: Vec<Option<&Readings>> = Vec::new();
    for record in records {
        frames.extend((0..time.size).map(|frame| record.readings.get(frame).map(AsRef::as_ref)));
    }
    let most = frames.iter().flatten().map(|frame| frame.len()).max();
    let reading = Dim::new("reading", most.unwrap_or(0));
    let trajectory = Dim::new("trajectory", records.len());

    let axis = Dim::new("axis", schema.axes.len());
    let coordinates = frames.iter().map(|frame| {
        let own = frame.iter().flat_map(|frame| frame.places.coordinates());
        own.copied()
    });
    let x = Values::Doubles(padded(coordinates, reading.size * axis.size));

    let channel = Dim::new("channel", schema.channels.len());
    let values = (frames.iter()).map(|frame| frame.iter().flat_map(|own| &own.values).copied());
    let u = Values::Singles(padded(values, reading.size * channel.size));

    let dims = |last: Dim| [trajectory.clone(), time.clone(), reading.clone(), last];
    [
        Variable::new("x", &dims(axis), x),
        Variable::new("u", &dims(channel), u),
    ]
}

/// A row for each reading.
pub fn write_table(path: &Path, records: &[&Record], schema: &Schema) -> Result<()> {
    let mut header = vec!["trajectory", "time"];
    let quantities = schema.axes.iter().chain(&schema.channels);
    header.extend(quantities.map(|quantity| quantity.name.as_str()));

    files::write_with(path, |file| {
        let mut table = csv::Writer::from_writer(file);
        table.write_record(header.into_iter().map(as_text))?;

        for (trajectory, record) in records.iter().enumerate() {
            for (&time, readings) in record.times.iter().zip(&record.readings) {
                let date = schema.time.date(time).unwrap_or_else(|| time.to_string());
                for (reading, place) in readings.places.iter().enumerate() {
                    let mut row = vec![trajectory.to_string(), date.clone()];
                    row.extend(place.iter().map(f64::to_string));
                    row.extend(readings.at(reading).iter().copied().map(cell));
                    table.write_record(row)?;
                }
            }
        }
        table.flush()
    })
}
