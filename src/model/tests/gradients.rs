//! The objective's gradient for the settings that the authors' implementation lacks.

use super::with_settings;
use crate::{
    Config, DataOptions, Device,
    data::{Driver, Quantity},
    random::{Purpose, Random},
    run::Setup,
    simulate::{Sensors, System},
    testing::{gpu, on_each_device, relative_error},
    train::Trainer,
    verify::widen,
};
use std::sync::Arc;

on_each_device!(
    the_gradient_passes_finite_differences,
    the_gradient_of_every_term_passes_finite_differences,
    the_gradient_at_moving_sensors_passes_finite_differences,
    the_gradient_under_a_driver_field_passes_finite_differences
);

/// Smooth, with a decoder network, patches and a batch.
const SETTINGS: &str = "model.activation=squareplus decoder.kind=mlp model.log_sigma=-3 \
    dynamics.hidden=12 encoder.hidden=12 train.patch=25 train.batch=2";

/// The terms that the data above does not get by itself. The gain is low, since with random
/// products a solve would blow up, and the loss would have kinks where their factors are cut off.
const EVERY_TERM: &str = "dynamics.products=4 dynamics.reach=neumann dynamics.gain=1 \
    encoder.differences=20,400 encoder.linear=true objective.growth=1.5 model.spacing=0.125";

/// On data with a third of its values missing, and with no weight at its special initial value.
fn trainer(device: &Device, more_settings: &str) -> Trainer {
    let config = with_settings(Config::default(), &format!("{SETTINGS} {more_settings}"));
    let mut setup = Setup::waves(&config, 120).unwrap();

    let mut record = (*setup.training[0].record).clone();
    for (count, value) in record.values.iter_mut().step_by(3).skip(5).enumerate() {
        if count % 41 != 0 {
            *value = f32::NAN;
        }
    }
    setup.training[0].record = record.into();
    unsettled_trainer(&setup, device)
}

/// On two channels at new places in every frame.
fn trainer_on_readings(device: &Device, more_settings: &str) -> Trainer {
    let mut options = DataOptions::default();
    options.channels = Some(vec![0, 1]);
    let data = System::NavierStokes.simulate(0, 0, 3, Sensors::Moving(150), &options);
    let config = with_settings(Config::default(), &format!("{SETTINGS} {more_settings}"));
    unsettled_trainer(&Setup::new(&data.unwrap(), &config).unwrap(), device)
}

/// The flow's first velocity is a driver of its concentration.
fn driven_trainer(device: &Device, more_settings: &str) -> Trainer {
    let simulate = |channel: usize| {
        let mut options = DataOptions::default();
        options.channels = Some(vec![channel]);
        System::NavierStokes
            .simulate(0, 0, 3, Sensors::Fixed(120), &options)
            .unwrap()
    };
    let mut data = simulate(0);
    data.schema.drivers.push(Quantity::new("wind", ""));
    for (record, wind) in data.records.iter_mut().zip(simulate(1).records) {
        Arc::make_mut(record)
            .drivers
            .push(Driver::of_channel(&wind, 0).into());
    }
    let config = with_settings(Config::default(), &format!("{SETTINGS} {more_settings}"));
    unsettled_trainer(&Setup::new(&data, &config).unwrap(), device)
}

pub fn unsettled_trainer(setup: &Setup, device: &Device) -> Trainer {
    let mut trainer = setup.trainer(device, 1).unwrap();
    let mut random = Random::new(0, Purpose::Probe, 0);
    for weight in &mut trainer.model.weights.values {
        *weight += 0.02 * random.normal() as f32;
    }
    trainer
}

fn the_gradient_passes_finite_differences(device: &Device) {
    check_finite_differences(trainer(device, ""));
}

fn the_gradient_of_every_term_passes_finite_differences(device: &Device) {
    check_finite_differences(trainer(device, EVERY_TERM));
    check_finite_differences(trainer(device, &format!("{EVERY_TERM} train.patch=0")));
}

fn the_gradient_at_moving_sensors_passes_finite_differences(device: &Device) {
    check_finite_differences(trainer_on_readings(device, "train.patch=0"));
    check_finite_differences(trainer_on_readings(device, "train.patch=60"));
}

fn the_gradient_under_a_driver_field_passes_finite_differences(device: &Device) {
    check_finite_differences(driven_trainer(device, "train.patch=0"));
    check_finite_differences(driven_trainer(
        device,
        "dynamics.reach=neumann dynamics.gain=1",
    ));
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_gpu_gives_each_example_its_own_driver_field() {
    let gradient_on = |device: &Device| {
        driven_trainer(device, "train.patch=0 train.batch=3")
            .gradient(0.5)
            .unwrap()
            .1
    };
    assert!(relative_error(&gradient_on(&gpu()), &gradient_on(&Device::cpu())) < 1e-4);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_gpu_reads_out_each_example_at_its_own_sensors() {
    let gradient_on = |device: &Device| {
        let mut trainer = trainer_on_readings(device, "train.patch=0 train.batch=3");
        trainer.gradient(0.5).unwrap().1
    };
    assert!(relative_error(&gradient_on(&gpu()), &gradient_on(&Device::cpu())) < 1e-4);
}

/// Along random directions within each parameter, the loss changes as the gradient says. A direction
/// that is drawn without the gradient also finds a component that the gradient lacks.
pub fn check_finite_differences(mut trainer: Trainer) {
    const DISTANCE: f64 = 2e-3;
    let gradient = widen(&trainer.gradient(0.0).unwrap().1);
    let start = trainer.model.weights.clone();
    let mut random = Random::new(1, Purpose::Probe, 0);
    let norm = |values: &[f64]| values.iter().map(|value| value * value).sum::<f64>().sqrt();

    for parameter in &start.parameters {
        let own = &gradient[parameter.range.clone()];
        let drawn = widen(&random.normals(own.len()));

        for (direction, length) in [(own, norm(own)), (&drawn, norm(&drawn))] {
            let mut loss_at = |distance: f64| {
                trainer.model.weights = start.clone();
                for (place, step) in parameter.range.clone().zip(direction) {
                    trainer.model.weights.values[place] += (distance * step / length) as f32;
                }
                trainer.gradient(0.0).unwrap().0.loss
            };
            let found = (loss_at(DISTANCE) - loss_at(-DISTANCE)) / (2.0 * DISTANCE);
            let expected = own.iter().zip(direction).map(|(a, b)| a * b).sum::<f64>() / length;

            let name = &parameter.name;
            assert!(
                (found - expected).abs() < 1e-2 * norm(own),
                "{name}: {found} against {expected}, for a gradient of {}",
                norm(own)
            );
        }
    }
}

#[test]
fn the_gradient_of_the_plain_twins_passes_finite_differences() {
    the_gradient_passes_finite_differences(&Device::cpu().plain());
    the_gradient_of_every_term_passes_finite_differences(&Device::cpu().plain());
}

#[test]
#[ignore = "needs a GPU adapter"]
fn examples_that_a_gpu_solves_together_give_what_the_cpu_gives_one_by_one() {
    for settings in [
        "train.batch=7",
        "train.batch=3 objective.shooting=all objective.block=5",
        &format!("train.batch=3 {EVERY_TERM}"),
    ] {
        let (together, of_together) = trainer(&gpu(), settings).gradient(0.5).unwrap();
        let (alone, of_alone) = trainer(&Device::cpu(), settings).gradient(0.5).unwrap();

        assert!(relative_error(&of_together, &of_alone) < 1e-4, "{settings}");
        assert!(
            relative_error(&[together.loss], &[alone.loss]) < 1e-5,
            "{settings}"
        );
        // A weighted count, which is added up lead by lead, in another order.
        assert!(relative_error(&[together.observations], &[alone.observations]) < 1e-12);
    }
}
