//! Reads a field a block at a time, and puts each value that is kept into its record.

use super::{
    blocks::{Block, Blocks, Offsets},
    frames::Slot,
    masks::Mask,
    packing::unpacked,
    places::Places,
    scope::Scope,
    variable::Variable,
};
use crate::read::{request::Request, thinning::Survey};
use fieldcast_records::{Dim, Record, Result};

/// Leads from an index along some of a field's dimensions to where its values go, if anywhere.
#[derive(Clone, Copy)]
pub struct Lookup<'a, T> {
    pub dims: &'a [Dim],
    pub targets: &'a [Option<T>],
}

pub struct Destination<'a> {
    pub frames: Lookup<'a, Slot>,
    pub places: &'a Places,
    /// For each place.
    pub nodes: Vec<Option<usize>>,
    pub records: &'a mut [Record],
    /// Takes note of every place, kept or not.
    pub survey: Option<Survey>,
    /// How many values differed from one that was in their place already.
    pub conflicts: usize,
}

impl Destination<'_> {
    pub fn read(
        &mut self,
        scope: &Scope<'_>,
        field: &Variable,
        channels: Lookup<'_, usize>,
        masks: &[Mask<'_>],
        request: &Request<'_>,
    ) -> Result<()> {
        let blocks = Blocks::of(field);
        for (index, block) in blocks.iter().enumerate() {
            request.report(index as f64 / blocks.len() as f64);
            if !self.frames.reaches(field, &block) || !channels.reaches(field, &block) {
                continue;
            }

            let mut values = unpacked(scope.store, field, &block)?;
            for mask in masks {
                mask.apply(scope, field, &block, &mut values)?;
            }
            self.place(field, &block, &values, channels);
        }
        Ok(())
    }

    fn place(
        &mut self,
        field: &Variable,
        block: &Block,
        values: &[f64],
        channels: Lookup<'_, usize>,
    ) {
        let moments = Offsets::of(field, block, self.frames.dims);
        let cells = Offsets::of(field, block, self.places.cell_dims());
        let levels = Offsets::of(field, block, channels.dims);

        for (row, values) in values.chunks(cells.row_len).enumerate() {
            for (column, &value) in values
                .iter()
                .enumerate()
                .filter(|(_, value)| !value.is_nan())
            {
                let slot = self.frames.targets[moments.at(row, column)];
                let place = self.places.place_of(cells.at(row, column));
                let channel = channels.targets[levels.at(row, column)];
                if let (Some(slot), Some(place), Some(channel)) = (slot, place, channel) {
                    self.put(slot, place, channel, value as f32);
                }
            }
        }
    }

    fn put(&mut self, slot: Slot, place: usize, channel: usize, value: f32) {
        if let Some(survey) = &mut self.survey {
            survey.add(place, value);
        }
        let Some(node) = self.nodes[place] else {
            return;
        };

        let target = self.records[slot.record].value_mut(slot.frame, node, channel);
        if target.is_nan() {
            *target = value;
        } else {
            self.conflicts += usize::from(*target != value);
        }
    }
}

impl<T> Lookup<'_, T> {
    /// Whether anything in the block is kept.
    fn reaches(&self, field: &Variable, block: &Block) -> bool {
        let offsets = Offsets::of(field, block, self.dims);
        offsets.iter().any(|at| self.targets[at].is_some())
    }
}
