//! A model's ensemble of forecasts, read out at the wanted points and summed up.

use super::{pipeline::Stage, query::ForecastQuery};
use crate::{
    geometry::Table,
    random::{Purpose, Random},
    stats::Moments,
};
use ndarray::{Array2, Array3, ArrayView2, Axis, s};
use rayon::prelude::*;
use std::{collections::BTreeSet, sync::Arc};

/// All in scaled units. A point outside the domain has NaN.
pub struct Ensemble {
    /// The model's time from the last context frame.
    pub leads: Vec<f64>,
    /// Of the observed nodes, in the model's units.
    pub spacing: f64,
    /// `[points]`: from the nearest observed node, in those spacings.
    pub distances: Arc<[f32]>,
    /// `[times, points, channels]`
    pub mean: Vec<f32>,
    /// The same before a blend; empty if there was none.
    pub unblended_mean: Vec<f32>,
    /// The raw posterior's standard deviation, with the observation noise.
    pub spread: Vec<f32>,
    /// `[samples, times, points, channels]`, if they were asked for. One that diverged is NaN.
    pub samples: Vec<f32>,
    /// How many samples diverged, and were left out of everything here.
    pub diverged: usize,
    /// The index of the first time at which a sample had to be held within the data's range.
    pub first_held: Option<usize>,
    /// Those that have changed it.
    pub stages: BTreeSet<Stage>,
    /// `[points, channels]`: the last context frame.
    pub last: Vec<f32>,
    /// `[points, channels]`: how much the field around each point varied during the context.
    pub activity: Vec<f32>,
    /// `[points, channels]`: how much the last context frame varies around each point.
    pub roughness: Vec<f32>,
    /// `[channels]`: the same over the whole domain.
    pub overall_roughness: Vec<f32>,
    /// `[times, channels]`: the members' mean distance from the last context frame.
    pub overall_change: Vec<f32>,
}

impl Ensemble {
    /// Moves the mean and every sample by `shifts [times, points, channels]`.
    pub fn shift(&mut self, shifts: &[f32]) {
        let samples = self.samples.chunks_mut(shifts.len());
        for values in samples.chain([&mut self.mean[..]]) {
            for (value, shift) in values.iter_mut().zip(shifts) {
                *value += shift;
            }
        }
    }
}

/// Sums up the members' fields as a model hands them over, so that none has to be kept.
pub struct MemberSums<'a> {
    readout: &'a Table,
    /// `[latent nodes, channels]`: the last context frame.
    last: ArrayView2<'a, f32>,
    /// `[times][channels]`: the standard deviation of the observation noise; `None` for posterior
    /// means.
    noise: Option<&'a [Vec<f32>]>,
    /// `[times, points * channels]`
    moments: Array2<Moments>,
    /// `[times, channels]`. It is taken over the latent nodes, so that a point's spread does not
    /// depend on which other points are wanted.
    changes: Array2<Moments>,
    /// `[kept members, times, points * channels]`
    samples: Array3<f32>,
    /// Per kept member, the stream of its observation noise.
    streams: Vec<Random>,
}

impl<'a> MemberSums<'a> {
    pub fn new(
        query: &ForecastQuery<'_>,
        readout: &'a Table,
        last: &'a [f32],
        noise: &'a [Vec<f32>],
    ) -> Self {
        let times = query.times.len();
        let channels = last.len() / readout.sources();
        let frame_len = readout.rows() * channels;
        let kept = usize::from(query.keep_samples) * query.members();
        Self {
            readout,
            last: ArrayView2::from_shape((readout.sources(), channels), last)
                .expect("the read-out starts from the latent nodes"),
            noise: (query.samples > 0).then_some(noise),
            moments: Array2::default((times, frame_len)),
            changes: Array2::default((times, channels)),
            samples: Array3::from_elem((kept, times, frame_len), f32::NAN),
            streams: (0..kept)
                .map(|member| query.stream(Purpose::Observation, member))
                .collect(),
        }
    }

    /// Adds the `fields [members, latent nodes, channels]` that some `members` have at a time.
    pub fn add(&mut self, time: usize, members: &[usize], fields: &[f32]) {
        for field in fields.chunks(self.last.len()) {
            self.add_change(time, field);
        }

        let channels = self.last.ncols();
        let at_points: Vec<Vec<f32>> = fields
            .par_chunks(self.last.len())
            .map(|field| self.readout.apply(field, channels))
            .collect();
        for (&member, field) in members.iter().zip(at_points) {
            for (moments, &value) in self.moments.row_mut(time).iter_mut().zip(&field) {
                moments.add(value.into());
            }
            if member < self.streams.len() {
                self.keep(member, time, field);
            }
        }
    }

    fn add_change(&mut self, time: usize, field: &[f32]) {
        let field = ArrayView2::from_shape(self.last.dim(), field).expect("it is one field");
        for (channel, now) in field.axis_iter(Axis(1)).enumerate() {
            let pairs = now.iter().zip(self.last.column(channel));
            let distance: f64 = pairs.map(|(now, then)| f64::from(now - then).abs()).sum();
            self.changes[[time, channel]].add(distance / now.len() as f64);
        }
    }

    /// Stores a member's field as it would be observed.
    fn keep(&mut self, member: usize, time: usize, mut field: Vec<f32>) {
        let sigmas = self.noise.map_or(&[][..], |all| &all[time]).iter().cycle();
        for (value, sigma) in field.iter_mut().zip(sigmas) {
            *value += sigma * self.streams[member].normal() as f32;
        }

        let mut slots = self.samples.slice_mut(s![member, time, ..]);
        slots.assign(&ndarray::aview1(&field));
    }

    pub fn mean(&self) -> Vec<f32> {
        means(&self.moments)
    }

    pub fn overall_change(&self) -> Vec<f32> {
        means(&self.changes)
    }

    /// The observation noise enters the spread exactly, so that it does not blur the mean.
    pub fn spread(&self) -> Vec<f32> {
        let channels = self.last.ncols();
        let spread_of = |((time, place), moments): ((usize, usize), &Moments)| match self.noise {
            _ if moments.count() == 0 => f32::NAN,
            None => 0.0,
            Some(sigma) => {
                (moments.sample_variance() as f32 + sigma[time][place % channels].powi(2)).sqrt()
            }
        };
        self.moments.indexed_iter().map(spread_of).collect()
    }

    pub fn into_samples(self) -> Vec<f32> {
        self.samples.into_raw_vec_and_offset().0
    }
}

fn means(moments: &Array2<Moments>) -> Vec<f32> {
    let means = moments.iter().map(|moments| moments.mean() as f32);
    means.collect()
}
