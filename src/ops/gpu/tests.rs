use super::{GpuEvaluator, driver::FAULT, limits::Limits, shader::TILE_NODES};
use crate::{
    Config, Device,
    forecast::{Draws, ForecastQuery},
    ops::{Activation::Squareplus, Activity, Detail, Stencil, tests::assert_agreement},
    run::Setup,
    testing::gpu,
    verify::{Case, check_case},
};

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
fn a_batch_is_split_if_a_binding_holds_only_one_tile() {
    let case = Case::random(40, 4, &[12], Squareplus, 7);
    let features: usize = case.mlp.stage_widths().iter().sum();
    let device = gpu_with_limits(size_of::<f32>() * TILE_NODES * features * 3 / 2, 100);

    assert!(case.shape()[0] > 1);
    assert_agreement(&case, &device);
    assert_agreement(&case, &device.recomputing());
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
    assert!(
        error
            .cause()
            .contains("cannot compile the shader `pointwise`"),
        "{error}"
    );
    assert!(!error.cause().contains("memory") && error.remedy().contains("--device cpu"));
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

#[test]
fn the_networks_of_the_paper_run_in_our_shaders() {
    for preset in [
        "paper-shallow-water",
        "paper-navier-stokes",
        "paper-scalar-flow",
    ] {
        let setup = Setup::waves(&Config::preset(preset).unwrap(), 80).unwrap();
        let mut trainer = setup.trainer(&Device::cpu(), 0).unwrap();
        let case = Case::of_model(&mut trainer).unwrap().unwrap();
        assert!(GpuEvaluator::can_run(&case.mlp), "{preset}");
    }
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
