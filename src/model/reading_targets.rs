//! Where a group's solves meet the readings of moving sensors, which are elsewhere in every frame.

use super::{
    group::Group,
    scaled_record::{ScaledRecord, Subdomain},
};
use crate::{
    geometry::Table,
    ops::{Field, Stencil},
};

/// A row is one output of one solve.
pub struct ReadingTargets {
    /// From the latent nodes of all rows, one row after another, to their readings.
    readout: Stencil,
    /// Of each row, `[readings, channels]`, scaled.
    pub values: Vec<Vec<f32>>,
    /// The most readings in a row. The others are padded to it.
    pub len: usize,
}

impl ReadingTargets {
    /// `frames` has each row's frame, if it counts. `None` if the group is scored at nodes.
    pub fn of(group: &Group<'_>, frames: &[Option<usize>]) -> Option<Self> {
        let record_of = |row: usize| &group.examples[group.example_of_row(row)].scaled_record;
        if !(0..group.len()).all(|row| record_of(row).trains_on_readings()) {
            return None;
        }

        let subdomain = group.subdomain();
        let mut tables = Vec::new();
        let mut values = Vec::new();
        for (row, frame) in frames.iter().enumerate() {
            let (table, own_values) = match *frame {
                Some(frame) => readings_within(record_of(row), frame, subdomain),
                None => (Table::new(subdomain.nodes.len(), 1), Vec::new()),
            };
            tables.push(table);
            values.push(own_values);
        }

        let len = tables.iter().map(Table::rows).fold(1, usize::max);
        Some(Self {
            readout: Stencil::new(subdomain.device(), Table::side_by_side(&tables, len), 0.0),
            values,
            len,
        })
    }

    /// From `[rows, latent nodes, channels]` to `[rows, len, channels]`.
    pub fn read_out(&self, field: Field) -> Field {
        let [rows, nodes, channels] = field.dims();
        let in_one_row = field.reshape([1, rows * nodes, channels]);
        let at_readings = self.readout.gather(in_one_row);
        at_readings.reshape([rows, self.len, channels])
    }
}

/// The readout to those of a frame's readings that count in `subdomain`, and their values.
fn readings_within(
    record: &ScaledRecord,
    frame: usize,
    subdomain: &Subdomain,
) -> (Table, Vec<f32>) {
    let table = record.to_readings(frame);
    let (kept, table) = if subdomain.is_whole(table.sources()) {
        ((0..table.rows() as u32).collect(), table)
    } else {
        table.rows_within(&subdomain.nodes, subdomain.core)
    };
    (table, record.readings(frame, &kept))
}
