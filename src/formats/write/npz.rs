//! The native `.npz`, for observations and for forecasts.

use super::{Column, Fields, Layer};
use crate::{Result, data::Record, files};
use npyz::{AutoSerialize, WriteOptions, WriterBuilder};
use std::{
    io::{self, BufWriter, Seek, Write},
    path::Path,
    sync::Arc,
};
use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

fn add<T: AutoSerialize, W: Write + Seek>(
    zip: &mut ZipWriter<W>,
    name: &str,
    shape: &[usize],
    values: impl IntoIterator<Item = T>,
) -> io::Result<()> {
    let is_large = shape.iter().product::<usize>() * size_of::<T>() > 1 << 31;
    zip.start_file(
        format!("{name}.npy"),
        SimpleFileOptions::default()
            .compression_method(CompressionMethod::Stored)
            .large_file(is_large),
    )?;
    let shape: Vec<u64> = shape.iter().map(|&size| size as u64).collect();
    let mut array = WriteOptions::<T>::new()
        .default_dtype()
        .shape(&shape)
        .writer(BufWriter::with_capacity(1 << 16, zip))
        .begin_nd()?;
    array.extend(values)?;
    array.finish()
}

/// `records` are those behind the blocks, if their static fields and parameters are to be kept.
pub fn write(path: &Path, fields: &Fields<'_>, records: &[Arc<Record>]) -> Result<()> {
    let (schema, count, (times, nodes)) = (fields.schema, fields.blocks.len(), fields.extent());
    // With a first axis for the trajectories only if they differ.
    let stacked = |len: usize, shape: &[usize]| {
        if len == shape.iter().product::<usize>() {
            shape.to_vec()
        } else {
            [&[count], shape].concat()
        }
    };
    files::write_with(path, |file| {
        let mut zip = ZipWriter::new(file);
        let (t, x, channels) = (fields.times(), fields.coordinates(), schema.channels.len());
        add(&mut zip, "t", &stacked(t.len(), &[times]), t)?;
        add(
            &mut zip,
            "x",
            &stacked(x.len(), &[nodes, schema.axes.len()]),
            x,
        )?;
        for (layer, kind) in fields
            .layers
            .iter()
            .enumerate()
            .filter(|(_, kind)| kind.members() > 0)
        {
            let (name, outer) = match kind {
                Layer::Observed => ("u", if count == 1 { vec![] } else { vec![count] }),
                Layer::Mean => ("mean", vec![count]),
                Layer::Std => ("std", vec![count]),
                Layer::Samples(members) => ("samples", vec![count, *members]),
                Layer::Quantiles(levels) => {
                    add(
                        &mut zip,
                        "quantile_levels",
                        &[levels.len()],
                        levels.iter().copied(),
                    )?;
                    ("quantiles", vec![count, levels.len()])
                }
            };
            let frames = fields.blocks.iter().flat_map(|block| {
                (0..kind.members() * times).map(move |frame| (block, frame / times, frame % times))
            });
            let values = frames.flat_map(|(block, member, time)| {
                (0..nodes * channels).map(move |at| {
                    fields.value(
                        block,
                        &Column {
                            name: String::new(),
                            layer,
                            member,
                            channel: at % channels,
                        },
                        time,
                        at / channels,
                    )
                })
            });
            add(
                &mut zip,
                name,
                &[outer, vec![times, nodes, channels]].concat(),
                values,
            )?;
        }
        if !records.is_empty() && !schema.statics.is_empty() {
            let padded = records.iter().flat_map(|record| {
                record
                    .statics
                    .iter()
                    .copied()
                    .chain(std::iter::repeat(f32::NAN))
                    .take(nodes * schema.statics.len())
            });
            add(
                &mut zip,
                "static",
                &[count, nodes, schema.statics.len()],
                padded,
            )?;
        }
        if !records.is_empty() && !schema.parameters.is_empty() {
            add(
                &mut zip,
                "parameters",
                &[count, schema.parameters.len()],
                records
                    .iter()
                    .flat_map(|record| record.parameters.iter().copied()),
            )?;
        }
        if !records.is_empty() {
            let json = serde_json::to_vec(schema)?;
            add(&mut zip, "schema", &[json.len()], json)?;
        }
        zip.finish().map(drop).map_err(io::Error::from)
    })
}
