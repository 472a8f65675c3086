//! Between the data's units and anomalies of about unit size.

use super::lattice::Lattice;
use crate::stats::Moments;
use ndarray::{Array2, ArrayView1};

/// So many successive readings say about as much of a series' mean as one independent reading.
const READINGS_PER_INDEPENDENT: f64 = 4.0;

/// Of each series.
pub struct Anomalies {
    centres: Vec<f32>,
    /// The same throughout a channel.
    pub scales: Vec<f32>,
}

impl Anomalies {
    /// A series' centre is its own mean as far as its readings show that to differ from the channel's.
    pub fn fit(lattice: &Lattice, readings: &Array2<f32>) -> Self {
        let moments =
            |series: ArrayView1<'_, f32>| series.iter().map(|&value| value.into()).collect();
        let all: Vec<Moments> = readings.rows().into_iter().map(moments).collect();

        let mut centres = vec![0.0; all.len()];
        let mut scales = vec![1.0; all.len()];
        for channel in 0..lattice.channels {
            let own = || (channel..all.len()).step_by(lattice.channels);
            let means: Moments = own().map(|series| all[series].mean()).collect();
            let repeated = own()
                .map(|series| all[series])
                .filter(|one| one.count() > 1);
            let within = Moments::from_iter(repeated.map(|one| one.sample_variance())).mean();
            let within = if within > 0.0 {
                within
            } else {
                means.variance()
            };

            let doubt =
                |series: usize| READINGS_PER_INDEPENDENT * within / all[series].count() as f64;
            let seen = || own().filter(|&series| all[series].count() > 0);
            let between = means.variance() - Moments::from_iter(seen().map(doubt)).mean();
            for series in own() {
                centres[series] = means.mean() as f32;
                scales[series] = within.sqrt() as f32;
            }
            for series in seen().filter(|_| between > 0.0) {
                let trust = between / (between + doubt(series));
                centres[series] += (trust * (all[series].mean() - means.mean())) as f32;
            }
        }
        Self { centres, scales }
    }

    /// With one centre for each channel.
    pub fn level(lattice: &Lattice, readings: &Array2<f32>) -> Self {
        let mut channels = vec![Moments::default(); lattice.channels];
        for ((series, _), &value) in readings.indexed_iter() {
            channels[lattice.channel(series)].add(value.into());
        }
        let all = || channels.iter().cycle().take(lattice.series());
        Self {
            centres: all().map(|own| own.mean() as f32).collect(),
            scales: all().map(|own| own.variance().sqrt() as f32).collect(),
        }
    }

    /// A constant channel has the anomaly 0.
    pub fn of(&self, series: usize, value: f32) -> f32 {
        (value - self.centres[series]) / self.scales[series].max(f32::MIN_POSITIVE)
    }

    pub fn value(&self, series: usize, anomaly: f32) -> f32 {
        self.centres[series] + self.scales[series] * anomaly
    }
}
