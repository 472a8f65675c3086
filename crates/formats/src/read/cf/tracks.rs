//! CF's trajectories (9.1): sensors that move, with a time and a place for each reading.

use super::{
    axes::{AxisSearch, is_geographic},
    fields::channel_name,
    ragged,
    scope::Scope,
    time_search::TimeSearch,
    variable::{Variable, count, names, walk},
};
use crate::read::{limits::check_memory, mask_flag::MaskFlag, request::Request};
use fieldcast_records::{Dim, Notes, Quantity, Result, Schema, Source, Survey};

/// The columns in double precision, and the readings that are made of them.
const BYTES_PER_VALUE: f64 = 32.0;

/// `None` unless the file says that it has trajectories, and each value of the `fields` has a place.
pub fn read(
    scope: &Scope<'_>,
    fields: &[&Variable],
    request: &Request<'_>,
    notes: &mut Notes,
) -> Result<Option<Source>> {
    let says_so = |key: &&str| scope.attribute(key).eq_ignore_ascii_case("trajectory");
    if !["featureType", "feature_type"].iter().any(says_so) {
        return Ok(None);
    }
    let field = fields[0];
    let dims = Vec::from_iter(field.long_dims().cloned());
    let axes = axes(scope, field, request)?;
    let has_own_places = |axis: &&Variable| axis.lies_within(&dims) && axis.len() == field.len();
    if axes.is_empty() || !axes.iter().all(has_own_places) {
        return Ok(None);
    }
    MaskFlag::refuse(request.options, "trajectories")?;
    let values = field.len() * (1 + axes.len() + fields.len()) as f64;
    check_memory(
        "its readings",
        BYTES_PER_VALUE * values,
        "save a part of the file",
    )?;

    let timing = TimeSearch {
        scope,
        fields,
        request,
    }
    .run(notes)?;
    notes.guess(format!("the coordinates are {}", names(&axes)), "--axes");
    let columns = |variables: &[&Variable]| -> Result<Vec<Vec<f64>>> {
        let column = |variable: &&Variable| Ok(scope.spread(variable, &dims)?.unwrap_or_default());
        variables.iter().map(column).collect()
    };
    let (coordinates, channels) = (columns(&axes)?, columns(fields)?);

    let (sensors, sensor_of) = sensors(scope, field, &dims)?;
    let mut tracks = vec![Survey::new(axes.len(), fields.len()); sensors];
    for (reading, moment) in walk(&dims, &timing.dims).into_iter().enumerate() {
        let time = timing.times.values[moment];
        let place = Vec::from_iter(coordinates.iter().map(|axis| axis[reading]));
        let values = Vec::from_iter(channels.iter().map(|channel| channel[reading] as f32));
        // Shorter tracks are padded.
        let is_padding = time.is_nan() || place.iter().any(|x| x.is_nan());
        if let Some(sensor) = sensor_of[reading].filter(|_| !is_padding) {
            tracks[sensor].push(time, &place, &values);
        }
    }

    let channel =
        |field: &&Variable| Quantity::new(channel_name(scope.store, field), field.text("units"));
    let schema = Schema {
        channels: fields.iter().map(channel).collect(),
        axes: axes.iter().map(|axis| axis.quantity()).collect(),
        geographic: is_geographic(&axes),
        time: timing.times.axis,
        ..Schema::default()
    };
    Ok(Some(Source {
        schema,
        surveys: vec![Survey::joined(&tracks)],
        variables_chosen: true,
        ..Source::default()
    }))
}

fn axes<'a>(
    scope: &'a Scope<'a>,
    field: &'a Variable,
    request: &Request<'_>,
) -> Result<Vec<&'a Variable>> {
    if let Some(given) = &request.options.axes {
        return given.iter().map(|name| scope.numeric(name)).collect();
    }
    let is_spatial = |axis: &Variable| axis.len() > 1.0 && axis.lies_within(&field.dims);
    AxisSearch {
        scope,
        field,
        is_spatial: &is_spatial,
    }
    .by_role()
}

/// How many sensors there are, at least one, and that of each reading along `dims`.
fn sensors(
    scope: &Scope<'_>,
    field: &Variable,
    dims: &[Dim],
) -> Result<(usize, Vec<Option<usize>>)> {
    if let [_] = dims
        && let Some(((_, sensors), list)) = ragged::stations(scope, field, dims)?
    {
        return Ok((sensors.max(1), list.nodes));
    }
    // CF puts a track's readings last.
    let of_sensors = &dims[..dims.len() - 1];
    let sensor_of = walk(dims, of_sensors).into_iter().map(Some);
    Ok((count(of_sensors), sensor_of.collect()))
}
