//! What the JSON files of a Zarr store say about its arrays.

use crate::read::{
    arrays::decode,
    cf::{Kind, Variable},
    dates,
    failure::damaged,
};
use base64::{Engine, engine::general_purpose::STANDARD};
use fieldcast_records::{Attribute, Attributes, Error, Result, files};
use serde_json::{Value, json};
use std::path::Path;
use zarrs::array::ArrayMetadata;

const BYTE_ORDERS: [char; 3] = ['<', '>', '|'];
/// These only round the values, so there is nothing to undo.
const ROUNDINGS: [&str; 2] = ["bitround", "quantize"];

/// An array's metadata, in version 2 or 3.
pub struct Metadata {
    array: Value,
    attributes: Value,
}

pub fn group_attributes(folder: &Path) -> Result<Attributes> {
    let attributes = match json_file(folder, "zarr.json")? {
        Value::Null => json_file(folder, ".zattrs")?,
        group => group["attributes"].clone(),
    };
    Ok(convert(&attributes))
}

impl Metadata {
    /// `None` if the folder is a group.
    pub fn of_array(folder: &Path) -> Result<Option<Self>> {
        let (array, attributes) = match json_file(folder, "zarr.json")? {
            Value::Null => (json_file(folder, ".zarray")?, json_file(folder, ".zattrs")?),
            node if node["node_type"] == "group" => return Ok(None),
            node => (node.clone(), node["attributes"].clone()),
        };
        Ok(array.is_object().then_some(Self { array, attributes }))
    }

    /// `None` if it holds neither real numbers nor text.
    pub fn variable(&self, name: &str, group: &str) -> Result<Option<Variable>> {
        let value_type = self.value_type();
        let kind = Kind::of_numpy(&value_type);
        let is_text = value_type.contains(['U', 'S', 'O']);
        if !is_text && decode(&value_type, &[]).is_none() {
            return Ok(None);
        }

        let shape: Vec<usize> =
            serde_json::from_value(self.array["shape"].clone()).map_err(damaged)?;
        let listed = self.attributes.get("_ARRAY_DIMENSIONS");
        let listed = listed.unwrap_or(&self.array["dimension_names"]);
        let names: Vec<String> = serde_json::from_value(listed.clone()).unwrap_or_default();
        match names.len() == shape.len() {
            true => {}
            false if is_text => return Ok(None),
            false => {
                return Err(Error::input(
                    "its dimensions have no names",
                    "write the store with xarray, or add _ARRAY_DIMENSIONS to the array's attributes",
                ));
            }
        }

        let dims = names.into_iter().zip(shape).collect();
        let mut variable = Variable::new(name, dims, convert(&self.attributes), kind);
        variable.group = group.into();
        self.add_fill(&mut variable);
        if value_type.contains(['U', 'O']) {
            variable.mark_as_unicode();
        }
        if let Some(units) = self.time_units() {
            variable
                .attributes
                .insert("units".into(), Attribute::Text(units));
            variable.default_fill = Some(i64::MIN as f64);
        }
        Ok(Some(variable))
    }

    fn add_fill(&self, variable: &mut Variable) {
        // In version 3, xarray writes a float's _FillValue as its eight bytes in Base64.
        let bytes = STANDARD.decode(variable.text("_FillValue"));
        if let Ok(Ok(bytes)) = bytes.map(<[u8; 8]>::try_from) {
            let fill = Attribute::Floats(vec![f64::from_le_bytes(bytes)]);
            variable.attributes.insert("_FillValue".into(), fill);
        }

        variable.default_fill = self.fill_of_version_2().filter(|&fill| fill != 0.0);
    }

    /// In version 2, xarray writes `_FillValue` as the array's own. But 0 is Zarr's default for that.
    pub fn fill_of_version_2(&self) -> Option<f64> {
        let fill = self.array["fill_value"].as_f64();
        fill.filter(|_| self.is_version_2())
    }

    pub fn chunk(&self) -> Vec<usize> {
        let shape = if self.is_version_2() {
            &self.array["chunks"]
        } else {
            &self.array["chunk_grid"]["configuration"]["chunk_shape"]
        };
        serde_json::from_value(shape.clone()).unwrap_or_default()
    }

    /// NumPy's name for the type of the decoded values, such as `<f4`. Times are integers.
    pub fn value_type(&self) -> String {
        let code = match self.type_name() {
            _ if self.time_units().is_some() => "i8".into(),
            name if self.is_version_2() => name.trim_start_matches(BYTE_ORDERS).into(),
            "bool" => "b1".into(),
            "fixed_length_utf32" => "U".into(),
            "string" => "O".into(),
            "null_terminated_bytes" => "S".into(),
            name => {
                let bits = name
                    .trim_start_matches(char::is_alphabetic)
                    .parse()
                    .unwrap_or(0);
                format!("{}{}", name.get(..1).unwrap_or(""), bits / 8)
            }
        };
        let order = if cfg!(target_endian = "big") {
            '>'
        } else {
            '<'
        };
        format!("{order}{code}")
    }

    /// As zarrs is given it: with times as integers, texts of bytes as raw bytes, and without the
    /// filters that only round.
    pub fn for_decoding(&self) -> Result<ArrayMetadata> {
        let mut array = self.array.clone();
        if self.time_units().is_some() {
            array["fill_value"] = json!(i64::MIN);
            if self.is_version_2() {
                array["dtype"] = json!(if self.type_name().starts_with('>') {
                    ">i8"
                } else {
                    "<i8"
                });
            } else {
                array["data_type"] = json!("int64");
            }
        }

        if self.is_version_2() && self.value_type().contains('U') {
            array["fill_value"] = json!("");
        } else if let Some(Ok(len)) = self.type_name().strip_prefix("|S").map(str::parse::<u16>) {
            array["dtype"] = json!(format!("|V{len}"));
            array["fill_value"] = json!(vec![0; len.into()]);
        }

        let rounds = |codec: &Value| {
            let name = codec["id"]
                .as_str()
                .or(codec["name"].as_str())
                .unwrap_or("");
            let settings = codec.get("configuration").unwrap_or(codec);
            let keeps_type =
                settings["astype"].is_null() || settings["astype"] == settings["dtype"];
            ROUNDINGS.contains(&name.trim_start_matches("numcodecs.")) && keeps_type
        };
        for key in ["filters", "codecs"] {
            if let Some(Value::Array(codecs)) = array.get_mut(key) {
                codecs.retain(|codec| !rounds(codec));
            }
        }
        serde_json::from_value(array).map_err(damaged)
    }

    fn is_version_2(&self) -> bool {
        self.array["zarr_format"] == 2
    }

    fn type_name(&self) -> &str {
        let stated = [
            &self.array["dtype"],
            &self.array["data_type"],
            &self.array["data_type"]["name"],
        ];
        stated.into_iter().find_map(Value::as_str).unwrap_or("")
    }

    /// CF's units for NumPy's `datetime64` or `timedelta64`; `None` for any other type.
    pub fn time_units(&self) -> Option<String> {
        let name = self.type_name().trim_start_matches(BYTE_ORDERS);
        let (is_date, step) = match name.strip_suffix(']').and_then(|name| name.split_once('[')) {
            Some((kind, step)) => (kind == "M8", step.to_string()),
            None => {
                let settings = &self.array["data_type"]["configuration"];
                let step = format!("{}{}", settings["scale_factor"], settings["unit"].as_str()?);
                (name.ends_with("datetime64"), step)
            }
        };

        let symbol = step.trim_start_matches(|letter: char| letter.is_ascii_digit());
        let unit = dates::numpy_unit(symbol)?;
        let origin = if is_date { " since 1970-01-01" } else { "" };
        Some(match step.trim_end_matches(symbol) {
            "" | "1" => format!("{unit}{origin}"),
            count => format!("{count} {unit}{origin}"),
        })
    }
}

/// Null if there is no such file.
fn json_file(folder: &Path, name: &str) -> Result<Value> {
    let path = folder.join(name);
    if !path.exists() {
        return Ok(Value::Null);
    }
    let text = String::from_utf8_lossy(&files::read(&path)?).into_owned();
    let parsed = serde_json::from_str(&text).or_else(|_| serde_json::from_str(&without_nan(&text)));
    parsed.map_err(|error| damaged(error).in_file(&path))
}

/// Python writes NaN and Infinity into attributes, though JSON has no such numbers.
fn without_nan(text: &str) -> String {
    let mut text = text.to_string();
    for number in ["-Infinity", "Infinity", "NaN"] {
        for before in [" ", ":", "[", ","] {
            text = text.replace(&format!("{before}{number}"), &format!("{before}null"));
        }
    }
    text
}

fn convert(attributes: &Value) -> Attributes {
    let attribute = |value: &Value| {
        if let Some(text) = value.as_str() {
            return Some(Attribute::Text(text.into()));
        }
        let items = value
            .as_array()
            .map_or(std::slice::from_ref(value), Vec::as_slice);
        let numbers = items.iter().map(Value::as_f64).collect::<Option<_>>()?;
        Some(if items.iter().any(Value::is_f64) {
            Attribute::Floats(numbers)
        } else {
            Attribute::Integers(numbers)
        })
    };
    let all = attributes.as_object().into_iter().flatten();
    all.filter_map(|(key, value)| Some((key.clone(), attribute(value)?)))
        .collect()
}
