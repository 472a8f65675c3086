//! XDMF 2 and 3: a description in XML of grids whose numbers are usually in HDF5.

use super::{
    piece::{self, Piece, Point},
    series::{Series, is_wanted},
    xdmf_items::{Items, follow, not_read, referent},
};
use crate::read::{
    arrays::{
        array::counting,
        space::interleave,
        xml::{self, Element},
    },
    failure::damaged,
    limits::claimed_len,
    request::Request,
};
use fieldcast_records::{Notes, Result, Source, TimeAxis, files};
use std::path::Path;

pub const ENDINGS: &[&str] = &["xdmf", "xmf", "xdmf2", "xdmf3"];

pub fn read(path: &Path, request: &Request<'_>) -> Result<Source> {
    let text = String::from_utf8_lossy(&files::read(path)?).into_owned();
    let document = xml::parse(&text)?;
    let mut reader = Reader {
        items: Items::new(path),
        request,
    };

    let mut series = Series::default();
    for grid in grids(xml::required(document.root_element(), "Domain")?)? {
        if is_temporal(grid) {
            reader.add_collection(grid, &mut series)?;
            continue;
        }
        // A grid without fields is the mesh that others refer to.
        let piece = reader.piece(grid)?;
        if !piece.on_points.positions.is_empty() {
            let time = time_of(grid)?.or(series.times.first().copied());
            series.add(
                time.unwrap_or(if request.in_folder { f64::NAN } else { 0.0 }),
                piece,
            )?;
        }
    }

    let format = "XDMF series".into();
    series.into_source(
        TimeAxis::default(),
        request,
        Notes {
            format,
            ..Notes::default()
        },
    )
}

fn is_temporal(grid: Element<'_>) -> bool {
    xml::attribute(grid, &["CollectionType"]).eq_ignore_ascii_case("temporal")
}

fn grids(parent: Element<'_>) -> Result<Vec<Element<'_>>> {
    if xml::children(parent, "include").any(|include| include.has_attribute("href")) {
        return Err(not_read("grids from other XML files"));
    }
    Ok(xml::children(parent, "Grid").collect())
}

/// A collection in space may give the time with each of its parts.
fn time_of(grid: Element<'_>) -> Result<Option<f64>> {
    let times = grid
        .descendants()
        .filter(|&element| xml::name(element) == "Time");
    let value = times
        .map(|time| xml::attribute(time, &["Value"]))
        .find(|value| !value.is_empty());
    value
        .map(|value| value.parse().map_err(damaged))
        .transpose()
}

/// A grid's `Geometry` or `Topology`: its own, or one that it includes or refers to.
fn part<'a>(grid: Element<'a>, name: &'a str) -> Result<Element<'a>> {
    if let Some(own) = xml::child(grid, name) {
        return Ok(referent(own)?.unwrap_or(own));
    }
    let included = xml::children(grid, "include").flat_map(|include| {
        let pointer = xml::attribute(include, &["xpointer"]);
        follow(
            grid,
            pointer
                .trim_start_matches("xpointer(")
                .trim_end_matches(')'),
        )
    });
    let found = included
        .into_iter()
        .find(|&element| xml::name(element) == name);
    found.ok_or_else(|| not_read(format!("a grid whose {name} is elsewhere")))
}

struct Reader<'a> {
    items: Items<'a>,
    request: &'a Request<'a>,
}

impl Reader<'_> {
    fn add_collection(&mut self, collection: Element<'_>, series: &mut Series) -> Result<()> {
        let grids = grids(collection)?;
        let listed = self.listed_times(collection, grids.len())?;
        for (index, grid) in grids.into_iter().enumerate() {
            let time = time_of(grid)?.or(listed.get(index).copied());
            series.add(time.unwrap_or(index as f64), self.piece(grid)?)?;
        }
        Ok(())
    }

    /// The times that a collection gives for all its grids.
    fn listed_times(&mut self, collection: Element<'_>, count: usize) -> Result<Vec<f64>> {
        let Some(time) = xml::child(collection, "Time") else {
            return Ok(Vec::new());
        };
        let values = self.items.within(time)?.concat();
        Ok(
            match (xml::attribute(time, &["TimeType", "Type"]), &values[..]) {
                ("HyperSlab", &[start, step, _]) => counting(count)
                    .iter()
                    .map(|index| start + index * step)
                    .collect(),
                _ => values,
            },
        )
    }

    fn piece(&mut self, grid: Element<'_>) -> Result<Piece> {
        let mut piece = Piece::default();
        for inner in grids(grid)? {
            if is_temporal(inner) {
                return Err(not_read("a series in time within a collection in space"));
            }
            piece.append(self.piece(inner)?);
        }

        for attribute in xml::children(grid, "Attribute") {
            let name = xml::attribute(attribute, &["Name"]);
            let centre = xml::attribute(attribute, &["Center"]).to_lowercase();
            if !is_wanted(name, self.request) || centre == "grid" {
                continue;
            }
            if !["", "node", "cell"].contains(&&*centre) {
                return Err(not_read(format!(
                    "a field that is neither at nodes nor at cells ({name})"
                )));
            }

            let values = self.items.first(attribute)?.values;
            if piece.on_points.positions.is_empty() {
                piece.on_points.positions = self.points(grid, values.len())?;
            }
            if centre != "cell" {
                piece.on_points.add(name, values)?;
                continue;
            }
            if piece.on_cells.positions.is_empty() {
                piece.on_cells.positions = self.centres(grid, &piece.on_points.positions)?;
            }
            piece.on_cells.add(name, values)?;
        }
        Ok(piece)
    }

    /// `field_len` is the number of values of a field on the grid.
    fn points(&mut self, grid: Element<'_>, field_len: usize) -> Result<Vec<Point>> {
        let geometry = part(grid, "Geometry")?;
        let kind = xml::attribute(geometry, &["GeometryType", "Type"]).to_uppercase();
        let items = self.items.within(geometry)?;
        let are_alike = items.iter().all(|item| item.len() == items[0].len());

        let lines = match (&*kind, &items[..]) {
            ("" | "XYZ", [coordinates]) => return Ok(piece::points(coordinates, 3)),
            ("XY", [coordinates]) => return Ok(piece::points(coordinates, 2)),
            ("X_Y" | "X_Y_Z", [_, _, ..]) if are_alike => {
                return Ok(piece::points(
                    &interleave(&items.concat(), items.len()),
                    items.len(),
                ));
            }
            ("VXVY" | "VXVYVZ", _) => items,
            // Like the sizes, the origin and the spacing start with the slowest axis.
            ("ORIGIN_DXDY" | "ORIGIN_DXDYDZ", [origin, spacing]) => {
                let sides = sides(part(grid, "Topology")?)?;
                claimed_len(&sides, field_len as u64, 8.0)?;
                let axes = origin.iter().rev().zip(spacing.iter().rev()).zip(sides);
                let line = |((start, step), side): ((&f64, &f64), usize)| {
                    counting(side)
                        .iter()
                        .map(|index| start + index * step)
                        .collect()
                };
                axes.map(line).collect()
            }
            _ => {
                return Err(not_read(format!(
                    "a geometry {kind} of {} items",
                    items.len()
                )));
            }
        };

        // A grid has at most eight points for each of its cells.
        let lines = [0, 1, 2].map(|axis| lines.get(axis).cloned().unwrap_or(vec![0.0]));
        claimed_len(&lines.each_ref().map(Vec::len), field_len as u64, 8.0)?;
        piece::grid_points(&lines)
    }

    fn centres(&mut self, grid: Element<'_>, points: &[Point]) -> Result<Vec<Point>> {
        let topology = part(grid, "Topology")?;
        let kind = xml::attribute(topology, &["TopologyType", "Type"]).to_lowercase();
        if kind.ends_with("mesh") {
            return piece::grid_centres(points, sides(topology)?);
        }

        let mut corners = self.items.first(topology)?;
        let base: f64 = xml::attribute(topology, &["BaseOffset"])
            .parse()
            .unwrap_or(0.0);
        let listed = xml::attribute(topology, &["NodesPerElement"]).parse().ok();
        let width = match (&*kind, &corners.shape[..]) {
            ("mixed", _) => None,
            (_, &[_, width]) => Some(width),
            ("triangle", _) => Some(3),
            ("quadrilateral" | "tetrahedron", _) => Some(4),
            ("hexahedron", _) => Some(8),
            _ => listed,
        };
        let width = width.filter(|&width| width > 0);
        let width =
            width.ok_or_else(|| not_read(format!("fields at the cells of a {kind} topology")))?;
        for corner in &mut corners.values {
            *corner -= base;
        }
        piece::centres(points, corners.values.chunks(width))
    }
}

/// The points of a structured grid along x, y and z. The file lists them the other way round.
fn sides(topology: Element<'_>) -> Result<[usize; 3]> {
    let mut sides: Vec<usize> = xml::numbers(xml::attribute(
        topology,
        &["Dimensions", "NumberOfElements"],
    ))?;
    sides.reverse();
    Ok([0, 1, 2].map(|axis| sides.get(axis).copied().unwrap_or(1)))
}
