use super::{Problem, Scheme, SolverConfig};
use crate::{
    Result,
    model::network_term,
    ops::{Activation, Device, Field, Stencil},
    testing::{on_each_device, relative_error},
    verify::{Case, with_probed_gradients},
};

on_each_device!(the_adjoint_gives_the_gradient_of_the_taped_solve);

fn config(method: Scheme, step: f64, tolerance: f64) -> SolverConfig {
    SolverConfig {
        method,
        step,
        rtol: tolerance,
        atol: tolerance,
        max_steps: 500,
    }
}

/// The solution of the test problem y' = −2ty², y(0) = 1.
fn exact(time: f64) -> f64 {
    1.0 / (1.0 + time * time)
}

struct Solved {
    /// `[outputs, batch]`
    values: Vec<f32>,
    evaluations: usize,
}

fn solve(problem: &Problem) -> Result<Solved> {
    let device = Device::cpu();
    let shape = [problem.batch(), 1, 1];
    let mut evaluations = 0;
    let rate = |y: Field, times: &[f64]| {
        evaluations += 1;
        let factors = times.iter().map(|&time| -2.0 * time as f32);
        (y.square() * device.field(factors.collect(), shape), ())
    };

    let (states, _) = problem.solve(device.field(vec![1.0; shape[0]], shape), rate)?;
    Ok(Solved {
        values: device.read_field(states)?,
        evaluations,
    })
}

fn solve_until(config: &SolverConfig, end: f64) -> Result<Solved> {
    solve(&Problem::new(&Device::cpu(), config, &[vec![end]]))
}

/// A tableau's own errors on the test problem with fixed steps. They are computed in f64, which
/// leaves room to see the order.
struct TableauErrors {
    at_end: f64,
    /// The worst at a point inside each step.
    dense: f64,
}

fn tableau_errors(scheme: Scheme, steps: usize) -> TableauErrors {
    let tableau = scheme.tableau();
    let size = 1.0 / steps as f64;
    let mut y = 1.0;
    let mut dense_error: f64 = 0.0;

    for start in (0..steps).map(|step| step as f64 * size) {
        let mut rates: Vec<f64> = Vec::new();
        let mut state = y;
        for row in tableau.a {
            state = y + size * row.iter().zip(&rates).map(|(a, k)| a * k).sum::<f64>();
            let time = start + size * row.iter().sum::<f64>();
            rates.push(-2.0 * time * state * state);
        }

        let terms = (0..rates.len()).map(|stage| tableau.dense(stage, 0.4) * rates[stage]);
        let inside = y + size * terms.sum::<f64>();
        dense_error = dense_error.max((inside - exact(start + 0.4 * size)).abs());
        y = state;
    }
    TableauErrors {
        at_end: (y - exact(1.0)).abs(),
        dense: dense_error,
    }
}

#[test]
fn the_schemes_and_their_dense_output_show_their_order() {
    for (scheme, order) in [(Scheme::Rk4, 4.0), (Scheme::Dopri5, 5.0)] {
        let coarse = tableau_errors(scheme, 32);
        let fine = tableau_errors(scheme, 64);
        for ratio in [coarse.at_end / fine.at_end, coarse.dense / fine.dense] {
            assert!((ratio.log2() - order).abs() < 0.3, "{scheme:?}: {ratio}");
        }
    }
}

#[test]
fn the_stepper_makes_the_errors_of_its_tableau() {
    // The tolerance is so loose that dopri5 takes the whole span in one step.
    for (scheme, steps) in [(Scheme::Rk4, 3), (Scheme::Dopri5, 1)] {
        let solved = solve_until(&config(scheme, 1.0 / steps as f64, 1e3), 1.0).unwrap();
        let error = (f64::from(solved.values[0]) - exact(1.0)).abs();
        let expected = tableau_errors(scheme, steps).at_end;
        assert!((error / expected - 1.0).abs() < 0.01, "{scheme:?}");
    }
}

#[test]
fn dopri5_meets_its_tolerance_for_each_element_of_a_batch() {
    let times = [
        vec![0.0, 0.31, 1.7, 4.0],
        vec![0.05, 0.05, 0.2, 0.9],
        vec![0.0; 4],
    ];
    let mut expected = Vec::new();
    for output in 0..4 {
        expected.extend(times.iter().map(|times| exact(times[output])));
    }

    let [loose, tight] = [1e-3, 1e-6].map(|tolerance| {
        let config = config(Scheme::Dopri5, 0.1, tolerance);
        solve(&Problem::new(&Device::cpu(), &config, &times)).unwrap()
    });
    assert!(relative_error(&loose.values, &expected) < 1e-2);
    assert!(relative_error(&tight.values, &expected) < 1e-5);
    assert!(loose.evaluations < tight.evaluations);
}

#[test]
fn rounding_neither_adds_a_step_nor_misses_the_last_time() {
    for steps in [3, 7, 10, 49] {
        let end: f64 = (0..steps).map(|_| 0.1).sum();
        let solved = solve_until(&config(Scheme::Rk4, 0.1, 0.0), end).unwrap();
        assert!((f64::from(solved.values[0]) - exact(end)).abs() < 1e-5);
        assert_eq!(solved.evaluations, 4 * steps + 1);
    }
}

#[test]
fn problems_side_by_side_give_what_they_do_alone() {
    // Steps this long make errors far above the tolerance below.
    let config = config(Scheme::Rk4, 0.8, 0.0);
    let problems = [vec![0.3, 0.7], vec![1.0, 2.3]];
    let problems = problems.map(|times| Problem::new(&Device::cpu(), &config, &[times]));
    let [short, long] = problems.each_ref().map(|one| solve(one).unwrap().values);

    let together = solve(&Problem::side_by_side(&problems)).unwrap().values;
    assert!(relative_error(&together, &[short[0], long[0], short[1], long[1]]) < 1e-6);
}

#[test]
fn a_solve_that_runs_out_of_steps_names_the_setting_to_change() {
    let error = solve_until(&config(Scheme::Rk4, 1e-4, 0.0), 1.0)
        .err()
        .unwrap();
    assert!(error.remedy().contains("solver.max_steps"), "{error}");
}

#[test]
fn a_solution_that_explodes_stops_the_adaptive_solver() {
    let device = Device::cpu();
    let problem = Problem::new(&device, &config(Scheme::Dopri5, 0.1, 1e-5), &[vec![2.0]]);
    let start = device.field(vec![1.0], [1, 1, 1]);

    let error = problem
        .stream(start, |y, _| y.square(), |_, _| Ok(()))
        .unwrap_err();
    assert!(error.cause().contains("shrank"), "{error}");
    assert!(error.remedy().contains("solver.rtol"), "{error}");
}

/// The outputs of a solve through a network, and the gradients of its start and its weights.
fn differentiate(device: &Device, config: &SolverConfig) -> Vec<Vec<f32>> {
    let case = Case::random(31, 3, &[12], Activation::Squareplus, 3);
    let start = case.field_leaf(device);
    let weights = case.upload_weights(device, &case.weights).into_leaf();
    let stencil = Stencil::new(device, case.table.clone(), case.outside);

    let times = [vec![0.0, 0.07, 0.11, 0.5], vec![0.02, 0.2, 0.3, 0.3]];
    let rate = case.bind(&stencil, weights.clone());
    let clock = |times: &[f64]| {
        times
            .iter()
            .flat_map(|&time| [time as f32, 1.0])
            .collect::<Vec<_>>()
    };
    let states = Problem::new(device, config, &times)
        .solve_through(network_term(rate, clock), start.clone());
    with_probed_gradients(device, states.unwrap(), &[start, weights]).unwrap()
}

fn the_adjoint_gives_the_gradient_of_the_taped_solve(device: &Device) {
    for config in [
        config(Scheme::Rk4, 0.15, 0.0),
        config(Scheme::Dopri5, 0.5, 1e-5),
    ] {
        let taped = differentiate(&Device::cpu().plain(), &config);
        for (found, taped) in differentiate(device, &config).iter().zip(&taped) {
            assert!(relative_error(found, taped) < 1e-4, "{:?}", config.method);
        }
    }
}
