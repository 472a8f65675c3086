//! How a self-describing file laid its data out, so that a forecast can be written to fit it.

use std::collections::BTreeMap;

/// A remark on a variable or a file, such as its units.
#[derive(Clone, Debug, PartialEq)]
pub enum Attribute {
    /// Words.
    Text(String),
    /// Numbers that are stored as integers.
    Integers(Vec<f64>),
    /// Other numbers.
    Floats(Vec<f64>),
}

/// By their names.
pub type Attributes = BTreeMap<String, Attribute>;

/// A dimension's name and size.
pub type Dim = (String, usize);

#[derive(Clone, Debug, Default)]
pub struct InputLayout {
    /// The file's own.
    pub attributes: Attributes,
    pub time_dim: Option<String>,
    /// The variable that holds the times.
    pub time_name: Option<String>,
    /// Record `i` is at the `i`-th index of these, in C order.
    pub trajectory_dims: Vec<Dim>,
    /// Such as pressure levels: each index is a channel of its own.
    pub channel_dims: Vec<Dim>,
    pub fields: Vec<InputField>,
    /// One for each channel of the schema.
    pub channels: Vec<InputChannel>,
    pub labels: Vec<Label>,
    /// The file stores its values otherwise than this says: ragged, gathered, or by run and step.
    pub is_rearranged: bool,
}

impl InputLayout {
    pub fn has_levels_of(&self, other: &Self) -> bool {
        self.channel_dims == other.channel_dims && self.level_values().eq(other.level_values())
    }

    /// Forgets that there are levels, for when each channel becomes a field of its own.
    pub fn drop_levels(&mut self) {
        let levels = std::mem::take(&mut self.channel_dims);
        self.labels.retain(|label| !label.varies_along(&levels));
    }

    pub fn keep_only_level_labels(&mut self) {
        self.labels
            .retain(|label| label.varies_along(&self.channel_dims));
    }

    fn level_values(&self) -> impl Iterator<Item = &LabelValues> {
        let labels = self.labels.iter();
        let of_levels = labels.filter(|label| label.varies_along(&self.channel_dims));
        of_levels.map(|label| &label.values)
    }
}

#[derive(Clone, Debug)]
pub struct InputField {
    pub name: String,
    /// In the file's order, with those of size 1.
    pub dims: Vec<String>,
    pub attributes: Attributes,
}

#[derive(Clone, Copy, Debug)]
pub struct InputChannel {
    /// An index into [`InputLayout::fields`].
    pub field: usize,
    /// An index into [`InputLayout::channel_dims`], in C order.
    pub level: usize,
}

/// A variable that describes the fields and does not change in time: a coordinate, the names of
/// the stations, or a grid mapping.
#[derive(Clone, Debug)]
pub struct Label {
    pub name: String,
    /// Without the one along which the letters of a text run.
    pub dims: Vec<Dim>,
    pub attributes: Attributes,
    pub values: LabelValues,
}

impl Label {
    fn varies_along(&self, dims: &[Dim]) -> bool {
        self.dims.iter().any(|dim| dims.contains(dim))
    }
}

/// Numbers are unpacked, with NaN for missing ones.
#[derive(Clone, Debug, PartialEq)]
pub enum LabelValues {
    Integers(Vec<f64>),
    Floats(Vec<f64>),
    Texts(Vec<String>),
}
