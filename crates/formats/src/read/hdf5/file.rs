//! Opens an HDF5 file, and reads numbers from it.

use crate::read::{
    compression::Compression,
    failure::{self, damaged, unsupported},
    limits::claimed_compressed_len,
};
use fieldcast_records::{Error, Result, files, memory};
use hdf5_reader::{
    Dataset, Datatype, FilterRegistry, H5Type, Hdf5File, OpenOptions, SliceInfo, SliceInfoElem,
    error::Error as Hdf5Error, storage::DynStorage,
};
use std::{path::Path, sync::Arc};

/// HDF5's own limit.
const MAX_CHUNK_BYTES: f64 = u32::MAX as f64;
const MAX_CACHE_BYTES: f64 = (64 << 20) as f64;

/// The filters that HDF5 does not have built in, by their registered numbers.
const FILTERS: [(u16, Compression); 4] = [
    (307, Compression::Bzip2),
    (32000, Compression::Lzf),
    (32001, Compression::Blosc),
    (32015, Compression::Zstd),
];
/// BitGroom, Granular BitRound and BitRound only zero the last bits, so there is nothing to undo.
const ROUNDINGS: [u16; 3] = [32022, 32023, 32032];

pub struct File {
    pub hdf5: Hdf5File,
    pub bytes: u64,
}

/// With every filter that is read, and with room for no more than the memory that is left.
pub fn options() -> OpenOptions {
    let available = memory::available();
    let chunk_bytes = MAX_CHUNK_BYTES.min(available / 4.0) as usize;
    OpenOptions::default()
        .with_filter_registry(filters(chunk_bytes))
        .with_max_chunk_bytes(chunk_bytes)
        .with_chunk_cache_bytes(MAX_CACHE_BYTES.min(available / 32.0) as usize)
}

/// None unpacks a chunk to more than `most` bytes.
fn filters(most: usize) -> FilterRegistry {
    let mut registry = FilterRegistry::new();
    for (id, compression) in FILTERS {
        registry.register(
            id,
            Box::new(move |_, data, _| Ok(compression.unpack(data, most)?)),
        );
    }
    for id in ROUNDINGS {
        registry.register(id, Box::new(|_, data, _| Ok(data.to_vec())));
    }
    registry
}

pub fn open(path: &Path) -> Result<Hdf5File> {
    let (file, _) = failure::open(path)?;
    Hdf5File::from_storage_with_options(storage(file)?, options()).map_err(failure)
}

/// Reads the parts that are asked for. A map of the file would count against a limit on memory.
pub fn storage(file: files::File) -> Result<DynStorage> {
    #[cfg(not(target_family = "wasm"))]
    let file = hdf5_reader::FileStorage::from_file(file).map_err(failure)?;
    #[cfg(target_family = "wasm")]
    let file = crate::read::page::PageFile(file);
    Ok(Arc::new(file))
}

/// Tells a file that is beyond this reader from one that is broken.
pub fn failure(error: Hdf5Error) -> Error {
    match error {
        Hdf5Error::Context { source, .. } => failure(*source),
        Hdf5Error::UnsupportedFilter(filter) => unsupported(
            format!("the compression {filter}"),
            "save it with gzip, zstd, Blosc, bzip2 or LZ4, as `h5repack -f GZIP=4 IN OUT` does",
        ),
        #[cfg(target_family = "wasm")]
        Hdf5Error::Io(error) if error.kind() == std::io::ErrorKind::Unsupported => {
            failure::beyond_page(error)
        }
        Hdf5Error::ResourceLimit(limit) => Error::input(
            format!("a part of it is too large for the memory that is free ({limit})"),
            "save it in smaller chunks, with `nccopy -c` or `h5repack -l`",
        ),
        error => damaged(error),
    }
}

pub fn shape(dataset: &Dataset) -> Vec<usize> {
    dataset.shape().iter().map(|&size| size as usize).collect()
}

impl File {
    pub fn open(path: &Path) -> Result<Self> {
        Ok(Self {
            bytes: failure::open(path)?.1,
            hdf5: open(path)?,
        })
    }

    pub fn has(&self, name: &str) -> bool {
        self.hdf5.dataset(name).is_ok()
    }

    pub fn dataset(&self, name: &str) -> Result<Dataset> {
        self.hdf5.dataset(name).map_err(failure)
    }

    /// A text attribute of a group; empty if there is none.
    pub fn texts(&self, group: &str, name: &str) -> Vec<String> {
        let group = self.hdf5.group(group);
        let texts = group.and_then(|group| group.attribute(name)?.read_strings());
        texts.unwrap_or_default()
    }

    /// All of a small dataset.
    pub fn numbers(&self, name: &str) -> Result<Vec<f64>> {
        self.slice(&self.dataset(name)?, &[])
    }

    /// The part of `dataset` at these leading indices.
    pub fn slice(&self, dataset: &Dataset, leading: &[usize]) -> Result<Vec<f64>> {
        let shape = shape(dataset);
        claimed_compressed_len(&shape[leading.len().min(shape.len())..], self.bytes)?;

        match *dataset.dtype() {
            Datatype::FloatingPoint { size: 4, .. } => read::<f32>(dataset, leading, f64::from),
            Datatype::FloatingPoint { size: 8, .. } => read::<f64>(dataset, leading, |x| x),
            Datatype::FixedPoint {
                size: 4,
                signed: true,
                ..
            } => read::<i32>(dataset, leading, f64::from),
            Datatype::FixedPoint {
                size: 8,
                signed: true,
                ..
            } => read::<i64>(dataset, leading, |x| x as f64),
            _ => Err(Error::input(
                format!("{} is not of 32- or 64-bit numbers", dataset.name()),
                "save it as float32, or leave it out with --var",
            )),
        }
    }
}

fn read<T: H5Type + Copy>(
    dataset: &Dataset,
    leading: &[usize],
    widen: fn(T) -> f64,
) -> Result<Vec<f64>> {
    let values = if leading.is_empty() {
        dataset.read_array::<T>()
    } else {
        let mut selection = SliceInfo::all(dataset.ndim());
        for (axis, &index) in selection.selections.iter_mut().zip(leading) {
            *axis = SliceInfoElem::Index(index as u64);
        }
        dataset.read_slice::<T>(&selection)
    };
    Ok(values
        .map_err(failure)?
        .iter()
        .copied()
        .map(widen)
        .collect())
}
