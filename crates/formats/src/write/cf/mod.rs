//! Lays fields out by the CF conventions, which NetCDF and Zarr share.
//!
//! By default the dimensions are `time`, or `trajectory` and `time`, and then the input's grid or
//! `node`; each channel is a variable. Like the input, they have its names and order, and its levels
//! are a dimension again.

mod builder;
mod channels;
mod labels;
mod space;
mod time;

use super::{dataset::Dataset, fields::Fields};
use builder::Builder;

pub fn dataset<'a>(fields: &'a Fields<'a>, like_input: bool) -> Dataset<'a> {
    lay_out(fields, like_input).0
}

/// The first field that would be named otherwise, or have other dimensions, if it were written
/// like the input. The order of dimensions does not count, since xarray goes by their names.
pub fn difference_from_input(fields: &Fields<'_>) -> Option<String> {
    fields.input?;
    let ours = lay_out(fields, false).1;
    let theirs = lay_out(fields, true).1;
    let mut pairs = ours.iter().zip(&theirs);
    let (ours, theirs) = pairs.find(|(ours, theirs)| !ours.matches(theirs))?;
    Some(format!("the input's {theirs} is written as {ours}"))
}

/// The first field that keeps other dimensions than the input's, even if it is written like it.
pub fn unlike_input(fields: &Fields<'_>) -> Option<String> {
    let input = fields.input.filter(|_| fields.at_input_nodes)?;
    let mut signatures = lay_out(fields, true).1.into_iter();
    let unlike = signatures.find(|ours| input.is_rearranged || ours.has_foreign_dims)?;
    Some(unlike.to_string())
}

fn lay_out<'a>(fields: &'a Fields<'a>, like: bool) -> (Dataset<'a>, Vec<channels::Signature>) {
    let mut builder = Builder::new(fields, like);
    let time = time::add(&mut builder);
    let space = space::add(&mut builder, &time);
    let signatures = channels::add(&mut builder, &time, &space);
    (builder.finish(), signatures)
}
