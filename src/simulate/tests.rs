use super::{buoyant::VISCOSITY, shallow_water::GRAVITY, spectral::State, *};
use std::f64::consts::TAU;

fn largest_gap(a: &[f64], b: &[f64]) -> f64 {
    a.iter()
        .zip(b)
        .map(|(a, b)| (a - b).abs())
        .fold(0.0, f64::max)
}

#[test]
fn a_small_wave_travels_at_the_linear_speed() {
    let torus = Torus::new(48);
    let standing = |time: f64| {
        torus.tabulate(|x, y| {
            1.5 + 1e-5
                * (TAU * (2.0 * x + y)).cos()
                * (TAU * (5.0 * GRAVITY * 1.5).sqrt() * time).cos()
        })
    };
    let mut state = torus.at_rest(&standing(0.0));
    torus.advance(&ShallowWater, &mut state, 0.1);
    assert!(largest_gap(&torus.to_grid(&state[0]), &standing(0.1)) < 1e-7);
}

#[test]
fn shallow_water_keeps_its_mass_and_energy() {
    let torus = Torus::new(96);
    let totals = |state: &State| {
        let [h, u, v] = state.each_ref().map(|field| torus.to_grid(field));
        let mean = h.iter().sum::<f64>() / h.len() as f64;
        (
            mean,
            (0..h.len())
                .map(|at| {
                    h[at] * (u[at].powi(2) + v[at].powi(2)) + GRAVITY * (h[at] - mean).powi(2)
                })
                .sum::<f64>(),
        )
    };
    let mut state = ShallowWater::start(&torus, &mut Random::new(3, Purpose::Flow, 0));
    let before = totals(&state);
    torus.advance(&ShallowWater, &mut state, 0.05);
    let after = totals(&state);
    assert!(
        (after.0 - before.0).abs() < 1e-12 && (after.1 / before.1 - 1.0).abs() < 2e-3,
        "{before:?} {after:?}"
    );
}

#[test]
fn a_buoyant_stripe_follows_its_analytic_solution() {
    let torus = Torus::new(32);
    let mut state = torus.at_rest(&torus.tabulate(|x, _| 0.5 + 0.3 * (TAU * x).sin()));
    torus.advance(&Buoyant::periodic(), &mut state, 1.0);
    let expected =
        torus.tabulate(|x, _| 0.5 + 0.3 * (TAU * x).sin() * (-VISCOSITY * TAU * TAU).exp());
    assert!(largest_gap(&torus.to_grid(&state[0]), &expected) < 1e-8);
    // v = t·c, and t = 1.
    assert!(largest_gap(&torus.to_grid(&state[2]), &expected) < 1e-8);
}

#[test]
fn navier_stokes_keeps_its_scalar_and_stays_incompressible() {
    let torus = Torus::new(64);
    let mut state = Buoyant::start(&torus, &mut Random::new(4, Purpose::Flow, 0));
    let mean = state[0][0].re;
    torus.advance(&Buoyant::periodic(), &mut state, 2.0);
    assert!((state[0][0].re - mean).abs() < 1e-12 && (state[2][0].re - 2.0 * mean).abs() < 1e-10);
    let divergence = torus.each_wave(|at, [kx, ky]| [kx * state[1][at] + ky * state[2][at]; 3]);
    assert!(divergence[0].iter().all(|value| value.norm() < 1e-10));
}

#[test]
fn nodes_read_a_wave_between_the_grid_points() {
    let wave = |x: f64, y: f64| (TAU * (3.0 * x - 2.0 * y)).sin();
    let nodes = System::ShallowWater.nodes(0, 200);
    let sampled = Sampler::new(64, &nodes).sample(&[Torus::new(64).tabulate(wave)]);
    assert!(
        nodes
            .iter()
            .zip(sampled)
            .all(|(point, value)| (wave(point[0], point[1]) - f64::from(value)).abs() < 1e-5)
    );
}

#[test]
fn a_seed_gives_the_same_flows_at_any_node_count() {
    let [few, many] = [20, 50].map(|nodes| {
        System::Smoke
            .simulate(7, 2, 1, nodes, &DataOptions::default())
            .unwrap()
            .records[0]
            .clone()
    });
    assert_eq!(few.frame(19), &many.frame(19)[..20]);
    assert!(many.frame(19).iter().any(|&density| density > 0.1));
}
