//! Collects dimensions and variables, and gives each a name that is legal and its own.

use crate::write::{
    dataset::{Dataset, Dim, Values, Variable},
    fields::Fields,
};
use fieldcast_records::{Attribute, Attributes, InputLayout, Label};
use std::collections::{HashMap, HashSet};

/// NetCDF allows 256 bytes, and a suffix may follow.
const MAX_NAME: usize = 200;

pub struct Builder<'a> {
    pub fields: &'a Fields<'a>,
    /// The layout to follow, if the output is to be like the input.
    pub like: Option<&'a InputLayout>,
    pub attributes: Attributes,
    pub variables: Vec<Variable<'a>>,
    /// The coordinates that are not named after a dimension, and that every field has.
    pub auxiliary: Vec<String>,
    /// The input's dimensions that are here too, by their names there.
    pub inherited: HashMap<String, Inherited>,
    /// The name that each label got, by the one that was asked for.
    labels: HashMap<String, String>,
    /// The name that was asked for each dimension, by the one that it got.
    dims: HashMap<String, String>,
    taken: HashSet<String>,
}

pub struct Inherited {
    pub dim: Dim,
    /// The input's index at each of ours.
    pub kept: Vec<usize>,
}

/// Dimensions of the input, or a part of them.
#[derive(Default)]
pub struct Selection {
    pub dims: Vec<Dim>,
    /// The input's index at each of ours, both counted in C order over all the dimensions.
    pub kept: Vec<usize>,
}

/// Attributes of text, without the empty ones.
pub fn texts(pairs: &[(&str, &str)]) -> Attributes {
    let given = pairs.iter().filter(|(_, text)| !text.is_empty());
    let own = |&(name, text): &(&str, &str)| (name.to_string(), Attribute::Text(text.into()));
    given.map(own).collect()
}

/// Empty unless the attribute is there, and is text.
pub fn text<'a>(attributes: &'a Attributes, name: &str) -> &'a str {
    match attributes.get(name) {
        Some(Attribute::Text(text)) => text.trim_end_matches('\0').trim(),
        _ => "",
    }
}

/// Whether a name can stand as it is in NetCDF, and as a folder of a Zarr store on any system.
pub fn is_legal(name: &str) -> bool {
    let is_plain = |letter: char| letter.is_alphanumeric() || letter == '_';
    let is_allowed = |letter: char| !letter.is_control() && !r#"/\:*?"<>|"#.contains(letter);
    name.starts_with(is_plain)
        && !name.ends_with([' ', '.'])
        && name.len() <= MAX_NAME
        && name.chars().all(is_allowed)
}

/// A name of ASCII letters, digits and underscores, as CF recommends.
fn plain(name: &str) -> String {
    let replace = |letter: char| {
        Some(letter)
            .filter(char::is_ascii_alphanumeric)
            .unwrap_or('_')
    };
    let name: String = name.chars().take(MAX_NAME).map(replace).collect();
    if name.starts_with(|letter: char| letter.is_ascii_alphabetic()) {
        name
    } else {
        format!("v{name}")
    }
}

impl<'a> Builder<'a> {
    pub fn new(fields: &'a Fields<'a>, like_input: bool) -> Self {
        let source = format!("fieldcast {}", env!("CARGO_PKG_VERSION"));
        let mut attributes = texts(&[("Conventions", "CF-1.8"), ("source", &source)]);
        if let Some(count) = fields.diverged_samples {
            let count = Attribute::Integers(vec![count as f64]);
            attributes.insert("diverged_samples".into(), count);
        }
        if let Some(stages) = fields.stages_text() {
            attributes.insert("stages".into(), Attribute::Text(stages));
        }
        Self {
            fields,
            like: fields.input.filter(|_| like_input),
            attributes,
            variables: Vec::new(),
            auxiliary: Vec::new(),
            inherited: HashMap::new(),
            labels: HashMap::new(),
            dims: HashMap::new(),
            taken: HashSet::new(),
        }
    }

    pub fn finish(self) -> Dataset<'a> {
        Dataset {
            attributes: self.attributes,
            variables: self.variables,
        }
    }

    /// Dimensions and variables share their names, since one of each with the same is a coordinate.
    pub fn claim(&mut self, wanted: &str) -> String {
        let mut name = if self.like.is_some() && is_legal(wanted) {
            wanted.to_string()
        } else {
            plain(wanted)
        };
        while !self.taken.insert(name.clone()) {
            name.push('_');
        }
        name
    }

    pub fn dim(&mut self, wanted: &str, size: usize) -> Dim {
        let name = self.claim(wanted);
        self.dims.insert(name.clone(), wanted.into());
        Dim { name, size }
    }

    /// Adds a variable that describes the fields, and returns the name that it got.
    pub fn label(
        &mut self,
        wanted: &str,
        dims: &[Dim],
        attributes: Attributes,
        values: Values<'a>,
    ) -> String {
        let name = match dims {
            [dim] if self.dims[&dim.name] == wanted && !self.has_variable(&dim.name) => {
                dim.name.clone()
            }
            _ => self.claim(wanted),
        };
        self.labels.insert(wanted.into(), name.clone());
        self.variables.push(Variable {
            attributes,
            ..Variable::new(&name, dims, values)
        });
        name
    }

    /// Adds a label that is a coordinate of every field.
    pub fn coordinate(
        &mut self,
        wanted: &str,
        dims: &[Dim],
        attributes: Attributes,
        values: Values<'a>,
    ) {
        let name = self.label(wanted, dims, attributes, values);
        if !self.is_dim(&name) {
            self.auxiliary.push(name);
        }
    }

    pub fn is_dim(&self, name: &str) -> bool {
        self.dims.contains_key(name)
    }

    /// The name that a label got, if it has been added.
    pub fn label_name(&self, wanted: &str) -> Option<&str> {
        self.labels.get(wanted).map(String::as_str)
    }

    fn has_variable(&self, name: &str) -> bool {
        self.variables.iter().any(|known| known.name == name)
    }

    pub fn input_label(&self, name: &str) -> Option<&'a Label> {
        let labels = &self.fields.input?.labels;
        labels.iter().find(|label| label.name == name)
    }

    /// Adds a dimension of the input, with those of its indices that are `kept`.
    pub fn inherit(&mut self, name: &str, kept: Vec<usize>) -> Dim {
        if let Some(known) = self.inherited.get(name).filter(|known| known.kept == kept) {
            return known.dim.clone();
        }
        let dim = self.dim(name, kept.len());
        let inherited = Inherited {
            dim: dim.clone(),
            kept,
        };
        self.inherited.entry(name.into()).or_insert(inherited);
        dim
    }

    /// Adds dimensions of the input, of whose indices only `used` have values. One with a
    /// coordinate is cut to those. Any other stays whole, or xarray could not align it.
    pub fn select(&mut self, dims: &[fieldcast_records::Dim], used: Vec<usize>) -> Selection {
        if let [(name, _)] = dims
            && self.input_label(name).is_some()
        {
            return Selection {
                dims: vec![self.inherit(name, used.clone())],
                kept: used,
            };
        }
        let whole =
            |(name, size): &fieldcast_records::Dim| self.inherit(name, (0..*size).collect());
        Selection {
            dims: dims.iter().map(whole).collect(),
            kept: (0..dims.iter().map(|dim| dim.1).product()).collect(),
        }
    }
}
