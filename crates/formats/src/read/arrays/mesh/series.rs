//! Joins the states of a mesh into one record.

use super::piece::{GHOSTS, MeshField, Piece, Point, Sampled, VALID_POINTS};
use crate::read::{
    failure::unsupported,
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
