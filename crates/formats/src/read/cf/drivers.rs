//! The variables of `--drivers`. One that is a field is read as a channel, and one without places as a series.

use super::{
    plan::Plan,
    scope::Scope,
    variable::{Variable, dim_names},
};
use crate::read::request::Request;
use fieldcast_records::{Driver, Error, Notes, Result, Source};
use std::sync::Arc;

fn named<'a>(scope: &Scope<'a>, request: &Request<'_>) -> Vec<&'a Variable> {
    let names = request.options.drivers.iter().flatten();
    names.filter_map(|name| scope.numeric(name).ok()).collect()
}

fn lacks_dims_of(driver: &Variable, field: &Variable) -> bool {
    driver.lies_within(&field.dims) && !field.lies_within(&driver.dims)
}

/// Those of the `chosen` variables that are forecast, and then the drivers that are fields.
pub fn after<'a>(
    mut chosen: Vec<&'a Variable>,
    scope: &Scope<'a>,
    request: &Request<'_>,
) -> Vec<&'a Variable> {
    let mut drivers = named(scope, request);
    chosen.retain(|&field| !drivers.iter().any(|&driver| std::ptr::eq(driver, field)));
    drivers.retain(|driver| {
        chosen
            .first()
            .is_none_or(|field| !lacks_dims_of(driver, field))
    });
    [chosen, drivers].concat()
}

/// Gives the records that were read from `fields` the drivers that have a value for each frame or trajectory.
pub fn add_series(
    source: &mut Source,
    scope: &Scope<'_>,
    fields: &[&Variable],
    request: &Request<'_>,
) -> Result<()> {
    let mut series = named(scope, request);
    series.retain(|driver| lacks_dims_of(driver, fields[0]));
    // The records of several files are yet to be joined.
    if series.is_empty() || request.in_folder {
        return Ok(());
    }

    let frames = Plan::of(scope, fields, request, &mut Notes::default())?.frames;
    for driver in series {
        let values = if driver.lies_within(&frames.dims) {
            scope.spread(driver, &frames.dims)?
        } else {
            None
        };
        let values = values.ok_or_else(|| {
            let cause = format!(
                "the driver {} ({}) is neither a series nor a whole field",
                driver.name,
                dim_names(&driver.dims)
            );
            Error::input(cause, "give a field that does not change as --static")
        })?;

        let mut points = vec![Vec::new(); frames.times.len()];
        for (slot, value) in frames
            .slots
            .iter()
            .zip(values)
            .filter_map(|(&slot, value)| Some((slot?, value)))
        {
            points[slot.record].push((frames.times[slot.record][slot.frame], value as f32));
        }
        for (record, points) in source.records.iter_mut().zip(points) {
            record.drivers.push(Arc::new(Driver::series(points)));
        }
        source.schema.drivers.push(driver.quantity());
    }
    Ok(())
}
