use super::*;
use crate::{
    Result,
    ops::{Activation, Device, Stencil},
    testing::{devices, relative_error},
    verify::Case,
};
use burn::tensor::Tensor;

fn config(method: Method, step: f64, tolerance: f64) -> SolverConfig {
    SolverConfig {
        method,
        step,
        rtol: tolerance,
        atol: tolerance,
        max_steps: 500,
    }
}

/// y' = −2ty², y(0) = 1, whose solution is 1/(1 + t²). Returns the errors at `times`, and the number of evaluations.
fn errors(config: &SolverConfig, times: &[Vec<f64>]) -> Result<(Vec<f64>, usize)> {
    let (device, batch, mut evaluations) = (Device::cpu(), times.len(), 0);
    let rate = |y: Tensor<3>, t: &[f64]| {
        evaluations += 1;
        (
            y.square() * device.tensor(t.iter().map(|t| -2.0 * *t as f32).collect(), [batch, 1, 1]),
            (),
        )
    };
    let (states, _) = Problem::new(&device, config, times)
        .solve(device.tensor(vec![1.0; batch], [batch, 1, 1]), rate)?;
    let errors = device
        .read(states)?
        .iter()
        .enumerate()
        .map(|(at, &y)| (f64::from(y) - 1.0 / (1.0 + times[at % batch][at / batch].powi(2))).abs())
        .collect();
    Ok((errors, evaluations))
}

/// The tableau's own error on the same problem with fixed steps, in f64, which leaves room to see the order.
/// At the end, and the worst at a point inside each step.
fn tableau_errors(method: Method, steps: usize) -> [f64; 2] {
    let (tableau, size) = (method.tableau(), 1.0 / steps as f64);
    let (exact, mut y, mut inside) = (|t: f64| 1.0 / (1.0 + t * t), 1.0, 0f64);
    for start in (0..steps).map(|step| step as f64 * size) {
        let (mut rates, mut end) = (Vec::<f64>::new(), y);
        for row in tableau.a {
            end = y + size * row.iter().zip(&rates).map(|(a, k)| a * k).sum::<f64>();
            rates.push(-2.0 * (start + size * row.iter().sum::<f64>()) * end * end);
        }
        let dense = y + size
            * rates
                .iter()
                .enumerate()
                .map(|(stage, k)| tableau.dense(stage, 0.4) * k)
                .sum::<f64>();
        (y, inside) = (end, inside.max((dense - exact(start + 0.4 * size)).abs()));
    }
    [(y - exact(1.0)).abs(), inside]
}

#[test]
fn the_solvers_and_their_dense_output_show_their_order() {
    for (method, order) in [(Method::Rk4, 4.0), (Method::Dopri5, 5.0)] {
        for (coarse, fine) in tableau_errors(method, 32)
            .into_iter()
            .zip(tableau_errors(method, 64))
        {
            assert!(
                ((coarse / fine).log2() - order).abs() < 0.3,
                "{method:?}: {}",
                (coarse / fine).log2()
            );
        }
    }
}

#[test]
fn the_stepper_makes_the_errors_of_its_tableau() {
    for method in [Method::Rk4, Method::Dopri5] {
        // So loose a tolerance that dopri5 takes the whole span in one step.
        let steps = if method == Method::Rk4 { 3 } else { 1 };
        let (found, _) = errors(&config(method, 1.0 / steps as f64, 1e3), &[vec![1.0]]).unwrap();
        assert!(
            (found[0] / tableau_errors(method, steps)[0] - 1.0).abs() < 0.01,
            "{method:?}"
        );
    }
}

#[test]
fn dopri5_meets_its_tolerance_for_each_element_of_a_batch() {
    let times = [
        vec![0.0, 0.31, 1.7, 4.0],
        vec![0.05, 0.05, 0.2, 0.9],
        vec![0.0; 4],
    ];
    let [(loose, few), (tight, many)] = [1e-3, 1e-6]
        .map(|tolerance| errors(&config(Method::Dopri5, 0.1, tolerance), &times).unwrap());
    assert!(
        loose.iter().all(|&error| error < 1e-2)
            && tight.iter().all(|&error| error < 1e-5)
            && few < many
    );
}

#[test]
fn rounding_neither_adds_a_step_nor_misses_the_last_time() {
    for steps in [3, 7, 10, 49] {
        let (found, evaluations) = errors(
            &config(Method::Rk4, 0.1, 0.0),
            &[vec![(0..steps).map(|_| 0.1).sum()]],
        )
        .unwrap();
        assert!(found[0] < 1e-5 && evaluations == 4 * steps + 1);
    }
}

#[test]
fn a_failed_solve_names_the_setting_to_change() {
    assert!(
        errors(&config(Method::Rk4, 1e-4, 0.0), &[vec![1.0]])
            .unwrap_err()
            .remedy()
            .contains("solver.max_steps")
    );
    let device = Device::cpu();
    let explosion = Problem::new(&device, &config(Method::Dopri5, 0.1, 1e-5), &[vec![2.0]]).stream(
        device.tensor(vec![1.0], [1, 1, 1]),
        |y, _| y.square(),
        |_, _| Ok(()),
    );
    let error = explosion.unwrap_err();
    assert!(
        error.cause().contains("shrank") && error.remedy().contains("solver.rtol"),
        "{error}"
    );
}

#[test]
fn the_adjoint_gives_the_gradient_of_the_taped_solve() {
    let case = Case::random(31, 3, &[12], Activation::Squareplus, 3);
    let times = [vec![0.0, 0.07, 0.11, 0.5], vec![0.02, 0.2, 0.3, 0.3]];
    for config in [
        config(Method::Rk4, 0.15, 0.0),
        config(Method::Dopri5, 0.5, 1e-5),
    ] {
        let gradients = |device: &Device| {
            let (start, weights) = (
                device.leaf(case.field.clone(), case.shape()),
                device.leaf(case.weights.clone(), [1, case.weights.len()]),
            );
            let rate = case.bind(
                &Stencil::new(device, case.table.clone(), case.outside),
                weights.clone(),
            );
            let clock = |times: &[f64]| times.iter().flat_map(|&time| [time as f32, 1.0]).collect();
            let states = Problem::new(device, &config, &times)
                .solve_through(rate, start.clone(), clock)
                .unwrap();
            let grads = (states.clone()
                * device.tensor(Case::probe(4 * case.field.len()), states.dims()))
            .backward();
            [
                device.read(start.grad(&grads).unwrap()).unwrap(),
                device.read(weights.grad(&grads).unwrap()).unwrap(),
            ]
        };
        let taped = gradients(&Device::cpu().plain());
        for device in devices() {
            assert!(
                gradients(&device)
                    .iter()
                    .zip(&taped)
                    .all(|(found, taped)| relative_error(found, taped) < 1e-4),
                "{:?} on {device}",
                config.method
            );
        }
    }
}
