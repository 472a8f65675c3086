//! Named arrays and a JSON note in one safetensors file, with a checksum over both.

use crate::{Error, Result, files};
use safetensors::{Dtype, SafeTensors, tensor::TensorView};
use serde::{Serialize, de::DeserializeOwned};
use std::{collections::BTreeMap, path::Path};

/// One key only: the format does not fix the order of several, and equal weights should give equal files.
const METADATA_KEY: &str = "fieldcast";

#[derive(Default)]
pub struct Tensors(BTreeMap<String, (Dtype, Vec<usize>, Vec<u8>)>);

pub fn damaged(path: &Path, detail: impl std::fmt::Display) -> Error {
    Error::input(
        format!("it is truncated or was altered ({detail})"),
        "restore it from a copy, or train again with --force",
    )
    .in_file(path)
}

impl Tensors {
    pub fn put(&mut self, name: &str, shape: &[usize], values: &[f32]) {
        self.0.insert(
            name.into(),
            (
                Dtype::F32,
                shape.into(),
                values
                    .iter()
                    .flat_map(|value| value.to_le_bytes())
                    .collect(),
            ),
        );
    }

    pub fn put_f64(&mut self, name: &str, shape: &[usize], values: &[f64]) {
        self.0.insert(
            name.into(),
            (
                Dtype::F64,
                shape.into(),
                values
                    .iter()
                    .flat_map(|value| value.to_le_bytes())
                    .collect(),
            ),
        );
    }

    pub fn get(&self, name: &str) -> Option<Vec<f32>> {
        let (_, _, bytes) = self.0.get(name).filter(|tensor| tensor.0 == Dtype::F32)?;
        Some(
            bytes
                .as_chunks()
                .0
                .iter()
                .copied()
                .map(f32::from_le_bytes)
                .collect(),
        )
    }

    pub fn get_f64(&self, name: &str) -> Option<Vec<f64>> {
        let (_, _, bytes) = self.0.get(name).filter(|tensor| tensor.0 == Dtype::F64)?;
        Some(
            bytes
                .as_chunks()
                .0
                .iter()
                .copied()
                .map(f64::from_le_bytes)
                .collect(),
        )
    }

    /// Copies the array `name` into `target`, which it must fit.
    pub fn fill(&self, path: &Path, name: &str, target: &mut [f32]) -> Result<()> {
        let values = self.get(name).filter(|values| values.len() == target.len());
        target.copy_from_slice(
            &values
                .ok_or_else(|| damaged(path, format!("{name} does not fit the run's settings")))?,
        );
        Ok(())
    }

    fn checksum(&self, note: &str) -> String {
        files::checksum(
            self.0
                .iter()
                .flat_map(|(name, (_, _, bytes))| [name.as_bytes(), bytes])
                .chain([note.as_bytes()]),
        )
    }

    pub fn write(&self, path: &Path, note: &impl Serialize) -> Result<()> {
        let encode = || -> std::result::Result<Vec<u8>, Box<dyn std::error::Error>> {
            let note = serde_json::to_string(note)?;
            let views = self.0.iter().map(|(name, (dtype, shape, bytes))| {
                TensorView::new(*dtype, shape.clone(), bytes).map(|view| (name, view))
            });
            let metadata = [(
                METADATA_KEY.to_string(),
                format!("{} {note}", self.checksum(&note)),
            )];
            Ok(safetensors::serialize(
                views.collect::<std::result::Result<Vec<_>, _>>()?,
                Some(metadata.into()),
            )?)
        };
        files::write(
            path,
            &encode()
                .map_err(|error| Error::writing(path, std::io::Error::other(error.to_string())))?,
        )
    }

    /// `None` if there is no such file.
    pub fn read<Note: DeserializeOwned>(path: &Path) -> Result<Option<(Self, Note)>> {
        if !path.exists() {
            return Ok(None);
        }
        let bytes = files::read(path)?;
        let file = SafeTensors::deserialize(&bytes).map_err(|error| damaged(path, error))?;
        let tensors = Self(
            file.iter()
                .map(|(name, view)| {
                    (
                        name.to_string(),
                        (view.dtype(), view.shape().to_vec(), view.data().to_vec()),
                    )
                })
                .collect(),
        );
        let (_, header) =
            SafeTensors::read_metadata(&bytes).map_err(|error| damaged(path, error))?;
        let stored = header
            .metadata()
            .as_ref()
            .and_then(|metadata| metadata.get(METADATA_KEY)?.split_once(' '));
        let (_, note) = stored
            .filter(|(checksum, note)| *checksum == tensors.checksum(note))
            .ok_or_else(|| damaged(path, "its checksum does not match"))?;
        Ok(Some((
            tensors,
            serde_json::from_str(note).map_err(|error| damaged(path, error))?,
        )))
    }
}
