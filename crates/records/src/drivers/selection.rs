//! `--drivers`: they are read as channels, and then set apart from those that are forecast.

use super::{Driver, Schedule};
use crate::{
    DataOptions, Error, Quantity, Record, Result, Schema, Source,
    select::{find, kept_channels},
};
use std::sync::Arc;

pub struct DriverSelection<'a> {
    options: &'a DataOptions,
    /// That of `--driver-file`.
    schedule: Option<Schedule>,
    /// Names, or the numbers of channels.
    wanted: Vec<String>,
}

/// One driver of all records.
struct Found {
    quantity: Quantity,
    of_records: Vec<Arc<Driver>>,
    /// The source's channel that it was.
    channel: Option<usize>,
}

/// The position among `channels` of one that goes by this name or number.
pub fn channel_of(channels: &[Quantity], word: &str) -> Option<usize> {
    let numbered = || word.parse().ok().filter(|&number| number < channels.len());
    find(channels, word, "driver").ok().or_else(numbered)
}

fn is_number(word: &str) -> bool {
    word.parse::<usize>().is_ok()
}

impl<'a> DriverSelection<'a> {
    pub fn new(options: &'a DataOptions, schedule: Option<Schedule>) -> Self {
        let mut wanted = options.drivers.clone().unwrap_or_default();

        // A stored run's go by name, since their numbers depend on what else is read.
        let trained = options
            .trained
            .schema
            .iter()
            .flat_map(|schema| &schema.drivers);
        for (word, known) in wanted.iter_mut().zip(trained) {
            if is_number(word) && !known.unnamed {
                word.clone_from(&known.name);
            }
        }
        Self {
            options,
            schedule,
            wanted,
        }
    }

    /// Those with which a reader gives the drivers among the channels. `--channels` has to wait until they are apart.
    pub fn reading_options(&self) -> DataOptions {
        let mut reading = self.options.clone();
        if self.wanted.is_empty() {
            return reading;
        }
        let mut in_data = self.wanted.clone();
        in_data.retain(|word| self.column_of(word).is_none());

        if let Some(names) = &mut reading.var {
            names.retain(|name| !self.wanted.contains(name));
            names.extend(in_data.iter().filter(|word| !is_number(word)).cloned());
        }
        if reading.channels.take() == reading.trained.channels {
            reading.trained.channels = None;
        }
        if let Some(trained) = &mut reading.trained.schema {
            let Schema {
                channels, drivers, ..
            } = Arc::make_mut(trained);
            channels.extend(
                drivers
                    .drain(..)
                    .filter(|driver| self.column_of(&driver.name).is_none()),
            );
        }
        reading.driver_file = None;
        reading.drivers = Some(in_data).filter(|words| !words.is_empty());
        reading
    }

    /// The user's options, with what has been `settled` while reading.
    pub fn restore(&self, settled: DataOptions) -> DataOptions {
        DataOptions {
            var: self.options.var.clone(),
            channels: self.options.channels.clone(),
            drivers: self.options.drivers.clone(),
            driver_file: self.options.driver_file.clone(),
            trained: self.options.trained.clone(),
            ..settled
        }
    }

    /// Gives the records of a tidy `source` their drivers, and leaves only the channels that are forecast.
    pub fn set_apart(&self, source: &mut Source) -> Result<()> {
        if self.wanted.is_empty() {
            return Ok(());
        }
        let found: Vec<Found> = self
            .wanted
            .iter()
            .map(|word| self.find(word, source))
            .collect::<Result<_>>()?;
        check(&found)?;

        let mut kept = kept_channels(&source.schema.channels, true, self.options)?;
        kept.retain(|&channel| found.iter().all(|driver| driver.channel != Some(channel)));
        if kept.is_empty() {
            return Err(Error::input(
                "every channel is a driver, so nothing is left to forecast",
                "leave one out of --drivers",
            ));
        }
        source.keep_channels(&kept);

        for (index, record) in source.records.iter_mut().enumerate() {
            record.drivers = found
                .iter()
                .map(|driver| driver.of_records[index].clone())
                .collect();
            drop_frames_of_drivers_alone(record);
        }
        source.schema.drivers = found.into_iter().map(|driver| driver.quantity).collect();
        warn_of_short_spans(source);

        // The reader has taken all its channels for ones that are forecast.
        for guess in &mut source.notes.guesses {
            if let Some(channels) = guess.strip_prefix("forecasting ") {
                *guess = format!("reading {channels}");
            }
        }
        Ok(())
    }

    fn column_of(&self, name: &str) -> Option<usize> {
        find(&self.schedule.as_ref()?.quantities, name, "driver").ok()
    }

    fn find(&self, word: &str, source: &Source) -> Result<Found> {
        let Source {
            schema, records, ..
        } = source;
        if let (Some(schedule), Some(column), Some(file)) = (
            &self.schedule,
            self.column_of(word),
            &self.options.driver_file,
        ) {
            let of_records = schedule.drivers_for(column, "", schema, &Vec::from_iter(records));
            return Ok(Found {
                quantity: schedule.quantities[column].clone(),
                of_records: of_records.map_err(|error| error.in_file(file))?,
                channel: None,
            });
        }

        // A reader gives a series that has no nodes as a driver at once.
        if let Ok(index) = find(&schema.drivers, word, "driver") {
            let of_records: Option<_> = records
                .iter()
                .map(|record| record.drivers.get(index).cloned())
                .collect();
            if let Some(of_records) = of_records {
                return Ok(Found {
                    quantity: schema.drivers[index].clone(),
                    of_records,
                    channel: None,
                });
            }
        }

        let channel =
            channel_of(&schema.channels, word).ok_or_else(|| self.not_found(word, schema))?;
        Ok(Found {
            quantity: schema.channels[channel].clone(),
            of_records: records
                .iter()
                .map(|record| Arc::new(Driver::of_channel(record, channel)))
                .collect(),
            channel: Some(channel),
        })
    }

    fn not_found(&self, word: &str, schema: &Schema) -> Error {
        let mut cause = format!(
            "there is no driver `{word}` among the channels that were read, {}",
            Quantity::list(&schema.channels)
        );
        if let Some(schedule) = &self.schedule {
            cause += &format!(
                ", or in --driver-file, which has {}",
                Quantity::list(&schedule.quantities)
            );
        }
        Error::input(
            cause,
            "give a channel's name or its number from 0, name the channels to forecast with --var, or give the drivers in --driver-file",
        )
    }
}

fn check(found: &[Found]) -> Result<()> {
    for (index, driver) in found.iter().enumerate() {
        let name = &driver.quantity.name;
        if found[..index]
            .iter()
            .any(|earlier| earlier.quantity.name == *name)
        {
            return Err(Error::input(
                format!("--drivers has {name} twice"),
                "give it once",
            ));
        }
        if let Some(record) = driver
            .of_records
            .iter()
            .position(|own| own.frames.is_empty())
        {
            let cause = format!("the driver {name} has no value in trajectory {record}");
            return Err(Error::input(
                cause,
                "give it some, or leave out that driver or trajectory",
            ));
        }
    }
    Ok(())
}

/// Such as those of the future, which are no part of the observations.
fn drop_frames_of_drivers_alone(record: &mut Record) {
    let has_values = Vec::from_iter((0..record.times.len()).map(|frame| !record.is_blank(frame)));
    if has_values.contains(&true) {
        let readings = std::mem::take(&mut record.readings)
            .into_iter()
            .zip(has_values);
        record.readings = readings
            .filter_map(|(frame, is_kept)| is_kept.then_some(frame))
            .collect();
        record.drop_blank_frames();
    }
}

fn warn_of_short_spans(source: &mut Source) {
    let axis = &source.schema.time;
    for (index, quantity) in source.schema.drivers.iter().enumerate() {
        let short_span = |record: &Record| {
            let (first, last) = record.drivers[index].span();
            let (begin, end) = (record.times[0], record.times[record.times.len() - 1]);
            let slack = 1e-6 * (end - begin);
            (first > begin + slack || last < end - slack).then_some((first, last))
        };
        if let Some((first, last)) = source.records.iter().find_map(short_span) {
            source.notes.warn(format!(
                "the driver {} is known only from {} to {}; in training, its nearest value stands in at other times",
                quantity.name,
                axis.show(first),
                axis.show(last)
            ));
        }
    }
}
