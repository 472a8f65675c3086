//! Parity with the float64 results of the authors' implementation, on two tiny models.

use super::with_settings;
use crate::{
    Config, Data, DataOptions, Device, ForecastOptions, Run,
    data::Part,
    formats::read::Archive,
    geometry::{Interpolation, StencilConfig},
    model::{
        Example, RecordCache, StateRequest,
        elbo::{Elbo, Noise},
        group::Group,
        initial_state::posterior::Posterior,
    },
    ops::{Field, Stencil},
    testing::{fixture, on_each_device, relative_error},
};
use std::path::PathBuf;

on_each_device!(
    the_stencils_match_the_authors,
    the_encoder_matches_the_authors,
    the_dynamics_match_the_authors,
    the_shooting_states_and_their_solves_match_the_authors,
    the_terms_of_the_elbo_match_the_authors,
    the_gradient_of_the_elbo_matches_the_authors,
    the_forecast_matches_the_authors,
);

const SETTINGS: &str = "stencil.radius=0.2 encoder.window=0.3 encoder.dropout=0 \
    dynamics.hidden=24,24 objective.block=4 objective.sigma_u=0.05 objective.sigma_c=0.02 \
    solver.rtol=1e-7 solver.atol=1e-7";
const FRAMES: usize = 9;
const NODES: usize = 48;
const LATENT: usize = 3;

struct ParityCase {
    folder: PathBuf,
    device: Device,
    run: Run,
    data: Data,
    /// The whole trajectory, in two blocks.
    example: Example,
}

fn both_cases(device: &Device) -> [ParityCase; 2] {
    [
        ParityCase::open("periodic", 1.0, device),
        ParityCase::open("bounded", 0.0, device),
    ]
}

impl ParityCase {
    fn open(name: &str, period: f64, device: &Device) -> Self {
        let folder = fixture(&format!("parity/{name}"));
        let config = with_settings(Config::preset("paper-shallow-water").unwrap(), SETTINGS);
        let mut options = DataOptions::default();
        options.periodic = Some(vec![period; 2]);
        options.context = Some(4);

        let out = tempfile::tempdir().unwrap();
        let checkpoint = folder.join("checkpoint.pt");
        let (run, _) = Run::import(&checkpoint, out.path(), &config, &options, false).unwrap();
        let data = Data::open(folder.join("data.npz"), &options).unwrap();

        let mut records = RecordCache::new(device, &data.schema, false);
        let scaled_record = records.scaled_record(&run.model, &data.records[0]).unwrap();
        let example = Example {
            subdomain: scaled_record.whole(),
            scaled_record,
            visible: 0..FRAMES,
            knots: vec![0, 4, 8],
            weight: 1.0,
            done: 0.0,
        };
        Self {
            folder,
            device: device.clone(),
            run,
            data,
            example,
        }
    }

    fn expected(&self, name: &str) -> Vec<f64> {
        let archive = Archive::open(&self.folder.join("expected.npz")).unwrap();
        archive.required(name).unwrap().0.values
    }

    fn given(&self, name: &str) -> Vec<f32> {
        self.expected(name)
            .iter()
            .map(|&value| value as f32)
            .collect()
    }

    fn check(&self, name: &str, found: &[f32], tolerance: f64) {
        let error = relative_error(found, &self.expected(name));
        assert!(error < tolerance, "{name} in {:?}: {error:e}", self.folder);
    }

    fn check_field(&self, name: &str, found: Field) {
        self.check(name, &self.device.read_field(found).unwrap(), 1e-4);
    }

    fn elbo(&self) -> Elbo<'_> {
        let model = &self.run.model;
        let pde = model.latent_pde().unwrap();
        Elbo { pde, model }
    }

    fn noise(&self) -> Noise {
        Noise {
            weights: vec![self.given("noise_theta")],
            states: vec![self.given("noise_s")],
            dropout_seed: 0,
        }
    }

    fn theta(&self) -> Field {
        let network = self.run.model.dynamics_network().unwrap();
        network.posterior.upload(
            &self.device,
            &self.run.model.weights,
            &self.noise().weights[0],
        )
    }

    fn encode(&self, frames: &[usize]) -> Posterior {
        let input = StateRequest {
            scaled_record: &self.example.scaled_record,
            subdomain: &self.example.subdomain,
            visible: 0..FRAMES,
            frames,
        };
        self.elbo()
            .pde
            .initial_state
            .infer(&self.run.model.weights, &input)
    }

    fn batch(&self) -> &[Example] {
        std::slice::from_ref(&self.example)
    }
}

fn the_stencils_match_the_authors(device: &Device) {
    let [periodic, bounded] = both_cases(device);
    for (case, name, interpolation) in [
        (&periodic, "stencil_u", Interpolation::Linear),
        (&bounded, "stencil_u", Interpolation::Linear),
        (&bounded, "stencil_u_knn", Interpolation::Knn),
        (&bounded, "stencil_u_idw", Interpolation::Idw),
    ] {
        let config = StencilConfig {
            interpolation,
            ..case.run.model.settings.stencil.clone()
        };
        let table = config.table(case.example.scaled_record.discretisation.mesh());
        let observed = device.field(case.data.records[0].values.clone(), [FRAMES, NODES, 1]);
        case.check_field(name, Stencil::new(device, table, -1.0).gather(observed));
    }
}

fn the_encoder_matches_the_authors(device: &Device) {
    for case in both_cases(device) {
        let posterior = case.encode(&Vec::from_iter(0..FRAMES));
        case.check_field("gamma", posterior.gamma);
        case.check_field("tau", posterior.tau);
    }
}

fn the_dynamics_match_the_authors(device: &Device) {
    for case in both_cases(device) {
        let mlp = &case.run.model.dynamics_network().unwrap().mlp;
        let network = case.example.subdomain.network(mlp, case.theta());
        let states = device.field(case.given("s"), [2, NODES, LATENT]);
        case.check_field("dzdt_at_s", network.evaluate(states, Vec::new()));
    }
}

fn the_shooting_states_and_their_solves_match_the_authors(device: &Device) {
    for case in both_cases(device) {
        let group = Group::split(case.batch(), |_| 1).remove(0);
        let posterior = case.encode(&[0, 4]);
        let z = case
            .elbo()
            .shoot(&group, &posterior, &[case.theta()], &case.noise());
        let z = device.read_field(z.unwrap()).unwrap();

        // The two blocks take turns in z. The authors list it by frame.
        let fields: Vec<&[f32]> = z.chunks(NODES * LATENT).collect();
        let by_frame = [0, 2, 4, 6, 8, 3, 5, 7, 9].map(|row| fields[row]);
        case.check("s", &fields[..2].concat(), 1e-4);
        case.check("z", &by_frame.concat(), 1e-4);
    }
}

fn the_terms_of_the_elbo_match_the_authors(device: &Device) {
    for case in both_cases(device) {
        let (terms, _) = case.elbo().loss(case.batch(), &case.noise()).unwrap();
        case.check("log_likelihood", &[terms.log_likelihood as f32], 1e-4);
        case.check("kl_states", &[terms.kl_states as f32], 1e-4);
        case.check("kl_weights", &[terms.kl_weights as f32], 1e-4);
        case.check("loss", &[terms.loss as f32], 1e-4);
    }
}

fn the_gradient_of_the_elbo_matches_the_authors(device: &Device) {
    for case in both_cases(device) {
        let (_, gradient) = case.elbo().loss(case.batch(), &case.noise()).unwrap();
        let mut checked = 0;
        for (name, range) in case.run.model.authors_layout() {
            checked += range.len();
            case.check(&format!("grad/{name}"), &gradient[range], 1e-2);
        }
        // The authors do not learn the observation noise.
        assert_eq!(checked + 1, gradient.len());
    }
}

fn the_forecast_matches_the_authors(device: &Device) {
    let mut options = ForecastOptions::default();
    options.sampling.on = Part::All;
    options.sampling.samples = 0;

    for case in both_cases(device) {
        let forecast = case.run.forecast(&case.data, device, &options).unwrap();
        case.check("forecast_mean_weights", forecast.series()[0].mean(), 1e-4);
    }
}

#[test]
fn the_imported_weights_are_the_authors() {
    for case in both_cases(&Device::cpu()) {
        let model = &case.run.model;
        let layout = model.authors_layout();
        assert!(!layout.is_empty());
        for (name, range) in layout {
            case.check(
                &format!("param/{name}"),
                &model.weights.values[range],
                1e-12,
            );
        }
    }
}
