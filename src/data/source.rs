//! A data set before the options that all formats share are applied to it.

use super::{
    layout::InputLayout,
    record::Record,
    schema::{Grid, Notes, Schema},
    stations::Stations,
};

/// A data set as its file has it.
#[derive(Default)]
pub struct Source {
    pub schema: Schema,
    pub records: Vec<Record>,
    pub grid: Option<Grid>,
    pub layout: Option<InputLayout>,
    pub stations: Stations,
    pub notes: Notes,
    /// How many records are for training, validation and test, if the source says.
    pub parts: Option<[usize; 3]>,
    /// The reader has applied `--var` already.
    pub variables_chosen: bool,
    /// It has applied `--channels` too.
    pub channels_chosen: bool,
    /// The names in `--var` that the file knows, if its channels may go by others.
    pub found_variables: Vec<String>,
    /// The name and value of the one level that all the fields are on, if the file gives it.
    pub level: Option<(String, f32)>,
    /// Some fields were read, and then found not to change.
    pub left_fields_out: bool,
    /// The records are whole trajectories, never pieces of a longer one.
    pub self_contained: bool,
}

impl Source {
    /// Keeps the channels at these positions, in this order.
    pub fn keep_channels(&mut self, kept: &[usize]) {
        for record in &mut self.records {
            let nodes = record.values.chunks(record.channels);
            let values = nodes.flat_map(|node| kept.iter().map(|&channel| node[channel]));
            record.values = values.collect();
            record.channels = kept.len();
        }
        if let Some(layout) = &mut self.layout {
            layout.channels = picked(&layout.channels, kept);
        }
        self.schema.channels = picked(&self.schema.channels, kept);
    }

    /// Names the channels after their level, as `t_850`, as if the file had several.
    pub fn name_by_level(&mut self) {
        let Some((coordinate, level)) = self.level.take() else {
            return;
        };
        for channel in &mut self.schema.channels {
            channel.name += &format!("_{level}");
        }
        if let Some(layout) = &mut self.layout {
            layout.labels.retain(|label| label.name != coordinate);
            for field in &mut layout.fields {
                field.name += &format!("_{level}");
                field.dims.retain(|dim| *dim != coordinate);
            }
        }
    }

    /// How many values the records hold, missing ones included.
    pub fn value_count(&self) -> usize {
        self.records.iter().map(|record| record.values.len()).sum()
    }
}

fn picked<T: Clone>(items: &[T], positions: &[usize]) -> Vec<T> {
    positions.iter().map(|&at| items[at].clone()).collect()
}
