//! Classic NetCDF, written a part at a time: a header that says where each variable starts, and
//! then the variables. Everything is big-endian, and padded to four bytes.

use super::dataset::{ByteOrder, Dataset, Dim, Values, Variable};
use fieldcast_records::{Attribute, Attributes, Result, files};
use std::{
    io::{self, Write},
    path::Path,
};

const DIMENSION_LIST: u32 = 10;
const VARIABLE_LIST: u32 = 11;
const ATTRIBUTE_LIST: u32 = 12;

#[derive(Clone, Copy)]
enum Type {
    Char = 2,
    Int = 4,
    Float = 5,
    Double = 6,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Version {
    /// Every reader opens it, and the file may be of any size.
    Offsets64 = 2,
    /// For larger variables. It needs version 4.4 of the C library.
    Data64 = 5,
}

impl Version {
    /// The older version allows 4 GiB a variable, but some readers take its size as signed.
    pub fn for_largest_variable(bytes: u64) -> Self {
        if bytes <= i32::MAX as u64 {
            Self::Offsets64
        } else {
            Self::Data64
        }
    }
}

/// A variable as the file has it, where a text is an array of characters.
struct Stored<'a> {
    variable: &'a Variable<'a>,
    dims: Vec<Dim>,
    attributes: Attributes,
    kind: Type,
    /// Without the padding.
    bytes: u64,
}

pub fn write(path: &Path, dataset: &Dataset<'_>) -> Result<()> {
    let sizes = dataset.variables.iter().map(|one| Stored::new(one).size());
    let version = Version::for_largest_variable(sizes.max().unwrap_or(0));
    files::write_with(path, |file| write_as(file, dataset, version))
}

pub fn write_as(file: &mut impl Write, dataset: &Dataset<'_>, version: Version) -> io::Result<()> {
    let variables: Vec<Stored<'_>> = dataset.variables.iter().map(Stored::new).collect();

    // The header's length does not depend on the offsets in it.
    let length = header(version, &dataset.attributes, &variables, 0).len();
    file.write_all(&header(version, &dataset.attributes, &variables, length))?;

    for variable in &variables {
        variable.write_values(file)?;
    }
    Ok(())
}

impl<'a> Stored<'a> {
    fn new(variable: &'a Variable<'a>) -> Self {
        let mut dims = variable.dims.clone();
        let mut attributes = variable.attributes.clone();
        let (kind, item_size) = match variable.values {
            Values::Doubles(_) => (Type::Double, 8),
            Values::Singles(_) | Values::Field(_) => (Type::Float, 4),
            Values::Integers(_) => (Type::Int, 4),
            Values::Texts { width, unicode, .. } => {
                dims.push(Dim::new(&format!("strlen{width}"), width));
                if unicode {
                    attributes.insert("_Encoding".into(), Attribute::Text("utf-8".into()));
                }
                (Type::Char, width)
            }
        };
        Self {
            variable,
            dims,
            attributes,
            kind,
            bytes: variable.count() as u64 * item_size as u64,
        }
    }

    fn size(&self) -> u64 {
        self.bytes.next_multiple_of(4)
    }

    fn write_values(&self, file: &mut impl Write) -> io::Result<()> {
        if let Values::Texts { texts, width, .. } = &self.variable.values {
            for text in texts {
                file.write_all(text.as_bytes())?;
                file.write_all(&vec![0; width - text.len()])?;
            }
        } else {
            for part in self.variable.parts(ByteOrder::Big) {
                file.write_all(&part)?;
            }
        }
        file.write_all(&vec![0; (self.size() - self.bytes) as usize])
    }
}

/// The first variable's values are at the offset `start`.
fn header(
    version: Version,
    attributes: &Attributes,
    variables: &[Stored<'_>],
    start: usize,
) -> Vec<u8> {
    let mut header = Header {
        version,
        bytes: vec![b'C', b'D', b'F', version as u8],
    };
    let unlimited_records = 0;
    header.count(unlimited_records);

    let mut dims: Vec<&Dim> = Vec::new();
    for dim in variables.iter().flat_map(|variable| &variable.dims) {
        if !dims.contains(&dim) {
            dims.push(dim);
        }
    }
    header.list(DIMENSION_LIST, dims.len());
    for dim in &dims {
        header.text(&dim.name);
        header.count(dim.size as u64);
    }

    header.attributes(attributes, false);

    let mut offset = start as u64;
    header.list(VARIABLE_LIST, variables.len());
    for stored in variables {
        header.text(&stored.variable.name);
        header.count(stored.dims.len() as u64);
        for dim in &stored.dims {
            let index = dims.iter().take_while(|&&other| other != dim).count();
            header.count(index as u64);
        }
        let has_gaps = matches!(stored.variable.values, Values::Field(_));
        header.attributes(&stored.attributes, has_gaps);
        header.word(stored.kind as u32);
        header.count(stored.size());
        header.bytes.extend(offset.to_be_bytes());
        offset += stored.size();
    }
    header.bytes
}

struct Header {
    version: Version,
    bytes: Vec<u8>,
}

impl Header {
    fn word(&mut self, word: u32) {
        self.bytes.extend(word.to_be_bytes());
    }

    fn count(&mut self, count: u64) {
        match self.version {
            Version::Offsets64 => self.word(count as u32),
            Version::Data64 => self.bytes.extend(count.to_be_bytes()),
        }
    }

    /// An empty list has no tag.
    fn list(&mut self, tag: u32, length: usize) {
        self.word(if length == 0 { 0 } else { tag });
        self.count(length as u64);
    }

    fn text(&mut self, text: &str) {
        self.count(text.len() as u64);
        self.bytes.extend(text.as_bytes());
        self.bytes.resize(self.bytes.len().next_multiple_of(4), 0);
    }

    fn numbers<const N: usize>(&mut self, kind: Type, numbers: &[[u8; N]]) {
        self.word(kind as u32);
        self.count(numbers.len() as u64);
        self.bytes.extend(numbers.as_flattened());
    }

    /// `has_gaps` declares NaN as the missing value of an array of floats.
    fn attributes(&mut self, attributes: &Attributes, has_gaps: bool) {
        self.list(ATTRIBUTE_LIST, attributes.len() + usize::from(has_gaps));
        for (name, attribute) in attributes {
            self.text(name);
            self.attribute(attribute);
        }
        if has_gaps {
            self.text("_FillValue");
            self.numbers(Type::Float, &[f32::NAN.to_be_bytes()]);
        }
    }

    fn attribute(&mut self, attribute: &Attribute) {
        match attribute {
            Attribute::Text(text) => {
                self.word(Type::Char as u32);
                self.text(text);
            }
            Attribute::Integers(values) if values.iter().all(|&x| f64::from(x as i32) == x) => {
                let words: Vec<_> = values.iter().map(|&x| (x as i32).to_be_bytes()).collect();
                self.numbers(Type::Int, &words);
            }
            Attribute::Integers(values) | Attribute::Floats(values) => {
                let words: Vec<_> = values.iter().map(|x| x.to_be_bytes()).collect();
                self.numbers(Type::Double, &words);
            }
        }
    }
}
