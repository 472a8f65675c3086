//! A reconstruction at other times than the record's, and at places that it has no reading of.

use super::Reconstruction;
use crate::{
    Error, Result, Series,
    data::{Nodes, Trajectory},
    memory,
    random::{Purpose, Random},
    run::forecasting::time::Future,
    smoother::{Between, Estimate, Member, Panel, Smoothed},
};
use ndarray::Array2;
use rayon::prelude::*;
use std::sync::Arc;

/// A point this many spacings from a node, or a time this many intervals from a frame, is that but for rounding.
const SAME: f64 = 1e-3;
/// Where nodes are silent by chance, the domain reaches so many spacings beyond those with readings.
const REACH_OF_SPARSE: f64 = 1.5;

/// What the members of a panel share.
pub struct Elsewhere<'a> {
    work: &'a Reconstruction<'a>,
    smoothed: &'a Smoothed,
    /// Those of fixed sensors.
    readings: Option<Array2<f32>>,
    /// One for each channel.
    between: Vec<Between<'a>>,
    points: Arc<Nodes>,
    /// `[points, channels]`; `None` outside the domain.
    from_nodes: Vec<Option<Estimate>>,
}

impl<'a> Elsewhere<'a> {
    /// `points` is `None` for the panel's own nodes.
    pub(super) fn new(
        work: &'a Reconstruction<'a>,
        panel: &'a Panel,
        smoothed: &'a Smoothed,
        points: Option<&Arc<Nodes>>,
    ) -> Self {
        let readings = panel.observed().table;
        let between = Between::fit(&panel.lattice, &readings, smoothed);
        let mesh = panel.mesh(
            &work.adapted.model.normalisation.domain,
            work.run.settings.model.stencil.holes,
        );
        let points = points.unwrap_or(&panel.members[0].record.nodes).clone();

        let reach = if may_be_silent_by_chance(&readings) {
            REACH_OF_SPARSE * mesh.spacing()
        } else {
            0.0
        };
        let embedded = mesh.domain.embed_all(&points);
        let from_nodes = embedded.par_iter().flat_map_iter(|point| {
            let nearest = mesh.nearest_node(point);
            let opposite =
                mesh.nearest_node(&mesh.domain.wrap(2.0 * point - mesh.nodes()[nearest]));
            let is_node = mesh.distance_to(point) <= SAME * mesh.spacing();
            let is_inside = mesh.contains(point) || mesh.distance_to(point) < reach;
            between.iter().map(move |channel| match is_node {
                true => Some(Estimate::exactly(nearest)),
                false => is_inside.then(|| channel.at_point((*point).into(), nearest, opposite)),
            })
        });
        let from_nodes = from_nodes.collect();
        Self {
            work,
            smoothed,
            readings: (!panel.has_moving_sensors()).then_some(readings),
            between,
            points,
            from_nodes,
        }
    }

    /// From that of a `member` at its own nodes and times.
    pub fn series(&self, member: &Member, own: Series) -> Result<Series> {
        let options = self.work.options;
        let times = match &options.times {
            Some(asked) => Future::new(
                &self.work.data.schema.time,
                &Trajectory::whole(&member.record),
                1,
            )
            .on_axis(asked)?,
            None => own.times.clone(),
        };
        let count = times.len() * self.from_nodes.len();
        let bytes = 4.0 * count as f64 * (4 + self.smoothed.samples.len()) as f64;
        memory::check(
            "the reconstruction",
            bytes,
            "ask for fewer times, points or samples at once",
        )?;
        let from_frames: Vec<Vec<Estimate>> = times
            .iter()
            .map(|&time| self.estimates_at(member, time))
            .collect::<Result<_>>()?;

        let channels = self.between.len();
        let estimates = |at: usize| {
            let (time, place) = (at / self.from_nodes.len(), at % self.from_nodes.len());
            Some((
                &from_frames[time][place % channels],
                self.from_nodes[place].as_ref()?,
            ))
        };
        let interpolate = |table: &Array2<f32>, at: usize| {
            let Some((in_time, in_space)) = estimates(at) else {
                return f32::NAN;
            };
            in_space
                .sum(|node| in_time.sum(|frame| table[[node * channels + at % channels, frame]]))
        };
        // Among moving sensors no place or time is special, and the spread was calibrated for any.
        let adds_variance = options.samples > 0 && self.readings.is_some();
        let variance = |at: usize| match estimates(at) {
            Some((in_time, in_space)) if adds_variance => in_time.variance + in_space.variance,
            _ => 0.0,
        };
        let reading = |at: usize| {
            let (in_time, in_space) = estimates(at)?;
            let is_exact =
                in_time.terms.len() + in_space.terms.len() == 2 && in_space.variance == 0.0;
            let readings = self.readings.as_ref().filter(|_| is_exact)?;
            Some(interpolate(readings, at)).filter(|value| !value.is_nan())
        };
        let is_reading = (0..count).into_par_iter().map(|at| reading(at).is_some());
        let value = |table: &Array2<f32>, at: usize, noise: f32| {
            let bounds = self.work.adapted.bounds[at % channels];
            reading(at).unwrap_or_else(|| bounds.clamp(interpolate(table, at) + noise))
        };

        // The errors of the nodes and frames around are taken to go together.
        let std = |at: usize| (interpolate(&self.smoothed.std, at).powi(2) + variance(at)).sqrt();
        let mut samples = Vec::new();
        for (index, table) in self.smoothed.samples.iter().enumerate() {
            let mut random = Random::new(
                options.seed,
                Purpose::Forecast,
                ((member.index as u64) << 32) | index as u64,
            );
            samples.extend(
                (0..count).map(|at| value(table, at, variance(at).sqrt() * random.normal() as f32)),
            );
        }
        Ok(Series {
            mean: (0..count)
                .into_par_iter()
                .map(|at| value(&self.smoothed.mean, at, 0.0))
                .collect(),
            std: (0..count).into_par_iter().map(std).collect(),
            samples,
            nodes: self.points.clone(),
            is_reading: Some(is_reading.collect()),
            times,
            ..own
        })
    }

    /// For each channel, from the frames around a `time`.
    fn estimates_at(&self, member: &Member, time: f64) -> Result<Vec<Estimate>> {
        let frames = &member.record.times;
        let next = frames
            .partition_point(|&own| own < time)
            .clamp(1, frames.len().max(2) - 1);
        let share =
            (time - frames[next - 1]) / (frames.get(next).unwrap_or(&f64::NAN) - frames[next - 1]);
        let column = member.frames.start + next - 1;

        let estimate = |channel: &Between<'_>| match share {
            _ if time == frames[next - 1] || share.abs() <= SAME => Some(Estimate::exactly(column)),
            _ if (share - 1.0).abs() <= SAME => Some(Estimate::exactly(column + 1)),
            0.0..1.0 => channel.after_frame(column, share),
            _ => None,
        };
        self.between.iter().map(estimate).collect::<Option<_>>().ok_or_else(|| {
            let axis = &self.work.data.schema.time;
            let [time, first, last] = [time, frames[0], frames[frames.len() - 1]].map(|time| axis.show(time));
            let cause = format!("time {time} is outside trajectory {}, which goes from {first} to {last}, or in a long pause of it", member.index);
            Error::input(cause, "ask for times between its frames; `forecast` gives later ones")
        })
    }
}

/// Whether the `readings` are so sparse that some series would have none, if they were taken at random. Such a node is no sign of land.
fn may_be_silent_by_chance(readings: &Array2<f32>) -> bool {
    let missing =
        readings.iter().filter(|value| value.is_nan()).count() as f64 / readings.len() as f64;
    readings.nrows() as f64 * missing.powf(readings.ncols() as f64) >= 1.0
}
