use super::{
    Activation::{Relu, Squareplus},
    Device, Field, Stencil, Sum,
    gpu::GpuEvaluator,
    layer_norm, stack,
};
use crate::{
    testing::{on_each_device, relative_error},
    verify::{Case, widen, with_probed_gradients},
};

on_each_device!(
    the_kernels_agree_on_odd_sizes,
    the_kernels_agree_on_products_and_chains,
    the_kernels_agree_on_a_table_of_more_than_65535_rows,
    the_kernels_agree_on_the_widths_of_the_paper,
    the_kernels_agree_on_a_network_too_large_for_the_shaders,
    the_gradient_of_the_field_passes_finite_differences,
    the_gradient_of_the_weights_passes_finite_differences,
    each_batch_element_can_have_its_own_weights,
    a_mix_of_many_fields_is_their_weighted_sum,
    the_arithmetic_of_fields_has_its_analytic_gradient,
    slices_and_joins_pass_their_gradient_to_the_right_places,
);

/// Every result of `case` on the device agrees with the plain twin and with double precision.
pub(super) fn assert_agreement(case: &Case, device: &Device) {
    let twin = case.compute(&Device::cpu().plain()).unwrap();
    let reference = case.reference();

    for (index, found) in case.compute(device).unwrap().iter().enumerate() {
        let from_twin = relative_error(found, &twin[index]);
        let from_reference = relative_error(found, &reference[index]);
        assert!(
            from_twin < 1e-4 && from_reference < 1e-4,
            "result {index} for {:?}: {from_twin:e} and {from_reference:e}",
            case.mlp
        );
    }
}

pub(super) fn the_kernels_agree_on_odd_sizes(device: &Device) {
    assert_agreement(&Case::random(1, 1, &[5], Relu, 0), device);
    assert_agreement(&Case::random(37, 3, &[], Squareplus, 1), device);
    assert_agreement(&Case::random(151, 5, &[19, 7, 33], Relu, 2), device);
    assert_agreement(&Case::random(73, 9, &[64, 64], Squareplus, 3), device);
    assert_agreement(&Case::random(29, 4, &[128, 128], Relu, 4), device);
}

fn the_kernels_agree_on_products_and_chains(device: &Device) {
    let case = |channels, hidden: &[usize]| Case::random(83, channels, hidden, Squareplus, 11);
    assert_agreement(&case(1, &[]).with_products(4), device);
    assert_agreement(&case(3, &[9, 6]).with_products(20), device);
    assert_agreement(&case(3, &[7]).with_chain(), device);
    assert_agreement(&case(2, &[8]).with_chain().with_products(64), device);
    assert_agreement(&case(2, &[1024]).with_chain().with_products(8), device);
}

fn the_kernels_agree_on_a_table_of_more_than_65535_rows(device: &Device) {
    let case = Case::random(7501, 2, &[6], Squareplus, 5);
    assert!(case.table.rows() > 65_535);
    assert_agreement(&case, device);
}

fn the_kernels_agree_on_the_widths_of_the_paper(device: &Device) {
    assert_agreement(&Case::random(41, 3, &[1024], Squareplus, 6), device);
    assert_agreement(&Case::random(5, 3, &[512; 3], Squareplus, 6), device);
}

/// The first has nearly as many weights as they take.
fn the_kernels_agree_on_a_network_too_large_for_the_shaders(device: &Device) {
    for width in [1400, 1500] {
        let case = Case::random(3, 2, &[width; 2], Squareplus, 6).with_products(8);
        assert_eq!(GpuEvaluator::can_run(&case.mlp), width == 1400);
        assert_agreement(&case, device);
    }
}

fn evaluate(case: &Case, device: &Device, field: &[f32], weights: &[f32]) -> Vec<f32> {
    let stencil = Stencil::new(device, case.table.clone(), case.outside);
    let network = case.bind(&stencil, case.upload_weights(device, weights));
    let field = device.field(field.to_vec(), case.shape());
    let output = network.evaluate(field, case.globals.clone());
    device.read_field(output).unwrap()
}

/// `gradient` is that of `output` along the probe, at `point`. Checks every 17th entry.
fn assert_slopes(point: &[f32], gradient: &[f32], output: impl Fn(&[f32]) -> Vec<f32>) {
    let probed = |place: usize, shift: f32| {
        let mut moved = point.to_vec();
        moved[place] += shift;
        let output = output(&moved);
        let terms = output.iter().zip(Case::probe(output.len()));
        terms.map(|(a, b)| f64::from(a * b)).sum::<f64>()
    };

    for place in (0..point.len()).step_by(17) {
        let slope = (probed(place, 0.01) - probed(place, -0.01)) / 0.02;
        let error = (slope - f64::from(gradient[place])).abs();
        assert!(error < 2e-3 * (1.0 + slope.abs()), "entry {place}");
    }
}

fn case_with_every_term() -> Case {
    let case = Case::random(23, 3, &[10, 9], Squareplus, 8);
    case.with_chain().with_products(8)
}

fn the_gradient_of_the_field_passes_finite_differences(device: &Device) {
    let case = case_with_every_term();
    let of_field = &case.compute(device).unwrap()[3];
    assert_slopes(&case.field, of_field, |field| {
        evaluate(&case, device, field, &case.weights)
    });
}

fn the_gradient_of_the_weights_passes_finite_differences(device: &Device) {
    let case = case_with_every_term();
    let of_weights = &case.compute(device).unwrap()[4];
    assert_slopes(&case.weights, of_weights, |weights| {
        evaluate(&case, device, &case.field, weights)
    });
}

fn each_batch_element_can_have_its_own_weights(device: &Device) {
    let case = Case::random(45, 4, &[16], Relu, 9);
    let other_weights = Case::random(45, 4, &[16], Relu, 10).weights;
    let rate = |weights: &[f32]| case.rate(&widen(weights), &widen(&case.field).into());

    let both = [&case.weights[..], &other_weights].concat();
    let found = evaluate(&case, device, &case.field, &both);

    let half = found.len() / 2;
    assert!(relative_error(&found[..half], &rate(&case.weights).as_slice()[..half]) < 1e-5);
    assert!(relative_error(&found[half..], &rate(&other_weights).as_slice()[half..]) < 1e-5);
}

/// There are more fields than one dispatch can bind, and the first sum is empty.
fn a_mix_of_many_fields_is_their_weighted_sum(device: &Device) {
    let mut sum = Sum::default();
    for factor in 1..=9 {
        let values = [9.0, 9.0, 9.0, 9.0, 1.0, 2.0, 3.0, 4.0].map(|value| factor as f32 * value);
        sum.add_layer(&device.field(values.into(), [4, 2, 1]), 1, [1.0, -2.0]);
    }

    let found = device.read_field(stack(device, &[Sum::default(), sum], [2, 2, 1]));
    assert_eq!(
        found.unwrap(),
        [0.0, 0.0, 0.0, 0.0, 45.0, 90.0, -270.0, -360.0]
    );
}

fn the_arithmetic_of_fields_has_its_analytic_gradient(device: &Device) {
    let values = [-1.5f32, -0.5, 0.25, 0.75, 1.25, 2.0];
    let x = device.field(values.into(), [2, 3, 1]).into_leaf();
    let bounded = x.clone().clamp(-1.0, 1.0).exp();
    let y = bounded * x.clone() - (x.clone().square() + 1.0).log() + x.clone();
    let found = with_probed_gradients(device, y, &[x]).unwrap();

    let bounded = |x: f32| x.clamp(-1.0, 1.0).exp();
    let y = values.map(|x| bounded(x) * x - (x * x + 1.0).ln() + x);
    let mut of_x = Case::probe(values.len());
    for (of_x, x) in of_x.iter_mut().zip(values) {
        let through_bounded = if x.abs() < 1.0 { bounded(x) * x } else { 0.0 };
        *of_x *= through_bounded + bounded(x) - 2.0 * x / (x * x + 1.0) + 1.0;
    }
    assert!(relative_error(&found[0], &y) < 1e-5);
    assert!(relative_error(&found[1], &of_x) < 1e-5);
}

fn slices_and_joins_pass_their_gradient_to_the_right_places(device: &Device) {
    let x = device.field((0..8).map(|value| value as f32).collect(), [2, 2, 2]);
    let x = x.into_leaf();
    let last_channel_of_second = x.clone().narrow(0, 1, 1).narrow(2, 1, 1);
    let first_channel = x.clone().narrow(2, 0, 1);
    let joined = Field::concatenate(vec![last_channel_of_second, first_channel]);
    let found = with_probed_gradients(device, joined, &[x]).unwrap();

    let p = Case::probe(6);
    assert_eq!(found[0], [5.0, 7.0, 0.0, 2.0, 4.0, 6.0]);
    assert_eq!(found[1], [p[2], 0.0, p[3], 0.0, p[4], p[0], p[5], p[1]]);
}

/// The output, and the gradients of the input, the scale and the shift.
fn normalise(device: &Device, rows: usize, width: usize) -> [Vec<f32>; 4] {
    let mut values = Case::probe((2 * rows + 2) * width).into_iter();
    let [scale, shift, x, probe] = [1, 1, rows, rows]
        .map(|rows| device.leaf(values.by_ref().take(rows * width).collect(), [rows, width]));

    let output = layer_norm(device, x.clone(), [scale.clone(), shift.clone()]);
    let gradients = (output.clone() * probe).sum().backward();
    let [of_x, of_scale, of_shift] = [x, scale, shift].map(|leaf| leaf.grad(&gradients).unwrap());
    [output, of_x, of_scale, of_shift].map(|tensor| device.read(tensor).unwrap())
}

#[test]
fn layer_norm_and_its_gradients_agree_with_the_twin() {
    for (rows, width) in [(1, 5), (601, 19), (3, 128)] {
        let fused = normalise(&Device::cpu(), rows, width);
        let twin = normalise(&Device::cpu().plain(), rows, width);
        for (found, expected) in fused.iter().zip(&twin) {
            assert!(relative_error(found, expected) < 1e-5);
        }
    }
}
