//! Turns arrays whose axes are understood into records, holding no more than the values kept.

use super::{array::Array, mask::Marks, stored::Stored};
use crate::read::{limits::check_records, mask_flag::MaskFlag, request::Request};
use fieldcast_records::{
    Grid, Nodes, Quantity, Record, Result, Schema, Source, TimeAxis, select::subsample,
    tidy::position_key,
};
use std::{collections::HashSet, sync::Arc};

/// Below this many values, `--nodes` is left to the step that all formats share.
const WORTH_THINNING: usize = 1 << 22;

/// What an axis of an array runs over.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dim {
    Trajectory,
    Time,
    /// Several such axes count the cells together, in C order.
    Space,
    Channel,
}

/// Each axis's meaning and size. Axes of size 1 may be left out.
pub type Layout = Vec<(Dim, usize)>;

pub fn size_along(layout: &Layout, wanted: Dim) -> usize {
    let along = layout.iter().filter(|(dim, _)| *dim == wanted);
    along.map(|(_, size)| size).product()
}

pub struct Field<'a> {
    pub array: &'a Stored<'a>,
    pub layout: Layout,
    /// One for each index along [`Dim::Channel`].
    pub quantities: Vec<Quantity>,
}

impl<'a> Field<'a> {
    /// Its channels are named after the array: `p`, or `U_0` and `U_1`.
    pub fn named(array: &'a Stored<'a>, layout: Layout) -> Self {
        let quantity = |name: String| Quantity::new(name, &array.unit);
        let quantities = match (array.label(), size_along(&layout, Dim::Channel)) {
            ("", count) => Quantity::numbered("u", count),
            (name, 1) => vec![quantity(name.into())],
            (name, count) => (0..count)
                .map(|index| quantity(format!("{name}_{index}")))
                .collect(),
        };
        Self {
            array,
            layout,
            quantities,
        }
    }

    /// Its channels have no names of their own.
    pub fn numbered(array: &'a Stored<'a>, layout: Layout, stem: &str) -> Self {
        let quantities = Quantity::numbered(stem, size_along(&layout, Dim::Channel));
        Self {
            array,
            layout,
            quantities,
        }
    }

    /// Whether its file has whole trajectories, each as `[frames, cells, channels]`.
    fn is_in_record_order(&self) -> bool {
        let axes = self.layout.iter().filter(|&&(_, size)| size > 1);
        !self.array.is_fortran && axes.is_sorted_by_key(|&(dim, _)| dim as usize)
    }

    /// The first `count` trajectories of `len` values each, if it is in the order of records.
    fn copy(&self, count: usize, len: usize, request: &Request<'_>) -> Result<Vec<Vec<f32>>> {
        let mut tables = Vec::from_iter((0..count).map(|_| Vec::with_capacity(len)));
        let mut done = 0;
        self.array.stream(&mut |mut values| {
            while !values.is_empty() {
                let (own, rest) = values.split_at(values.len().min(len - done % len));
                if let Some(table) = tables.get_mut(done / len) {
                    table.extend(own.iter().map(|&value| value as f32));
                }
                done += own.len();
                values = rest;
            }
            request.report(done as f64 / self.array.len() as f64);
        })?;
        Ok(tables)
    }

    fn visit(&self, request: &Request<'_>, mut take: impl FnMut(&Cursor, f32)) -> Result<()> {
        let mut cursor = Cursor::new(&self.layout, self.array.is_fortran);
        let mut done = 0;
        self.array.stream(&mut |values| {
            done += values.len();
            request.report(done as f64 / self.array.len() as f64);
            for &value in values {
                take(&cursor, value as f32);
                cursor.advance();
            }
        })
    }
}

/// Where the cells are.
pub struct Positions {
    pub axes: Vec<Quantity>,
    pub geographic: bool,
    /// One for all trajectories, or one for each.
    pub nodes: Vec<Arc<Nodes>>,
    pub grid: Option<Grid>,
}

impl Positions {
    /// From `[trajectories, cells, axes]`. Trajectories on the same nodes share them.
    pub fn scattered(axes: Vec<Quantity>, cells: usize, coordinates: &[f64]) -> Self {
        let mut nodes: Vec<Arc<Nodes>> = Vec::new();
        for own in coordinates.chunks(cells * axes.len()) {
            let same = nodes
                .last()
                .filter(|last| last.coordinates() == own)
                .cloned();
            nodes.push(same.unwrap_or_else(|| Arc::new(Nodes::new(axes.len(), own.into()))));
        }
        Self {
            axes,
            geographic: false,
            nodes,
            grid: None,
        }
    }
}

pub struct Plan<'a> {
    /// `[frames]` or `[trajectories, frames]`
    pub times: Vec<f64>,
    pub time: TimeAxis,
    pub positions: Positions,
    /// At least one. All have the same trajectories, frames and cells.
    pub fields: Vec<Field<'a>>,
    pub statics: Vec<Field<'a>>,
    /// That of `--mask`, or else one that is applied where a field holds a filler.
    pub mask: Option<Field<'a>>,
    /// `[parameters]` or `[trajectories, parameters]`
    pub parameters: Option<Array>,
}

/// The nodes that are kept of the cells.
struct Kept {
    count: usize,
    /// Each cell's node; `None` if all are kept.
    node_of_cell: Option<Vec<Option<usize>>>,
}

impl Kept {
    fn node(&self, cell: usize) -> Option<usize> {
        self.node_of_cell
            .as_ref()
            .map_or(Some(cell), |nodes| nodes[cell])
    }
}

impl Plan<'_> {
    pub fn into_source(mut self, request: &Request<'_>) -> Result<Source> {
        let layout = &self.fields[0].layout;
        let count = request.first_trajectories(size_along(layout, Dim::Trajectory));
        let frames = size_along(layout, Dim::Time);
        let kept = self.thin(request, count)?;

        let parameters = self.parameters.take().unwrap_or_default();
        let parameter_count = parameters.shape.last().copied().unwrap_or(0);
        let schema = Schema {
            channels: quantities(&self.fields),
            statics: quantities(&self.statics),
            parameters: Quantity::numbered("parameter", parameter_count),
            axes: self.positions.axes,
            geographic: self.positions.geographic,
            time: self.time,
            ..Schema::default()
        };

        // The fields are nearly all of the work.
        let quiet = Request::whole(request.options);
        let values = gather(&self.fields, count, frames, &kept, request)?;
        let statics = gather(&self.statics, count, 1, &kept, &quiet)?;
        let mut records = Vec::new();
        for (index, (values, statics)) in values.into_iter().zip(statics).enumerate() {
            let times = row(&self.times, frames, index).to_vec();
            let nodes = row(&self.positions.nodes, 1, index)[0].clone();
            let parameters = row(&parameters.values, parameter_count, index);
            records.push(Record {
                statics,
                parameters: parameters.iter().map(|&value| value as f32).collect(),
                ..Record::new(times, nodes, schema.channels.len(), values)
            });
        }

        let mut source = Source {
            schema,
            records,
            grid: self.positions.grid,
            self_contained: true,
            ..Source::default()
        };
        if let Some(mask) = self.mask {
            let name = mask.array.name.clone();
            let frames = size_along(&mask.layout, Dim::Time);
            let of_record = gather(&[mask], count, frames, &kept, &quiet)?;
            let marks = Marks { name, of_record };
            match MaskFlag::of(request.options)? {
                Some(flag) => marks.apply(&flag, &mut source),
                None => marks.apply_where_filled(&mut source),
            }
        }
        Ok(source)
    }

    /// Applies `--nodes` before a large array is read, with the same choice as afterwards.
    fn thin(&mut self, request: &Request<'_>, trajectories: usize) -> Result<Kept> {
        let nodes = self.positions.nodes[0].clone();
        let all = Kept {
            count: nodes.len(),
            node_of_cell: None,
        };
        let options = request.options;
        let Some(wanted) = options
            .nodes
            .filter(|wanted| (1..nodes.len()).contains(wanted))
        else {
            return Ok(all);
        };
        let is_simple = || {
            let placed = nodes.iter().filter(|x| x.iter().all(|x| x.is_finite()));
            options.pick.as_deref() != Some("density")
                && options.channels.is_none()
                && options.missing.is_none()
                && self.mask.is_none()
                && self
                    .positions
                    .nodes
                    .iter()
                    .all(|other| Arc::ptr_eq(other, &nodes))
                && placed.map(position_key).collect::<HashSet<_>>().len() == nodes.len()
        };
        if self.fields[0].array.len() < WORTH_THINNING || !is_simple() {
            return Ok(all);
        }

        let mut is_observed = vec![0.0; nodes.len()];
        for field in &self.fields {
            field.visit(&Request::whole(options), |at, value| {
                if value.is_finite() && at.along(Dim::Trajectory) < trajectories {
                    is_observed[at.along(Dim::Space)] = 1.0;
                }
            })?;
        }
        let cells = subsample(&is_observed, wanted);
        if cells.is_empty() {
            return Ok(all);
        }

        let node_of_cell: Vec<_> = (0..nodes.len())
            .map(|cell| cells.binary_search(&cell).ok())
            .collect();
        self.positions.nodes = vec![Arc::new(nodes.select(cells.iter().copied()))];
        if let Some(grid) = &mut self.positions.grid {
            grid.nodes.clone_from(&node_of_cell);
        }
        Ok(Kept {
            count: cells.len(),
            node_of_cell: Some(node_of_cell),
        })
    }
}

fn quantities(fields: &[Field<'_>]) -> Vec<Quantity> {
    fields
        .iter()
        .flat_map(|field| field.quantities.clone())
        .collect()
}

/// A trajectory's row of a table that has one for each, or one for all.
fn row<T>(table: &[T], width: usize, trajectory: usize) -> &[T] {
    let start = if table.len() == width {
        0
    } else {
        trajectory * width
    };
    &table[start..][..width]
}

/// `[frames, nodes, channels]` of each of the first `count` trajectories.
fn gather(
    fields: &[Field<'_>],
    count: usize,
    frames: usize,
    kept: &Kept,
    request: &Request<'_>,
) -> Result<Vec<Vec<f32>>> {
    let channels = quantities(fields).len();
    let sizes = [count, frames, kept.count, channels].map(|size| size as f64);
    check_records(sizes.iter().product(), request.options)?;
    let len = frames * kept.count * channels;
    if let [only] = fields
        && only.is_in_record_order()
        && kept.node_of_cell.is_none()
        && only.array.len() == len * size_along(&only.layout, Dim::Trajectory)
        && only.array.len() >= len * count
    {
        return only.copy(count, len, request);
    }

    let mut tables = vec![vec![f32::NAN; len]; count];
    let mut first_channel = 0;
    for (index, field) in fields.iter().enumerate() {
        let is_shared = size_along(&field.layout, Dim::Trajectory) == 1;
        field.visit(&request.step(index, fields.len()), |at, value| {
            let Some(node) = kept.node(at.along(Dim::Space)) else {
                return;
            };
            let channel = first_channel + at.along(Dim::Channel);
            let slot = (at.along(Dim::Time) * kept.count + node) * channels + channel;
            if is_shared {
                for table in &mut tables {
                    table[slot] = value;
                }
            } else if let Some(table) = tables.get_mut(at.along(Dim::Trajectory)) {
                table[slot] = value;
            }
        })?;
        first_channel += field.quantities.len();
    }
    Ok(tables)
}

/// Follows an array's values in the order of its file.
struct Cursor {
    /// The fastest first.
    axes: Vec<CursorAxis>,
    /// The index along each [`Dim`].
    place: [usize; 4],
}

struct CursorAxis {
    dim: Dim,
    size: usize,
    /// How far a step moves along `dim`.
    stride: usize,
    index: usize,
}

impl Cursor {
    fn new(layout: &Layout, is_fortran: bool) -> Self {
        let mut strides = [1; 4];
        let mut axes = Vec::new();
        for &(dim, size) in layout.iter().rev() {
            let stride = strides[dim as usize];
            strides[dim as usize] *= size;
            axes.push(CursorAxis {
                dim,
                size,
                stride,
                index: 0,
            });
        }
        if is_fortran {
            axes.reverse();
        }
        Self {
            axes,
            place: [0; 4],
        }
    }

    fn along(&self, dim: Dim) -> usize {
        self.place[dim as usize]
    }

    fn advance(&mut self) {
        for axis in &mut self.axes {
            let place = &mut self.place[axis.dim as usize];
            axis.index += 1;
            *place += axis.stride;
            if axis.index < axis.size {
                return;
            }
            axis.index = 0;
            *place -= axis.size * axis.stride;
        }
    }
}
