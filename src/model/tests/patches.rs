//! A patch with reach behaves like the same nodes within the whole domain.

use super::with_settings;
use crate::{
    Config, Device,
    model::{
        RecordCache, Subdomain,
        dynamics::rollout::{RecordSolves, Rollout},
    },
    run::Setup,
    testing::{on_each_device, periodic_field, relative_error},
};
use std::f64::consts::TAU;

on_each_device!(a_patch_feels_the_rest_of_the_domain);

fn a_patch_feels_the_rest_of_the_domain(device: &Device) {
    let data = periodic_field(24, |[x, y], t| (TAU * (x + y) - 0.01 * t).sin());
    let settings = "model.shape=law dynamics.linear=false dynamics.gain=0.1";
    let setup = Setup::new(&data, &with_settings(Config::default(), settings)).unwrap();
    let model = setup.trainer(device, 0).unwrap().model;
    let mut records = RecordCache::new(device, &data.schema, false);
    let record = records
        .scaled_record(&model, &setup.training[0].record)
        .unwrap();

    let dynamics = &model.latent_pde().unwrap().dynamics;
    let change_on = |subdomain: &Subdomain| -> Vec<f32> {
        let rollout = Rollout {
            subdomain,
            solver: &model.settings.solver,
            records: vec![RecordSolves {
                scaled_record: &record,
                starts: vec![0],
                times: vec![vec![1.0]],
            }],
        };
        let before = record.filled(0, subdomain).values;
        let start = device.field(before.clone(), [1, before.len(), 1]);
        let theta = dynamics.terms[0]
            .posterior()
            .upload(device, &model.weights, &[]);
        let [after] = device
            .read_each([dynamics.solve(&rollout, &[theta], start).unwrap()])
            .unwrap();
        after
            .iter()
            .zip(before)
            .map(|(after, before)| after - before)
            .collect()
    };

    let patch = record.patch(0, 20, 150);
    let on_whole = change_on(&record.whole());
    let expected = Vec::from_iter(
        patch.nodes[..20]
            .iter()
            .map(|&node| on_whole[node as usize]),
    );
    let error = relative_error(&change_on(&patch)[..20], &expected);
    assert!(error < 0.01, "{error}");
}
