//! A data set, ready to be split and trained on.

use crate::{Result, stats::Moments};
use fieldcast_records::{
    DataOptions, Grid, InputLayout, Notes, Record, Schema, Source, Stations, Survey, Trajectory,
    channel_moments, select,
};
use sha2::{Digest, Sha256};
use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

/// A data set in memory.
#[derive(Clone)]
pub struct Data {
    pub(crate) path: PathBuf,
    pub(crate) options: DataOptions,
    pub(crate) schema: Schema,
    pub(crate) grid: Option<Grid>,
    pub(crate) layout: Option<Arc<InputLayout>>,
    pub(crate) stations: Stations,
    pub(crate) notes: Notes,
    pub(crate) records: Vec<Arc<Record>>,
    /// For each record of moving sensors, its readings at their own times.
    pub(crate) surveys: Arc<[Survey]>,
    /// How many records are for training, validation and test, if the source says.
    pub(crate) parts: Option<[usize; 3]>,
}

impl Data {
    pub(crate) fn from_source(
        path: &Path,
        mut source: Source,
        options: &DataOptions,
    ) -> Result<Self> {
        select::apply_options(&mut source, options)?;
        Self::of_tidy_source(path, source, options)
    }

    /// The `options` have been applied to `source`.
    pub(crate) fn of_tidy_source(
        path: &Path,
        source: Source,
        options: &DataOptions,
    ) -> Result<Self> {
        let mut options = options.clone();
        options.trained.positions = source.positions;
        let mut data = Self {
            path: path.into(),
            options,
            schema: source.schema,
            grid: source.grid,
            layout: source.layout.map(Arc::new),
            stations: source.stations,
            notes: source.notes,
            records: source.records.into_iter().map(Arc::new).collect(),
            surveys: source.surveys.into(),
            parts: source.parts,
        };
        data.notes.guesses.extend(data.describe_gaps());
        data.notes.warnings.extend(data.check_bounds()?);
        Ok(data)
    }

    /// What was odd in the data, and what was done about it.
    pub fn warnings(&self) -> &[String] {
        &self.notes.warnings
    }

    /// What was assumed in reading the data, each with the option that overrides it.
    pub fn guesses(&self) -> &[String] {
        &self.notes.guesses
    }

    /// The most nodes that a record has values at.
    pub(crate) fn most_live_nodes(&self) -> usize {
        let groups = self
            .records
            .chunk_by(|a, b| Arc::ptr_eq(&a.nodes, &b.nodes));
        groups
            .map(|group| group[0].live_nodes().len())
            .max()
            .unwrap_or(0)
    }

    /// The count, mean and variance of each channel's observed values.
    pub(crate) fn channel_moments(&self) -> Vec<Moments> {
        channel_moments(
            self.records.iter().flat_map(|record| record.observations()),
            self.schema.channels.len(),
        )
    }

    /// A hash of the numbers that training sees, whatever file they came from.
    pub(crate) fn fingerprint(parts: &[&[Trajectory]]) -> String {
        let mut hash = Sha256::new();
        for trajectory in parts.iter().copied().flatten() {
            let record = &trajectory.record;
            for number in trajectory.times().iter().chain(record.nodes.coordinates()) {
                hash.update(number.to_le_bytes());
            }

            // NaN has many bit patterns.
            let word = |x: &f32| if x.is_nan() { f32::NAN } else { *x }.to_le_bytes();
            let tables = [trajectory.values(), &record.statics, &record.parameters];
            let drivers = record
                .drivers
                .iter()
                .flat_map(|driver| trajectory.frames_of(driver));
            let tables = tables
                .into_iter()
                .chain(drivers.map(|frame| &frame.values[..]));
            for values in tables.flat_map(|table| table.chunks(1 << 16)) {
                let words: Vec<[u8; 4]> = values.iter().map(word).collect();
                hash.update(words.as_flattened());
            }
        }

        let digest = hash.finalize();
        digest.iter().map(|byte| format!("{byte:02x}")).collect()
    }
}
