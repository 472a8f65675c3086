//! Parity with the authors' implementation, and the objective's gradient for the other settings.

use super::{
    elbo::{Elbo, Noise},
    *,
};
use crate::{
    Config, Data, DataOptions, Device, ForecastOptions, Part, Run, Sampling,
    formats::read::Archive,
    geometry::{Interpolation, StencilConfig},
    ops::Stencil,
    random::{Purpose, Random},
    run::Setup,
    testing::{devices, fixture, relative_error},
};

fn parity(case: &str, periods: [f64; 2]) {
    let folder = fixture(&format!("parity/{case}"));
    let settings = "stencil.radius=0.2 encoder.window=0.3 encoder.dropout=0 dynamics.hidden=24,24 objective.block=4 objective.sigma_u=0.05 objective.sigma_c=0.02 solver.rtol=1e-7 solver.atol=1e-7";
    let config = settings
        .split(' ')
        .filter_map(|text| text.split_once('='))
        .fold(
            Config::preset("paper-shallow-water").unwrap(),
            |config, (key, value)| config.set(key, value).unwrap(),
        );
    let (options, out) = (
        DataOptions {
            periodic: Some(periods.into()),
            context: Some(4),
            ..DataOptions::default()
        },
        tempfile::tempdir().unwrap(),
    );
    let (run, _) = Run::import(
        &folder.join("checkpoint.pt"),
        out.path(),
        &config,
        &options,
        false,
    )
    .unwrap();
    let (model, data) = (
        &run.model,
        Data::open(folder.join("data.npz"), &options).unwrap(),
    );
    let pde = model.latent_pde().unwrap();
    let archive = Archive::open(&folder.join("expected.npz")).unwrap();
    let expected = |name: &str| archive.required(name).unwrap().0.values;
    let single = |name: &str| {
        expected(name)
            .iter()
            .map(|&value| value as f32)
            .collect::<Vec<f32>>()
    };
    let noise = Noise {
        dynamics: single("noise_theta"),
        decoder: Vec::new(),
        states: vec![single("noise_s")],
        dropout_seed: 0,
    };
    let states = single("s");

    for device in devices() {
        let check = |name: &str, found: &[f32], tolerance: f64| {
            let error = relative_error(found, &expected(name));
            assert!(error < tolerance, "{case} {name} on {device}: {error:e}");
        };
        let scaled_record = RecordCache::new(&device, &data.schema, false)
            .scaled_record(model, &data.records[0])
            .unwrap();
        // Only the bounded case has arrays for k-NN and IDW.
        for (name, interpolation) in [
            ("stencil_u", Interpolation::Linear),
            ("stencil_u_knn", Interpolation::Knn),
            ("stencil_u_idw", Interpolation::Idw),
        ]
        .into_iter()
        .take(if case == "bounded" { 3 } else { 1 })
        {
            let table = StencilConfig {
                interpolation,
                ..model.settings.stencil.clone()
            }
            .table(scaled_record.discretisation.mesh());
            let gathered = Stencil::new(&device, table, -1.0)
                .gather(device.tensor(data.records[0].values.clone(), [9, 48, 1]));
            check(name, &device.read(gathered).unwrap(), 1e-4);
        }
        let example = Example {
            subdomain: scaled_record.whole(),
            scaled_record,
            visible: 0..9,
            knots: vec![0, 4, 8],
            weight: 1.0,
            done: 0.0,
        };
        let encode = |frames: &[usize]| {
            pde.encoder.infer(
                &model.weights,
                &EncoderInput {
                    scaled_record: &example.scaled_record,
                    subdomain: &example.subdomain,
                    visible: 0..9,
                    frames,
                },
            )
        };
        let all = encode(&[0, 1, 2, 3, 4, 5, 6, 7, 8]);
        check("gamma", &device.read(all.gamma).unwrap(), 1e-4);
        check("tau", &device.read(all.tau).unwrap(), 1e-4);

        let network = &pde.dynamics.network;
        let theta = device.tensor(
            network.draw(&model.weights, &noise.dynamics),
            [1, network.mlp.packed_len()],
        );
        let rate = crate::ops::Neighbourhood::new(
            &example.subdomain.stencil,
            &network.mlp,
            None,
            theta.clone(),
        );
        check(
            "dzdt_at_s",
            &device
                .read(rate.evaluate(device.tensor(states.clone(), [2, 48, 3]), Vec::new()))
                .unwrap(),
            1e-4,
        );
        let z = device
            .read(
                Elbo { pde, model }
                    .shoot(&example, &encode(&[0, 4]), theta, &noise.states[0])
                    .unwrap(),
            )
            .unwrap();
        let fields: Vec<&[f32]> = z.chunks(48 * 3).collect();
        check("s", &fields[..2].concat(), 1e-4);
        check(
            "z",
            &[0, 2, 4, 6, 8, 3, 5, 7, 9]
                .map(|index| fields[index])
                .concat(),
            1e-4,
        );

        let (terms, gradient) = Elbo { pde, model }.loss(&[example], &noise).unwrap();
        for (name, value) in [
            ("log_likelihood", terms.log_likelihood),
            ("kl_states", terms.kl_states),
            ("kl_weights", terms.kl_weights),
            ("loss", terms.loss),
        ] {
            check(name, &[value as f32], 1e-4);
        }
        let layout = model.authors_layout();
        assert_eq!(
            layout.iter().map(|(_, range)| range.len()).sum::<usize>() + 1,
            gradient.len()
        );
        for (name, range) in layout {
            check(
                &format!("param/{name}"),
                &model.weights.values[range.clone()],
                1e-12,
            );
            check(&format!("grad/{name}"), &gradient[range], 1e-2);
        }
        let options = ForecastOptions {
            sampling: Sampling {
                on: Part::All,
                samples: 0,
                ..Sampling::default()
            },
            ..ForecastOptions::default()
        };
        check(
            "forecast_mean_weights",
            run.forecast(&data, &device, &options).unwrap().series()[0].mean(),
            1e-4,
        );
    }
}

#[test]
fn the_periodic_case_matches_the_authors() {
    parity("periodic", [1.0, 1.0]);
}

#[test]
fn the_bounded_case_matches_the_authors() {
    parity("bounded", [0.0, 0.0]);
}

#[test]
fn the_gradient_of_the_fast_objective_passes_finite_differences() {
    let settings = [
        ("model.activation", "squareplus"),
        ("decoder.kind", "mlp"),
        ("model.log_sigma", "-3"),
        ("dynamics.hidden", "12"),
        ("encoder.hidden", "12"),
        ("train.patch", "25"),
        ("train.batch", "2"),
    ];
    let config = settings
        .into_iter()
        .fold(Config::default(), |config, (key, value)| {
            config.set(key, value).unwrap()
        });
    let mut setup = Setup::waves(&config, 120).unwrap();
    // A third of the values are missing.
    let mut record = (*setup.training[0].record).clone();
    record
        .values
        .iter_mut()
        .step_by(3)
        .skip(5)
        .zip(0..)
        .filter(|(_, count)| count % 41 != 0)
        .for_each(|(value, _)| *value = f32::NAN);
    setup.training[0].record = record.into();
    for device in [Device::cpu(), Device::cpu().plain()] {
        let mut trainer = setup.trainer(&device, 1).unwrap();
        let mut random = Random::new(0, Purpose::Probe, 0);
        trainer
            .model
            .weights
            .values
            .iter_mut()
            .for_each(|weight| *weight += 0.02 * random.normal() as f32);
        let ((_, gradient), start) = (
            trainer.gradient(0.0).unwrap(),
            trainer.model.weights.clone(),
        );
        for parameter in &start.parameters {
            let norm = gradient[parameter.range.clone()]
                .iter()
                .map(|&value| f64::from(value).powi(2))
                .sum::<f64>()
                .sqrt();
            let mut loss_at = |distance: f64| {
                trainer.model.weights = start.clone();
                parameter.range.clone().for_each(|at| {
                    trainer.model.weights.values[at] +=
                        (distance * f64::from(gradient[at]) / norm) as f32
                });
                trainer.gradient(0.0).unwrap().0.loss
            };
            let slope = (loss_at(2e-3) - loss_at(-2e-3)) / 4e-3;
            assert!(
                (slope / norm - 1.0).abs() < 1e-2,
                "{}: {slope} against {norm}",
                parameter.name
            );
        }
    }
}
