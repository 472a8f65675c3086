//! Evidence of a forcing that depends on the place, on a periodic domain.
//!
//! Without one, no place differs from another, and a wave's phase is as likely to be one thing as
//! another. A wave that has the same phase in all trajectories must be driven. The frames of one
//! trajectory count only once, since a wave in them all may be what is left of its first state.

use crate::{
    data::Trajectory, geometry::Point, model::normalisation::Normalisation, stats::Moments,
};
use nalgebra::Complex;
use ndarray::Array2;
use std::sync::Arc;

/// Along an axis, in one to three periodic dimensions.
const MAX_CRESTS: [i32; 3] = [16, 8, 3];
const MAX_WAVES: usize = 6;
const SAMPLED_RECORDS: usize = 64;
const SAMPLED_NODES: usize = 5000;
/// The chance that one wave of one channel passes for a forcing. Hundreds are tried.
const SIGNIFICANCE: f64 = 1e-6;
/// A wave's mean amplitude must be this much in scaled units. On scattered nodes, each wave also
/// shows in the others at about 1/√nodes of its amplitude.
const MIN_AMPLITUDE: f64 = 0.01;
const LEAKAGE: f64 = 3.0;

/// See `Measures::waves`. The strongest come first.
pub fn standing(normalisation: &Normalisation, training: &[Trajectory]) -> Vec<Vec<i32>> {
    let domain = &normalisation.domain;
    let waves = candidates(&domain.periods()[..domain.dims()]);
    if waves.is_empty() {
        return Vec::new();
    }

    let channels = normalisation.channels.len();
    let mut amplitudes = Array2::from_elem((waves.len(), channels), <[Moments; 2]>::default());
    let mut nodes = usize::MAX;
    let by_record = Vec::from_iter(training.chunk_by(|a, b| Arc::ptr_eq(&a.record, &b.record)));
    for stretches in by_record
        .iter()
        .step_by(by_record.len() / SAMPLED_RECORDS + 1)
    {
        let mean = MeanField::of(normalisation, stretches);
        nodes = nodes.min(mean.points.len());
        for (wave, mut amplitudes) in waves.iter().zip(amplitudes.outer_iter_mut()) {
            let turn = |point| {
                let (sine, cosine) = domain.phase(wave, point).sin_cos();
                Complex::new(cosine, sine)
            };
            let turns: Vec<Complex<f64>> = mean.points.iter().map(turn).collect();
            for (values, [real, imaginary]) in
                mean.values.columns().into_iter().zip(&mut amplitudes)
            {
                let terms = turns.iter().zip(values).map(|(turn, value)| turn * value);
                let amplitude = terms.sum::<Complex<f64>>() / turns.len() as f64;
                real.add(amplitude.re);
                imaginary.add(amplitude.im);
            }
        }
    }

    let mut found = Vec::new();
    for (wave, amplitudes) in waves.into_iter().zip(amplitudes.outer_iter()) {
        found.push((
            amplitudes.iter().map(sure_amplitude).fold(0.0, f64::max),
            wave,
        ));
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    let least = MIN_AMPLITUDE.max(found[0].0 * LEAKAGE / (nodes as f64).sqrt());
    let strong = found
        .into_iter()
        .take_while(|(amplitude, _)| *amplitude >= least);
    strong.take(MAX_WAVES).map(|(_, wave)| wave).collect()
}

/// 0 unless it is significant. For n trajectories of random phase, (amplitude / error)² follows
/// F(2, 2n − 2).
fn sure_amplitude([real, imaginary]: &[Moments; 2]) -> f64 {
    let amplitude = real.mean().hypot(imaginary.mean());
    let error = real.standard_error().hypot(imaginary.standard_error());
    let freedom = real.count() as f64 - 1.0;
    let chance = (1.0 + (amplitude / error).powi(2) / freedom).powf(-freedom);
    if chance < SIGNIFICANCE {
        amplitude
    } else {
        0.0
    }
}

/// One of each pair of opposite waves.
fn candidates(periods: &[f64]) -> Vec<Vec<i32>> {
    let periodic = periods.iter().filter(|&&period| period > 0.0).count();
    let mut waves = vec![Vec::new()];
    for &period in periods {
        let most = if period > 0.0 {
            MAX_CRESTS[periodic - 1]
        } else {
            0
        };
        let extend = |wave: Vec<i32>| (-most..=most).map(move |last| [&wave[..], &[last]].concat());
        waves = waves.into_iter().flat_map(extend).collect();
    }
    waves.retain(|wave| wave.iter().find(|&&crests| crests != 0) > Some(&0));
    waves
}

/// The scaled mean over the stretches of one record, less its own mean over the nodes.
struct MeanField {
    points: Vec<Point>,
    /// `[nodes, channels]`, and 0 where nothing was observed.
    values: Array2<f64>,
}

impl MeanField {
    fn of(normalisation: &Normalisation, stretches: &[Trajectory]) -> Self {
        let record = &stretches[0].record;
        let frames = stretches.iter().flat_map(|stretch| stretch.frames.clone());
        let stride = (record.nodes.len() / SAMPLED_NODES) | 1;
        let nodes: Vec<usize> = (0..record.nodes.len()).step_by(stride).collect();
        let mut values = Array2::from_shape_fn((nodes.len(), record.channels), |(row, channel)| {
            let place = nodes[row] * record.channels + channel;
            let series = frames
                .clone()
                .map(|frame| f64::from(record.frame(frame)[place]));
            series.collect::<Moments>().mean() / normalisation.channels[channel].scale
        });

        for mut column in values.columns_mut() {
            let mean = column.iter().copied().collect::<Moments>().mean();
            column.mapv_inplace(|value| if value.is_nan() { 0.0 } else { value - mean });
        }
        let embed = |&node: &usize| normalisation.domain.embed(record.nodes.point(node));
        Self {
            points: nodes.iter().map(embed).collect(),
            values,
        }
    }
}
