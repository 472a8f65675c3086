//! Measures of fields for which they are known.

use super::{Measures, SolverNodes};
use crate::{
    Arrays, Data, DataOptions,
    model::{Normalisation, ScalingKind},
    random::{Purpose, Random},
    testing::periodic_field,
};
use std::f64::consts::TAU;

fn measure(side: usize, field: impl FnMut([f64; 2], f64) -> f64) -> Measures {
    let data = periodic_field(side, field);
    let training = data.stretches(crate::data::Part::All);
    let normalisation = Normalisation::fit(&data.schema, &training, None, ScalingKind::Standard);
    normalisation
        .unwrap()
        .measure(&training, 5, false, SolverNodes::default())
}

/// It moves by 0.02 a frame.
fn wave([x, _]: [f64; 2], t: f64) -> f64 {
    (TAU * (x - 0.02 * t)).sin()
}

#[test]
fn a_travelling_wave_has_its_speed() {
    let measures = measure(20, wave);
    let per_frame = measures.speed * measures.frame_spacing;
    assert!((per_frame / 0.02 - 1.0).abs() < 0.05, "{per_frame}");
}

#[test]
fn the_differences_of_a_wave_are_its_taylor_coefficients() {
    let measures = measure(10, wave);
    let frequency = TAU * 0.02 / measures.frame_spacing;
    let expected = [frequency, frequency.powi(2) / 2.0, frequency.powi(3) / 6.0];
    for (order, expected) in expected.into_iter().enumerate() {
        assert!((measures.differences[order] / expected - 1.0).abs() < 0.01);
    }
}

#[test]
fn roughness_is_the_noise_over_the_change() {
    let mut random = Random::new(0, Purpose::Probe, 0);
    let noisy = measure(20, |point, t| wave(point, t) + 0.02 * random.normal());

    let change = (0.5 * (TAU * 0.02f64).powi(2) + 2.0 * 0.02 * 0.02).sqrt();
    assert!((noisy.roughness_in_time.unwrap() * change / 0.02 - 1.0).abs() < 0.1);
    assert!(noisy.roughness_in_space.unwrap() * change > 0.02);
    assert!(measure(20, wave).roughness_in_time.unwrap() < 0.001);
}

/// The forcing that is found in so many `trajectories` of `field(point, t, phase)`, each with a random
/// phase of its own.
fn forcing(
    trajectories: usize,
    seed: u64,
    field: impl Fn([f64; 2], f64, f64) -> f64,
) -> Vec<Vec<i32>> {
    let mut random = Random::new(seed, Purpose::Probe, 0);
    let draw = |_| {
        let phase = TAU * random.uniform();
        periodic_field(18, |point, t| field(point, t, phase))
    };
    let all: Vec<Data> = (0..trajectories).map(draw).collect();
    let training = Vec::from_iter(
        all.iter()
            .flat_map(|data| data.stretches(crate::data::Part::All)),
    );
    let normalisation = Normalisation::fit(&all[0].schema, &training, None, ScalingKind::Standard);
    super::waves::standing(&normalisation.unwrap(), &training)
}

/// A first state that only fades.
fn fading([x, _]: [f64; 2], t: f64, phase: f64) -> f64 {
    (-0.002 * t).exp() * (TAU * x + phase).sin()
}

#[test]
fn a_wave_that_has_the_same_phase_in_every_trajectory_is_a_forcing() {
    let forced = |[x, y]: [f64; 2], t, phase| {
        fading([x, y], t, phase) + 0.3 * (TAU * (2.0 * x - 3.0 * y)).cos()
    };
    assert_eq!(forcing(8, 0, forced), [[2, -3]]);
}

#[test]
fn the_first_states_of_a_few_trajectories_are_no_forcing() {
    for (trajectories, seed) in ndarray::indices((3, 10)) {
        assert!(forcing(1 + trajectories, seed as u64, fading).is_empty());
    }
}

#[test]
fn every_second_node_of_a_grid_holds_a_long_wave_but_not_a_short_one() {
    let cell_for = |side: usize, crests: f64| {
        let data = periodic_field(side, |[x, y], t| wave([crests * x, y], t));
        let training = data.stretches(crate::data::Part::All);
        let normalisation =
            Normalisation::fit(&data.schema, &training, None, ScalingKind::Standard).unwrap();
        let nodes = SolverNodes {
            spacing: normalisation.solver_spacing(&training, 1.0),
            is_pooled: false,
        };
        normalisation
            .measure(&training, 5, false, nodes)
            .grid_step
            .unwrap()
    };

    assert!((cell_for(64, 1.0) - 1.0 / 32.0).abs() < 1e-9);
    assert!((cell_for(64, 20.0) - 1.0 / 64.0).abs() < 1e-9);
    // Every second node would be too few, and half of them no grid.
    assert!((cell_for(50, 1.0) - 1.0 / 50.0).abs() < 1e-6);
}

/// For 8 frames of `field(node, point, t)` on a periodic grid of 10,000 nodes.
fn pooled_nodes(effort: f64, mut field: impl FnMut(usize, [f64; 2], f64) -> f64) -> Option<f64> {
    let point = |node: usize| [node / 100, node % 100].map(|index| index as f64 / 100.0);
    let points: Vec<[f64; 2]> = (0..10_000).map(point).collect();
    let times: Vec<f64> = (0..8).map(f64::from).collect();
    let mut values = Vec::new();
    for &t in &times {
        values.extend((0..10_000).map(|node| field(node, points[node], t) as f32));
    }

    let mut options = DataOptions::default();
    options.periodic = Some(vec![1.0, 1.0]);
    let data = Data::from_arrays(Arrays::new(times, &points, values), &options).unwrap();
    let training = data.stretches(crate::data::Part::All);
    let normalisation = Normalisation::fit(&data.schema, &training, None, ScalingKind::Standard);
    let spacing = normalisation.unwrap().solver_spacing(&training, effort);
    (spacing > 0.0).then(|| spacing.powi(-2))
}

#[test]
fn a_smooth_field_is_pooled_on_few_nodes_with_or_without_noise() {
    let mut random = Random::new(0, Purpose::Probe, 0);
    for noise in [0.0, 0.5] {
        let nodes = pooled_nodes(1.0, |_, point, t| wave(point, t) + noise * random.normal());
        assert!(nodes.is_some_and(|nodes| nodes < 1100.0), "{nodes:?}");
    }
}

#[test]
fn detail_that_moves_or_stays_is_not_pooled_away() {
    let offsets = Random::new(0, Purpose::Probe, 0).normals(10_000);
    let with_offsets = |node: usize, point, t| wave(point, t) + 0.2 * f64::from(offsets[node]);
    assert_eq!(pooled_nodes(1.0, with_offsets), None);

    let with_ripples = |_, [x, y]: [f64; 2], t| wave([x, y], t) + 0.3 * wave([25.0 * x, y], t);
    assert_eq!(pooled_nodes(1.0, with_ripples), None);
}

#[test]
fn a_longer_training_keeps_more_detail() {
    let with_ripples = |_, [x, y]: [f64; 2], t| wave([x, y], t) + 0.02 * wave([14.0 * x, y], t);
    assert!(pooled_nodes(1.0, with_ripples).is_some_and(|nodes| nodes < 1100.0));
    assert!(pooled_nodes(100.0, with_ripples).is_none_or(|nodes| nodes > 1400.0));
}
