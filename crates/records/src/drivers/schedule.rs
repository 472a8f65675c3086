//! Drivers that come apart from the observations: in a file of their own, or as a scenario.

use super::Driver;
use crate::{Conversion, Error, Nodes, Quantity, Record, Result, Schema, TimeAxis, stats::bounds};
use std::sync::Arc;

#[derive(Clone, Debug)]
pub struct Schedule {
    /// `None` if its times are on the data's own axis.
    pub axis: Option<TimeAxis>,
    pub quantities: Vec<Quantity>,
    /// `[trajectories][quantities]`. A single trajectory serves all of the data's.
    pub trajectories: Vec<Vec<Driver>>,
}

impl Schedule {
    /// One of its quantities for each of the `records`, on their time axis and in a `unit`, if that is not empty.
    pub fn drivers_for(
        &self,
        column: usize,
        unit: &str,
        schema: &Schema,
        records: &[&Record],
    ) -> Result<Vec<Arc<Driver>>> {
        let own = self.trajectories.len();
        if own != 1 && own != records.len() {
            let cause = format!(
                "it has {own} trajectories, and the data has {}",
                records.len()
            );
            return Err(Error::input(
                cause,
                "give one for all of them, or one for each",
            ));
        }

        let quantity = &self.quantities[column];
        let conversion = conversion(quantity, unit)?;
        let mut drivers = Vec::new();
        for (trajectory, record) in self.trajectories.iter().zip(records) {
            let mut driver = trajectory[column].clone();
            if driver.frames.is_empty() {
                return Err(Error::input(
                    format!("{} has no value", quantity.name),
                    "give it some, or leave it out",
                ));
            }
            if let Some(nodes) = driver.frames.iter().find_map(|frame| frame.nodes.as_ref()) {
                check_places(&quantity.name, nodes, &record.nodes, schema)?;
            }

            for frame in &mut driver.frames {
                frame.time = self.time_on(&schema.time, frame.time)?;
                if conversion != Conversion::NONE {
                    frame.values = frame
                        .values
                        .iter()
                        .map(|&value| conversion.apply(value.into()) as f32)
                        .collect();
                }
            }
            drivers.push(Arc::new(driver));
        }
        Ok(drivers.into_iter().cycle().take(records.len()).collect())
    }

    fn time_on(&self, of_data: &TimeAxis, time: f64) -> Result<f64> {
        let Some(own) = &self.axis else {
            return Ok(time);
        };
        match (own.epoch(), of_data.epoch()) {
            (None, None) => Ok(of_data.convert(own)(time)),
            (Some(_), Some(_)) => own
                .civil(time)
                .and_then(|date| of_data.value_of(date))
                .ok_or_else(|| {
                    Error::input(
                        format!("the data's calendar has no date {}", own.show(time)),
                        "leave that time out",
                    )
                }),
            (None, Some(_)) => Err(Error::input(
                "its times are numbers, and the data's are dates",
                "write them as 2014-01-31 06:00",
            )),
            (Some(_), None) => Err(Error::input(
                "its times are dates, and the data's are numbers",
                "write them as the data does",
            )),
        }
    }
}

fn conversion(quantity: &Quantity, unit: &str) -> Result<Conversion> {
    if quantity.unit.is_empty() || unit.is_empty() {
        return Ok(Conversion::NONE);
    }
    Conversion::between(&quantity.unit, unit).ok_or_else(|| {
        let cause = format!(
            "{} is in {} here and in {unit} in the data, and no conversion between them is certain",
            quantity.name, quantity.unit
        );
        Error::input(cause, format!("convert it to {unit}"))
    })
}

/// A field may have other nodes than the data, but must be of the same region.
fn check_places(name: &str, own: &Nodes, of_data: &Nodes, schema: &Schema) -> Result<()> {
    let remedy = "give it in the data's coordinates";
    if own.dims() != of_data.dims() {
        return Err(Error::input(
            format!(
                "{name} has {} axes, and the data has {}",
                own.dims(),
                of_data.dims()
            ),
            remedy,
        ));
    }

    // Longitudes may count from another meridian.
    for axis in usize::from(schema.geographic)..own.dims() {
        let [(low, high), (first, last)] =
            [own, of_data].map(|nodes| bounds(nodes.iter().map(|node| node[axis])));
        if high < first || low > last {
            let axis = &schema.axes[axis].name;
            let cause = format!(
                "{name} lies at {axis} = {low} to {high}, and the data at {first} to {last}"
            );
            return Err(Error::input(cause, remedy));
        }
    }
    Ok(())
}
