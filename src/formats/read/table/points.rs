//! A file with the points of `--at`.

use super::point_list::read_points;
use crate::formats::read::{arrays::npy, failure::guarded};
use crate::{Data, Error, Result, files};
use std::path::Path;

/// `[points, dimensions]`
pub fn points(path: &Path, data: &Data) -> Result<Vec<f64>> {
    guarded(path, || {
        let array = match files::extension(path).as_str() {
            "npy" => npy::file(path)?.0,
            "npz" => npy::Archive::open(path)?.required("x")?.0,
            _ => read_points(path, data)?,
        };

        let dims = data.schema.axes.len();
        match array.shape[..] {
            [_] if dims == 1 => Ok(array.values),
            [_, width] if width == dims => Ok(array.values),
            ref shape => Err(Error::input(
                format!("its positions have the shape {shape:?}, and the data has {dims} axes"),
                format!("give [points, {dims}]"),
            )),
        }
    })
}
