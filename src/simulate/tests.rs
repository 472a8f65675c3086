use super::{
    System,
    buoyant::{BuoyantFlow, VISCOSITY},
    equations::{State, advance},
    sampling::Sampler,
    shallow_water::{GRAVITY, ShallowWater},
    torus::Torus,
};
use crate::{
    DataOptions,
    random::{Purpose, Random},
};
use std::f64::consts::TAU;

#[track_caller]
fn assert_all_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        assert!((found - expected).abs() < tolerance, "{found} {expected}");
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

#[test]
fn a_small_wave_swings_at_the_linear_frequency() {
    let torus = Torus::new(48);
    let depth = 1.5;
    let frequency = TAU * (5.0 * GRAVITY * depth).sqrt();
    let height_at = |time: f64| {
        let amplitude = 1e-5 * (frequency * time).cos();
        torus.tabulate(|x, y| depth + amplitude * (TAU * (2.0 * x + y)).cos())
    };

    let mut state = State::at_rest(&torus, &height_at(0.0));
    advance(&ShallowWater, &torus, &mut state, 0.1);

    assert_all_close(&torus.to_grid(&state.scalar), &height_at(0.1), 1e-7);
}

/// Twice the kinetic and potential energy.
fn energy(torus: &Torus, state: &State) -> f64 {
    let [h, u, v] = state.fields().map(|field| torus.to_grid(field));
    let level = mean(&h);
    let mut energy = 0.0;
    for point in 0..torus.len() {
        energy += h[point] * (u[point].powi(2) + v[point].powi(2));
        energy += GRAVITY * (h[point] - level).powi(2);
    }
    energy
}

#[test]
fn shallow_water_keeps_its_mass_and_energy() {
    let torus = Torus::new(96);
    let mass = |state: &State| mean(&torus.to_grid(&state.scalar));
    let start = ShallowWater::initial_state(&torus, &mut Random::new(3, Purpose::Flow, 0));

    let mut end = start.clone();
    advance(&ShallowWater, &torus, &mut end, 0.05);

    assert!((mass(&end) - mass(&start)).abs() < 1e-12);
    assert!((energy(&torus, &end) / energy(&torus, &start) - 1.0).abs() < 2e-3);
}

#[test]
fn a_buoyant_stripe_follows_its_analytic_solution() {
    let torus = Torus::new(32);
    let stripe = |amplitude: f64| torus.tabulate(|x, _| 0.5 + amplitude * (TAU * x).sin());

    let mut state = State::at_rest(&torus, &stripe(0.3));
    advance(&BuoyantFlow::periodic(), &torus, &mut state, 1.0);

    // The stripe only diffuses, and v = t·c with t = 1.
    let expected = stripe(0.3 * (-VISCOSITY * TAU * TAU).exp());
    assert_all_close(&torus.to_grid(&state.scalar), &expected, 1e-8);
    assert_all_close(&torus.to_grid(&state.v), &expected, 1e-8);
}

#[test]
fn navier_stokes_keeps_its_scalar_and_stays_incompressible() {
    let torus = Torus::new(64);
    let mut state = BuoyantFlow::initial_state(&torus, &mut Random::new(4, Purpose::Flow, 0));
    let concentration = mean(&torus.to_grid(&state.scalar));

    advance(&BuoyantFlow::periodic(), &torus, &mut state, 2.0);

    assert!((mean(&torus.to_grid(&state.scalar)) - concentration).abs() < 1e-12);
    // The mean buoyancy has accelerated the whole fluid for a time of 2.
    assert!((mean(&torus.to_grid(&state.v)) - 2.0 * concentration).abs() < 1e-10);
    for mode in torus.modes() {
        let divergence = mode.kx * state.u[mode.index] + mode.ky * state.v[mode.index];
        assert!(divergence.norm() < 1e-10);
    }
}

#[test]
fn nodes_read_a_wave_between_the_grid_points() {
    let wave = |x: f64, y: f64| (TAU * (3.0 * x - 2.0 * y)).sin();
    let nodes = System::ShallowWater.random_nodes(0, 200);

    let sampled = Sampler::new(64, &nodes).sample(&[Torus::new(64).tabulate(wave)]);

    let found: Vec<f64> = sampled.into_iter().map(f64::from).collect();
    let expected: Vec<f64> = nodes.iter().map(|point| wave(point[0], point[1])).collect();
    assert_all_close(&found, &expected, 1e-5);
}

#[test]
fn a_seed_gives_the_same_flows_at_any_node_count() {
    let last_frame = |nodes: usize| {
        let data = System::Smoke.simulate(
            7,
            2,
            1,
            super::Sensors::Fixed(nodes),
            &DataOptions::default(),
        );
        data.unwrap().records[0].frame(19).to_vec()
    };
    let few = last_frame(20);
    let many = last_frame(50);

    assert_eq!(few, many[..20]);
    assert!(few.iter().any(|&density| density > 0.1));
}
