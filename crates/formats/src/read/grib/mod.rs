//! GRIB 1 and 2 as a CF store.
//!
//! A GRIB file is a heap of messages, each with one field at one time and level. `messages` finds
//! and decodes them, `product` and `geometry` say what and where each is, and `catalogue` stacks
//! them into variables with dimensions.

mod catalogue;
mod geometry;
mod messages;
mod parameters;
mod product;
pub mod sums;

use super::{
    cf::{self, Store, Variable},
    request::Request,
    shape::part_offsets,
};
use catalogue::{Catalogue, Contents};
use fieldcast_records::{Attributes, Notes, Result, Source};
use messages::Messages;
use std::ops::Range;

struct Grib {
    messages: Messages,
    catalogue: Catalogue,
    attributes: Attributes,
}

/// Listing the messages is taken as one of so many steps of the reading.
const STEPS: usize = 2;

pub fn read(path: &std::path::Path, request: &Request<'_>) -> Result<Source> {
    let mut notes = Notes::default();
    let messages = Messages::open(path)?;
    let index = messages.index(&request.step(0, STEPS), &mut notes)?;
    let format = format!("GRIB {}", index.edition);

    let store = Grib {
        catalogue: Catalogue::of(index, messages.bytes, &mut notes)?,
        messages,
        attributes: Attributes::new(),
    };
    let mut source = cf::read(&store, &request.step(1, STEPS), &format)?;
    source.notes.absorb(notes);
    source.sums = store.catalogue.sums;
    Ok(source)
}

impl Store for Grib {
    fn variables(&self) -> &[Variable] {
        &self.catalogue.variables
    }

    fn attributes(&self) -> &Attributes {
        &self.attributes
    }

    fn numbers(&self, variable: &Variable, part: &[Range<usize>]) -> Result<Vec<f64>> {
        let shape = variable.shape();
        let locations = match &self.catalogue.contents[&variable.name] {
            Contents::Fields(locations) => locations,
            Contents::Values(values) => {
                return Ok(part_offsets(&shape, part)
                    .iter()
                    .map(|&at| values[at])
                    .collect());
            }
        };

        let (stack_shape, grid_shape) = shape.split_at(shape.len() - 2);
        let (stack_part, grid_part) = part.split_at(stack_shape.len());
        let cells = part_offsets(grid_shape, grid_part);
        let mut values = Vec::new();
        for slot in part_offsets(stack_shape, stack_part) {
            match locations.get(&slot) {
                Some(location) => {
                    let field = self.messages.decode(location)?;
                    values.extend(cells.iter().map(|&cell| field[cell]));
                }
                None => values.resize(values.len() + cells.len(), f64::NAN),
            }
        }
        Ok(values)
    }

    /// GRIB has no variables of text.
    fn texts(&self, _: &Variable) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    fn bytes(&self) -> u64 {
        self.messages.bytes
    }
}
