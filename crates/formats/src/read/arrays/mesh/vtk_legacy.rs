//! VTK's legacy format: lines of keywords, each followed by numbers as text or as big-endian bytes.
//!
//! The one crate for it stops at version 4.2, and VTK 9 writes 5.1.

use super::piece::{self, Piece, Point};
use crate::read::{
    arrays::array::{decode, item_size},
    failure::{damaged, unsupported},
    limits::claimed_len,
};
use fieldcast_records::{Error, Result};

pub const MAGIC: &[u8] = b"# vtk DataFile";

type Fields = Vec<(String, Vec<f64>)>;

/// All that a file holds.
#[derive(Default)]
pub struct Contents {
    pub time: Option<f64>,
    pub on_points: Fields,
    pub on_cells: Fields,
    /// Which of those the next arrays belong to, and how many values each has of a component.
    section: Option<(Section, usize)>,
    points: Vec<Point>,
    /// Each one's points.
    cells: Vec<Vec<f64>>,
    sides: Option<[usize; 3]>,
    lines: [Vec<f64>; 3],
    origin: [f64; 3],
    spacing: Option<[f64; 3]>,
}

#[derive(Clone, Copy)]
enum Section {
    Points,
    Cells,
}

impl Contents {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let mut lines = bytes.splitn(3, |&byte| byte == b'\n');
        let mut input = Input {
            rest: lines.nth(2).ok_or_else(cut_short)?,
            is_binary: false,
        };
        let mut contents = Self::default();
        while let Some(line) = input.line() {
            contents.read(&line, &mut input)?;
        }
        Ok(contents)
    }

    /// Reads what belongs to a `line` of keywords.
    fn read(&mut self, line: &Line, input: &mut Input<'_>) -> Result<()> {
        match line.keyword().as_str() {
            _ if line.starts_field_array() => self.read_array(line, input)?,
            "ASCII" | "DATASET" | "FIELD" => {}
            "BINARY" => input.is_binary = true,
            "DIMENSIONS" => self.sides = Some(line.triple()?),
            "ORIGIN" => self.origin = line.triple()?,
            "SPACING" | "ASPECT_RATIO" => self.spacing = Some(line.triple()?),
            "X_COORDINATES" => self.lines[0] = input.numbers([line.number(1)?], line.word(2))?,
            "Y_COORDINATES" => self.lines[1] = input.numbers([line.number(1)?], line.word(2))?,
            "Z_COORDINATES" => self.lines[2] = input.numbers([line.number(1)?], line.word(2))?,
            "POINTS" => {
                let coordinates = input.numbers([line.number(1)?, 3], line.word(2))?;
                self.points = piece::points(&coordinates, 3);
            }
            "CELLS" | "VERTICES" | "LINES" | "POLYGONS" | "TRIANGLE_STRIPS" => {
                self.cells.extend(input.cells(line)?);
            }
            "CELL_TYPES" => drop(input.numbers([line.number(1)?], "int")?),
            "LOOKUP_TABLE" => drop(input.numbers([line.number(2)?, 4], "unsigned_char")?),
            "POINT_DATA" => self.section = Some((Section::Points, line.number(1)?)),
            "CELL_DATA" => self.section = Some((Section::Cells, line.number(1)?)),
            "METADATA" => input.skip_paragraph(),
            _ => self.read_array(line, input)?,
        }
        Ok(())
    }

    fn read_array(&mut self, line: &Line, input: &mut Input<'_>) -> Result<()> {
        let count = self.section.map_or(0, |(_, count)| count);
        let attribute = |components: usize| (line.word(1), [count, components], line.word(2));
        let (name, shape, number) = match line.keyword().as_str() {
            _ if line.starts_field_array() => (
                line.word(0),
                [line.number(2)?, line.number(1)?],
                line.word(3),
            ),
            "SCALARS" => {
                input.line_of("LOOKUP_TABLE");
                attribute(line.number(3).unwrap_or(1))
            }
            "GLOBAL_IDS" | "PEDIGREE_IDS" => attribute(1),
            "VECTORS" | "NORMALS" => attribute(3),
            "TENSORS6" => attribute(6),
            "TENSORS" => attribute(9),
            keyword => return Err(unsupported(format!("`{keyword:.40}`"), CONVERT)),
        };

        let values = input.numbers(shape, number)?;
        let name = name.replace("%20", " ");
        match self.section {
            Some((Section::Points, _)) => self.on_points.push((name, values)),
            Some((Section::Cells, _)) => self.on_cells.push((name, values)),
            None if ["time", "timevalue"].contains(&&*name.to_lowercase()) => {
                self.time = values.first().copied();
            }
            None => {}
        }
        Ok(())
    }

    pub fn into_piece(mut self) -> Result<Piece> {
        let fields = self.on_points.iter().chain(&self.on_cells);
        let Some(longest) = fields.map(|(_, values)| values.len()).max() else {
            return Ok(Piece::default());
        };
        if let Some(sides) = self.sides.filter(|_| self.points.is_empty()) {
            // A grid has at most eight points for each of its cells.
            claimed_len(&sides.map(|side| side.max(1)), longest as u64, 8.0)?;
            let spacing = self.spacing.unwrap_or([1.0; 3]);
            for (axis, line) in self
                .lines
                .iter_mut()
                .enumerate()
                .filter(|(_, line)| line.is_empty())
            {
                line.extend(
                    (0..sides[axis]).map(|index| self.origin[axis] + index as f64 * spacing[axis]),
                );
            }
            self.points = piece::grid_points(&self.lines)?;
        }

        let centres = match self.sides {
            _ if self.on_cells.is_empty() => Vec::new(),
            Some(sides) => piece::grid_centres(&self.points, sides)?,
            None => piece::centres(&self.points, self.cells.iter().map(Vec::as_slice))?,
        };
        Ok(Piece {
            on_points: piece::Sampled::of(self.points, self.on_points)?,
            on_cells: piece::Sampled::of(centres, self.on_cells)?,
        })
    }
}

const CONVERT: &str =
    "convert each file with `meshio convert in.vtk out.vtu`, and give their folder";

fn cut_short() -> Error {
    damaged("an array is cut short")
}

/// The words of a line, of which there is at least one.
struct Line(Vec<String>);

impl Line {
    fn word(&self, index: usize) -> &str {
        self.0.get(index).map_or("", String::as_str)
    }

    fn keyword(&self) -> String {
        self.word(0).to_uppercase()
    }

    fn number<T: std::str::FromStr>(&self, index: usize) -> Result<T> {
        let fault = |_| damaged(format!("{:.40} lacks a number", self.word(0)));
        self.word(index).parse().map_err(fault)
    }

    /// It has a name, which may be any word, two sizes and a type.
    fn starts_field_array(&self) -> bool {
        let is_number = |index| self.number::<f64>(index).is_ok();
        self.0.len() == 4 && [1, 2, 3].map(is_number) == [true, true, false]
    }

    fn triple<T: std::str::FromStr>(&self) -> Result<[T; 3]> {
        Ok([self.number(1)?, self.number(2)?, self.number(3)?])
    }
}

#[derive(Clone, Copy)]
struct Input<'a> {
    rest: &'a [u8],
    is_binary: bool,
}

impl<'a> Input<'a> {
    /// The bytes before the first that `is_end`, which is passed too.
    fn until(&mut self, is_end: fn(&u8) -> bool) -> &'a [u8] {
        let mut parts = self.rest.splitn(2, is_end);
        let before = parts.next().unwrap_or_default();
        self.rest = parts.next().unwrap_or_default();
        before
    }

    /// The next that is not blank.
    fn line(&mut self) -> Option<Line> {
        self.rest = self.rest.trim_ascii_start();
        let text = String::from_utf8_lossy(self.until(|&byte| byte == b'\n'));
        let words = Vec::from_iter(text.split_ascii_whitespace().map(String::from));
        (!words.is_empty()).then_some(Line(words))
    }

    /// The next line, only if it starts with `keyword`.
    fn line_of(&mut self, keyword: &str) -> Option<Line> {
        let mut ahead = *self;
        let line = ahead.line().filter(|line| line.keyword() == keyword)?;
        *self = ahead;
        Some(line)
    }

    fn skip_paragraph(&mut self) {
        while !self.until(|&byte| byte == b'\n').trim_ascii().is_empty() {}
    }

    fn numbers<const AXES: usize>(&mut self, shape: [usize; AXES], name: &str) -> Result<Vec<f64>> {
        let numpy_type = numpy_type(name)?;
        let count = claimed_len(&shape, self.rest.len() as u64, 1.0)?;
        if self.is_binary {
            let size = item_size(numpy_type).unwrap_or(1);
            let bytes = self
                .rest
                .split_off(..count.saturating_mul(size))
                .ok_or_else(cut_short)?;
            return Ok(decode(numpy_type, bytes).unwrap_or_default());
        }

        let number = |_| {
            self.rest = self.rest.trim_ascii_start();
            let word = std::str::from_utf8(self.until(u8::is_ascii_whitespace));
            word.ok()
                .and_then(|word| word.parse().ok())
                .ok_or_else(cut_short)
        };
        (0..count).map(number).collect()
    }

    /// Version 5 has where each cell starts, and then all their points. Before it, each cell has the
    /// count of its points and then those.
    fn cells(&mut self, line: &Line) -> Result<Vec<Vec<f64>>> {
        let overlap = || damaged("its cells overlap");
        if let Some(offsets) = self.line_of("OFFSETS") {
            let starts = self.numbers([line.number(1)?], offsets.word(1))?;
            let listed = self.line_of("CONNECTIVITY").ok_or_else(cut_short)?;
            let corners = self.numbers([line.number(2)?], listed.word(1))?;
            let cell = |&[start, end]: &[f64; 2]| {
                corners
                    .get(start as usize..end as usize)
                    .map(Vec::from)
                    .ok_or_else(overlap)
            };
            return starts.array_windows().map(cell).collect();
        }

        let numbers = self.numbers([line.number(2)?], "int")?;
        let mut rest = &numbers[..];
        let mut cells = Vec::new();
        while let Some(&count) = rest.split_off_first() {
            cells.push(rest.split_off(..count as usize).ok_or_else(overlap)?.into());
        }
        Ok(cells)
    }
}

fn numpy_type(name: &str) -> Result<&'static str> {
    Ok(match name.to_lowercase().as_str() {
        "char" | "signed_char" => ">i1",
        "unsigned_char" => ">u1",
        "short" => ">i2",
        "unsigned_short" => ">u2",
        "int" | "vtkidtype" | "vtktypeint32" => ">i4",
        "unsigned_int" => ">u4",
        "long" | "vtktypeint64" => ">i8",
        "unsigned_long" | "vtktypeuint64" => ">u8",
        "float" => ">f4",
        "double" => ">f8",
        other => return Err(unsupported(format!("arrays of `{other:.40}`"), CONVERT)),
    })
}
