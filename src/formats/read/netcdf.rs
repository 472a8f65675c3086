//! NetCDF 3 and 4 as a CF store.

use super::{
    cf::{self, Attribute, Store, Variable},
    failure::{damaged, open},
    limits::{claimed_compressed_len, claimed_len},
    request::Request,
};
use crate::Result;
use crate::data::Source;
use netcdf_reader::{NcAttrValue, NcFile, NcType, NcVariable};
use std::path::Path;

struct NetCdf {
    file: NcFile,
    bytes: u64,
    variables: Vec<Variable>,
}

pub fn read(path: &Path, request: &Request<'_>) -> Result<Source> {
    let (bytes, file) = (open(path)?.1, NcFile::open(path).map_err(damaged)?);
    let variables = file
        .variables()
        .map_err(damaged)?
        .iter()
        .filter_map(describe)
        .collect();
    let format = if file.as_classic().is_some() {
        "NetCDF 3"
    } else {
        "NetCDF 4"
    };
    cf::read(
        &NetCdf {
            file,
            bytes,
            variables,
        },
        request,
        format,
    )
}

fn describe(variable: &NcVariable) -> Option<Variable> {
    // The library's default fills. Bytes have none, since every value is likely to be in use.
    let (signed_bits, default_fill) = match variable.dtype {
        NcType::Byte => (Some(8), None),
        NcType::UByte => (None, None),
        NcType::Short => (Some(16), Some(-32767.0)),
        NcType::UShort => (None, Some(65535.0)),
        NcType::Int => (Some(32), Some(-2147483647.0)),
        NcType::UInt => (None, Some(4294967295.0)),
        NcType::Int64 => (Some(64), Some(-9223372036854775806.0)),
        NcType::UInt64 => (None, Some(18446744073709551614.0)),
        NcType::Float | NcType::Double => (None, Some(9.969209968386869e36)),
        _ => return None,
    };
    let convert = |value: &NcAttrValue| match value {
        NcAttrValue::Chars(_) | NcAttrValue::Strings(_) => value.as_string().map(Attribute::Text),
        NcAttrValue::Floats(_) | NcAttrValue::Doubles(_) => {
            value.as_f64_vec().map(Attribute::Floats)
        }
        _ => value.as_f64_vec().map(Attribute::Integers),
    };
    Some(Variable {
        name: variable.name.clone(),
        dims: variable
            .dimensions
            .iter()
            .map(|dim| dim.name.clone())
            .collect(),
        shape: variable
            .dimensions
            .iter()
            .map(|dim| dim.size as usize)
            .collect(),
        attributes: variable
            .attributes
            .iter()
            .filter_map(|attribute| Some((attribute.name.clone(), convert(&attribute.value)?)))
            .collect(),
        signed_bits,
        is_float: matches!(variable.dtype, NcType::Float | NcType::Double),
        default_fill,
    })
}

impl Store for NetCdf {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn raw(&self, variable: &Variable) -> Result<Vec<f64>> {
        if self.file.as_classic().is_some() {
            claimed_len(&variable.shape, self.bytes, 1.0)
        } else {
            claimed_compressed_len(&variable.shape, self.bytes)
        }?;
        let values = self
            .file
            .read_variable_as_f64(&variable.name)
            .map_err(|error| damaged(format!("{}: {error}", variable.name)))?;
        Ok(values.iter().copied().collect())
    }
}
