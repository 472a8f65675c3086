//! NetCDF 3 and 4 as a CF store.

use super::{
    cf::{self, Kind, Store, Variable},
    failure::{damaged, open, unsupported},
    hdf5,
    request::Request,
};
use fieldcast_records::{Attribute, Attributes, Error, Result, Source};
use netcdf_reader::{
    NcAttrValue, NcAttribute, NcFile, NcGroup, NcOpenOptions, NcSliceInfo, NcSliceInfoElem, NcType,
    NcVariable,
};
use std::{ops::Range, path::Path};

struct NetCdf {
    file: NcFile,
    bytes: u64,
    variables: Vec<Variable>,
    attributes: Attributes,
}

pub fn read(path: &Path, request: &Request<'_>) -> Result<Source> {
    let mut store = NetCdf::open(path)?;
    let format = if store.file.as_classic().is_some() {
        store.check_complete()?;
        "NetCDF 3"
    } else {
        store.find_chunks(path)?;
        "NetCDF 4"
    };
    cf::read(&store, request, format)
}

impl NetCdf {
    fn open(path: &Path) -> Result<Self> {
        let (file, bytes) = open(path)?;
        let storage = hdf5::storage(file)?;
        let shared = hdf5::options();
        let options = NcOpenOptions {
            chunk_cache_bytes: shared.chunk_cache_bytes,
            max_chunk_bytes: shared.max_chunk_bytes,
            filter_registry: shared.filter_registry,
            ..NcOpenOptions::default()
        };
        let file = NcFile::from_storage_with_options(storage, options).map_err(failure)?;

        let mut variables = Vec::new();
        match file.root_group() {
            Ok(root) => add_group(root, "", &mut variables),
            // A group that is not NetCDF need not hide the variables at the root.
            Err(_) => variables.extend(
                file.variables()
                    .map_err(failure)?
                    .iter()
                    .filter_map(describe),
            ),
        }
        Ok(Self {
            attributes: attributes(file.global_attributes().map_err(failure)?),
            file,
            bytes,
            variables,
        })
    }

    /// A classic file is not compressed, so each value takes a byte at least.
    fn check_complete(&self) -> Result<()> {
        let is_cut = |variable: &&Variable| variable.len() > self.bytes as f64;
        match self.variables.iter().find(is_cut) {
            Some(variable) => Err(damaged(format!(
                "its header claims an array of shape {:?}, which {} bytes cannot hold",
                variable.shape(),
                self.bytes
            ))),
            None => Ok(()),
        }
    }

    fn find_chunks(&mut self, path: &Path) -> Result<()> {
        let file = hdf5::open(path)?;
        // Chunks matter only where there can be more than one block.
        for variable in self
            .variables
            .iter_mut()
            .filter(|variable| variable.len() > 1e5)
        {
            let chunk = file
                .dataset(&variable.path())
                .ok()
                .and_then(|dataset| dataset.chunks());
            variable.chunk = chunk
                .into_iter()
                .flatten()
                .map(|side| side as usize)
                .collect();
        }
        Ok(())
    }
}

fn add_group(group: &NcGroup, path: &str, variables: &mut Vec<Variable>) {
    for variable in group.variables.iter().filter_map(describe) {
        variables.push(Variable {
            group: path.trim_start_matches('/').into(),
            ..variable
        });
    }
    for inner in &group.groups {
        add_group(inner, &format!("{path}/{}", inner.name), variables);
    }
}

/// `None` for a type of the user's own.
fn describe(variable: &NcVariable) -> Option<Variable> {
    // The library's default fills. Bytes have none, since every value is likely to be in use.
    let (kind, default_fill) = match variable.dtype {
        NcType::Byte => (Kind::Signed { bits: 8 }, None),
        NcType::UByte => (Kind::Unsigned, None),
        NcType::Short => (Kind::Signed { bits: 16 }, Some(-32767.0)),
        NcType::UShort => (Kind::Unsigned, Some(65535.0)),
        NcType::Int => (Kind::Signed { bits: 32 }, Some(-2147483647.0)),
        NcType::UInt => (Kind::Unsigned, Some(4294967295.0)),
        NcType::Int64 => (Kind::Signed { bits: 64 }, Some(-9223372036854775806.0)),
        NcType::UInt64 => (Kind::Unsigned, Some(18446744073709551614.0)),
        NcType::Float => (Kind::Float { bits: 32 }, Some(9.969209968386869e36)),
        NcType::Double => (Kind::Float { bits: 64 }, Some(9.969209968386869e36)),
        NcType::Char | NcType::String => (Kind::Text, None),
        _ => return None,
    };

    let dims = variable.dimensions.iter();
    let mut dims: Vec<_> = dims
        .map(|dim| (dim.name.clone(), dim.size as usize))
        .collect();
    if variable.dtype == NcType::Char {
        dims.pop();
    }

    let mut described = Variable::new(&variable.name, dims, attributes(&variable.attributes), kind);
    described.default_fill = default_fill;
    if variable.dtype == NcType::String {
        described.mark_as_unicode();
    }
    Some(described)
}

fn attributes(attributes: &[NcAttribute]) -> Attributes {
    let convert = |attribute: &NcAttribute| {
        let value = &attribute.value;
        let converted = match value {
            NcAttrValue::Chars(_) | NcAttrValue::Strings(_) => Attribute::Text(value.as_string()?),
            NcAttrValue::Floats(_) | NcAttrValue::Doubles(_) => {
                Attribute::Floats(value.as_f64_vec()?)
            }
            _ => Attribute::Integers(value.as_f64_vec()?),
        };
        Some((attribute.name.clone(), converted))
    };
    attributes.iter().filter_map(convert).collect()
}

fn failure(error: netcdf_reader::Error) -> Error {
    match error {
        netcdf_reader::Error::Hdf5(error) => hdf5::failure(error),
        netcdf_reader::Error::UnsupportedFeature(feature) => {
            unsupported(feature, "write it anew with `nccopy -k nc4`")
        }
        error
            if error
                .to_string()
                .contains("missing required DIMENSION_LIST") =>
        {
            unsupported(
                "HDF5 arrays whose dimensions have no names",
                "save them with xarray, or as t, x and u in an .npz file",
            )
        }
        error => damaged(error),
    }
}

impl Store for NetCdf {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn attributes(&self) -> &Attributes {
        &self.attributes
    }

    fn numbers(&self, variable: &Variable, part: &[Range<usize>]) -> Result<Vec<f64>> {
        let slice = |range: &Range<usize>| NcSliceInfoElem::Slice {
            start: range.start as u64,
            end: range.end as u64,
            step: 1,
        };
        let values = if part == variable.whole() {
            self.file.read_variable_as_f64(&variable.path())
        } else {
            let selections = part.iter().map(slice).collect();
            self.file
                .read_variable_slice_as_f64(&variable.path(), &NcSliceInfo { selections })
        };

        let values = values.map_err(failure)?;
        if values.is_standard_layout() {
            Ok(values.into_raw_vec_and_offset().0)
        } else {
            Ok(values.iter().copied().collect())
        }
    }

    fn texts(&self, variable: &Variable) -> Result<Vec<String>> {
        self.file
            .read_variable_as_strings(&variable.path())
            .map_err(failure)
    }

    fn bytes(&self) -> u64 {
        self.bytes
    }
}
