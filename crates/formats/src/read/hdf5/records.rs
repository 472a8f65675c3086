//! Reads the fields that a layout found into records, a frame at a time.

use super::{
    contents::{Contents, Field},
    file::File,
};
use crate::read::{
    failure::damaged,
    limits::{check_records, check_scanned, claimed_compressed_len},
    request::Request,
    shape::{lattice, strides},
};
use fieldcast_records::{
    Error, Quantity, Record, Result, Schema, Source,
    select::{find, subsample},
};
use std::sync::Arc;

/// The cells of the grid that are kept.
struct Cells<'a> {
    file: &'a File,
    sides: Vec<usize>,
    kept: Vec<usize>,
}

pub fn read(file: &File, mut contents: Contents, request: &Request<'_>) -> Result<Source> {
    let options = request.options;
    let sides = contents.sides();
    let is_grid = (1..=3).contains(&sides.len()) && claimed_compressed_len(&sides, file.bytes)? > 0;
    if !is_grid || contents.times.iter().any(Vec::is_empty) {
        return Err(damaged(format!(
            "its grid has the shape {sides:?}, or there are no times"
        )));
    }

    let all = contents.fields.drain(..);
    let (changing, fixed) = all.partition(|field| field.has_time_axis);
    let changing = pick(changing, options.var.as_deref(), "variable")?;
    let fixed = pick(fixed, options.statics.as_deref(), "static field")?;
    let schema = schema(&contents, &changing, &fixed)?;

    let (all_nodes, mut grid) = lattice(contents.axes.clone(), &contents.axis_order());
    let limit = options.node_limit().filter(|_| !options.picks_by_density());
    let kept = subsample(&vec![1.0; all_nodes.len()], limit.unwrap_or(usize::MAX));
    for (cell, node) in grid.nodes.iter_mut().enumerate() {
        *node = kept.binary_search(&cell).ok();
    }
    let nodes = Arc::new(all_nodes.select(kept.iter().copied()));

    let total = request.first_trajectories(contents.trajectories);
    let values_per_node = contents.times[0].len() as f64 * schema.channels.len() as f64;
    check_scanned(
        total as f64 * values_per_node * all_nodes.len() as f64,
        file.bytes,
    )?;
    let (wanted, parts) = wanted_trajectories(total, request);
    check_records(
        wanted.len() as f64 * values_per_node * nodes.len() as f64,
        options,
    )?;

    let cells = Cells { file, sides, kept };
    let mut records = Vec::new();
    for (step, &index) in wanted.iter().enumerate() {
        let times = contents.times[index % contents.times.len()].clone();
        let request = request.step(step, wanted.len());
        let values = cells.trajectory(&changing, index, times.len(), &request)?;
        let parameter = |(_, values): &(String, Vec<f64>)| values[index % values.len()] as f32;
        records.push(Record {
            statics: cells.frame(&fixed, index, 0)?,
            parameters: contents.parameters.iter().map(parameter).collect(),
            ..Record::new(times, nodes.clone(), schema.channels.len(), values)
        });
    }

    Ok(Source {
        schema,
        records,
        grid: Some(grid),
        notes: contents.notes,
        parts,
        variables_chosen: true,
        self_contained: !contents.is_piece,
        ..Source::default()
    })
}

/// The fields of these names, in that order; all if none are named.
fn pick(mut fields: Vec<Field>, names: Option<&[String]>, what: &str) -> Result<Vec<Field>> {
    let Some(names) = names else {
        return Ok(fields);
    };
    let mut picked = Vec::new();
    for name in names {
        let known: Vec<_> = fields
            .iter()
            .map(|field| Quantity::new(&field.name, ""))
            .collect();
        picked.push(fields.remove(find(&known, name, what)?));
    }
    Ok(picked)
}

fn schema(contents: &Contents, changing: &[Field], fixed: &[Field]) -> Result<Schema> {
    if changing.is_empty() {
        let remedy = "use a file with time-dependent fields";
        return Err(Error::input("it has no field that changes in time", remedy));
    }

    let order = contents.axis_order();
    let parameters = contents.parameters.iter();
    Ok(Schema {
        channels: contents.quantities(changing)?,
        statics: contents.quantities(fixed)?,
        axes: order
            .iter()
            .map(|&axis| contents.axes[axis].0.clone())
            .collect(),
        periods: order
            .iter()
            .filter_map(|&axis| contents.periods.get(axis))
            .copied()
            .collect(),
        geographic: contents.geographic,
        parameters: parameters
            .map(|(name, _)| Quantity::new(name, ""))
            .collect(),
        ..Schema::default()
    })
}

/// The trajectories in the splits that are asked for, and how many each split then has.
fn wanted_trajectories(total: usize, request: &Request<'_>) -> (Vec<usize>, Option<[usize; 3]>) {
    if total < 3 {
        return ((0..total).collect(), None);
    }
    let mut sizes = request.options.part_sizes(total);
    let mut wanted = Vec::new();
    let mut start = 0;
    for (part, size) in sizes.iter_mut().enumerate() {
        let own = start..start + *size;
        start = own.end;
        if request.wants(part) {
            wanted.extend(own);
        } else {
            *size = 0;
        }
    }
    (wanted, Some(sizes))
}

impl Cells<'_> {
    /// `[frames, kept cells, components of all fields]`
    fn trajectory(
        &self,
        fields: &[Field],
        index: usize,
        frames: usize,
        request: &Request<'_>,
    ) -> Result<Vec<f32>> {
        let mut values = Vec::new();
        for frame in 0..frames {
            request.report(frame as f64 / frames as f64);
            values.extend(self.frame(fields, index, frame)?);
        }
        values.shrink_to_fit();
        Ok(values)
    }

    /// `[kept cells, components of all fields]`
    fn frame(&self, fields: &[Field], trajectory: usize, frame: usize) -> Result<Vec<f32>> {
        let mut tables = Vec::new();
        for field in fields {
            tables.push(self.field(field, trajectory, frame)?);
        }

        let mut values = Vec::new();
        for node in 0..self.kept.len() {
            for table in &tables {
                let width = table.len() / self.kept.len();
                values.extend(&table[node * width..][..width]);
            }
        }
        Ok(values)
    }

    /// `[kept cells, components]`
    fn field(&self, field: &Field, trajectory: usize, frame: usize) -> Result<Vec<f32>> {
        let dataset = &field.datasets[trajectory % field.datasets.len()];
        let shape = field.frame_shape(dataset);
        if shape != field.frame_shape(&field.datasets[0]) {
            let name = &field.name;
            return Err(damaged(format!(
                "{name} changes its shape between trajectories"
            )));
        }
        let stored = self
            .file
            .slice(dataset, &field.leading(trajectory, frame))?;

        let grid_strides = strides(&self.sides);
        let stored_strides = strides(&shape);
        let width = stored_strides[self.sides.len() - 1];
        let mut values = Vec::with_capacity(self.kept.len() * width);
        for cell in &self.kept {
            // Along an axis that is stored with length 1, the index stays 0.
            let offset =
                |axis: usize| cell / grid_strides[axis] % shape[axis] * stored_strides[axis];
            let start: usize = (0..self.sides.len()).map(offset).sum();
            values.extend(stored[start..][..width].iter().map(|&value| value as f32));
        }
        Ok(values)
    }
}
