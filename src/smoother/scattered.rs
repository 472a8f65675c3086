//! The readings of moving sensors as equations for the values at the nodes and frames: H u = y, but for
//! independent errors with the precisions P. Each row of H interpolates to one reading's place and time.

use super::{
    kriging::Readout, lattice::Lattice, observed::Reading, regression::each_series,
    stationary::Stationary,
};
use crate::stats::median;
use ndarray::Array2;
use rayon::prelude::*;

/// No reading is trusted beyond this share of the regressions' ridge, which keeps the solve quick.
const SHARE_OF_RIDGE: f32 = 0.1;

#[derive(Default)]
pub struct Scattered {
    readouts: Vec<Readout>,
    /// y
    pub values: Vec<f32>,
    /// P
    pub precisions: Vec<f32>,
    /// For each series, the rows that it enters, with its weight there.
    rows_of_series: Vec<Vec<(u32, f32)>>,
}

impl Scattered {
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// The `readings` are anomalies.
    pub fn extend(&mut self, lattice: &Lattice, covariances: &[Stationary], readings: &[Reading]) {
        let readout = |reading| Readout::new(lattice, covariances, reading);
        let readouts: Vec<Readout> = readings.par_iter().map(readout).collect();

        self.rows_of_series.resize(lattice.series(), Vec::new());
        for (reading, readout) in readings.iter().zip(readouts) {
            for &(series, weight) in &readout.of_series.terms {
                self.rows_of_series[series].push((self.values.len() as u32, weight));
            }
            let least =
                covariances[lattice.channel(reading.cell[0])].ridge() as f32 * SHARE_OF_RIDGE;
            self.precisions.push((readout.variance() + least).recip());
            self.values.push(reading.value);
            self.readouts.push(readout);
        }
    }

    /// For each channel, the usual variance of the part of a reading that the nodes around it do not give. It is 0 without readings.
    pub fn own_variances(&self, lattice: &Lattice) -> Vec<f32> {
        let of_channel = |channel: usize| {
            let in_space = self.readouts.iter().map(|readout| &readout.of_series);
            let own = in_space.filter(|estimate| lattice.channel(estimate.terms[0].0) == channel);
            median(own.map(|estimate| estimate.variance.into())).max(0.0) as f32
        };
        (0..lattice.channels).map(of_channel).collect()
    }

    /// H `record`
    pub fn read(&self, record: &Array2<f32>) -> Vec<f32> {
        let readouts = self.readouts.par_iter();
        readouts.map(|readout| readout.of(record)).collect()
    }

    /// Adds Hᵀ P `of_rows` to `out`, with each entry of H mapped first.
    pub fn add_back(
        &self,
        of_rows: &[f32],
        map: impl Fn(f32) -> f32 + Sync,
        out: &mut Array2<f32>,
    ) {
        if self.is_empty() {
            return;
        }
        each_series(out, |series, out| {
            for &(row, in_space) in &self.rows_of_series[series] {
                let row = row as usize;
                let force = self.precisions[row] * of_rows[row];
                for &(frame, in_time) in &self.readouts[row].of_frames.terms {
                    out[frame] += map(in_space * in_time) * force;
                }
            }
        });
    }
}
