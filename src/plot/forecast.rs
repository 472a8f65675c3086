//! Which pictures a forecast has, and their files.

use super::{
    canvas::{Canvas, save_gif},
    colours::PALETTE,
    curves::{exceedance_series, profiles, time_series},
    fields::FieldMaps,
    history::History,
    scenarios,
    subject::Subject,
};
use crate::{Error, Forecast, Result};
use std::path::{Path, PathBuf};

/// The most times that one picture shows.
const MAX_TIMES: usize = 6;

impl Forecast {
    /// Draws one trajectory into `folder`: for each channel, its fields across time and its time
    /// series at a few points, and the probability of passing any thresholds. Scenarios share their
    /// pictures. Returns the files.
    pub fn draw(&self, trajectory: usize, folder: impl AsRef<Path>) -> Result<Vec<PathBuf>> {
        let channels = self.schema.channels.len();
        let mut written = Vec::new();
        for channel in 0..channels {
            let subjects = self.subjects(trajectory, channel)?;
            let suffix = self.suffix(channel);

            if let Some(canvas) = fields_across_time(&subjects) {
                let path = folder.as_ref().join(format!("fields{suffix}.png"));
                canvas.save(&path)?;
                written.push(path);
            }

            let path = folder.as_ref().join(format!("series{suffix}.png"));
            series(&subjects).save(&path)?;
            written.push(path);

            if let Some(history) = History::new(&subjects[0]).filter(|_| subjects.len() == 1) {
                let path = folder.as_ref().join(format!("history{suffix}.png"));
                history.draw().save(&path)?;
                written.push(path);
            }

            for (index, subject) in subjects
                .iter()
                .enumerate()
                .filter(|_| !self.thresholds.is_empty())
            {
                let scenario = if subjects.len() > 1 {
                    format!("-scenario-{index}")
                } else {
                    String::new()
                };
                let path = folder
                    .as_ref()
                    .join(format!("exceedance{suffix}{scenario}.png"));
                exceedance(subject).save(&path)?;
                written.push(path);
            }
        }

        let first = self.subjects(trajectory, 0)?.swap_remove(0);
        let has_names = first.domain.dims() == 2
            && first
                .record
                .nodes
                .iter()
                .any(|node| self.stations.name(node).is_some());
        if let Some(canvas) = has_names
            .then(|| FieldMaps::new(&first)?.station_map())
            .flatten()
        {
            let path = folder.as_ref().join("stations.png");
            canvas.save(&path)?;
            written.push(path);
        }
        Ok(written)
    }

    /// Draws each channel of the first trajectory beside its data, over all of its times. Returns the files.
    pub(crate) fn draw_beside_data(&self, folder: &Path) -> Result<Vec<PathBuf>> {
        let mut written = Vec::new();
        for channel in 0..self.schema.channels.len() {
            let subjects = self.subjects(0, channel)?;
            let history = History::new(&subjects[0]).map(|history| history.draw());
            let canvas = history
                .or_else(|| fields_across_time(&subjects))
                .unwrap_or_else(|| series(&subjects));
            let path = folder.join(format!("equation{}.png", self.suffix(channel)));
            canvas.save(&path)?;
            written.push(path);
        }
        Ok(written)
    }

    /// What tells a channel's files from the others'.
    fn suffix(&self, channel: usize) -> String {
        if self.schema.channels.len() > 1 {
            format!("-{channel}")
        } else {
            String::new()
        }
    }

    /// One channel of one trajectory as the content of a PNG file: its fields across time, or its
    /// time series if there are too few points for a field.
    pub fn picture(&self, trajectory: usize, channel: usize) -> Result<Vec<u8>> {
        let subjects = self.subjects(trajectory, channel)?;
        let canvas = fields_across_time(&subjects).unwrap_or_else(|| series(&subjects));
        canvas.to_png()
    }

    /// Writes the first channel of one trajectory as an animated GIF.
    pub fn animate(&self, trajectory: usize, path: impl AsRef<Path>) -> Result<()> {
        let subjects = self.subjects(trajectory, 0)?;
        let times = 0..subjects[0].times.len();
        if self.domain.dims() == 1 {
            return save_gif(path.as_ref(), times.map(|time| curves(&subjects, &[time])));
        }

        let Some(maps) = maps(&subjects) else {
            return Err(Error::input(
                "there are too few points to draw a field",
                "forecast at more points, or leave out --gif",
            ));
        };
        save_gif(path.as_ref(), times.map(|time| maps.animation_frame(time)))
    }

    /// One for each scenario, or just one.
    pub(super) fn subjects(&self, trajectory: usize, channel: usize) -> Result<Vec<Subject<'_>>> {
        if trajectory >= self.trajectories() {
            return Err(Error::input(
                format!("there is no trajectory {trajectory} to draw"),
                format!("--show counts from 0 to {}", self.trajectories() - 1),
            ));
        }
        let channels = self.schema.channels.len();
        if channel >= channels {
            return Err(Error::input(
                format!("there is no channel {channel} to draw"),
                format!("channels count from 0 to {}", channels - 1),
            ));
        }

        let mut subjects = Vec::from_iter(
            self.series_of(trajectory)
                .map(|series| Subject::new(self, series, channel)),
        );
        for (subject, &colour) in subjects.iter_mut().zip(PALETTE.iter().cycle()) {
            subject.colour = colour;
        }
        Ok(subjects)
    }
}

/// Maps, or curves on a 1-D domain. `None` if there are too few points for a map.
fn fields_across_time(subjects: &[Subject<'_>]) -> Option<Canvas> {
    let times = evenly_spaced(subjects[0].times.len());
    if subjects[0].domain.dims() == 1 {
        Some(curves(subjects, &times))
    } else {
        maps(subjects).map(|maps| maps.overview(&times))
    }
}

fn maps(subjects: &[Subject<'_>]) -> Option<FieldMaps> {
    match subjects {
        [only] => FieldMaps::new(only),
        _ => FieldMaps::of_scenarios(subjects),
    }
}

fn curves(subjects: &[Subject<'_>], times: &[usize]) -> Canvas {
    match subjects[0].scenario() {
        Some(_) => scenarios::profiles(subjects, times),
        None => profiles(&subjects[0], times),
    }
}

fn series(subjects: &[Subject<'_>]) -> Canvas {
    match subjects[0].scenario() {
        Some(_) => scenarios::time_series(subjects),
        None => time_series(&subjects[0]),
    }
}

/// Maps, or time series where there are none to draw.
fn exceedance(subject: &Subject<'_>) -> Canvas {
    let has_maps = subject.domain.dims() > 1;
    match has_maps.then(|| FieldMaps::new(subject)).flatten() {
        Some(maps) => {
            let times = evenly_spaced(subject.times.len());
            maps.into_exceedance(subject).overview(&times)
        }
        None => exceedance_series(subject),
    }
}

/// Up to [`MAX_TIMES`] of `count` indices, with the first and the last among them.
fn evenly_spaced(count: usize) -> Vec<usize> {
    let shown = count.min(MAX_TIMES);
    let intervals = (shown - 1).max(1);
    (0..shown)
        .map(|index| index * (count - 1) / intervals)
        .collect()
}
