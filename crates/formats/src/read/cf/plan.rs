//! Works out what each dimension of some fields is for: time, trajectory, place or channel.

use super::{
    fields::channel_name,
    frames::{Frames, trajectory_dims},
    place_search::PlaceSearch,
    places::Places,
    scope::Scope,
    time_search::TimeSearch,
    timing::Timing,
    variable::{Variable, count},
};
use crate::read::{limits::check_memory, request::Request, roles::Role};
use fieldcast_records::{Dim, Error, Notes, Quantity, Result};

/// ERA5 keeps its final and its early release along this dimension. Each time is in one of them.
const RELEASES: &str = "expver";

pub struct Plan<'a> {
    pub scope: &'a Scope<'a>,
    /// They share their dimensions.
    pub fields: &'a [&'a Variable],
    pub timing: Timing,
    pub trajectory_dims: Vec<Dim>,
    pub places: Places,
    pub frames: Frames,
    /// Such as pressure levels: each index is a channel of its own.
    pub channel_dims: Vec<Dim>,
    /// Its indices fill each other's gaps.
    pub merged_dim: Option<Dim>,
}

impl<'a> Plan<'a> {
    pub fn of(
        scope: &'a Scope<'a>,
        fields: &'a [&'a Variable],
        request: &Request<'_>,
        notes: &mut Notes,
    ) -> Result<Self> {
        let timing = TimeSearch {
            scope,
            fields,
            request,
        }
        .run(notes)?;
        if request.options.var.is_some() {
            check_changing(fields, &timing)?;
        }
        let trajectory_dims = trajectory_dims(scope, fields[0], &timing, request, notes);
        let mut time_dims = timing.dims.clone();
        time_dims.retain(|dim| !trajectory_dims.contains(dim));

        let mut free_dims: Vec<Dim> = fields[0].long_dims().cloned().collect();
        free_dims.retain(|dim| !time_dims.contains(dim) && !trajectory_dims.contains(dim));
        let is_merged = |dim: &mut Dim| dim.0 == RELEASES && request.rules().merges_releases;
        let merged_dim = free_dims.extract_if(.., is_merged).next();
        if merged_dim.is_some() {
            notes.guess(
                "the releases along expver fill each other's gaps",
                "a file of one expver",
            );
        }
        let lists_quantities = |dim: &mut Dim| scope.dim_role(dim) == Some(Role::Channel);
        let mut channel_dims: Vec<Dim> = free_dims.extract_if(.., lists_quantities).collect();

        let search = PlaceSearch {
            scope,
            fields,
            request,
            time_dims: &time_dims,
            trajectory_dims: &trajectory_dims,
            free_dims: &free_dims,
        };
        let places = search.run(notes)?;
        for dim in free_dims
            .into_iter()
            .filter(|dim| !places.dims.contains(dim))
        {
            notes.guess(
                format!("each {} is a channel of its own", dim.0),
                "--channels or --axes",
            );
            channel_dims.push(dim);
        }

        Ok(Self {
            frames: Frames::of(&timing, &trajectory_dims, places.cell_dims(), request)?,
            scope,
            fields,
            timing,
            trajectory_dims,
            places,
            channel_dims,
            merged_dim,
        })
    }

    /// One for each level of each field, as in `t_850`.
    pub fn channels(&self, request: &Request<'_>) -> Result<Vec<Quantity>> {
        let len = count(&self.channel_dims) as f64 * self.fields.len() as f64;
        check_memory(
            &format!("its {len} channels"),
            256.0 * len,
            "name the coordinates with --axes",
        )?;

        let mut suffixes = vec![String::new()];
        for dim in &self.channel_dims {
            let labels = self.level_labels(dim, request)?;
            let extend = |outer: &String| -> Vec<String> {
                labels
                    .iter()
                    .map(|label| format!("{outer}_{label}"))
                    .collect()
            };
            suffixes = suffixes.iter().flat_map(extend).collect();
        }

        let mut channels = Vec::new();
        for field in self.fields {
            let name = channel_name(self.scope.store, field);
            for suffix in &suffixes {
                channels.push(Quantity::new(
                    format!("{name}{suffix}"),
                    field.text("units"),
                ));
            }
        }
        Ok(channels)
    }

    fn level_labels(&self, dim: &Dim, request: &Request<'_>) -> Result<Vec<String>> {
        Ok(match self.scope.coordinate(dim) {
            Some(levels) if levels.is_numeric() => {
                let levels = self.scope.values(levels)?;
                levels
                    .iter()
                    .map(|&level| (level as f32).to_string())
                    .collect()
            }
            Some(names) if request.rules().names_levels => self.scope.texts(names)?,
            _ => (0..dim.1).map(|index| index.to_string()).collect(),
        })
    }
}

fn check_changing(fields: &[&Variable], timing: &Timing) -> Result<()> {
    let is_fixed = |field: &&&Variable| !timing.dims.iter().any(|dim| field.dims.contains(dim));
    match fields.iter().find(is_fixed) {
        Some(fixed) if !timing.dims.is_empty() => Err(Error::input(
            format!("{} does not change in time", fixed.name),
            "give it as --static, and not in --var",
        )),
        _ => Ok(()),
    }
}
