//! A small baseline with one example of travelling waves on a periodic square.

use crate::{
    Config, Device,
    baselines::{baseline::Baseline, forward_context::ForwardContext},
    geometry::Mesh,
    model::{Example, ForecastRequest, Model, Parameter},
    random::{Purpose, Random},
    run::Setup,
    train::Trainer,
};
use nalgebra::DMatrix;
use std::any::Any;

const SMALL: &str = "node.hidden=6 fen.hidden=8 nspde.channels=2 nspde.modes=4 dino.code=5 \
    dino.filters=3 dino.layers=1 dino.frequency=8 dino.hidden=6 magnet.width=4 magnet.rounds=1 \
    objective.block=2 train.first_block=1";

/// `settings` are `key=value` pairs. Every weight is moved from its start, which is 0 for the last
/// layers.
pub fn trainer(model: &str, settings: &str, nodes: usize, device: &Device) -> Trainer {
    let mut config = Config::default().model(model).unwrap();
    for setting in SMALL.split_whitespace().chain(settings.split_whitespace()) {
        let (key, value) = setting.split_once('=').unwrap();
        config = config.set(key, value).unwrap();
    }
    let setup = Setup::waves(&config, nodes).unwrap();
    let mut trainer = setup.trainer(device, 0).unwrap();

    let mut random = Random::new(0, Purpose::Probe, 0);
    for weight in &mut trainer.model.weights.values {
        *weight += 0.05 * random.normal() as f32;
    }
    trainer
}

pub struct Fixture {
    pub model: Model,
    pub example: Example,
}

impl Fixture {
    pub fn new(model: &str, settings: &str, nodes: usize) -> Self {
        let mut trainer = trainer(model, settings, nodes, &Device::cpu());
        let example = trainer.batch(0.0).unwrap().0.remove(0);
        Self {
            model: trainer.model,
            example,
        }
    }

    pub fn baseline<B: Baseline>(&self) -> &B {
        (&*self.model.method as &dyn Any).downcast_ref().unwrap()
    }

    pub fn forward(&self) -> ForwardContext<'_> {
        ForwardContext::training(&self.model, &self.example)
    }

    pub fn mesh(&self) -> &Mesh {
        self.example.scaled_record.discretisation.mesh()
    }

    pub fn gain(&self) -> f64 {
        self.model.settings.dynamics.gain
    }

    /// The data has one channel, so this is one value a node.
    pub fn start_field(&self) -> Vec<f32> {
        let forward = self.forward();
        forward.device().read(forward.start_field()).unwrap()
    }

    fn parameter(&self, name: &str) -> &Parameter {
        let mut parameters = self.model.weights.parameters.iter();
        parameters.find(|other| other.name == name).unwrap()
    }

    pub fn weights_mut(&mut self, name: &str) -> &mut [f32] {
        let range = self.parameter(name).range.clone();
        &mut self.model.weights.values[range]
    }

    /// A vector is one column.
    pub fn matrix(&self, name: &str) -> DMatrix<f64> {
        let parameter = self.parameter(name);
        let values = &self.model.weights.values[parameter.range.clone()];
        let rows = parameter.shape[0];
        DMatrix::from_row_slice(rows, values.len() / rows, values).cast()
    }

    /// The field that is forecast for `lead`, in the model's time after the context.
    pub fn forecast(&self, lead: f64) -> Vec<f32> {
        let start = self.example.knots[0];
        let start_time = self.example.scaled_record.record.times[start];
        let request = ForecastRequest {
            limit: None,
            layout: &self.example.scaled_record.discretisation.layout,
            scaled_record: &self.example.scaled_record,
            subdomain: &self.example.subdomain,
            context: self.example.visible.start..start + 1,
            start,
            times: &[start_time + lead * self.model.normalisation.time_scale],
            samples: 0,
            stream: &|_| unreachable!("a baseline draws nothing"),
        };

        let mut forecast = Vec::new();
        let mut keep = |_, _, field: &[f32]| {
            forecast.extend(field);
            Ok(())
        };
        let method = &self.model.method;
        method.forecast(&self.model, &request, &mut keep).unwrap();
        forecast
    }
}
