//! CF NetCDF: on the input's grid if it had one, otherwise at nodes.

use super::{Column, Fields, Layer};
use crate::{Result, files};
use netcdf_reader::NcAttrValue;
use netcdf_writer::{
    DimensionId, NcFileBuilder, NcWriteFormat, NcWriteOptions, NcWriteType, VariableId,
};
use std::{io, path::Path};

type Built<T> = std::result::Result<T, netcdf_writer::Error>;

/// Dimensions, and what is at each of their places in C order.
type Placed<T> = (Vec<DimensionId>, Vec<T>);

#[derive(Default)]
struct Builder {
    file: NcFileBuilder,
    variables: Vec<String>,
    /// Coordinates that are not named after a dimension.
    auxiliary: Vec<String>,
}

pub fn write(path: &Path, fields: &Fields<'_>) -> Result<()> {
    files::write_with(path, |file| {
        let written = build(fields).and_then(|built| {
            built.write(
                file,
                NcWriteOptions {
                    format: NcWriteFormat::AutoClassic,
                },
            )
        });
        written.map(drop).map_err(|error| {
            if let netcdf_writer::Error::Io(error) = error {
                error
            } else {
                io::Error::other(error)
            }
        })
    })
}

fn build(fields: &Fields<'_>) -> Built<NcFileBuilder> {
    let mut builder = Builder::default();
    builder
        .file
        .add_attribute("Conventions", NcAttrValue::Chars("CF-1.8".into()))?;
    builder.file.add_attribute(
        "source",
        NcAttrValue::Chars(format!("fieldcast {}", env!("CARGO_PKG_VERSION"))),
    )?;
    let (time_dims, frames) = builder.time(fields)?;
    let (space_dims, cells) = builder.space(fields, time_dims[0])?;
    let coordinates = builder.auxiliary.join(" ");
    for (layer, kind) in fields
        .layers
        .iter()
        .enumerate()
        .filter(|(_, kind)| kind.members() > 0)
    {
        let (suffix, meaning, member_dim) = match kind {
            Layer::Observed => ("", "", None),
            Layer::Mean => ("", ", forecast mean", None),
            Layer::Std => ("_std", ", forecast standard deviation", None),
            Layer::Samples(count) => (
                "_samples",
                ", forecast samples",
                Some(builder.file.add_dimension("sample", *count as u64)?),
            ),
            Layer::Quantiles(levels) => {
                let dim = builder
                    .file
                    .add_dimension("quantile", levels.len() as u64)?;
                builder.variable("quantile", &[dim], levels, &[])?;
                ("_quantiles", ", forecast quantiles", Some(dim))
            }
        };
        let dims: Vec<DimensionId> = member_dim
            .iter()
            .chain(&time_dims)
            .chain(&space_dims)
            .copied()
            .collect();
        for (channel, quantity) in fields.schema.channels.iter().enumerate() {
            let mut values = Vec::new();
            for column in (0..kind.members()).map(|member| Column {
                name: String::new(),
                layer,
                member,
                channel,
            }) {
                for &(block, time) in &frames {
                    values.extend(cells.iter().map(|node| {
                        node.map_or(f32::NAN, |node| {
                            fields.value(&fields.blocks[block], &column, time, node)
                        })
                    }));
                }
            }
            let attributes = [
                ("units", &*quantity.unit),
                ("long_name", &(quantity.name.clone() + meaning)),
                ("coordinates", &coordinates),
            ];
            let (id, _) = builder.variable(
                &(quantity.name.clone() + suffix),
                &dims,
                &values,
                &attributes,
            )?;
            builder.file.add_variable_attribute(
                id,
                "_FillValue",
                NcAttrValue::Floats(vec![f32::NAN]),
            )?;
        }
    }
    Ok(builder.file)
}

/// NetCDF allows few characters in a name.
fn legal(name: &str) -> String {
    let name: String = name
        .chars()
        .take(200)
        .map(|c| if c.is_ascii_alphanumeric() { c } else { '_' })
        .collect();
    if name.starts_with(|c: char| c.is_ascii_alphabetic()) {
        name
    } else {
        format!("v{name}")
    }
}

impl Builder {
    /// Returns the name that the variable got too.
    fn variable<T: NcWriteType>(
        &mut self,
        name: &str,
        dims: &[DimensionId],
        values: &[T],
        attributes: &[(&str, &str)],
    ) -> Built<(VariableId, String)> {
        let mut name = legal(name);
        while self.variables.contains(&name) {
            name.push('_');
        }
        self.variables.push(name.clone());
        let id = self.file.add_variable::<T>(&name, dims)?;
        for (key, text) in attributes.iter().filter(|(_, text)| !text.is_empty()) {
            self.file
                .add_variable_attribute(id, *key, NcAttrValue::Chars((*text).into()))?;
        }
        self.file.write_variable(id, values).map(|()| (id, name))
    }

    /// The dimensions of trajectories and time, and the (block, time) at each of their places.
    fn time(&mut self, fields: &Fields<'_>) -> Built<Placed<(usize, usize)>> {
        let (axis, blocks) = (&fields.schema.time, &fields.blocks);
        let calendar = if axis.epoch().is_some() {
            &axis.calendar
        } else {
            ""
        };
        let attributes = [
            ("units", &*axis.units),
            ("calendar", calendar),
            ("standard_name", "time"),
        ];
        let all: Vec<f64> = blocks
            .iter()
            .flat_map(|block| block.times)
            .copied()
            .collect();
        // Windows of one record share one time axis, as their input did.
        if all.is_sorted_by(|a, b| a < b)
            && blocks.iter().all(|block| block.nodes == blocks[0].nodes)
        {
            let frames: Vec<(usize, usize)> = blocks
                .iter()
                .enumerate()
                .flat_map(|(index, block)| (0..block.times.len()).map(move |time| (index, time)))
                .collect();
            let dim = self.file.add_dimension("time", all.len() as u64)?;
            self.variable("time", &[dim], &all, &attributes)?;
            if blocks.len() > 1 {
                let (windows, leads): (Vec<i32>, Vec<i32>) = frames
                    .iter()
                    .map(|&(block, time)| (block as i32, time as i32 + 1))
                    .unzip();
                for (name, values, meaning) in [
                    ("window", windows, "the forecast that this time belongs to"),
                    ("lead", leads, "its place in that forecast"),
                ] {
                    let (_, name) =
                        self.variable(name, &[dim], &values, &[("long_name", meaning)])?;
                    self.auxiliary.push(name);
                }
            }
            return Ok((vec![dim], frames));
        }
        let (times, count) = (fields.times(), fields.extent().0);
        let is_shared = times.len() == count;
        let dims = vec![
            self.file.add_dimension("trajectory", blocks.len() as u64)?,
            self.file
                .add_dimension(if is_shared { "time" } else { "step" }, count as u64)?,
        ];
        let (_, name) =
            self.variable("time", &dims[usize::from(is_shared)..], &times, &attributes)?;
        self.auxiliary.extend((!is_shared).then_some(name));
        Ok((
            dims,
            (0..blocks.len() * count)
                .map(|frame| (frame / count, frame % count))
                .collect(),
        ))
    }

    /// The dimensions of space, and the node at each of their places.
    fn space(
        &mut self,
        fields: &Fields<'_>,
        trajectory: DimensionId,
    ) -> Built<Placed<Option<usize>>> {
        let unit = |name: &str, given: &str| match fields
            .schema
            .axes
            .iter()
            .position(|axis| axis.name == name)
        {
            Some(axis) if fields.schema.geographic => {
                ["degrees_east", "degrees_north"][axis].to_string()
            }
            _ => given.to_string(),
        };
        if let Some(grid) = fields.grid {
            let dims = grid
                .dims
                .iter()
                .map(|(name, size)| self.file.add_dimension(legal(name), *size as u64))
                .collect::<Built<Vec<_>>>()?;
            for coordinate in &grid.coordinates {
                let (quantity, own) = (
                    &coordinate.quantity,
                    coordinate
                        .dims
                        .iter()
                        .map(|&dim| dims[dim])
                        .collect::<Vec<_>>(),
                );
                let (_, name) = self.variable(
                    &quantity.name,
                    &own,
                    &coordinate.values,
                    &[("units", &unit(&quantity.name, &quantity.unit))],
                )?;
                self.auxiliary.extend(
                    grid.dims
                        .iter()
                        .all(|dim| dim.0 != quantity.name)
                        .then_some(name),
                );
            }
            return Ok((dims, grid.nodes.clone()));
        }
        let (axes, coordinates, nodes) =
            (&fields.schema.axes, fields.coordinates(), fields.extent().1);
        let dim = self.file.add_dimension("node", nodes as u64)?;
        let dims = if coordinates.len() == nodes * axes.len() {
            vec![dim]
        } else {
            vec![trajectory, dim]
        };
        for (index, axis) in axes.iter().enumerate() {
            let values: Vec<f64> = coordinates[index..]
                .iter()
                .step_by(axes.len())
                .copied()
                .collect();
            let (_, name) = self.variable(
                &axis.name,
                &dims,
                &values,
                &[("units", &unit(&axis.name, &axis.unit))],
            )?;
            self.auxiliary.push(name);
        }
        Ok((vec![dim], (0..nodes).map(Some).collect()))
    }
}
