//! `fieldcast.fit`

use crate::{
    error::raise,
    reading::{Keywords, Source},
};
use fieldcast::{Budget, Config, Data, DataOptions, Device, Event, Run, TrainOptions};
use pyo3::prelude::*;
use serde::Deserialize;
use serde_json::{Value, json};
use std::{ops::ControlFlow, path::PathBuf};

#[derive(Deserialize)]
pub struct Training {
    preset: Option<String>,
    model: Option<String>,
    settings: Vec<(String, String)>,
    steps: Option<u64>,
    minutes: Option<f64>,
    seed: Option<u64>,
    equation: Option<String>,
    start_from: Option<PathBuf>,
    resume: bool,
    force: bool,
    device: String,
    options: Keywords,
}

impl Training {
    /// Trains into the folder `out`, or in memory. Call it without the GIL.
    pub fn run(&self, source: &Source, out: Option<PathBuf>, listen: Py<PyAny>) -> PyResult<Run> {
        let options = self.train_options().map_err(raise)?;
        let mut remembered = match &out {
            Some(out) if self.resume => Run::remembered_options(out).map_err(raise)?,
            _ => None,
        };
        if let (None, Some(from)) = (&remembered, &self.start_from) {
            remembered = Some(Run::open(from).map_err(raise)?.data_options().clone());
        }
        let remembered: DataOptions = remembered.unwrap_or_default();
        let data = source.read(&remembered, &self.options)?;
        let device = Device::open(&self.device).map_err(raise)?;

        let mut listener = Listener {
            function: listen,
            raised: None,
        };
        listener.introduce(&data, &device)?;
        let hear = |event| listener.hear(event);
        let run = match out {
            Some(out) => Run::train(&data, out, &device, &options, hear),
            None => Run::fit(&data, &device, &options, hear),
        };

        match listener.raised {
            Some(exception) => Err(exception),
            None => run.map_err(raise),
        }
    }

    fn train_options(&self) -> fieldcast::Result<TrainOptions> {
        let mut options = TrainOptions::default();
        options.config = self.config()?;
        options.budget = self.steps.map(Budget::Steps);
        options.budget = options.budget.or(self.minutes.map(Budget::Minutes));
        options.seed = self.seed;
        options.equation.clone_from(&self.equation);
        options.from.clone_from(&self.start_from);
        options.resume = self.resume;
        options.force = self.force;
        Ok(options)
    }

    /// `None` leaves a resumed run its own.
    fn config(&self) -> fieldcast::Result<Option<Config>> {
        if self.preset.is_none() && self.model.is_none() && self.settings.is_empty() {
            return Ok(None);
        }

        let mut config = Config::preset(self.preset.as_deref().unwrap_or("fast"))?;
        config = config.model(self.model.as_deref().unwrap_or("latent-pde"))?;
        for (key, value) in &self.settings {
            config = config.set(key, value)?;
        }
        Ok(Some(config))
    }
}

/// Passes events to a Python function as JSON. If that raises, as on Ctrl-C, training stops.
struct Listener {
    function: Py<PyAny>,
    raised: Option<PyErr>,
}

impl Listener {
    fn introduce(&self, data: &Data, device: &Device) -> PyResult<()> {
        for text in data.warnings() {
            self.tell(&json!({ "kind": "warning", "text": text }))?;
        }
        for text in data.guesses() {
            self.tell(&json!({ "kind": "note", "text": text }))?;
        }
        self.tell(&json!({ "kind": "note", "text": format!("device: {device}") }))
    }

    fn hear(&mut self, event: Event) -> ControlFlow<()> {
        if self.raised.is_none() {
            let told = match as_json(event) {
                Some(event) => self.tell(&event),
                None => Python::attach(|py| py.check_signals()),
            };
            self.raised = told.err();
        }
        match self.raised {
            Some(_) => ControlFlow::Break(()),
            None => ControlFlow::Continue(()),
        }
    }

    fn tell(&self, event: &Value) -> PyResult<()> {
        Python::attach(|py| {
            py.check_signals()?;
            self.function.call1(py, (event.to_string(),))?;
            Ok(())
        })
    }
}

fn as_json(event: Event) -> Option<Value> {
    Some(match event {
        Event::Note(text) => json!({ "kind": "note", "text": text }),
        Event::Warning(text) => json!({ "kind": "warning", "text": text }),
        Event::Step {
            step, done, loss, ..
        } => json!({ "kind": "step", "step": step, "done": done, "loss": loss }),
        Event::Validated { step, mae, .. } => {
            json!({ "kind": "validated", "step": step, "mae": mae })
        }
        _ => return None,
    })
}
