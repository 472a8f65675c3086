//! A folder of image frames as one grey field, with the paper's preparation of its smoke films as options.

use crate::formats::read::{
    failure::damaged, limits::claimed_len, request::Request, shape::lattice,
};
use crate::{
    Error, Result,
    data::{Quantity, Record, Schema, Source},
};
use image::{ImageReader, Limits};
use rayon::prelude::*;
use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

pub const ENDINGS: [&str; 4] = ["png", "jpg", "jpeg", "gif"];
const MAX_SIDE: u32 = 16_384;

/// Brightness from 0 to 1, row by row from the top.
struct Frame {
    width: usize,
    values: Vec<f32>,
}

pub fn read(paths: &[PathBuf], request: &Request<'_>) -> Result<Source> {
    let options = request.options;
    let chosen: Vec<(usize, &PathBuf)> = paths
        .iter()
        .enumerate()
        .skip(options.skip.unwrap_or(0))
        .step_by(options.every.unwrap_or(1))
        .collect();
    let prepare = |path: &Path| {
        Frame::open(path)
            .and_then(|frame| frame.shrunk(options.downsample.unwrap_or(1)))
            .map(|frame| frame.blurred(options.smooth.unwrap_or(0.0)))
            .map_err(|error| error.in_file(path))
    };
    let first = prepare(
        chosen
            .first()
            .ok_or_else(|| {
                Error::input(
                    format!("--skip leaves none of its {} images", paths.len()),
                    "skip fewer",
                )
            })?
            .1,
    )?;
    claimed_len(&[chosen.len(), first.values.len()], u64::MAX, 1.0)
        .map_err(|error| Error::input(error.cause(), "use --downsample or --every"))?;
    let same_size = |&(_, path): &(usize, &PathBuf)| match prepare(path)? {
        frame if (frame.width, frame.values.len()) == (first.width, first.values.len()) => {
            Ok(frame.values)
        }
        _ => Err(Error::input(
            format!("its size differs from that of {}", chosen[0].1.display()),
            "give frames of one size",
        )
        .in_file(path)),
    };
    let frames = chosen
        .par_iter()
        .map(same_size)
        .collect::<Result<Vec<_>>>()?;

    // In the original's pixels, with y upwards.
    let centres = |count: usize| {
        (0..count)
            .map(|index| (index as f64 + 0.5) * options.downsample.unwrap_or(1) as f64)
            .collect::<Vec<f64>>()
    };
    let axes = ["x", "y"].map(|name| Quantity::new(name, "pixel"));
    let rows = centres(first.values.len() / first.width)
        .into_iter()
        .rev()
        .collect();
    let (nodes, grid) = lattice(
        vec![
            (axes[1].clone(), rows),
            (axes[0].clone(), centres(first.width)),
        ],
        &[1, 0],
    );
    let record = Record::new(
        chosen.iter().map(|&(index, _)| index as f64).collect(),
        Arc::new(nodes),
        1,
        frames.concat(),
    );
    let schema = Schema {
        channels: vec![Quantity::new("brightness", "")],
        axes: axes.into(),
        ..Schema::default()
    };
    let mut source = Source {
        schema,
        records: vec![record],
        grid: Some(grid),
        self_contained: true,
        ..Source::default()
    };
    source.notes.format = "images".into();
    source.notes.guess(
        "each image is one time unit after the one before, in the order of their names",
        "--skip and --every",
    );
    Ok(source)
}

impl Frame {
    fn open(path: &Path) -> Result<Self> {
        let mut reader = ImageReader::open(path)
            .and_then(ImageReader::with_guessed_format)
            .map_err(|error| Error::reading(path, error))?;
        let mut limits = Limits::default();
        (limits.max_image_width, limits.max_image_height) = (Some(MAX_SIDE), Some(MAX_SIDE));
        reader.limits(limits);
        let image = reader.decode().map_err(damaged)?.into_luma16();
        Ok(Self {
            width: image.width() as usize,
            values: image
                .iter()
                .map(|&level| f32::from(level) / 65535.0)
                .collect(),
        })
    }

    /// The means of whole blocks.
    fn shrunk(self, factor: usize) -> Result<Self> {
        let (width, height) = (
            self.width / factor,
            self.values.len() / self.width.max(1) / factor,
        );
        if width * height == 0 {
            return Err(Error::input(
                format!("it is smaller than a block of {factor} pixels"),
                "use a smaller --downsample",
            ));
        }
        let mean = |at: usize| {
            (0..factor)
                .flat_map(|row| {
                    &self.values[(at / width * factor + row) * self.width + at % width * factor..]
                        [..factor]
                })
                .sum::<f32>()
                / (factor * factor) as f32
        };
        Ok(Self {
            width,
            values: (0..width * height).map(mean).collect(),
        })
    }

    /// A Gaussian along each axis in turn, renormalised at the edges.
    fn blurred(mut self, sigma: f64) -> Self {
        let reach = (4.0 * sigma).round() as usize;
        let weights: Vec<f32> = (0..=reach)
            .map(|distance| (-0.5 * (distance as f64 / sigma).powi(2)).exp() as f32)
            .collect();
        for (stride, length) in [
            (1, self.width),
            (self.width, self.values.len() / self.width),
        ]
        .into_iter()
        .filter(|_| reach > 0)
        {
            let blur = |at: usize| {
                let own = at / stride % length;
                let taps = (own.saturating_sub(reach)..length.min(own + reach + 1)).map(|other| {
                    (
                        weights[own.abs_diff(other)],
                        self.values[at - own * stride + other * stride],
                    )
                });
                let (total, sum) = taps.fold((0.0, 0.0), |(total, sum), (weight, value)| {
                    (total + weight, sum + weight * value)
                });
                sum / total
            };
            self.values = (0..self.values.len()).map(blur).collect();
        }
        self
    }
}
