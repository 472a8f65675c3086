//! The CF conventions, which NetCDF, Zarr and GRIB are all read through: grids, meshes and stations.
//!
//! A container is a [`Store`] of named arrays. `fields` picks those to forecast, `plan` finds when
//! (`time_search`) and where (`place_search`) their values are, and `records` reads them a block at a
//! time.

mod axes;
mod blocks;
mod date_parts;
mod drivers;
mod fields;
mod frames;
mod gathered;
mod labels;
mod masks;
mod mesh;
mod packing;
mod place_search;
mod places;
mod plan;
mod ragged;
mod records;
mod scope;
mod store;
mod time_search;
mod time_units;
mod timing;
mod tracks;
mod values;
mod variable;

pub use store::Store;
pub use variable::{ALIASES, Kind, Variable};

use super::{request::Request, union};
use fieldcast_records::{Error, Notes, Result, Source};
use gathered::Scattered;
use scope::Scope;

pub fn read(store: &dyn Store, request: &Request<'_>, format: &str) -> Result<Source> {
    if request.rules().expands_gathered_arrays
        && let Some(scattered) = Scattered::of(store)?
    {
        let mut source = read_fields(&scattered, request, format)?;
        if let Some(layout) = &mut source.layout {
            layout.is_rearranged = true;
        }
        return Ok(source);
    }
    read_fields(store, request, format)
}

fn read_fields(store: &dyn Store, request: &Request<'_>, format: &str) -> Result<Source> {
    let mut notes = Notes {
        format: format.into(),
        ..Notes::default()
    };
    let grids = fields::choose(store, request, &mut notes)?;
    if grids.is_empty() {
        return read_statics(store, request);
    }

    let scope = Scope::seen_from(store, &grids[0][0].group);
    if let [fields] = &grids[..]
        && let Some(source) = tracks::read(&scope, fields, request, &mut notes)?
    {
        return Ok(Source { notes, ..source });
    }

    let is_alone = grids.len() == 1 && !request.in_folder;
    let mut sources: Vec<Source> = Vec::new();
    for (index, fields) in grids.iter().enumerate() {
        let step = request.step(index, grids.len());
        let mut source = records::read(store, fields, is_alone, &step, &mut notes)?;
        if let Some(first) = sources.first() {
            let names = [&grids[0][0].name, &fields[0].name];
            fit_to(first, &mut source, names)?;
        }
        sources.push(source);
    }

    let mut source = match sources.len() {
        1 => sources.remove(0),
        _ => union::join(sources)?,
    };
    if grids.len() > 1 {
        order_as_named(&mut source, store, request);
    }
    drivers::add_series(&mut source, &scope, &grids[0], request)?;
    let wanted = request.options.var.iter().flatten();
    let is_found = |name: &&String| Scope::whole(store).get(name).is_some();
    source.found_variables = wanted.filter(is_found).cloned().collect();
    notes.absorb(source.notes);
    source.notes = notes;
    Ok(source)
}

/// A file of a folder that has none of the fields may still have those of `--static`.
fn read_statics(store: &dyn Store, request: &Request<'_>) -> Result<Source> {
    let scope = Scope::whole(store);
    let wanted = request.options.statics.iter().flatten();
    let fields: Vec<&Variable> = wanted.filter_map(|name| scope.numeric(name).ok()).collect();
    if fields.is_empty() || !request.rules().finds_fixed_fields {
        return Ok(Source::default());
    }

    let request = Request {
        thinning: None,
        ..*request
    };
    let mut source = records::read(store, &fields[..1], false, &request, &mut Notes::default())?;
    source.keep_channels(&[]);
    Ok(source)
}

/// Prepares the fields of another grid to be joined to the first. `names` are one field of each.
fn fit_to(first: &Source, source: &mut Source, [first_name, name]: [&String; 2]) -> Result<()> {
    let about_field =
        |error: Error| Error::input(format!("{name}: {}", error.cause()), error.remedy());
    let is_timeless = |source: &Source| source.records[0].times.iter().all(|time| time.is_nan());
    if is_timeless(first) != is_timeless(source) {
        let cause = format!("only one of {first_name} and {name} changes in time");
        return Err(Error::input(
            cause,
            "give the other as --static, and not in --var",
        ));
    }
    union::check_joinable(first, source, first_name).map_err(about_field)?;
    union::check_comparable(&first.schema.time, &source.schema.time, first_name)
        .map_err(about_field)?;
    union::align_times(&first.schema.time, source);
    Ok(())
}

/// Joining leaves the channels in the order of their grids. This restores that of `--var`.
fn order_as_named(source: &mut Source, store: &dyn Store, request: &Request<'_>) {
    let scope = Scope::whole(store);
    let wanted = request.options.var.iter().flatten();
    let fields = wanted.filter_map(|name| scope.get(name));
    let names: Vec<String> = fields
        .map(|field| fields::channel_name(store, field))
        .collect();

    let channels = &source.schema.channels;
    let rank = |&channel: &usize| {
        let channel = &channels[channel].name;
        let is_level = |name: &String| channel.starts_with(&format!("{name}_"));
        let exact = names.iter().position(|name| name == channel);
        exact.or_else(|| names.iter().position(is_level))
    };
    let mut order: Vec<usize> = (0..channels.len()).collect();
    order.sort_by_key(rank);
    if !order.is_sorted() {
        source.keep_channels(&order);
    }
}
