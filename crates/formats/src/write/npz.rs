//! The native `.npz`, for observations and for forecasts.

use super::{
    dataset::{Along, Axis, ByteOrder, Dataset, Dim, Field, Frame, Values, Variable},
    fields::{Fields, Layer, padded},
    readings,
};
use fieldcast_records::{Attributes, PointLabel, Record, Result, Schema, files};
use serde::Serialize;
use std::{
    io::{self, Seek, SeekFrom, Write},
    path::Path,
};
use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

#[derive(Serialize)]
struct Description<'a> {
    #[serde(flatten)]
    schema: &'a Schema,
    #[serde(skip_serializing_if = "Option::is_none")]
    stages: Option<&'a [&'static str]>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    labels: &'a [PointLabel],
}

pub fn write(path: &Path, fields: &Fields<'_>) -> Result<()> {
    files::write_with(path, |file| {
        let mut zip = ZipWriter::new(FailingOnce {
            file,
            has_failed: false,
        });
        for array in dataset(fields).variables {
            let is_large = array.count() * array.item_size() > 1 << 31;
            start_array(&mut zip, &array.name, is_large)?;
            zip.write_all(&header(&array.numpy_type(), &array.shape()))?;
            for part in array.parts(ByteOrder::Little) {
                zip.write_all(&part)?;
            }
        }

        // Names, units and dates. A forecast has them in the archive's comment, which NumPy passes
        // over, so that a script can take each of its arrays for numbers.
        let is_forecast = fields.blocks[0].observations().is_none();
        let schema = serde_json::to_string(&Description {
            schema: fields.schema,
            stages: is_forecast.then_some(&fields.stages),
            labels: fields.labels,
        })?;
        if is_forecast && schema.len() <= u16::MAX.into() {
            zip.set_comment(schema)?;
        } else {
            start_array(&mut zip, "schema", false)?;
            zip.write_all(&header("|u1", &[schema.len()]))?;
            zip.write_all(schema.as_bytes())?;
        }
        zip.finish()?;
        Ok(())
    })
}

/// A `ZipWriter` that is dropped after an error tries to finish its archive, and prints the same error
/// again. This lets it believe that it succeeded; the file is removed in any case.
struct FailingOnce<W> {
    file: W,
    has_failed: bool,
}

impl<W> FailingOnce<W> {
    fn attempt<T>(
        &mut self,
        pretence: T,
        action: impl FnOnce(&mut W) -> io::Result<T>,
    ) -> io::Result<T> {
        if self.has_failed {
            return Ok(pretence);
        }
        action(&mut self.file)
            .inspect_err(|error| self.has_failed = error.kind() != io::ErrorKind::Interrupted)
    }
}

impl<W: Write> Write for FailingOnce<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.attempt(bytes.len(), |file| file.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.attempt((), W::flush)
    }
}

impl<W: Seek> Seek for FailingOnce<W> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        // Past all that was written, and too near for the archive to need wider offsets.
        self.attempt(u64::from(u32::MAX / 2), |file| file.seek(to))
    }
}

fn start_array(zip: &mut ZipWriter<impl Write + Seek>, name: &str, large: bool) -> io::Result<()> {
    let options = SimpleFileOptions::default()
        .compression_method(CompressionMethod::Stored)
        .large_file(large);
    Ok(zip.start_file(format!("{name}.npy"), options)?)
}

/// The start of an `.npy` file of version 1, padded so that the values are aligned.
fn header(numpy_type: &str, shape: &[usize]) -> Vec<u8> {
    const MAGIC: &[u8] = b"\x93NUMPY\x01\x00";
    let sizes: String = shape.iter().map(|size| format!("{size}, ")).collect();
    let text = format!("{{'descr': '{numpy_type}', 'fortran_order': False, 'shape': ({sizes})}}");

    let prefix = MAGIC.len() + size_of::<u16>();
    let length = (prefix + text.len() + 1).next_multiple_of(64) - prefix;
    let line = format!("{text:<width$}\n", width = length - 1);
    [MAGIC, &(length as u16).to_le_bytes(), line.as_bytes()].concat()
}

pub fn dataset<'a>(fields: &'a Fields<'a>) -> Dataset<'a> {
    let mut variables = vec![times(fields)];
    match &fields.fitted_records()[..] {
        [] => variables.extend(at_nodes(fields)),
        records => variables.extend(readings::arrays(records, fields.schema)),
    }
    variables.extend(statics_and_parameters(fields));

    Dataset {
        attributes: Attributes::new(),
        variables,
    }
}

/// The nodes, and each layer's values there.
fn at_nodes<'a>(fields: &'a Fields<'a>) -> Vec<Variable<'a>> {
    let mut variables = vec![positions(fields)];
    for layer in &fields.layers {
        if let Layer::Quantiles(shares) = layer {
            let dims = [Dim::new("member", shares.len())];
            let values = Values::Doubles(shares.clone());
            variables.push(Variable::new("quantile_levels", &dims, values));
        }
        if let Layer::Exceedance(thresholds) = layer {
            let dims = [Dim::new("member", thresholds.len())];
            let values = Values::Doubles(thresholds.clone());
            variables.push(Variable::new("thresholds", &dims, values));
        }
        variables.push(values(fields, layer));
    }
    variables
}

fn trajectory_dim(fields: &Fields<'_>) -> Dim {
    Dim::new("trajectory", fields.blocks.len())
}

/// With a first axis for the trajectories only if theirs differ.
fn times<'a>(fields: &Fields<'_>) -> Variable<'a> {
    let first = fields.blocks[0].times;
    let time = Dim::new("time", fields.most_times());
    if fields.blocks.iter().all(|block| block.times == first) {
        return Variable::new("t", &[time], Values::Doubles(first.to_vec()));
    }
    let rows = fields.blocks.iter().map(|block| block.times.to_vec());
    let table = Values::Doubles(padded(rows, time.size));
    Variable::new("t", &[trajectory_dim(fields), time], table)
}

/// Likewise.
fn positions<'a>(fields: &Fields<'_>) -> Variable<'a> {
    let node = Dim::new("node", fields.most_nodes());
    let axis = Dim::new("axis", fields.schema.axes.len());
    let blocks = fields.blocks.iter();
    let mut rows = blocks.map(|block| block.nodes.coordinates().to_vec());
    if fields.share_nodes() {
        let first = Values::Doubles(rows.next().unwrap_or_default());
        return Variable::new("x", &[node, axis], first);
    }
    let table = Values::Doubles(padded(rows, node.size * axis.size));
    Variable::new("x", &[trajectory_dim(fields), node, axis], table)
}

/// `[trajectories, members, times, nodes, channels]`, without the first two where they are idle.
fn values<'a>(fields: &'a Fields<'a>, layer: &'a Layer) -> Variable<'a> {
    let time = Dim::new("time", fields.most_times());
    let node = Dim::new("node", fields.most_nodes());
    let channel = Dim::new("channel", fields.schema.channels.len());

    let mut frames = Vec::new();
    for block in &fields.blocks {
        frames.extend((0..time.size).map(|time| Some(Frame { block, time })));
    }
    let channels = (0..channel.size).map(Some).collect();

    let mut axes = Axis::group(&[trajectory_dim(fields), time], Along::Frames);
    axes.extend(Axis::group(&[node], Along::Cells));
    axes.extend(Axis::group(&[channel], Along::Channels));
    if matches!(
        layer,
        Layer::Quantiles(_) | Layer::Exceedance(_) | Layer::Samples(_)
    ) {
        let member = Dim::new("member", layer.members());
        axes.splice(1..1, Axis::group(&[member], Along::Members));
    }
    if matches!(layer, Layer::Observed) && fields.blocks.len() == 1 {
        axes.remove(0);
    }

    let name = match layer {
        Layer::Observed => "u",
        Layer::Mean => "mean",
        Layer::Std => "std",
        Layer::Quantiles(_) => "quantiles",
        Layer::Exceedance(_) => "exceedance",
        Layer::Samples(_) => "samples",
        Layer::Filled => "filled",
    };
    let field = Field {
        layer,
        axes,
        frames: frames.into(),
        cells: None,
        channels,
    };
    Variable::field(name, field)
}

fn statics_and_parameters<'a>(fields: &Fields<'_>) -> Vec<Variable<'a>> {
    let blocks = fields.blocks.iter();
    let records: Vec<&Record> = blocks.filter_map(|block| block.observations()).collect();
    let trajectory = Dim::new("trajectory", records.len());

    let node = Dim::new("node", fields.most_nodes());
    let field = Dim::new("field", fields.schema.statics.len());
    let rows = records.iter().map(|record| record.statics.clone());
    let statics = Values::Singles(padded(rows, node.size * field.size));

    let parameter = Dim::new("parameter", fields.schema.parameters.len());
    let rows = records.iter().map(|record| record.parameters.clone());
    let parameters = Values::Singles(padded(rows, parameter.size));

    let mut variables = vec![
        Variable::new("static", &[trajectory.clone(), node, field], statics),
        Variable::new("parameters", &[trajectory, parameter], parameters),
    ];
    variables.retain(|variable| variable.count() > 0);
    variables
}
