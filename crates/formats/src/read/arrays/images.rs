//! Pictures as the frames of one grey field, with the paper's preparation of its smoke films as
//! options.

use crate::read::{
    failure::{self, damaged, unsupported},
    limits::claimed_len,
    request::Request,
    shape::lattice,
};
use fieldcast_records::{DataOptions, Error, Quantity, Record, Result, Schema, Source};
use image::{DynamicImage, ImageError, ImageFormat, ImageReader, Limits};
use ndarray::{Array2, Axis};
use rayon::prelude::*;
use std::{
    io::BufReader,
    path::{Path, PathBuf},
    sync::Arc,
};

pub const ENDINGS: [&str; 4] = ["png", "jpg", "jpeg", "gif"];
pub const MAX_SIDE: u32 = 16_384;

/// Brightness from 0 to 1, as `[row from the top, column]`.
pub type Frame = Array2<f32>;

pub fn read(paths: &[PathBuf], request: &Request<'_>) -> Result<Source> {
    let options = request.options;
    let chosen: Vec<usize> = (0..paths.len())
        .filter(|&index| is_chosen(index, options))
        .collect();
    let frame = |index: usize| {
        let frame = open(&paths[index]).and_then(|image| prepare(image, options));
        frame.map_err(|error| error.in_file(&paths[index]))
    };
    let &first_index = chosen.first().ok_or_else(|| none_left(paths.len()))?;
    let first = frame(first_index)?;
    check_size(chosen.len(), &first)?;

    let same_size = |&index: &usize| {
        let frame = frame(index)?;
        if frame.dim() != first.dim() {
            let cause = format!(
                "its size differs from that of {}",
                paths[first_index].display()
            );
            return Err(Error::input(cause, "give frames of one size").in_file(&paths[index]));
        }
        Ok((index, frame))
    };
    let frames = chosen
        .par_iter()
        .map(same_size)
        .collect::<Result<Vec<_>>>()?;

    let mut source = source(frames, options);
    source.notes.format = "images".into();
    source.notes.guess(
        "each image is one time unit after the one before, in the order of their names",
        "--skip and --every",
    );
    Ok(source)
}

/// Whether `--skip` and `--every` keep a frame.
pub fn is_chosen(index: usize, options: &DataOptions) -> bool {
    let after_skip = index.checked_sub(options.skip.unwrap_or(0));
    after_skip.is_some_and(|index| index.is_multiple_of(options.every.unwrap_or(1)))
}

pub fn none_left(count: usize) -> Error {
    Error::input(
        format!("--skip leaves none of its {count} images"),
        "skip fewer",
    )
}

pub fn check_size(count: usize, frame: &Frame) -> Result<()> {
    let checked = claimed_len(&[count, frame.nrows(), frame.ncols()], u64::MAX, 1.0);
    checked
        .map(drop)
        .map_err(|error| Error::input(error.cause(), "use --downsample or --every"))
}

/// `frames` have their numbers. There is at least one, and all are of one size.
pub fn source(frames: Vec<(usize, Frame)>, options: &DataOptions) -> Source {
    // In the original's pixels, with y upwards.
    let block = options.downsample.unwrap_or(1) as f64;
    let centres = |count: usize| (0..count).map(move |index| (index as f64 + 0.5) * block);
    let (height, width) = frames[0].1.dim();
    let [x, y] = ["x", "y"].map(|name| Quantity::new(name, "pixel"));
    let lines = vec![
        (y.clone(), centres(height).rev().collect()),
        (x.clone(), centres(width).collect()),
    ];
    let (nodes, grid) = lattice(lines, &[1, 0]);

    let times = frames.iter().map(|(index, _)| *index as f64).collect();
    let values = frames.into_iter().flat_map(|(_, frame)| frame).collect();
    let schema = Schema {
        channels: vec![Quantity::new("brightness", "")],
        axes: vec![x, y],
        ..Schema::default()
    };
    Source {
        schema,
        records: vec![Record::new(times, Arc::new(nodes), 1, values)],
        grid: Some(grid),
        self_contained: true,
        ..Source::default()
    }
}

fn open(path: &Path) -> Result<DynamicImage> {
    let mut reader = ImageReader::new(BufReader::new(failure::open(path)?.0));
    if let Ok(format) = ImageFormat::from_path(path) {
        reader.set_format(format);
    }
    let reader = reader.with_guessed_format();
    let mut reader = reader.map_err(|error| Error::reading(path, error))?;
    let mut limits = Limits::default();
    limits.max_image_width = Some(MAX_SIDE);
    limits.max_image_height = Some(MAX_SIDE);
    reader.limits(limits);

    reader.decode().map_err(|error| match error {
        ImageError::Limits(_) => too_large(),
        ImageError::Unsupported(_) => unsupported("a kind of image", "save the frames as PNG"),
        _ => damaged(error),
    })
}

pub fn too_large() -> Error {
    let cause = format!("a picture may have {MAX_SIDE} pixels a side, and 512 MiB");
    Error::input(cause, "save smaller frames")
}

/// Makes a picture grey, and applies `--downsample` and `--smooth`.
pub fn prepare(image: DynamicImage, options: &DataOptions) -> Result<Frame> {
    let grey = image.into_luma16();
    let shape = (grey.height() as usize, grey.width() as usize);
    let levels = grey.iter().map(|&level| f32::from(level) / 65535.0);
    let frame = Frame::from_shape_vec(shape, levels.collect()).map_err(damaged)?;

    let mut frame = shrunk(frame, options.downsample.unwrap_or(1))?;
    for axis in [Axis(1), Axis(0)] {
        blur(&mut frame, axis, options.smooth.unwrap_or(0.0));
    }
    Ok(frame)
}

/// The means of whole blocks.
fn shrunk(frame: Frame, factor: usize) -> Result<Frame> {
    let shape = (frame.nrows() / factor, frame.ncols() / factor);
    if shape.0 == 0 || shape.1 == 0 {
        let cause = format!("it is smaller than a block of {factor} pixels");
        return Err(Error::input(cause, "use a smaller --downsample"));
    }
    if factor == 1 {
        return Ok(frame);
    }

    let blocks = frame.exact_chunks((factor, factor)).into_iter();
    let means = blocks.map(|block| block.iter().sum::<f32>() / block.len() as f32);
    Frame::from_shape_vec(shape, means.collect()).map_err(damaged)
}

/// A Gaussian along one axis, renormalised at the edges.
fn blur(frame: &mut Frame, axis: Axis, sigma: f64) {
    let reach = (4.0 * sigma).round() as usize;
    if reach == 0 {
        return;
    }
    let weight = |distance: usize| (-0.5 * (distance as f64 / sigma).powi(2)).exp() as f32;
    let weights: Vec<f32> = (0..=reach).map(weight).collect();

    for mut line in frame.lanes_mut(axis) {
        let sharp = line.to_vec();
        for (own, value) in line.iter_mut().enumerate() {
            let mut total = 0.0;
            let mut sum = 0.0;
            let near = sharp.iter().enumerate().take(own + reach + 1);
            for (other, level) in near.skip(own.saturating_sub(reach)) {
                let weight = weights[own.abs_diff(other)];
                total += weight;
                sum += weight * level;
            }
            *value = sum / total;
        }
    }
}
