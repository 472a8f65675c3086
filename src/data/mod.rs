//! Observations as read from files, in their own units: records, splits and windows. No tensors.

mod calendar;
mod options;
mod record;
mod schema;
pub mod select;
mod split;
mod stations;
pub mod tidy;

pub use calendar::TimeAxis;
pub use options::{DataOptions, Part};
pub use record::{Nodes, Record, Trajectory, channel_moments};
pub use schema::{Grid, GridVariable, Notes, Quantity, Schema};
pub use stations::Stations;

use crate::{Result, formats::read, stats::Moments};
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
    pub(crate) stations: Stations,
    pub(crate) notes: Notes,
    pub(crate) records: Vec<Arc<Record>>,
    /// How many records are for training, validation and test, if the source says.
    pub(crate) parts: Option<[usize; 3]>,
}

impl Data {
    /// Reads a file or a folder in any supported format.
    pub fn open(path: impl AsRef<Path>, options: &DataOptions) -> Result<Self> {
        Self::open_parts(path.as_ref(), options, &[Part::All])
    }

    /// Like [`Self::open`], but formats that can do so skip the trajectories outside `parts`.
    pub(crate) fn open_parts(path: &Path, options: &DataOptions, parts: &[Part]) -> Result<Self> {
        options.check()?;
        let request = read::Request {
            options,
            parts,
            in_folder: false,
        };
        read::source(path, &request)
            .and_then(|source| Self::from_source(path, source, options))
            .map_err(|error| error.in_file(path))
    }

    pub(crate) fn from_source(
        path: &Path,
        mut source: read::Source,
        options: &DataOptions,
    ) -> Result<Self> {
        select::channels(&mut source, options)?;
        tidy::tidy(&mut source)?;
        select::coordinates(&mut source, options)?;
        select::nodes(&mut source, options);
        let read::Source {
            schema,
            grid,
            stations,
            notes,
            records,
            parts,
            ..
        } = source;
        Ok(Self {
            path: path.into(),
            options: options.clone(),
            schema,
            grid,
            stations,
            notes,
            records: records.into_iter().map(Arc::new).collect(),
            parts,
        })
    }

    /// What was odd in the data, and what was done about it.
    pub fn warnings(&self) -> &[String] {
        &self.notes.warnings
    }

    /// What was assumed in reading the data, each with the option that overrides it.
    pub fn guesses(&self) -> &[String] {
        &self.notes.guesses
    }

    /// The count, mean and variance of each channel's observed values.
    pub(crate) fn channel_moments(&self) -> Vec<Moments> {
        channel_moments(
            self.records.iter().map(|record| &record.values[..]),
            self.schema.channels.len(),
        )
    }

    /// A hash of the numbers that training sees, whatever file they came from.
    pub(crate) fn fingerprint(parts: &[&[Trajectory]]) -> String {
        let mut hash = Sha256::new();
        for trajectory in parts.iter().copied().flatten() {
            let record = &trajectory.record;
            trajectory
                .times()
                .iter()
                .chain(record.nodes.coordinates())
                .for_each(|x| hash.update(x.to_le_bytes()));
            for values in [trajectory.values(), &record.statics, &record.parameters] {
                let words: Vec<[u8; 4]> = values
                    .iter()
                    .map(|x| if x.is_nan() { f32::NAN } else { *x }.to_le_bytes())
                    .collect();
                hash.update(words.as_flattened());
            }
        }
        crate::files::hex(&hash.finalize())
    }
}
