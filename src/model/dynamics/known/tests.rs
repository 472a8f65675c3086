//! Known terms against analytic rates and finite differences.

use super::{Equation, Expression, State, VectorField};
use crate::{
    Arrays, Config, Data, DataOptions, Device, Result,
    model::{
        RecordCache,
        dynamics::rollout::{RecordSolves, Rollout},
        tests::{
            gradients::{check_finite_differences, unsettled_trainer},
            with_settings,
        },
    },
    run::Setup,
    testing::{on_each_device, relative_error},
    train::Trainer,
};
use std::{f64::consts::TAU, sync::Arc};

on_each_device!(
    a_rate_is_the_analytic_one_in_the_datas_units,
    the_gradient_of_a_sum_passes_finite_differences
);

/// In metres.
const SIDE: f64 = 500.0;
const K: f64 = TAU / SIDE;

#[derive(Debug)]
struct Formula(fn(&mut State<'_>) -> Vec<Expression>);

impl VectorField for Formula {
    fn rate(&self, state: &mut State<'_>) -> Vec<Expression> {
        self.0(state)
    }
}

/// Every operation, on a mixed derivative too.
fn everything(state: &mut State<'_>) -> Vec<Expression> {
    let excess = state.value(0) - 280.0;
    let diffusion = state.constant("nu", 20.0) * state.derivative(0, &[0, 1]);
    let transport = state.constant("speed", 0.1) * excess.clone() * state.derivative(0, &[1]);
    let heating = 0.01 * (K * state.position(0) + 0.1 * excess.clone()).cos();
    vec![diffusion - transport + heating / (1.0 + (0.2 * excess).exp())]
}

fn phase(point: &[f64], t: f64) -> f64 {
    K * (point[0] + point[1]) - 0.002 * t
}

/// A wave about 280 K at scattered nodes, every 30 s.
fn setup(nodes: usize, settings: &str, formula: Formula) -> Result<Setup> {
    let point =
        |node: usize| [0.754_877_7, 0.569_840_3].map(|step| SIDE * (step * node as f64).fract());
    let points: Vec<[f64; 2]> = (0..nodes).map(point).collect();
    let times: Vec<f64> = (0..100).map(|frame| 30.0 * f64::from(frame)).collect();
    let frame = |&t: &f64| {
        points
            .iter()
            .map(move |point| (280.0 + 3.0 * phase(point, t).sin()) as f32)
    };
    let values: Vec<f32> = times.iter().flat_map(frame).collect();

    let mut options = DataOptions::default();
    options.periodic = Some(vec![SIDE; 2]);
    let data = Data::from_arrays(Arrays::new(times, &points, values), &options)?;
    let mut setup = Setup::new(&data, &with_settings(Config::preset("rough")?, settings))?;
    setup.equation = Equation::of(
        &[Arc::new(formula)],
        &setup.settings.model,
        &setup.normalisation,
    )?;
    Ok(setup)
}

fn a_rate_is_the_analytic_one_in_the_datas_units(device: &Device) {
    let setup = setup(
        900,
        "dynamics.network=false model.latent=1",
        Formula(everything),
    )
    .unwrap();
    let model = setup.trainer(device, 0).unwrap().model;
    let mut records = RecordCache::new(device, &setup.data.schema, false);
    let record = records
        .scaled_record(&model, &setup.training[0].record)
        .unwrap();
    let rollout = Rollout {
        subdomain: &record.whole(),
        solver: &model.settings.solver,
        records: vec![RecordSolves {
            scaled_record: &record,
            starts: vec![0],
            times: vec![vec![1.0]],
        }],
    };

    let dynamics = &model.latent_pde().unwrap().dynamics;
    let theta = dynamics.terms[0]
        .posterior()
        .upload(device, &model.weights, &[]);
    let state = device.field(record.filled(0, rollout.subdomain).values, [1, 900, 1]);
    let rate = dynamics.sum(&rollout, &[theta]).rate(state, &[0.0]);
    let unit = model.normalisation.channels[0].scale / model.normalisation.time_scale;
    let found = Vec::from_iter(
        device
            .read_field(rate)
            .unwrap()
            .iter()
            .map(|&rate| unit * f64::from(rate)),
    );

    let analytic = |point: &[f64]| {
        let (sine, cosine) = phase(point, 0.0).sin_cos();
        let excess = 3.0 * sine;
        let heating = 0.01 * (K * point[0] + 0.1 * excess).cos() / (1.0 + (0.2 * excess).exp());
        -20.0 * K * K * excess - 0.1 * excess * 3.0 * K * cosine + heating
    };
    let expected: Vec<f64> = record.record.nodes.iter().map(analytic).collect();
    let error = relative_error(&found, &expected);
    assert!(error < 0.01, "{error}");
}

/// Of a small network and [`everything`].
fn trainer(device: &Device, more_settings: &str) -> Trainer {
    let small = "model.activation=squareplus dynamics.hidden=8 encoder.hidden=8 model.log_sigma=-3";
    let setup = setup(
        120,
        &format!("{small} {more_settings}"),
        Formula(everything),
    );
    unsettled_trainer(&setup.unwrap(), device)
}

fn the_gradient_of_a_sum_passes_finite_differences(device: &Device) {
    check_finite_differences(trainer(device, "train.batch=2"));
    check_finite_differences(trainer(device, "train.patch=50"));
}

#[test]
fn the_adjoint_of_a_sum_gives_the_gradient_that_burn_derives() {
    let gradient_on = |device: &Device| trainer(device, "").gradient(0.0).unwrap().1;
    let error = relative_error(
        &gradient_on(&Device::cpu()),
        &gradient_on(&Device::cpu().plain()),
    );
    assert!(error < 1e-4, "{error}");
}

#[test]
fn a_term_that_does_not_suit_the_data_is_refused() {
    let cases: [(Formula, &str); 6] = [
        (
            Formula(|state| vec![state.value(1)]),
            "channel 1, and the data has 1",
        ),
        (Formula(|state| vec![state.derivative(0, &[2])]), "axis 2"),
        (
            Formula(|state| vec![state.derivative(0, &[0; 5])]),
            "order above 4",
        ),
        (
            Formula(|state| vec![state.constant("k", 0.0)]),
            "`k` with a guess of 0",
        ),
        (Formula(|state| vec![state.value(0) / 0.0]), "not finite"),
        (Formula(|_| Vec::new()), "gives 0 rates"),
    ];
    for (formula, cause) in cases {
        let error = setup(60, "", formula).err().unwrap();
        assert!(error.cause().contains(cause), "{error}");
    }
}
