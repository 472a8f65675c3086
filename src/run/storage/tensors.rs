//! Named arrays and a JSON note as the bytes of a safetensors file, with a checksum over both.

use crate::files::checksum;
use ndarray::Array2;
use safetensors::{Dtype, SafeTensors, tensor::TensorView};
use serde::{Serialize, de::DeserializeOwned};
use std::collections::BTreeMap;

/// One key only: the format does not fix the order of several, and equal weights should give
/// equal files.
const METADATA_KEY: &str = "fieldcast";

/// What is wrong with a file.
pub type Defect = Box<dyn std::error::Error>;

struct Array {
    dtype: Dtype,
    shape: Vec<usize>,
    bytes: Vec<u8>,
}

#[derive(Default)]
pub struct Tensors(BTreeMap<String, Array>);

impl Tensors {
    pub fn put(&mut self, name: &str, shape: &[usize], values: &[f32]) {
        let bytes = values.iter().flat_map(|value| value.to_le_bytes());
        self.put_bytes(name, Dtype::F32, shape, bytes.collect());
    }

    pub fn put_f64(&mut self, name: &str, shape: &[usize], values: &[f64]) {
        let bytes = values.iter().flat_map(|value| value.to_le_bytes());
        self.put_bytes(name, Dtype::F64, shape, bytes.collect());
    }

    fn put_bytes(&mut self, name: &str, dtype: Dtype, shape: &[usize], bytes: Vec<u8>) {
        let array = Array {
            dtype,
            shape: shape.into(),
            bytes,
        };
        self.0.insert(name.into(), array);
    }

    pub fn get(&self, name: &str) -> Option<Vec<f32>> {
        let array = self.0.get(name).filter(|array| array.dtype == Dtype::F32)?;
        let (words, _) = array.bytes.as_chunks();
        Some(words.iter().copied().map(f32::from_le_bytes).collect())
    }

    pub fn get_matrix(&self, name: &str) -> Option<Array2<f32>> {
        let shape: [usize; 2] = self.0.get(name)?.shape[..].try_into().ok()?;
        Array2::from_shape_vec(shape, self.get(name)?).ok()
    }

    pub fn get_f64(&self, name: &str) -> Option<Vec<f64>> {
        let array = self.0.get(name).filter(|array| array.dtype == Dtype::F64)?;
        let (words, _) = array.bytes.as_chunks();
        Some(words.iter().copied().map(f64::from_le_bytes).collect())
    }

    /// Copies the array `name` into `target`, which it must fit.
    pub fn fill(&self, name: &str, target: &mut [f32]) -> Result<(), Defect> {
        match self.get(name) {
            Some(values) if values.len() == target.len() => {
                target.copy_from_slice(&values);
                Ok(())
            }
            _ => Err(format!("{name} does not fit the run's settings").into()),
        }
    }

    pub fn encode(&self, note: &impl Serialize) -> Vec<u8> {
        let note = serde_json::to_string(note).expect("a note is plain data");
        let metadata = format!("{} {note}", self.checksum(&note));
        let metadata = [(METADATA_KEY.to_string(), metadata)].into();

        let views = self.0.iter().map(|(name, array)| {
            let view = TensorView::new(array.dtype, array.shape.clone(), &array.bytes);
            (name, view.expect("an array has the values of its shape"))
        });
        safetensors::serialize(views, Some(metadata)).expect("the header is small")
    }

    pub fn decode<Note: DeserializeOwned>(bytes: &[u8]) -> Result<(Self, Note), Defect> {
        let mut tensors = Self::default();
        for (name, view) in SafeTensors::deserialize(bytes)?.iter() {
            tensors.put_bytes(name, view.dtype(), view.shape(), view.data().to_vec());
        }

        let (_, header) = SafeTensors::read_metadata(bytes)?;
        let metadata = header.metadata().as_ref();
        match metadata.and_then(|metadata| metadata.get(METADATA_KEY)?.split_once(' ')) {
            Some((stored, note)) if stored == tensors.checksum(note) => {
                Ok((tensors, serde_json::from_str(note)?))
            }
            _ => Err("its checksum does not match".into()),
        }
    }

    fn checksum(&self, note: &str) -> String {
        let arrays = self.0.iter();
        let parts = arrays.flat_map(|(name, array)| [name.as_bytes(), &array.bytes]);
        checksum(parts.chain([note.as_bytes()]))
    }
}
