//! A data set before the options that all formats share are applied to it.

use super::{
    layout::InputLayout,
    record::Record,
    schema::{Grid, Notes, Schema},
    stations::{PositionsCopy, Stations},
    survey::Survey,
};
use std::sync::Arc;

/// One frame of a channel is a sum over this period, in seconds since 1970.
pub struct Sum {
    pub channel: String,
    pub since: f64,
    pub until: f64,
}

/// A data set as its file has it.
#[derive(Default)]
pub struct Source {
    pub schema: Schema,
    pub records: Vec<Record>,
    /// In place of the records, if the sensors move.
    pub surveys: Vec<Survey>,
    pub grid: Option<Grid>,
    pub layout: Option<InputLayout>,
    pub stations: Stations,
    pub positions: Option<Arc<PositionsCopy>>,
    /// Periods may overlap, also across files, so these are settled once all files are joined.
    pub sums: Vec<Sum>,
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
        let keep = |values: &mut Vec<f32>, channels: &mut usize| {
            let rows = values.chunks(*channels);
            let picked = rows.flat_map(|row| kept.iter().map(|&channel| row[channel]));
            *values = picked.collect();
            *channels = kept.len();
        };
        for record in &mut self.records {
            keep(&mut record.values, &mut record.channels);
            for readings in record.readings.iter_mut().map(Arc::make_mut) {
                keep(&mut readings.values, &mut readings.channels);
            }
        }
        for Survey { readings, .. } in &mut self.surveys {
            keep(&mut readings.values, &mut readings.channels);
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

    /// Takes the records for those of sensors that might move.
    pub fn survey_records(&mut self) {
        for record in std::mem::take(&mut self.records) {
            let survey = Survey::of_record(&record, |_, node| record.nodes.point(node));
            self.surveys.push(survey);
        }
        self.grid = None;
        self.layout = None;
        self.stations = Stations::default();
    }

    pub fn trajectory_count(&self) -> usize {
        self.records.len() + self.surveys.len()
    }

    /// How many values it holds, missing ones included.
    pub fn value_count(&self) -> usize {
        let in_records = self.records.iter().map(|record| record.values.len());
        let in_surveys = self.surveys.iter().map(|one| one.readings.values.len());
        in_records.chain(in_surveys).sum()
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut f32> {
        let in_records = self.records.iter_mut().map(|record| &mut record.values);
        let in_surveys = self.surveys.iter_mut().map(|one| &mut one.readings.values);
        in_records.chain(in_surveys).flatten()
    }

    pub fn times_mut(&mut self) -> impl Iterator<Item = &mut f64> {
        let in_records = self.records.iter_mut().map(|record| &mut record.times);
        let in_surveys = self.surveys.iter_mut().map(|survey| &mut survey.times);
        in_records.chain(in_surveys).flatten()
    }

    pub fn positions(&self) -> impl Iterator<Item = &[f64]> {
        let in_records = self.records.iter().flat_map(|record| record.nodes.iter());
        let in_surveys = self.surveys.iter().map(|survey| &survey.readings.places);
        in_records.chain(in_surveys.flat_map(|places| places.iter()))
    }
}

fn picked<T: Clone>(items: &[T], positions: &[usize]) -> Vec<T> {
    positions.iter().map(|&at| items[at].clone()).collect()
}
