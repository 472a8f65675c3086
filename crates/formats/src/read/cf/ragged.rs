//! Ragged arrays (CF 9.3): one dimension lists the observations of all stations.

use super::{places::List, scope::Scope, variable::Variable};
use crate::read::failure::{damaged, unsupported};
use fieldcast_records::{Dim, Result};

/// The stations' dimension and each observation's station; `None` if the field is not ragged.
pub fn stations(
    scope: &Scope<'_>,
    field: &Variable,
    time_dims: &[Dim],
) -> Result<Option<(Dim, List)>> {
    for variable in scope.numbers() {
        let [own] = &variable.dims[..] else {
            continue;
        };
        let linked = |key: &str| {
            let mut all = scope.variables.iter().flat_map(|variable| &variable.dims);
            all.find(|dim| dim.0 == variable.text(key))
        };
        let (stations, observations) =
            match (linked("instance_dimension"), linked("sample_dimension")) {
                (Some(stations), _) => (stations, own),
                (_, Some(observations)) => (own, observations),
                _ => continue,
            };
        if !field.dims.contains(observations) {
            continue;
        }
        if !time_dims.contains(observations) {
            let remedy = "save one depth of it, as a time series at each station";
            return Err(unsupported("a ragged array of profiles", remedy));
        }

        let values = scope.values(variable)?;
        let nodes = if own == observations {
            from_indices(&values, stations.1)
        } else {
            from_counts(&values, observations.1)
        };
        let list = List {
            dims: vec![observations.clone()],
            nodes: nodes
                .ok_or_else(|| damaged(format!("{} does not fit its dimensions", variable.name)))?,
            firsts: None,
        };
        return Ok(Some((stations.clone(), list)));
    }
    Ok(None)
}

/// `None` if an index is past the last station. A missing one marks an unused observation.
fn from_indices(indices: &[f64], stations: usize) -> Option<Vec<Option<usize>>> {
    let is_past = |&index: &f64| index >= stations as f64;
    let station = |&index: &f64| (index >= 0.0).then_some(index as usize);
    (!indices.iter().any(is_past)).then(|| indices.iter().map(station).collect())
}

/// From how many observations each station has; `None` if they are too many.
fn from_counts(counts: &[f64], observations: usize) -> Option<Vec<Option<usize>>> {
    let mut stations = Vec::new();
    for (station, &count) in counts.iter().enumerate() {
        let end = stations.len().saturating_add(count as usize);
        if end > observations {
            return None;
        }
        stations.resize(end, Some(station));
    }
    stations.resize(observations, None);
    Some(stations)
}
