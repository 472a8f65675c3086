//! Whether the data's drivers are what a forecast needs.

use crate::{
    Data, Error, Result,
    data::DriverFrame,
    forecast::ForecastQuery,
    model::{DriverKind, Normalisation},
};

/// Times that differ by this share of a forecast's span are the same but for rounding.
const ROUNDING: f64 = 1e-4;

/// A driver that was one series in training has no input for each node.
pub fn check_kinds(trained: &Normalisation, data: &Data) -> Result<()> {
    for (index, scale) in trained.drivers.iter().enumerate() {
        let mut frames = data
            .records
            .iter()
            .flat_map(|record| &record.drivers[index].frames);
        if scale.kind != DriverKind::Field && frames.any(|frame| frame.nodes.is_some()) {
            let name = &data.schema.drivers[index].name;
            let cause = format!(
                "the driver {name} differs from place to place, and was the same everywhere in training"
            );
            return Err(Error::input(
                cause,
                "give one value for each time, or train on data like this",
            ));
        }
    }
    Ok(())
}

/// The error names each driver that is not known over the whole of some query.
pub fn check_known(
    trained: &Normalisation,
    data: &Data,
    queries: &[ForecastQuery<'_>],
) -> Result<()> {
    let axis = &data.schema.time;
    for query in queries {
        let (start, end) = span_of(query);
        let slack = ROUNDING * (end - start);

        let mut missing = Vec::new();
        for (index, scale) in trained.drivers.iter().enumerate() {
            let (first, last) = query.context.record.drivers[index].span();
            if scale.kind != DriverKind::Constant && (first > start + slack || last < end - slack) {
                let name = &data.schema.drivers[index].name;
                missing.push(if last < end - slack {
                    format!("{name} ends at {}", axis.show(last))
                } else {
                    format!("{name} begins at {}", axis.show(first))
                });
            }
        }
        if !missing.is_empty() {
            let cause = format!(
                "the forecast needs its drivers from {} to {}, but {}",
                axis.show(start),
                axis.show(end),
                missing.join(" and ")
            );
            return Err(Error::input(
                cause,
                "give those values in the data or in --scenario FILE, or ask for other --times",
            ));
        }
    }
    Ok(())
}

/// Those of the driver with this `index` that act on a query's forecast.
pub fn frames_in<'a>(query: &'a ForecastQuery<'_>, index: usize) -> &'a [DriverFrame] {
    let (start, end) = span_of(query);
    query.context.record.drivers[index].around(start, end)
}

/// From the end of its context to its last time.
fn span_of(query: &ForecastQuery<'_>) -> (f64, f64) {
    [query.context.times(), query.times]
        .map(|times| times[times.len() - 1])
        .into()
}
