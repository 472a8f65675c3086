//! Named arrays with attributes, whichever container they go into.

use super::fields::{Block, Column, Layer};
use fieldcast_records::Attributes;
use std::{ops::Range, rc::Rc};

/// How many values are made and written at a time: 4 MiB of a field.
pub const PART: usize = 1 << 20;

pub struct Dataset<'a> {
    pub attributes: Attributes,
    pub variables: Vec<Variable<'a>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Dim {
    pub name: String,
    pub size: usize,
}

pub struct Variable<'a> {
    pub name: String,
    pub dims: Vec<Dim>,
    pub attributes: Attributes,
    pub values: Values<'a>,
}

/// In C order.
pub enum Values<'a> {
    Doubles(Vec<f64>),
    Singles(Vec<f32>),
    Integers(Vec<i32>),
    /// Each has room for `width` bytes or letters. xarray gives `bytes` unless they are `unicode`.
    Texts {
        texts: Vec<String>,
        width: usize,
        unicode: bool,
    },
    Field(Field<'a>),
}

/// The values of a layer in any order of dimensions, looked up when they are asked for.
pub struct Field<'a> {
    pub layer: &'a Layer,
    /// One for each of the variable's dimensions.
    pub axes: Vec<Axis>,
    /// What is at each index of the trajectory and time dimensions, if anything.
    pub frames: Rc<[Option<Frame<'a>>]>,
    /// The node at each index of the spatial dimensions; `None` if the index is the node.
    pub cells: Option<&'a [Option<usize>]>,
    /// The channel at each index of the level dimensions.
    pub channels: Vec<Option<usize>>,
}

#[derive(Clone, Copy)]
pub struct Frame<'a> {
    pub block: &'a Block<'a>,
    pub time: usize,
}

/// What a step along a dimension moves through.
#[derive(Clone, Copy)]
pub enum Along {
    Members,
    Frames,
    Cells,
    Channels,
}

#[derive(Clone)]
pub struct Axis {
    pub dim: Dim,
    along: Along,
    stride: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum ByteOrder {
    Little,
    Big,
}

impl Dim {
    pub fn new(name: &str, size: usize) -> Self {
        Self {
            name: name.into(),
            size,
        }
    }
}

impl Axis {
    /// The axes of dimensions that together run through one list, in C order.
    pub fn group(dims: &[Dim], along: Along) -> Vec<Self> {
        let axis = |(index, dim): (usize, &Dim)| Self {
            dim: dim.clone(),
            along,
            stride: dims[index + 1..].iter().map(|dim| dim.size).product(),
        };
        dims.iter().enumerate().map(axis).collect()
    }
}

impl Values<'_> {
    pub fn texts(texts: Vec<String>, unicode: bool) -> Self {
        let width = texts.iter().map(String::len).max().unwrap_or(0).max(1);
        Self::Texts {
            texts,
            width,
            unicode,
        }
    }
}

impl<'a> Variable<'a> {
    pub fn new(name: &str, dims: &[Dim], values: Values<'a>) -> Self {
        Self {
            name: name.into(),
            dims: dims.to_vec(),
            attributes: Attributes::new(),
            values,
        }
    }

    pub fn field(name: &str, field: Field<'a>) -> Self {
        let dims: Vec<Dim> = field.axes.iter().map(|axis| axis.dim.clone()).collect();
        Self::new(name, &dims, Values::Field(field))
    }

    pub fn shape(&self) -> Vec<usize> {
        self.dims.iter().map(|dim| dim.size).collect()
    }

    pub fn count(&self) -> usize {
        self.dims.iter().map(|dim| dim.size).product()
    }

    /// NumPy's name for the type of [`Self::bytes`] in little-endian order.
    pub fn numpy_type(&self) -> String {
        match self.values {
            Values::Doubles(_) => "<f8".into(),
            Values::Singles(_) | Values::Field(_) => "<f4".into(),
            Values::Integers(_) => "<i4".into(),
            Values::Texts { width, unicode, .. } if unicode => format!("<U{width}"),
            Values::Texts { width, .. } => format!("|S{width}"),
        }
    }

    /// The bytes that one value of [`Self::numpy_type`] takes.
    pub fn item_size(&self) -> usize {
        match self.values {
            Values::Doubles(_) => 8,
            Values::Singles(_) | Values::Field(_) | Values::Integers(_) => 4,
            Values::Texts { width, unicode, .. } => width * if unicode { 4 } else { 1 },
        }
    }

    /// All the values, a part at a time.
    pub fn parts(&self, order: ByteOrder) -> impl Iterator<Item = Vec<u8>> {
        let count = self.count();
        let starts = (0..count).step_by(PART);
        starts.map(move |start| self.bytes(start..count.min(start + PART), order))
    }

    pub fn bytes(&self, range: Range<usize>, order: ByteOrder) -> Vec<u8> {
        match &self.values {
            Values::Doubles(values) => ordered(&values[range], order),
            Values::Singles(values) => ordered(&values[range], order),
            Values::Integers(values) => ordered(&values[range], order),
            Values::Field(field) => ordered(&field.values(range), order),
            Values::Texts { texts, unicode, .. } => {
                let mut bytes = Vec::new();
                for text in &texts[range] {
                    let end = bytes.len() + self.item_size();
                    if *unicode {
                        let letters: Vec<u32> = text.chars().map(u32::from).collect();
                        bytes.extend(ordered(&letters, order));
                    } else {
                        bytes.extend(text.as_bytes());
                    }
                    bytes.resize(end, 0);
                }
                bytes
            }
        }
    }
}

fn ordered<T: bytemuck::Pod>(values: &[T], order: ByteOrder) -> Vec<u8> {
    let mut bytes: Vec<u8> = bytemuck::cast_slice(values).to_vec();
    if (order == ByteOrder::Big) != cfg!(target_endian = "big") {
        for word in bytes.chunks_exact_mut(size_of::<T>()) {
            word.reverse();
        }
    }
    bytes
}

/// A place in each of the lists that [`Along`] names.
#[derive(Clone, Copy, Default)]
struct Place {
    member: usize,
    frame: usize,
    cell: usize,
    level: usize,
}

impl Place {
    fn advance(&mut self, axis: &Axis, steps: usize) {
        let index = match axis.along {
            Along::Members => &mut self.member,
            Along::Frames => &mut self.frame,
            Along::Cells => &mut self.cell,
            Along::Channels => &mut self.level,
        };
        *index += steps * axis.stride;
    }
}

impl Field<'_> {
    fn values(&self, range: Range<usize>) -> Vec<f32> {
        // Dividing out each value's place is slow, so it is done once for each innermost row.
        let innermost = self.axes.iter().rfind(|axis| axis.dim.size > 1);
        let innermost = innermost.unwrap_or(&self.axes[0]);
        let row = innermost.dim.size;

        let mut values = Vec::with_capacity(range.len());
        let mut place = self.place(range.start);
        let mut left_in_row = row - range.start % row;
        for index in range {
            if left_in_row == 0 {
                place = self.place(index);
                left_in_row = row;
            }
            values.push(self.value(place).unwrap_or(f32::NAN));
            place.advance(innermost, 1);
            left_in_row -= 1;
        }
        values
    }

    fn place(&self, mut index: usize) -> Place {
        let mut place = Place::default();
        for axis in self.axes.iter().rev() {
            place.advance(axis, index % axis.dim.size);
            index /= axis.dim.size;
        }
        place
    }

    fn value(&self, place: Place) -> Option<f32> {
        let frame = self.frames[place.frame]?;
        let node = self
            .cells
            .map_or(Some(place.cell), |nodes| nodes[place.cell])?;
        let column = Column {
            layer: self.layer,
            member: place.member,
            channel: self.channels[place.level]?,
        };
        Some(frame.block.value(column, frame.time, node))
    }
}
