use super::{
    driver::FAULT,
    limits::Limits,
    shader::{Reading, Shader, TileKernel},
};
use crate::{
    Config, Device,
    forecast::{Draws, ForecastQuery},
    ops::{
        Activation::{Relu, Squareplus},
        Activity, Detail, Mlp, Stencil,
        tests::assert_agreement,
    },
    run::Setup,
    testing::gpu,
    verify::{Case, check_case},
};
use naga::back::{hlsl, msl, spv};
use std::sync::Arc;

fn gpu_with_limits(binding_bytes: usize, workgroups: usize) -> Device {
    let mut device = gpu();
    device.gpu.as_mut().unwrap().limits = Limits {
        binding_bytes,
        workgroups,
    };
    device
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_table_is_split_at_a_low_limit() {
    let device = gpu_with_limits(12_000, 2);
    let case = Case::random(151, 3, &[12], Squareplus, 7);
    let stencil = Stencil::new(&device, case.table.clone(), 0.0);

    assert!(stencil.on_gpu(device.gpu.as_ref().unwrap()).blocks.len() > 3);
    assert_agreement(&case, &device);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn kept_activations_are_found_across_dispatches() {
    let device = gpu_with_limits(1 << 24, 2);
    for channels in [3, 8] {
        assert_agreement(&Case::random(151, channels, &[12], Squareplus, 7), &device);
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn verification_fails_on_a_kernel_that_is_slightly_wrong() {
    let device = gpu();
    let case = Case::random(77, 3, &[18, 7], Squareplus, 1);
    let failed = || -> Vec<String> {
        let checks = check_case("", &case, &case.reference(), &device).unwrap();
        let failed = checks.into_iter().filter(|check| !check.passed);
        failed.map(|check| check.name).collect()
    };
    assert!(failed().is_empty());

    FAULT.set(Some(["squared + 0.25", "squared + 0.251"]));
    let names = failed();
    assert!(names.contains(&": weight gradient".into()), "{names:?}");
    assert!(!names.contains(&": evaluation".into()), "{names:?}");
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_shader_that_the_driver_refuses_gives_an_error() {
    let device = gpu();
    FAULT.set(Some(["@compute", "@nonsense"]));
    let squared = device.field(vec![2.0], [1, 1, 1]).square();

    let error = device.read_field(squared).unwrap_err();
    assert!(error.remedy().contains("--device cpu"), "{error}");
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_panic_in_burn_becomes_an_error() {
    let error = gpu().run::<()>(|| panic!("Out of Memory")).unwrap_err();
    assert!(error.cause().contains("Out of Memory"));
    assert!(error.remedy().contains("--resume") && !error.is_bad_input());
}

/// What the GPU does for a typical step of the default model.
fn training_step(batch: usize) -> Activity {
    let device = gpu();
    let mut trainer = Setup::waves(&Config::default(), 80)
        .unwrap()
        .trainer(&device, 0)
        .unwrap();
    trainer.config.batch = batch;

    let (outcome, activity) = device.watch(Detail::Totals, || trainer.step(0.5));
    outcome.unwrap();
    activity
}

fn forecast(samples: usize) -> Activity {
    let device = gpu();
    let setup = Setup::waves(&Config::default(), 80).unwrap();
    let model = setup.trainer(&device, 0).unwrap().model;
    let draws = Draws { samples, seed: 0 };
    let query = ForecastQuery::rest_of(&setup.validation[0], 5, draws, 0);

    let mut forecaster = setup.forecaster(&device);
    let (ensemble, activity) = device.watch(Detail::Totals, || forecaster.forecast(&model, &query));
    ensemble.unwrap();
    activity
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_step_is_one_submit_and_one_read_back() {
    for batch in [1, 8] {
        let step = training_step(batch);
        assert_eq!((step.submits, step.read_backs), (1, 1));
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_larger_batch_widens_the_dispatches_of_a_step() {
    let of_one = training_step(1).dispatches.len();
    let of_many = training_step(32).dispatches.len();
    assert!(10 * of_many <= 13 * of_one, "{of_many} against {of_one}");
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_larger_ensemble_widens_the_dispatches_of_a_forecast() {
    assert_eq!(forecast(100).dispatches.len(), forecast(1).dispatches.len());
}

/// WebGPU refuses a dispatch in which a writable buffer is bound twice.
#[test]
#[ignore = "needs a GPU adapter"]
fn no_dispatch_binds_a_buffer_that_it_writes_a_second_time() {
    let dispatches = [training_step(2).dispatches, forecast(2).dispatches].concat();
    assert!(dispatches.len() > 100);

    for dispatch in dispatches {
        let [reads, writes] = &dispatch.bindings;
        for written in writes {
            let bindings = reads.iter().chain(writes).filter(|bound| *bound == written);
            assert_eq!(bindings.count(), 1, "{dispatch:?}");
        }
    }
}

/// Every shader, and those of a network both with all its features and with none.
fn all_shaders() -> Vec<Shader> {
    let full = Case::random(1, 4, &[128, 128], Squareplus, 0);
    let full = full.with_products(8).mlp;
    let bare = Mlp {
        products: 0,
        channels: 3,
        statics: 0,
        globals: 0,
        linear: false,
        activation: Relu,
        hidden: Vec::new(),
        ..full.clone()
    };

    let mut shaders = vec![Shader::SumSlots, Shader::Mix, Shader::Pointwise];
    for (mlp, keep, team) in [(full, true, 8), (bare, false, 1)] {
        let reading = Reading {
            channels: mlp.channels,
            outside_bits: (-1f32).to_bits(),
        };
        let mlp = Arc::new(mlp);
        let kernel = TileKernel {
            mlp: mlp.clone(),
            reading,
            keep,
        };
        shaders.extend([
            Shader::Gather { reading, team },
            Shader::Forward(kernel.clone()),
            Shader::Backward(kernel),
            Shader::Transpose(mlp.clone()),
            Shader::WeightGradient(mlp),
        ]);
    }
    shaders
}

#[test]
fn every_shader_translates_to_spirv_msl_and_hlsl() {
    use naga::valid::{Capabilities, ValidationFlags, Validator};

    for shader in all_shaders() {
        let text = shader.text();
        let module = naga::front::wgsl::parse_str(&text);
        let module = module.unwrap_or_else(|error| panic!("{}", error.emit_to_string(&text)));
        let info = Validator::new(ValidationFlags::all(), Capabilities::empty()).validate(&module);
        let info = info.unwrap_or_else(|error| panic!("{}", error.emit_to_string(&text)));

        let vulkan = spv::write_vec(&module, &info, &spv::Options::default(), None).unwrap();
        assert!(!vulkan.is_empty());

        let options = msl::Options {
            lang_version: (2, 1),
            ..Default::default()
        };
        let (metal, entry_points) =
            msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        assert!(metal.contains("kernel void") && entry_points.entry_point_names[0].is_ok());

        let mut direct3d = String::new();
        let (options, pipeline) = Default::default();
        let mut writer = hlsl::Writer::new(&mut direct3d, &options, &pipeline);
        writer.write(&module, &info, None).unwrap();
        assert!(direct3d.contains("[numthreads(64, 1, 1)]"));
    }
}
