//! Using a run on data in other units than those it was trained in.
//!
//! The model's scales are converted, not the data, so every result is in the data's own units.

use crate::{
    Data, Error, Result,
    data::{Conversion, Quantity, Schema, TimeAxis},
    model::{Affine, Normalisation},
};

const OVERRIDE: &str = "if the numbers are in the run's unit already, \
    use --set forecast.convert_units=false";

/// Brings a run's scales to the units of `data`, and returns a note for each that changed. It is an
/// error unless each conversion is certain.
pub fn convert_to(data: &Data, normalisation: &mut Normalisation) -> Result<Vec<String>> {
    let theirs = &data.schema;
    check_axes(&normalisation.schema, theirs)?;
    check_time(&normalisation.schema.time, &theirs.time)?;
    check_zeros(normalisation, data)?;

    let Normalisation {
        schema,
        channels,
        statics,
        parameters,
        drivers,
        ..
    } = normalisation;
    let mut notes = Vec::new();
    for (quantities, scalings, given) in [
        (&mut schema.channels, channels, &theirs.channels),
        (&mut schema.statics, statics, &theirs.statics),
        (&mut schema.parameters, parameters, &theirs.parameters),
    ] {
        for ((quantity, scaling), given) in quantities.iter_mut().zip(scalings).zip(given) {
            notes.extend(convert(quantity, scaling, given)?);
        }
    }
    for ((quantity, scale), given) in schema.drivers.iter_mut().zip(drivers).zip(&theirs.drivers) {
        notes.extend(convert(quantity, &mut scale.affine, given)?);
    }
    Ok(notes)
}

/// A note for each channel whose unit differs, where nothing is converted.
pub fn unconverted(data: &Data, trained: &Schema) -> Vec<String> {
    let mut notes = Vec::new();
    for (trained, given) in trained.channels.iter().zip(&data.schema.channels) {
        if !conversion(trained, given).is_ok_and(|conversion| conversion == Conversion::NONE) {
            notes.push(format!(
                "{}; nothing is converted (override: --set forecast.convert_units=true)",
                difference(trained, given)
            ));
        }
    }
    notes
}

/// Brings a quantity and its scaling to the unit that is `given`, and says so if that differs.
fn convert(
    quantity: &mut Quantity,
    scaling: &mut Affine,
    given: &Quantity,
) -> Result<Option<String>> {
    let conversion = conversion(quantity, given)?;
    if conversion == Conversion::NONE {
        return Ok(None);
    }
    let note = format!(
        "{}; it is converted, and the results are in the data's units",
        difference(quantity, given)
    );
    scaling.offset = conversion.apply(scaling.offset);
    scaling.scale *= conversion.factor;
    quantity.unit.clone_from(&given.unit);
    Ok(Some(note))
}

/// From the run's unit to the data's. If either is unknown, they are taken to be the same.
fn conversion(trained: &Quantity, given: &Quantity) -> Result<Conversion> {
    if trained.unit.is_empty() || given.unit.is_empty() {
        return Ok(Conversion::NONE);
    }
    Conversion::between(&trained.unit, &given.unit)
        .ok_or_else(|| refusal(trained, given, "no conversion between them is certain"))
}

/// An anomaly of 1 K is one of 1 °C, not of −272 °C. The values tell which kind they are.
fn check_zeros(trained: &Normalisation, data: &Data) -> Result<()> {
    for (channel, given) in data.schema.channels.iter().enumerate() {
        let ours = &trained.schema.channels[channel];
        let conversion = conversion(ours, given)?;
        if conversion.shift == 0.0 {
            continue;
        }

        let mean = data.channel_moments()[channel].mean();
        let usual = conversion.apply(trained.channels[channel].offset);
        let unshifted = usual - conversion.shift;
        // The zeros of °C and °F are so close that another season could explain as much.
        let is_telling = conversion.shift.abs() > 100.0;
        if is_telling && (mean - unshifted).abs() < (mean - usual).abs() {
            let why = "its values suggest a difference of temperatures, or a wrong label";
            return Err(refusal(ours, given, why));
        }
    }
    Ok(())
}

/// The domain, its periods and the wanted points all depend on the unit of length, so a change of
/// it is left to the user. Other differences, such as `degrees_east` and `degree_E`, are harmless.
fn check_axes(ours: &Schema, theirs: &Schema) -> Result<()> {
    if ours.geographic && theirs.geographic {
        return Ok(());
    }
    for (trained, given) in ours.axes.iter().zip(&theirs.axes) {
        let conversion = Conversion::between(&trained.unit, &given.unit);
        if conversion.is_some_and(|conversion| conversion != Conversion::NONE) {
            return Err(refusal(trained, given, "coordinates are not converted"));
        }
    }
    Ok(())
}

/// Units of a fixed length are converted as a record is prepared, and months cannot be.
fn check_time(ours: &TimeAxis, theirs: &TimeAxis) -> Result<()> {
    let is_known = |axis: &TimeAxis| axis.months_per_unit().or(axis.seconds_per_unit()).is_some();
    if is_known(ours) && is_known(theirs) && ours.months_per_unit() != theirs.months_per_unit() {
        let time = |axis: &TimeAxis| Quantity::new("time", axis.unit());
        let why = "months and years have no fixed length";
        return Err(refusal(&time(ours), &time(theirs), why));
    }
    Ok(())
}

fn difference(trained: &Quantity, given: &Quantity) -> String {
    format!(
        "{} is in {}, and the run was trained in {}",
        given.name, given.unit, trained.unit
    )
}

fn refusal(trained: &Quantity, given: &Quantity, why: &str) -> Error {
    Error::input(
        format!("{}; {why}", difference(trained, given)),
        format!("convert the data to {}; {OVERRIDE}", trained.unit),
    )
}
