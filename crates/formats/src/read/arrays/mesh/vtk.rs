//! VTK's files: a mesh or a grid at one time, and the lists that make a series of them.

use super::{
    piece::{self, Piece, Point, Sampled},
    series::{Series, is_wanted},
    vtk_arrays::{Encoding, number_type, split},
    vtk_legacy,
};
use crate::read::{
    arrays::{
        array::counting,
        xml::{self, Element},
    },
    failure::damaged,
    file_times::times_in_names,
    limits::claimed_len,
    listing::stem,
    request::Request,
};
use fieldcast_records::{Error, Notes, Result, Source, TimeAxis, files};
use std::path::{Path, PathBuf};

/// Each lists the pieces that the processes of a parallel solver wrote, or blocks.
pub const LIST_ENDINGS: &[&str] = &["pvtu", "pvtp", "pvts", "pvtr", "pvti", "vtm"];
pub const PIECE_ENDINGS: &[&str] = &["vtu", "vtp", "vts", "vtr", "vti"];
pub const LEGACY_ENDINGS: &[&str] = &["vtk"];
const MAX_DEPTH: usize = 2;

/// A `.pvd`, or ParaView's `.series` in JSON.
pub fn read_collection(path: &Path, request: &Request<'_>) -> Result<Source> {
    let text = String::from_utf8_lossy(&files::read(path)?).into_owned();
    let mut entries = if text.trim_start().starts_with('{') {
        json_entries(&text)?
    } else {
        pvd_entries(&text)?
    };
    entries.sort_by(|a, b| a.0.total_cmp(&b.0));

    let mut series = Series::default();
    for parts in entries.chunk_by(|a, b| a.0 == b.0) {
        request.report(series.times.len() as f64 / entries.len() as f64);
        let mut whole = Piece::default();
        for (time, name) in parts {
            let piece = load(&beside(path, name)?, request, 0)?.piece;
            // Parts are other fields on the same mesh, or other stretches of it.
            if piece.on_points.positions == whole.on_points.positions {
                series.add(*time, piece)?;
            } else {
                whole.append(piece);
            }
        }
        series.add(parts[0].0, whole)?;
    }
    series.into_source(TimeAxis::default(), request, notes())
}

/// A file per time. Each may hold its time, or else its name gives it.
pub fn read_files(paths: &[PathBuf], request: &Request<'_>) -> Result<Source> {
    let stems: Vec<String> = paths.iter().map(|path| stem(path)).collect();
    let named = times_in_names(&stems, request);
    let (named, axis) = named.unwrap_or_else(|| (counting(paths.len()), TimeAxis::default()));

    let mut series = Series::default();
    let mut own_times = Vec::new();
    for (index, (path, time)) in paths.iter().zip(named).enumerate() {
        request.report(index as f64 / paths.len() as f64);
        let state = load(path, request, 0)?;
        if series
            .add(time, state.piece)
            .map_err(|error| error.in_file(path))?
        {
            own_times.push(state.time);
        }
    }

    let mut notes = notes();
    let own_times: Option<Vec<f64>> = own_times.into_iter().collect();
    if let Some(times) = own_times.filter(|times| times.windows(2).all(|pair| pair[0] != pair[1])) {
        series.times = times;
        return series.into_source(TimeAxis::default(), request, notes);
    }
    notes.guess(
        "each file's time is in its name",
        "a .pvd that lists the files",
    );
    series.into_source(axis, request, notes)
}

fn notes() -> Notes {
    let format = "VTK series".into();
    Notes {
        format,
        ..Notes::default()
    }
}

fn pvd_entries(text: &str) -> Result<Vec<(f64, String)>> {
    let document = xml::parse(text)?;
    let collection = xml::required(document.root_element(), "Collection")?;
    let entry = |(index, element)| {
        let time = match xml::attribute(element, &["timestep"]) {
            "" => index as f64,
            time => time.parse().map_err(damaged)?,
        };
        Ok((time, xml::attribute(element, &["file"]).into()))
    };
    xml::children(collection, "DataSet")
        .enumerate()
        .map(entry)
        .collect()
}

fn json_entries(text: &str) -> Result<Vec<(f64, String)>> {
    #[derive(serde::Deserialize)]
    struct List {
        files: Vec<Entry>,
    }
    #[derive(serde::Deserialize)]
    struct Entry {
        name: String,
        time: f64,
    }
    let list: List = serde_json::from_str(text).map_err(damaged)?;
    Ok(list
        .files
        .into_iter()
        .map(|entry| (entry.time, entry.name))
        .collect())
}

/// The file that `list` refers to. A device or a pipe could be read for ever.
pub fn beside(list: &Path, name: &str) -> Result<PathBuf> {
    let path = list.with_file_name(name.replace('\\', "/"));
    if !files::system::is_file(&path) {
        let cause = format!("it refers to {}, which is not a file", path.display());
        return Err(Error::input(
            cause,
            "copy it together with the files that it lists",
        ));
    }
    Ok(path)
}

#[derive(Default)]
struct State {
    time: Option<f64>,
    piece: Piece,
}

fn load(path: &Path, request: &Request<'_>, depth: usize) -> Result<State> {
    load_here(path, request, depth).map_err(|error| error.in_file(path))
}

fn load_here(path: &Path, request: &Request<'_>, depth: usize) -> Result<State> {
    let bytes = files::read(path)?;
    if bytes.starts_with(vtk_legacy::MAGIC) {
        return load_legacy(&bytes, request);
    }
    let (text, appended) = split(&bytes);
    let document = xml::parse(&text)?;
    let root = document.root_element();
    let data_set = xml::required(root, xml::attribute(root, &["type"]))?;
    let reader = Reader {
        encoding: Encoding::of(root, appended),
        data_set,
        request,
    };

    let mut state = State {
        time: reader.time(),
        ..State::default()
    };
    for element in data_set.descendants() {
        match (
            xml::name(element),
            xml::attribute(element, &["Source", "file"]),
        ) {
            ("Piece", "") => state.piece.append(reader.piece(element)?.masked()),
            ("DataSet", "") => {}
            ("Piece" | "DataSet", _) if depth == MAX_DEPTH => {
                return Err(damaged("its lists lead in a circle"));
            }
            ("Piece" | "DataSet", name) => {
                let part = load(&beside(path, name)?, request, depth + 1)?;
                state.time = state.time.or(part.time);
                state.piece.append(part.piece);
            }
            _ => {}
        }
    }
    Ok(state)
}

fn load_legacy(bytes: &[u8], request: &Request<'_>) -> Result<State> {
    let mut contents = vtk_legacy::Contents::parse(bytes)?;
    for fields in [&mut contents.on_points, &mut contents.on_cells] {
        fields.retain(|(name, _)| is_wanted(name, request));
    }
    Ok(State {
        time: contents.time,
        piece: contents.into_piece()?.masked(),
    })
}

struct Reader<'a> {
    encoding: Encoding<'a>,
    /// The element named after the kind of mesh, such as `UnstructuredGrid`.
    data_set: Element<'a>,
    request: &'a Request<'a>,
}

impl<'a> Reader<'a> {
    fn time(&self) -> Option<f64> {
        let is_time = |&array: &Element<'_>| {
            let name = xml::attribute(array, &["Name"]).to_lowercase();
            name == "timevalue" || name == "time"
        };
        let array =
            xml::children(xml::child(self.data_set, "FieldData")?, "DataArray").find(is_time)?;
        self.encoding.read(array).ok()?.first().copied()
    }

    fn piece(&self, element: Element<'a>) -> Result<Piece> {
        let mut piece = Piece::default();
        if xml::attribute(element, &["NumberOfPoints"]) == "0" {
            return Ok(piece);
        }
        let on_points = self.fields(element, "PointData")?;
        let on_cells = self.fields(element, "CellData")?;
        let longest = on_points
            .iter()
            .chain(&on_cells)
            .map(|(_, values)| values.len())
            .max();
        let Some(longest) = longest else {
            return Ok(piece);
        };

        let points = self.points(element, longest)?;
        if !on_cells.is_empty() {
            piece.on_cells = Sampled::of(self.centres(element, &points)?, on_cells)?;
        }
        piece.on_points = Sampled::of(points, on_points)?;
        Ok(piece)
    }

    fn fields(&self, piece: Element<'a>, kind: &'a str) -> Result<Vec<(String, Vec<f64>)>> {
        let mut fields = Vec::new();
        for array in xml::children(piece, kind).flat_map(|data| xml::children(data, "DataArray")) {
            let name = xml::attribute(array, &["Name"]);
            if number_type(array).is_some() && is_wanted(name, self.request) {
                fields.push((name.into(), self.encoding.read(array)?));
            }
        }
        Ok(fields)
    }

    /// `longest` is the number of values of the largest field.
    fn points(&self, piece: Element<'a>, longest: usize) -> Result<Vec<Point>> {
        if let Some(points) = xml::child(piece, "Points") {
            let array = xml::required(points, "DataArray")?;
            let dims = xml::attribute(array, &["NumberOfComponents"])
                .parse()
                .unwrap_or(3_usize);
            return Ok(piece::points(&self.encoding.read(array)?, dims.clamp(1, 3)));
        }

        // A grid has at most eight points for each of its cells.
        let (first, sides) = extent(piece)?;
        claimed_len(&sides, longest as u64, 8.0)?;
        if let Some(coordinates) = xml::child(piece, "Coordinates") {
            let lines =
                xml::children(coordinates, "DataArray").map(|line| self.encoding.read(line));
            let lines: Vec<Vec<f64>> = lines.collect::<Result<_>>()?;
            if !lines.iter().map(Vec::len).eq(sides) {
                return Err(damaged("a grid's coordinates do not fit its extent"));
            }
            return piece::grid_points(&[0, 1, 2].map(|axis| lines[axis].clone()));
        }

        let origin = self.numbers("Origin", [0.0; 3])?;
        let spacing = self.numbers("Spacing", [1.0; 3])?;
        let direction = self.numbers("Direction", [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0])?;
        let line = |axis: usize| {
            counting(sides[axis])
                .iter()
                .map(|index| (first[axis] + index) * spacing[axis])
                .collect()
        };
        let placed = |point: Point| {
            let along = |axis: usize| {
                direction[3 * axis..]
                    .iter()
                    .zip(point)
                    .map(|(a, b)| a * b)
                    .sum::<f64>()
            };
            [0, 1, 2].map(|axis| origin[axis] + along(axis))
        };
        Ok(piece::grid_points(&[0, 1, 2].map(line))?
            .into_iter()
            .map(placed)
            .collect())
    }

    fn numbers<const COUNT: usize>(
        &self,
        name: &str,
        default: [f64; COUNT],
    ) -> Result<[f64; COUNT]> {
        let numbers: Vec<f64> = xml::numbers(xml::attribute(self.data_set, &[name]))?;
        Ok(numbers.try_into().unwrap_or(default))
    }

    fn centres(&self, piece: Element<'a>, points: &[Point]) -> Result<Vec<Point>> {
        if piece.has_attribute("Extent") {
            return piece::grid_centres(points, extent(piece)?.1);
        }

        let mut centres = Vec::new();
        let kinds = ["Cells", "Verts", "Lines", "Polys", "Strips"];
        for cells in kinds.into_iter().filter_map(|kind| xml::child(piece, kind)) {
            let array = |name: &str| {
                let is_named = |&array: &Element<'_>| xml::attribute(array, &["Name"]) == name;
                let array = xml::children(cells, "DataArray").find(is_named);
                array.map_or(Ok(Vec::new()), |array| self.encoding.read(array))
            };
            // Each offset is where a cell's points end.
            let corners = array("connectivity")?;
            let mut lists = Vec::new();
            let mut start = 0;
            for end in array("offsets")? {
                lists.push(
                    corners
                        .get(start..end as usize)
                        .ok_or_else(|| damaged("its cells overlap"))?,
                );
                start = end as usize;
            }
            centres.extend(piece::centres(points, lists.into_iter())?);
        }
        Ok(centres)
    }
}

/// A grid's first index and its number of points along each axis.
fn extent(piece: Element<'_>) -> Result<([f64; 3], [usize; 3])> {
    let bounds: Vec<i32> = xml::numbers(xml::attribute(piece, &["Extent"]))?;
    let [x, y, z] = *bounds.as_chunks::<2>().0 else {
        return Err(damaged("a piece has neither points nor an extent"));
    };
    let first = [x, y, z].map(|[low, _]| f64::from(low));
    Ok((
        first,
        [x, y, z].map(|[low, high]| high.abs_diff(low) as usize + 1),
    ))
}
