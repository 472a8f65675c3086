//! XDMF's `DataItem`: numbers in the XML, in HDF5 or in a file of bare bytes.

use super::vtk::beside;
use crate::read::{
    arrays::{
        array::Array,
        datasets,
        stored::{check_claim, stream_bytes},
        xml::{self, Element},
    },
    failure::{damaged, open, unsupported},
    hdf5,
    limits::claimed_len,
    shape::{offsets, strides},
};
use fieldcast_records::{Error, Result};
use hdf5_reader::Hdf5File;
use std::{
    io::{BufReader, Seek, SeekFrom},
    path::{Path, PathBuf},
    rc::Rc,
};

const MAX_DEPTH: usize = 8;

pub fn not_read(feature: impl std::fmt::Display) -> Error {
    unsupported(
        feature,
        "open it in ParaView, and save all its times as .pvd",
    )
}

pub struct Items<'a> {
    path: &'a Path,
    /// The HDF5 file that was read last, and its size.
    file: Option<(PathBuf, Hdf5File, u64)>,
    /// The array that was cut last. Each time of a series may be a slab of one array.
    whole: Option<(String, Rc<Array>)>,
}

impl<'a> Items<'a> {
    pub fn new(path: &'a Path) -> Self {
        Self {
            path,
            file: None,
            whole: None,
        }
    }

    /// The values of each item in `parent`.
    pub fn within(&mut self, parent: Element<'_>) -> Result<Vec<Vec<f64>>> {
        let items = xml::children(parent, "DataItem");
        items.map(|item| Ok(self.read(item, 0)?.values)).collect()
    }

    pub fn first(&mut self, parent: Element<'_>) -> Result<Array> {
        self.read(xml::required(parent, "DataItem")?, 0)
    }

    fn read(&mut self, item: Element<'_>, depth: usize) -> Result<Array> {
        if depth > MAX_DEPTH {
            return Err(damaged("its references lead in a circle"));
        }
        if let Some(target) = referent(item)? {
            return self.read(target, depth + 1);
        }

        let shape: Vec<usize> = xml::numbers(xml::attribute(item, &["Dimensions"]))?;
        let text = xml::text(item);
        let kind = xml::attribute(item, &["ItemType", "Type"]).to_lowercase();
        let format = xml::attribute(item, &["Format"]).to_lowercase();
        let values = match (&*kind, &*format) {
            ("hyperslab", _) => self.slab(item, depth)?,
            ("function" | "coordinates" | "collection" | "tree", _) => {
                return Err(not_read(format!("a DataItem of the type {kind}")));
            }
            (_, "" | "xml") => xml::numbers(&text)?,
            (_, "hdf") => return self.dataset(text.trim(), shape),
            (_, "binary") => self.bytes(item, text.trim(), &shape)?,
            _ => return Err(not_read(format!("the format {format}"))),
        };
        Ok(Array { shape, values })
    }

    /// `source` reads `file.h5:/group/name`.
    fn dataset(&mut self, source: &str, shape: Vec<usize>) -> Result<Array> {
        let (file, name) = source
            .rsplit_once(':')
            .ok_or_else(|| damaged(format!("`{source}` names no dataset")))?;
        let path = beside(self.path, file.trim())?;
        let (path, file, bytes) = match self.file.take() {
            Some(last) if last.0 == path => last,
            _ => {
                let file = hdf5::open(&path).map_err(|error| error.in_file(&path))?;
                let bytes = open(&path)?.1;
                (path, file, bytes)
            }
        };

        let load = || {
            let dataset = file.dataset(name.trim()).map_err(hdf5::failure)?;
            let array = datasets::stored(name, dataset, bytes)?;
            array
                .ok_or_else(|| not_read(format!("the type of {name}")))?
                .load()
        };
        let mut array = load().map_err(|error| error.in_file(&path))?;
        self.file = Some((path, file, bytes));
        if holds(&shape, &array.values) {
            array.shape = shape;
        }
        Ok(array)
    }

    fn bytes(&self, item: Element<'_>, name: &str, shape: &[usize]) -> Result<Vec<f64>> {
        let precision = xml::attribute(item, &["Precision"]).parse().unwrap_or(4);
        let (letter, size) = match xml::attribute(item, &["NumberType", "DataType"]) {
            "Int" => ('i', precision),
            "UInt" => ('u', precision),
            "Char" => ('i', 1),
            "UChar" => ('u', 1),
            _ => ('f', precision),
        };
        let order = if xml::attribute(item, &["Endian"]) == "Big" {
            '>'
        } else {
            '<'
        };
        if !["", "Raw"].contains(&xml::attribute(item, &["Compression"])) {
            return Err(not_read("compressed binary data"));
        }

        let (mut file, bytes) = open(&beside(self.path, name)?)?;
        let start = xml::attribute(item, &["Seek"]).parse().unwrap_or(0);
        file.seek(SeekFrom::Start(start)).map_err(damaged)?;
        check_claim(shape, size, bytes.saturating_sub(start))?;
        let count = claimed_len(shape, u64::MAX, 1.0)?;

        let mut values = Vec::new();
        let numpy_type = format!("{order}{letter}{size}");
        stream_bytes(
            &mut BufReader::new(file),
            &numpy_type,
            count,
            &mut |piece| values.extend(piece),
        )?;
        Ok(values)
    }

    /// A slab's first item has a start, a step and a count for each axis of its second.
    fn slab(&mut self, item: Element<'_>, depth: usize) -> Result<Vec<f64>> {
        let parts: Vec<Element<'_>> = xml::children(item, "DataItem").collect();
        let [selection, source] = parts[..] else {
            return Err(damaged("a HyperSlab does not have two items"));
        };
        let selection = self.read(selection, depth + 1)?.values;
        let key = source.document().input_text()[source.range()].to_string();
        let whole = match self.whole.take() {
            Some((known, whole)) if known == key => whole,
            _ => Rc::new(self.read(source, depth + 1)?),
        };
        self.whole = Some((key, whole.clone()));

        let rank = whole.shape.len();
        let misfit = || damaged("a HyperSlab does not fit its array");
        if selection.len() != 3 * rank || !holds(&whole.shape, &whole.values) {
            return Err(misfit());
        }
        let mut first = 0;
        let mut axes = Vec::new();
        for (axis, stride) in strides(&whole.shape).into_iter().enumerate() {
            let [start, step, count] = [0, 1, 2].map(|row| selection[row * rank + axis].floor());
            let is_within = start >= 0.0
                && step >= 1.0
                && count >= 1.0
                && start + step * (count - 1.0) < whole.shape[axis] as f64;
            if !is_within {
                return Err(misfit());
            }
            first += start as usize * stride;
            axes.push((
                count as usize,
                (step as usize).min(whole.shape[axis]) * stride,
            ));
        }
        Ok(offsets(axes)
            .into_iter()
            .map(|offset| whole.values[first + offset])
            .collect())
    }
}

fn holds(shape: &[usize], values: &[f64]) -> bool {
    let count: f64 = shape.iter().map(|&size| size as f64).product();
    !values.is_empty() && count == values.len() as f64
}

/// The element that `element` stands for, if it has a `Reference`.
pub fn referent(element: Element<'_>) -> Result<Option<Element<'_>>> {
    let path = match xml::attribute(element, &["Reference"]) {
        "" => return Ok(None),
        "XML" => xml::text(element),
        path => path.into(),
    };
    let found = follow(element, path.trim()).into_iter().next();
    found
        .map(Some)
        .ok_or_else(|| not_read(format!("the reference {}", path.trim())))
}

/// The elements at an XPath whose steps are such as `Grid`, `Grid[1]`, `Grid[@Name="a"]` or `*[…]`.
pub fn follow<'a>(within: Element<'a>, path: &str) -> Vec<Element<'a>> {
    let mut found = vec![within.document().root()];
    let mut is_anywhere = false;
    for step in path.strip_prefix('/').unwrap_or(path).split('/') {
        if step.is_empty() {
            is_anywhere = true;
            continue;
        }
        let (name, test) = step
            .trim_end_matches(']')
            .split_once('[')
            .unwrap_or((step, ""));
        let is_match = |element: &Element<'a>| {
            let has_name = element.is_element() && (name == "*" || xml::name(*element) == name);
            match test.strip_prefix('@').and_then(|test| test.split_once('=')) {
                Some((key, value)) => {
                    has_name && xml::attribute(*element, &[key]) == value.trim_matches(['"', '\''])
                }
                None => {
                    has_name && (!test.contains("self::") || test.contains(xml::name(*element)))
                }
            }
        };

        found = match found.first() {
            Some(parent) if is_anywhere => parent.descendants().filter(is_match).collect(),
            _ => found
                .iter()
                .flat_map(Element::children)
                .filter(is_match)
                .collect(),
        };
        if let Ok(position) = test.parse::<usize>() {
            found = found
                .get(position.wrapping_sub(1))
                .copied()
                .into_iter()
                .collect();
        }
        is_anywhere = false;
    }
    found
}
