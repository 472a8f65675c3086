use super::*;
use crate::{
    testing::{devices, relative_error},
    verify::Case,
};
use Activation::{Relu, Squareplus};

/// Every result of `case` on each device agrees with the plain twin and with double precision.
pub(super) fn assert_agreement(case: &Case, devices: &[Device]) {
    let (twin, reference) = (
        case.compute(&Device::cpu().plain()).unwrap(),
        case.reference(),
    );
    for device in devices {
        for (index, found) in case.compute(device).unwrap().iter().enumerate() {
            let errors = [
                relative_error(found, &twin[index]),
                relative_error(found, &reference[index]),
            ];
            assert!(
                errors.iter().all(|&error| error < 1e-4),
                "result {index} on {device} for {:?}: {errors:?}",
                case.mlp
            );
        }
    }
}

#[test]
fn the_three_implementations_agree_on_odd_sizes() {
    for (seed, (nodes, channels, hidden)) in [
        (1, 1, &[5][..]),
        (37, 3, &[]),
        (151, 5, &[19, 7, 33]),
        (73, 9, &[64, 64]),
        (29, 4, &[128, 128]),
    ]
    .into_iter()
    .enumerate()
    {
        assert_agreement(
            &Case::random(
                nodes,
                channels,
                hidden,
                if seed % 2 == 0 { Relu } else { Squareplus },
                seed as u64,
            ),
            &devices(),
        );
    }
}

#[test]
fn they_agree_on_a_table_of_more_than_65535_rows() {
    let case = Case::random(7501, 2, &[6], Squareplus, 5);
    assert!(case.table.rows() > 65_535);
    assert_agreement(&case, &devices());
}

#[test]
fn gradients_pass_finite_differences() {
    let case = Case::random(23, 3, &[10, 9], Squareplus, 8);
    let probe = Case::probe(case.field.len());
    for device in devices() {
        let (stencil, results) = (
            Stencil::new(&device, case.table.clone(), case.outside),
            case.compute(&device).unwrap(),
        );
        let value = |field: Vec<f32>, weights: Vec<f32>| {
            let network = case.bind(&stencil, device.tensor(weights, [1, case.weights.len()]));
            let output = device
                .read(network.evaluate(device.tensor(field, case.shape()), case.globals.clone()))
                .unwrap();
            output
                .iter()
                .zip(&probe)
                .map(|(a, b)| f64::from(a * b))
                .sum::<f64>()
        };
        let moved = |values: &[f32], at: usize, by: f32| {
            values
                .iter()
                .enumerate()
                .map(|(index, value)| if index == at { value + by } else { *value })
                .collect()
        };
        for at in (0..case.field.len()).step_by(17) {
            let slope = (value(moved(&case.field, at, 0.01), case.weights.clone())
                - value(moved(&case.field, at, -0.01), case.weights.clone()))
                / 0.02;
            assert!(
                (slope - f64::from(results[3][at])).abs() < 2e-3 * (1.0 + slope.abs()),
                "field {at} on {device}"
            );
        }
        for at in (0..case.weights.len()).step_by(29) {
            let slope = (value(case.field.clone(), moved(&case.weights, at, 0.01))
                - value(case.field.clone(), moved(&case.weights, at, -0.01)))
                / 0.02;
            assert!(
                (slope - f64::from(results[4][at])).abs() < 2e-3 * (1.0 + slope.abs()),
                "weight {at} on {device}"
            );
        }
    }
}

#[test]
fn each_batch_element_can_have_its_own_weights() {
    let (case, other) = (
        Case::random(45, 4, &[16], Relu, 9),
        Case::random(45, 4, &[16], Relu, 10),
    );
    let widen = |values: &[f32]| {
        values
            .iter()
            .map(|&value| f64::from(value))
            .collect::<Vec<_>>()
    };
    let [first, second] =
        [&case, &other].map(|own| case.rate(&widen(&own.weights), &widen(&case.field).into()));
    let expected = [&first.as_slice()[..180], &second.as_slice()[180..]].concat();
    for device in devices() {
        let weights = device.tensor(
            [&case.weights[..], &other.weights].concat(),
            [2, case.weights.len()],
        );
        let network = case.bind(
            &Stencil::new(&device, case.table.clone(), case.outside),
            weights,
        );
        let found = device
            .read(network.evaluate(
                device.tensor(case.field.clone(), case.shape()),
                case.globals.clone(),
            ))
            .unwrap();
        assert!(relative_error(&found, &expected) < 1e-5);
    }
}

#[test]
fn a_mix_of_more_terms_than_bindings_is_their_sum() {
    for device in devices().into_iter().chain([Device::cpu().plain()]) {
        let layers = device.tensor(
            (0..9 * 2 * 3).map(|value| value as f32).collect(),
            [18, 3, 1],
        );
        let mut sum = Sum::default();
        (0..9).for_each(|layer| sum.add_layer(&layers, layer, [1.0, -2.0]));
        let found = device
            .read(stack(&device, &[Sum::default(), sum], [2, 3, 1]))
            .unwrap();
        assert_eq!(
            found,
            [
                0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 216.0, 225.0, 234.0, -486.0, -504.0, -522.0
            ]
        );
    }
}

#[test]
fn layer_norm_and_its_gradients_agree_with_the_twin() {
    for (rows, width) in [(1, 5), (601, 19), (3, 128)] {
        let values = Case::probe((2 * rows + 2) * width);
        let [fused, twin] = [Device::cpu(), Device::cpu().plain()].map(|device| {
            let leaf = |first: usize, rows: usize| {
                device.leaf(
                    values[first * width..][..rows * width].to_vec(),
                    [rows, width],
                )
            };
            let [scale, shift, x, probe] =
                [leaf(0, 1), leaf(1, 1), leaf(2, rows), leaf(2 + rows, rows)];
            let output = layer_norm(&device, x.clone(), [scale.clone(), shift.clone()]);
            let grads = (output.clone() * probe).sum().backward();
            let [x, scale, shift] = [x, scale, shift].map(|leaf| leaf.grad(&grads).unwrap());
            [output, x, scale, shift].map(|tensor| device.read(tensor).unwrap())
        });
        assert!(
            fused
                .iter()
                .zip(&twin)
                .all(|(found, expected)| relative_error(found, expected) < 1e-5)
        );
    }
}
