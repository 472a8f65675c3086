//! Joins the states of a mesh into one record.

use crate::read::{
    failure::{damaged, unsupported},
    limits::claimed_len,
    mask_flag::MaskFlag,
    request::Request,
    roles::{Role, role},
};
use fieldcast_records::{
    Error, Nodes, Notes, Quantity, Record, Result, Schema, Source, TimeAxis, select::find,
};
use ndarray::{Array3, ArrayView1, s};
use std::sync::Arc;

pub type Point = [f64; 3];

/// A mesh, or a part of it, at one time.
#[derive(Clone, Default)]
pub struct Piece {
    pub on_points: Sampled,
    /// At the cells' centres. These are only worked out if a field needs them.
    pub on_cells: Sampled,
}

#[derive(Clone, Default)]
pub struct Sampled {
    pub positions: Vec<Point>,
    pub fields: Vec<MeshField>,
}

#[derive(Clone)]
pub struct MeshField {
    pub name: String,
    pub components: usize,
    /// `[positions, components]`
    pub values: Vec<f64>,
}

/// Where a probe found no cell, this is 0.
const VALID_POINTS: &str = "vtkValidPointMask";
/// Its bits mark copies of what another piece holds, and what is hidden or covered by finer cells.
const GHOSTS: &str = "vtkGhostType";

impl Sampled {
    pub fn of(positions: Vec<Point>, fields: Vec<(String, Vec<f64>)>) -> Result<Self> {
        let mut sampled = Self {
            positions,
            fields: Vec::new(),
        };
        for (name, values) in fields {
            sampled.add(&name, values)?;
        }
        Ok(sampled)
    }

    /// `ghost_bits` are those that make a value count for nothing.
    fn apply_masks(&mut self, ghost_bits: u8) {
        let is_mask = |field: &mut MeshField| [VALID_POINTS, GHOSTS].contains(&&*field.name);
        for mask in Vec::from_iter(self.fields.extract_if(.., is_mask)) {
            let is_void = |mark: f64| match &*mask.name {
                VALID_POINTS => mark == 0.0,
                _ => mark as u8 & ghost_bits != 0,
            };
            for field in &mut self.fields {
                for (values, &mark) in field.values.chunks_mut(field.components).zip(&mask.values) {
                    if is_void(mark) {
                        values.fill(f64::NAN);
                    }
                }
            }
        }
    }

    pub fn add(&mut self, name: &str, values: Vec<f64>) -> Result<()> {
        const MOST_COMPONENTS: usize = 81;
        let count = self.positions.len();
        let components = values.len() / count.max(1);
        if !(1..=MOST_COMPONENTS).contains(&components) || components * count != values.len() {
            return Err(damaged(format!(
                "{name} has {} values for {count} positions",
                values.len()
            )));
        }
        self.fields.push(MeshField {
            name: name.into(),
            components,
            values,
        });
        Ok(())
    }

    fn append(&mut self, other: Self) {
        if self.positions.is_empty() {
            *self = other;
            return;
        }
        self.positions.extend(other.positions);
        for field in &mut self.fields {
            let same = other
                .fields
                .iter()
                .find(|own| own.name == field.name && own.components == field.components);
            field
                .values
                .extend(same.iter().flat_map(|same| &same.values));
            field
                .values
                .resize(self.positions.len() * field.components, f64::NAN);
        }
    }
}

impl Piece {
    /// Makes the values missing that VTK's own masks mark.
    pub fn masked(mut self) -> Self {
        const DUPLICATE: u8 = 1;
        const HIDDEN_POINT: u8 = 2;
        const REFINED_CELL: u8 = 8;
        const HIDDEN_CELL: u8 = 32;
        self.on_points.apply_masks(DUPLICATE | HIDDEN_POINT);
        self.on_cells
            .apply_masks(DUPLICATE | REFINED_CELL | HIDDEN_CELL);
        self
    }

    pub fn append(&mut self, other: Self) {
        self.on_points.append(other.on_points);
        self.on_cells.append(other.on_cells);
    }
}

/// The mean of the points that each cell lists.
pub fn centres<'a>(points: &[Point], cells: impl Iterator<Item = &'a [f64]>) -> Result<Vec<Point>> {
    let centre = |corners: &[f64]| {
        let mut sum = [0.0; 3];
        for &corner in corners {
            let point = points
                .get(corner as usize)
                .ok_or_else(|| damaged("a cell has an unknown point"))?;
            for (sum, coordinate) in sum.iter_mut().zip(point) {
                *sum += coordinate;
            }
        }
        Ok(sum.map(|sum| sum / corners.len() as f64))
    };
    cells.map(centre).collect()
}

/// The centres of the cells of a structured grid of `sides` points, where x runs fastest.
pub fn grid_centres(points: &[Point], sides: [usize; 3]) -> Result<Vec<Point>> {
    if sides.iter().map(|&side| side as f64).product::<f64>() != points.len() as f64 {
        return Err(damaged(format!(
            "a grid of {sides:?} has {} points",
            points.len()
        )));
    }
    // Averaging neighbours along each axis in turn leaves the mean of a cell's corners.
    let mut centres = points.to_vec();
    let mut stride = 1;
    for side in sides.into_iter().filter(|&side| side > 1) {
        let has_next = |at: &usize| at / stride % side < side - 1;
        let between = |at: usize| {
            [0, 1, 2].map(|axis| 0.5 * (centres[at][axis] + centres[at + stride][axis]))
        };
        centres = (0..centres.len()).filter(has_next).map(between).collect();
        stride *= side - 1;
    }
    Ok(centres)
}

/// The points of a grid with these coordinates, where x runs fastest.
pub fn grid_points([x, y, z]: &[Vec<f64>; 3]) -> Result<Vec<Point>> {
    claimed_len(
        &[
            x.len(),
            y.len(),
            z.len(),
            size_of::<Point>() / size_of::<f32>(),
        ],
        u64::MAX,
        1.0,
    )?;
    let rows = z.iter().flat_map(|&z| y.iter().map(move |&y| (y, z)));
    Ok(rows
        .flat_map(|(y, z)| x.iter().map(move |&x| [x, y, z]))
        .collect())
}

/// Points from `[points, dims]`.
pub fn points(coordinates: &[f64], dims: usize) -> Vec<Point> {
    let point = |own: &[f64]| [0, 1, 2].map(|axis| own.get(axis).copied().unwrap_or(0.0));
    coordinates.chunks_exact(dims).map(point).collect()
}

/// One component of a field through time.
struct Column {
    field: String,
    name: String,
    /// The frames that have it, and its value at each position.
    frames: Vec<(usize, Vec<f32>)>,
}

impl Column {
    fn changes(&self) -> bool {
        let same = |a: &[f32], b: &[f32]| {
            a.iter()
                .zip(b)
                .all(|(a, b)| a.to_bits() == b.to_bits() || a == b)
        };
        self.frames
            .iter()
            .any(|(_, values)| !same(values, &self.frames[0].1))
    }
}

/// The fields at the points, or those at the cells.
#[derive(Default)]
struct Track {
    positions: Vec<Point>,
    columns: Vec<Column>,
}

impl Track {
    fn add(&mut self, frame: usize, sampled: Sampled) -> Result<()> {
        if sampled.fields.is_empty() {
            return Ok(());
        }
        if self.positions.is_empty() {
            self.positions = sampled.positions;
        } else if self.positions != sampled.positions {
            return Err(unsupported(
                "a mesh that changes in time",
                "put all times on one mesh, as ParaView's Resample With Dataset does",
            ));
        }

        for MeshField {
            name: field,
            components,
            values,
        } in sampled.fields
        {
            for component in 0..components {
                let name = match components {
                    1 => field.clone(),
                    2 | 3 => format!("{field}_{}", ["x", "y", "z"][component]),
                    _ => format!("{field}_{component}"),
                };
                let known = self.columns.iter().position(|column| column.name == name);
                let index = known.unwrap_or(self.columns.len());
                if known.is_none() {
                    self.columns.push(Column {
                        field: field.clone(),
                        name,
                        frames: Vec::new(),
                    });
                }
                let own = values[component..].iter().step_by(components);
                self.columns[index]
                    .frames
                    .push((frame, own.map(|&value| value as f32).collect()));
            }
        }
        Ok(())
    }

    /// The columns of a field, or the one of that name.
    fn named(&self, name: &str) -> Vec<&Column> {
        let is_named = |column: &&Column| {
            [&column.field, &column.name]
                .iter()
                .any(|own| own.eq_ignore_ascii_case(name))
        };
        let mut columns: Vec<&Column> = self.columns.iter().filter(is_named).collect();
        // A solver in the plane pads its vectors with zeros.
        if columns.len() > 1 && columns.iter().any(|column| column.changes()) {
            columns.retain(|column| column.changes());
        }
        columns
    }

    /// What changes in time, but for ids and flags.
    fn fields(&self, frames: usize) -> Vec<&Column> {
        let is_field = |column: &&Column| {
            let is_aside = matches!(
                role(&column.field),
                Some(Role::Id | Role::Flag | Role::Mask)
            );
            !is_aside && !column.field.starts_with("vtk") && (frames == 1 || column.changes())
        };
        self.columns.iter().filter(is_field).collect()
    }
}

#[derive(Default)]
pub struct Series {
    pub times: Vec<f64>,
    on_points: Track,
    on_cells: Track,
    values: usize,
}

impl Series {
    /// A time may come again with other fields. Returns whether it is a new one.
    pub fn add(&mut self, time: f64, piece: Piece) -> Result<bool> {
        let frame = self
            .times
            .iter()
            .rposition(|&known| known == time)
            .unwrap_or(self.times.len());
        let is_new = frame == self.times.len();
        if is_new {
            self.times.push(time);
        }

        // The values are held twice while they are joined.
        let fields = piece.on_points.fields.iter().chain(&piece.on_cells.fields);
        self.values += fields.map(|field| field.values.len()).sum::<usize>();
        claimed_len(&[2, self.values], u64::MAX, 1.0).map_err(|error| {
            Error::input(
                error.cause(),
                "pick fields with --var, or export fewer times",
            )
        })?;

        self.on_points.add(frame, piece.on_points)?;
        self.on_cells.add(frame, piece.on_cells)?;
        Ok(is_new)
    }

    pub fn into_source(
        self,
        time: TimeAxis,
        request: &Request<'_>,
        mut notes: Notes,
    ) -> Result<Source> {
        MaskFlag::refuse(request.options, "meshes")?;
        let (track, channels) = self.channels(request, &mut notes)?;
        let mut statics = Vec::new();
        for name in request.options.statics.iter().flatten() {
            statics.push(&track.columns[find(&quantities(&track.columns), name, "static field")?]);
        }

        // A flat mesh has a third coordinate of zero.
        let is_used = |&axis: &usize| {
            track
                .positions
                .iter()
                .any(|point| point[axis] != track.positions[0][axis])
        };
        let axes: Vec<usize> = (0..3).filter(is_used).collect();
        let axes = if axes.is_empty() { vec![0] } else { axes };
        let coordinates = track
            .positions
            .iter()
            .flat_map(|point| axes.iter().map(|&axis| point[axis]));
        let nodes = Arc::new(Nodes::new(axes.len(), coordinates.collect()));

        let shape = [self.times.len(), nodes.len(), channels.len()];
        claimed_len(&shape, u64::MAX, 1.0)?;
        let mut values = Array3::from_elem(shape, f32::NAN);
        for (channel, column) in channels.iter().enumerate() {
            for (frame, own) in &column.frames {
                values
                    .slice_mut(s![*frame, .., channel])
                    .assign(&ArrayView1::from(own));
            }
        }
        let at_node = |node: usize| statics.iter().map(move |column| column.frames[0].1[node]);
        let record = Record {
            statics: (0..nodes.len()).flat_map(at_node).collect(),
            ..Record::new(
                self.times.clone(),
                nodes,
                channels.len(),
                values.into_raw_vec_and_offset().0,
            )
        };

        let schema = Schema {
            channels: quantities(channels),
            statics: quantities(statics),
            axes: axes
                .iter()
                .map(|&axis| Quantity::new(["x", "y", "z"][axis], ""))
                .collect(),
            time,
            ..Schema::default()
        };
        Ok(Source {
            schema,
            records: vec![record],
            notes,
            variables_chosen: true,
            ..Source::default()
        })
    }

    /// Those of `--var` or of a stored run, or else the fields at the points, or else at the cells.
    fn channels(&self, request: &Request<'_>, notes: &mut Notes) -> Result<(&Track, Vec<&Column>)> {
        let tracks = [&self.on_points, &self.on_cells];
        let all = quantities(tracks.iter().flat_map(|track| &track.columns));
        let trained = request
            .trained()
            .filter(|_| request.options.channels.is_none());
        let trained: Option<Vec<String>> = trained.map(|run| {
            run.channels
                .iter()
                .map(|channel| channel.name.clone())
                .collect()
        });
        for wanted in [&trained, &request.options.var].into_iter().flatten() {
            let has_all = |track: &&Track| wanted.iter().all(|name| !track.named(name).is_empty());
            if let Some(track) = tracks.into_iter().find(has_all) {
                return Ok((
                    track,
                    wanted.iter().flat_map(|name| track.named(name)).collect(),
                ));
            }
        }
        if let Some(wanted) = &request.options.var {
            for name in wanted
                .iter()
                .filter(|name| tracks.iter().all(|track| track.named(name).is_empty()))
            {
                find(&all, name, "field")?;
            }
            return Err(Error::input(
                "--var names fields at both points and cells",
                "pick those of one kind",
            ));
        }

        let mut choices = tracks
            .into_iter()
            .map(|track| (track, track.fields(self.times.len())));
        let Some((track, fields)) = choices.find(|(_, fields)| !fields.is_empty()) else {
            let cause = format!(
                "it has no field that changes in time; it has {}",
                Quantity::list(&all)
            );
            return Err(Error::input(
                cause,
                "export a field that does, or name one with --var",
            ));
        };
        let kept = quantities(fields.iter().copied());
        let others: Vec<Quantity> = all
            .into_iter()
            .filter(|other| !kept.contains(other))
            .collect();
        if !others.is_empty() {
            notes.guess(
                format!(
                    "forecasting {}, and not {}",
                    Quantity::list(&kept),
                    Quantity::list(&others)
                ),
                "--var",
            );
        }
        Ok((track, fields))
    }
}

fn quantities<'a>(columns: impl IntoIterator<Item = &'a Column>) -> Vec<Quantity> {
    columns
        .into_iter()
        .map(|column| Quantity::new(&column.name, ""))
        .collect()
}

/// Whether a field has to be read: without `--var`, all have.
pub fn is_wanted(field: &str, request: &Request<'_>) -> bool {
    if [VALID_POINTS, GHOSTS].contains(&field) {
        return request.options.mask.is_none();
    }
    let options = request.options;
    let is_part = |name: &String| name.to_lowercase().starts_with(&field.to_lowercase());
    options.var.as_ref().is_none_or(|names| {
        names
            .iter()
            .chain(options.statics.iter().flatten())
            .any(is_part)
    })
}
