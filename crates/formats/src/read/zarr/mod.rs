//! Zarr 2 and 3 as a CF store.

mod metadata;
mod numcodecs;

use super::{
    arrays::decode,
    cf::{self, Store, Variable},
    failure::{damaged, unsupported},
    limits::{check_memory, check_scanned},
    listing::{entries, file_name},
    request::Request,
};
use fieldcast_records::{Attributes, Error, Result, Source};
use metadata::Metadata;
use std::{collections::HashMap, ops::Range, path::Path, sync::Arc};
use zarrs::{
    array::{Array, ArrayBytes, ArrayShardedExt, ArraySubset},
    filesystem::FilesystemStore,
};

/// A link that leads back up stops here.
const MAX_GROUP_DEPTH: usize = 8;

struct Zarr {
    storage: Arc<FilesystemStore>,
    variables: Vec<Variable>,
    attributes: Attributes,
    /// By path. An array that cannot be decoded is an error only if it is needed.
    arrays: HashMap<String, Result<Stored>>,
    bytes: u64,
    /// Arrays of `datetime64` are passed over, so that the frames are counted instead.
    skips_times: bool,
    /// The arrays whose `fill_value` of 0 may or may not mean "missing".
    filled_with_zero: Vec<String>,
}

struct Stored {
    array: Array<FilesystemStore>,
    /// As NumPy writes it, in this machine's byte order.
    value_type: String,
}

pub fn is_store(path: &Path) -> bool {
    let markers = [".zgroup", ".zarray", "zarr.json"];
    markers.iter().any(|name| path.join(name).exists())
}

pub fn read(path: &Path, request: &Request<'_>) -> Result<Source> {
    numcodecs::register();
    let mut zarr = Zarr {
        storage: Arc::new(FilesystemStore::new(path).map_err(damaged)?),
        variables: Vec::new(),
        attributes: metadata::group_attributes(path)?,
        arrays: HashMap::new(),
        bytes: size_on_disk(path),
        skips_times: !request.rules().decodes_more_dates,
        filled_with_zero: Vec::new(),
    };
    zarr.add_group(path, &[])?;
    if zarr.variables.is_empty() {
        return Err(Error::input(
            "the Zarr store has no numeric arrays in it",
            "give the group that holds the variables and their coordinates",
        ));
    }

    let is_version_3 = path.join("zarr.json").exists();
    let format = if is_version_3 { "Zarr 3" } else { "Zarr 2" };
    let mut source = cf::read(&zarr, request, format)?;
    let mut channels = source.schema.channels.iter();
    if channels.any(|channel| {
        zarr.filled_with_zero
            .iter()
            .any(|name| channel.name.starts_with(name))
    }) {
        source.notes.guess(
            "zeros are values, though 0 is the fill_value",
            "--missing 0",
        );
    }
    Ok(source)
}

/// The size of the files below `path`. Links are not followed into folders.
fn size_on_disk(path: &Path) -> u64 {
    let mut bytes = 0;
    for entry in std::fs::read_dir(path).into_iter().flatten().flatten() {
        bytes += if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            size_on_disk(&entry.path())
        } else {
            entry.path().metadata().map_or(0, |file| file.len())
        };
    }
    bytes
}

impl Zarr {
    /// `group` lists the groups that lead to `folder`.
    fn add_group(&mut self, folder: &Path, group: &[String]) -> Result<()> {
        for inner in entries(folder)?.iter().filter(|inner| is_store(inner)) {
            let name = file_name(inner);
            match Metadata::of_array(inner)? {
                Some(metadata) if self.skips_times && metadata.time_units().is_some() => {}
                Some(metadata) => match metadata.variable(&name, &group.join("/")) {
                    Ok(Some(variable)) => self.add_array(variable, &metadata),
                    Err(error) if group.is_empty() => return Err(error.in_file(inner)),
                    _ => {}
                },
                None if group.len() < MAX_GROUP_DEPTH => {
                    self.add_group(inner, &[group, &[name]].concat())?;
                }
                None => {}
            }
        }
        Ok(())
    }

    fn add_array(&mut self, mut variable: Variable, metadata: &Metadata) {
        if metadata.fill_of_version_2() == Some(0.0) && !variable.is_coordinate() {
            self.filled_with_zero.push(variable.name.clone());
        }
        let stored = self.open(&variable, metadata);
        if let Ok(stored) = &stored {
            // A shard's inner chunks can be read one by one.
            variable.chunk = match stored.array.effective_subchunk_shape() {
                Some(inner) => inner.iter().map(|side| side.get() as usize).collect(),
                None => metadata.chunk(),
            };
        }
        if stored.is_ok() || variable.is_numeric() {
            self.arrays.insert(variable.path(), stored);
            self.variables.push(variable);
        }
    }

    fn open(&self, variable: &Variable, metadata: &Metadata) -> Result<Stored> {
        let path = format!("/{}", variable.path());
        let array = Array::new_with_metadata(self.storage.clone(), &path, metadata.for_decoding()?);
        let array = array.map_err(|error| {
            unsupported(
                format!("an encoding of {} ({error})", variable.name),
                "save it with xarray's defaults, as `ds.drop_encoding().to_zarr(…)` does",
            )
        })?;
        Ok(Stored {
            array,
            value_type: metadata.value_type(),
        })
    }

    /// The bytes of a part of a variable, and their type.
    fn retrieve(
        &self,
        variable: &Variable,
        part: &[Range<usize>],
    ) -> Result<(ArrayBytes<'static>, &str)> {
        let stored = self.arrays[&variable.path()]
            .as_ref()
            .map_err(Error::clone)?;

        // A chunk is decoded whole, however small the array.
        let chunk_len: f64 = variable.chunk.iter().map(|&side| side as f64).product();
        check_scanned(chunk_len, self.bytes)?;
        let what = format!("a chunk of {}", variable.name);
        check_memory(&what, 16.0 * chunk_len, "save the store in smaller chunks")?;

        let widen = |range: &Range<usize>| range.start as u64..range.end as u64;
        let subset = ArraySubset::new_with_ranges(&part.iter().map(widen).collect::<Vec<_>>());
        let bytes = stored.array.retrieve_array_subset(&subset);
        let bytes = bytes.map_err(|error| damaged(format!("{}: {error}", variable.name)))?;
        Ok((bytes, &stored.value_type))
    }
}

impl Store for Zarr {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn attributes(&self) -> &Attributes {
        &self.attributes
    }

    fn numbers(&self, variable: &Variable, part: &[Range<usize>]) -> Result<Vec<f64>> {
        let (bytes, value_type) = self.retrieve(variable, part)?;
        let bytes = bytes.into_fixed().map_err(damaged)?;
        Ok(decode(value_type, &bytes).unwrap_or_default())
    }

    fn texts(&self, variable: &Variable) -> Result<Vec<String>> {
        let (bytes, value_type) = self.retrieve(variable, &variable.whole())?;
        let utf8 = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let utf32 = |bytes: &[u8]| -> String {
            let codes = bytes
                .as_chunks()
                .0
                .iter()
                .map(|&word| u32::from_ne_bytes(word));
            codes.filter_map(char::from_u32).collect()
        };

        Ok(match bytes {
            ArrayBytes::Fixed(bytes) => {
                let width = bytes.len() / (variable.len() as usize).max(1);
                let text = if value_type.contains('U') {
                    utf32
                } else {
                    utf8
                };
                bytes.chunks(width.max(1)).map(text).collect()
            }
            ArrayBytes::Variable(texts) => {
                let ends = texts.offsets().windows(2);
                ends.map(|ends| utf8(&texts.bytes()[ends[0]..ends[1]]))
                    .collect()
            }
            ArrayBytes::Optional(_) => Vec::new(),
        })
    }

    fn bytes(&self) -> u64 {
        self.bytes
    }
}
