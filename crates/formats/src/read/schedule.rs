//! A file of drivers, for `--driver-file` and `--scenario`.

use super::{failure::guarded, open, probe::Probe, table};
use fieldcast_records::{
    DataOptions, Driver, Error, Part, Record, Result, Schedule, files::system, select,
};
use std::path::Path;

/// A table of series, or fields in any format. It is for the drivers with these `names`, of data that was read with
/// these `options`.
pub fn schedule(path: &Path, names: &[String], options: &DataOptions) -> Result<Schedule> {
    let mut own = DataOptions::default();
    own.date_order.clone_from(&options.date_order);
    own.missing.clone_from(&options.missing);
    own.wild = Some("keep".into());

    guarded(path, || {
        let mut for_series = own.clone();
        for_series.var = Some(names.into());
        if !system::is_folder(path)
            && let Some(series) = table::series(&Probe::of(path)?, &for_series)?
        {
            return Ok(series);
        }
        fields(path, &own)
    })
}

fn fields(path: &Path, options: &DataOptions) -> Result<Schedule> {
    let mut source = open(path, options, &[Part::All], &|_| {})?;
    if !source.surveys.is_empty() {
        return Err(Error::input(
            "its places change from frame to frame",
            "give the drivers at fixed places",
        ));
    }
    select::apply_options(&mut source, options)?;

    let drivers_of = |record: &Record| {
        (0..record.channels)
            .map(|channel| Driver::of_channel(record, channel))
            .collect()
    };
    Ok(Schedule {
        axis: Some(source.schema.time),
        quantities: source.schema.channels,
        trajectories: source.records.iter().map(drivers_of).collect(),
    })
}
