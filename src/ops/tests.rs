use super::{
    device::Kernels,
    gpu::{
        Limits,
        shader::{FAULT, Shader, tile_quads},
    },
    *,
};
use crate::{
    testing::{devices, gpu, relative_error},
    verify::{Case, check_case},
};
use Activation::{Relu, Squareplus};

/// Every result of `case` on each device agrees with the plain twin and with double precision.
fn assert_agreement(case: &Case, devices: &[Device]) {
    let (twin, reference) = (case.compute(&Device::cpu().plain()).unwrap(), case.reference());
    for device in devices {
        for (index, found) in case.compute(device).unwrap().iter().enumerate() {
            let errors = [relative_error(found, &twin[index]), relative_error(found, &reference[index])];
            assert!(errors.iter().all(|&error| error < 1e-4), "result {index} on {device} for {:?}: {errors:?}", case.mlp);
        }
    }
}

#[test]
fn the_three_implementations_agree_on_odd_sizes() {
    for (seed, (nodes, channels, hidden)) in
        [(1, 1, &[5][..]), (37, 3, &[]), (151, 5, &[19, 7, 33]), (73, 9, &[64, 64]), (29, 4, &[128, 128])].into_iter().enumerate()
    {
        assert_agreement(
            &Case::random(nodes, channels, hidden, if seed % 2 == 0 { Relu } else { Squareplus }, seed as u64),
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
fn they_agree_on_layers_too_wide_for_a_tile() {
    let case = Case::random(41, 3, &[1024], Squareplus, 6);
    assert_eq!(tile_quads(&case.mlp), 0);
    assert_agreement(&case, &devices());
}

#[test]
fn work_is_split_at_low_limits() {
    let Some(mut device) = gpu() else { return };
    let (limits, case) = (Limits { binding_bytes: 12_000, workgroups: 2 }, Case::random(151, 3, &[12], Squareplus, 7));
    device.kernels = Kernels::Gpu(limits);
    assert!(Stencil::new(&device, case.table.clone(), 0.0).blocks(limits).len() > 3);
    assert_agreement(&case, &[device]);
}

#[test]
fn gradients_pass_finite_differences() {
    let case = Case::random(23, 3, &[10, 9], Squareplus, 8);
    let probe = Case::probe(case.field.len());
    for device in devices() {
        let (stencil, results) = (Stencil::new(&device, case.table.clone(), case.outside), case.compute(&device).unwrap());
        let value = |field: Vec<f32>, weights: Vec<f32>| {
            let network = case.bind(&stencil, device.tensor(weights, [1, case.weights.len()]));
            let output = device.read(network.evaluate(device.tensor(field, case.shape()), case.globals.clone())).unwrap();
            output.iter().zip(&probe).map(|(a, b)| f64::from(a * b)).sum::<f64>()
        };
        let moved = |values: &[f32], at: usize, by: f32| {
            values.iter().enumerate().map(|(index, value)| if index == at { value + by } else { *value }).collect()
        };
        for at in (0..case.field.len()).step_by(17) {
            let slope = (value(moved(&case.field, at, 0.01), case.weights.clone())
                - value(moved(&case.field, at, -0.01), case.weights.clone()))
                / 0.02;
            assert!((slope - f64::from(results[3][at])).abs() < 2e-3 * (1.0 + slope.abs()), "field {at} on {device}");
        }
        for at in (0..case.weights.len()).step_by(29) {
            let slope = (value(case.field.clone(), moved(&case.weights, at, 0.01))
                - value(case.field.clone(), moved(&case.weights, at, -0.01)))
                / 0.02;
            assert!((slope - f64::from(results[4][at])).abs() < 2e-3 * (1.0 + slope.abs()), "weight {at} on {device}");
        }
    }
}

#[test]
fn each_batch_element_can_have_its_own_weights() {
    let (case, other) = (Case::random(45, 4, &[16], Relu, 9), Case::random(45, 4, &[16], Relu, 10));
    let widen = |values: &[f32]| values.iter().map(|&value| f64::from(value)).collect::<Vec<_>>();
    let [first, second] = [&case, &other].map(|own| case.rate(&widen(&own.weights), &widen(&case.field).into()));
    let expected = [&first.as_slice()[..180], &second.as_slice()[180..]].concat();
    for device in devices() {
        let weights = device.tensor([&case.weights[..], &other.weights].concat(), [2, case.weights.len()]);
        let network = case.bind(&Stencil::new(&device, case.table.clone(), case.outside), weights);
        let found = device.read(network.evaluate(device.tensor(case.field.clone(), case.shape()), case.globals.clone())).unwrap();
        assert!(relative_error(&found, &expected) < 1e-5);
    }
}

#[test]
fn a_mix_of_more_terms_than_bindings_is_their_sum() {
    for device in devices().into_iter().chain([Device::cpu().plain()]) {
        let layers = device.tensor((0..9 * 2 * 3).map(|value| value as f32).collect(), [18, 3, 1]);
        let mut sum = Sum::default();
        (0..9).for_each(|layer| sum.add_layer(&layers, layer, [1.0, -2.0]));
        let found = device.read(stack(&device, &[Sum::default(), sum], [2, 3, 1])).unwrap();
        assert_eq!(found, [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 216.0, 225.0, 234.0, -486.0, -504.0, -522.0]);
    }
}

#[test]
fn verification_fails_on_a_kernel_that_is_slightly_wrong() {
    let Some(device) = gpu() else { return };
    let case = Case::random(77, 3, &[18, 7], Squareplus, 1);
    let failed = || {
        check_case("", &case, &case.reference(), &device)
            .unwrap()
            .into_iter()
            .filter(|check| !check.passed)
            .map(|check| check.name)
            .collect::<Vec<_>>()
    };
    assert!(failed().is_empty());
    FAULT.set(Some(["squared + 0.25", "squared + 0.251"]));
    let names = failed();
    FAULT.set(None);
    assert!(names.contains(&": weight gradient".into()) && !names.contains(&": evaluation".into()), "{names:?}");
}

#[test]
fn a_failing_gpu_gives_an_error_and_no_panic() {
    let Some(device) = gpu() else { return };
    let error = device.run::<()>(|| panic!("Out of Memory")).unwrap_err();
    assert!(error.cause().contains("Out of Memory") && error.remedy().contains("--resume") && !error.is_bad_input());
}

#[test]
fn every_shader_translates_to_spirv_msl_and_hlsl() {
    use naga::back::{hlsl, msl, spv};
    let (mlp, outside) = (Case::random(1, 4, &[128, 128], Squareplus, 0).mlp, (-1f32).to_bits());
    assert!(tile_quads(&mlp) > 0);
    let bare = Mlp { statics: 0, globals: 0, linear: false, activation: Relu, hidden: Vec::new(), ..mlp.clone() };
    let networks = [mlp, bare]
        .into_iter()
        .flat_map(|mlp| [Shader::Forward { mlp: mlp.clone(), outside }, Shader::Backward { mlp, outside }]);
    for shader in networks.chain([Shader::Gather { channels: 3, outside }, Shader::SumSlots, Shader::Mix]) {
        let text = shader.text();
        let module = naga::front::wgsl::parse_str(&text).unwrap_or_else(|error| panic!("{}", error.emit_to_string(&text)));
        let info = naga::valid::Validator::new(naga::valid::ValidationFlags::all(), naga::valid::Capabilities::empty())
            .validate(&module)
            .unwrap();
        assert!(!spv::write_vec(&module, &info, &spv::Options::default(), None).unwrap().is_empty());
        let metal =
            msl::write_string(&module, &info, &msl::Options { lang_version: (2, 1), ..Default::default() }, &Default::default())
                .unwrap();
        assert!(metal.0.contains("kernel void") && metal.1.entry_point_names[0].is_ok());
        let mut direct3d = String::new();
        hlsl::Writer::new(&mut direct3d, &Default::default(), &Default::default()).write(&module, &info, None).unwrap();
        assert!(direct3d.contains("[numthreads(64, 1, 1)]"));
    }
}
