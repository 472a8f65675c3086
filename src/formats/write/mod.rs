//! One writer per format, all from the same description of fields.

mod csv;
mod netcdf;
mod npz;
mod vtk;

pub use self::csv::as_text;
pub use vtk::escaped;

use crate::data::{Data, Grid, Nodes, Schema, Stations};
use crate::{Error, Result, files};
use std::path::Path;

/// What an array of a block holds.
pub enum Layer {
    Observed,
    Mean,
    Std,
    Quantiles(Vec<f64>),
    Samples(usize),
}

/// One trajectory.
pub struct Block<'a> {
    pub times: &'a [f64],
    pub nodes: &'a Nodes,
    /// Per layer `[members, times, nodes, channels]`. Only quantiles and samples have other than one member.
    pub layers: Vec<&'a [f32]>,
}

pub struct Fields<'a> {
    pub schema: &'a Schema,
    pub grid: Option<&'a Grid>,
    pub stations: &'a Stations,
    pub layers: &'a [Layer],
    pub blocks: Vec<Block<'a>>,
}

impl Layer {
    fn members(&self) -> usize {
        match self {
            Self::Quantiles(levels) => levels.len(),
            Self::Samples(count) => *count,
            _ => 1,
        }
    }

    /// What follows a channel's name for one member, in formats that have a column for each.
    fn suffix(&self, member: usize) -> String {
        match self {
            Self::Observed | Self::Mean => String::new(),
            Self::Std => "_std".into(),
            Self::Quantiles(levels) => format!("_q{}", levels[member]),
            Self::Samples(_) => format!("_sample{member}"),
        }
    }
}

/// One channel of one member of a layer.
struct Column {
    name: String,
    layer: usize,
    member: usize,
    channel: usize,
}

impl Fields<'_> {
    fn columns(&self) -> Vec<Column> {
        let mut columns = Vec::new();
        for (channel, quantity) in self.schema.channels.iter().enumerate() {
            for (layer, kind) in self.layers.iter().enumerate() {
                columns.extend((0..kind.members()).map(|member| Column {
                    name: quantity.name.clone() + &kind.suffix(member),
                    layer,
                    member,
                    channel,
                }));
            }
        }
        columns
    }

    /// NaN past the block's times or nodes, which pads trajectories of different sizes.
    fn value(&self, block: &Block<'_>, column: &Column, time: usize, node: usize) -> f32 {
        if time >= block.times.len() || node >= block.nodes.len() {
            return f32::NAN;
        }
        block.layers[column.layer][((column.member * block.times.len() + time) * block.nodes.len()
            + node)
            * self.schema.channels.len()
            + column.channel]
    }

    /// The most times, and the most nodes, of any block.
    fn extent(&self) -> (usize, usize) {
        self.blocks.iter().fold((0, 0), |(times, nodes), block| {
            (times.max(block.times.len()), nodes.max(block.nodes.len()))
        })
    }

    /// One row of times if all blocks share them, otherwise a padded row per block.
    fn times(&self) -> Vec<f64> {
        shared_or_padded(self.blocks.iter().map(|block| block.times).collect())
    }

    /// Like [`Self::times`], for `[nodes, dims]`.
    fn coordinates(&self) -> Vec<f64> {
        shared_or_padded(
            self.blocks
                .iter()
                .map(|block| block.nodes.coordinates())
                .collect(),
        )
    }
}

fn shared_or_padded(rows: Vec<&[f64]>) -> Vec<f64> {
    if rows.iter().all(|row| *row == rows[0]) {
        return rows[0].to_vec();
    }
    let longest = rows.iter().map(|row| row.len()).max().unwrap_or(0);
    rows.iter()
        .flat_map(|row| {
            row.iter()
                .copied()
                .chain(std::iter::repeat(f64::NAN))
                .take(longest)
        })
        .collect()
}

/// Refuses a path whose ending names no format, before any work is done for it.
pub fn check_path(path: &Path) -> Result<()> {
    if ["npz", "nc", "csv", "pvd"].contains(&files::extension(path).as_str()) {
        return Ok(());
    }
    Err(Error::input(
        "its ending names no format that can be written",
        "end it in .npz, .nc, .csv or .pvd",
    )
    .in_file(path))
}

pub fn save(path: &Path, fields: &Fields<'_>) -> Result<()> {
    check_path(path)?;
    match files::extension(path).as_str() {
        "nc" => netcdf::write(path, fields),
        "csv" => csv::write(path, fields),
        "pvd" => vtk::write(path, fields),
        _ => npz::write(path, fields, &[]),
    }
}

impl Data {
    /// Writes the data as it was read.
    pub(crate) fn save(&self, path: &Path) -> Result<()> {
        let blocks = self.records.iter().map(|record| Block {
            times: &record.times,
            nodes: &record.nodes,
            layers: vec![&record.values],
        });
        let fields = Fields {
            schema: &self.schema,
            grid: self.grid.as_ref(),
            stations: &self.stations,
            layers: &[Layer::Observed],
            blocks: blocks.collect(),
        };
        if files::extension(path) == "npz" {
            npz::write(path, &fields, &self.records)
        } else {
            save(path, &fields)
        }
    }
}
