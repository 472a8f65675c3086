//! Adds a term of known physics from outside the crate, and learns its constants.
//!
//! `cargo run --release --example known_physics`

use fieldcast::{
    Arrays, Budget, Config, Data, DataOptions, Device, Expression, Result, Run, Sampling, State,
    TrainOptions, VectorField,
};
use std::{f64::consts::TAU, ops::ControlFlow, sync::Arc};

/// In m/s and m²/s. The data is made with them, and training has to find them.
const SPEED: f64 = 0.3;
const DIFFUSIVITY: f64 = 0.02;
/// Of a ring-shaped pipe, in metres.
const LENGTH: f64 = 10.0;

/// u_t = −c u_x + κ u_xx
#[derive(Debug)]
struct AdvectionDiffusion;

impl VectorField for AdvectionDiffusion {
    fn rate(&self, state: &mut State<'_>) -> Vec<Expression> {
        let advection = state.constant("speed", 0.2) * state.derivative(0, &[0]);
        let diffusion = state.constant("diffusivity", 0.01) * state.derivative(0, &[0, 0]);
        vec![diffusion - advection]
    }
}

/// An exact solution: three waves that travel and fade.
fn temperature(x: f64, t: f64) -> f32 {
    let wave = |crests: f64| {
        let k = TAU * crests / LENGTH;
        (-DIFFUSIVITY * k * k * t).exp() * (k * (x - SPEED * t) + crests).sin()
    };
    (20.0 + wave(1.0) + wave(2.0) + wave(3.0)) as f32
}

/// Of 60 unevenly spaced thermometers, four times a second.
fn readings() -> Result<Data> {
    let place = |sensor: u32| [LENGTH * (0.618_034 * f64::from(sensor)).fract()];
    let places: Vec<[f64; 1]> = (0..60).map(place).collect();
    let times: Vec<f64> = (0..120).map(|frame| 0.25 * f64::from(frame)).collect();

    let mut values = Vec::new();
    for &t in &times {
        values.extend(places.iter().map(|&[x]| temperature(x, t)));
    }
    let mut reading = DataOptions::default();
    reading.periodic = Some(vec![LENGTH]);
    reading.window = Some(12);
    Data::from_arrays(Arrays::new(times, &places, values), &reading)
}

fn main() -> Result<()> {
    let data = readings()?;
    let device = Device::cpu();

    // With the network left on, it would learn what the term leaves out. It could then also take
    // over part of the term's work, and the constants would mean less.
    let config = Config::preset("law")?.set("dynamics.network", "false")?;

    let mut training = TrainOptions::default();
    training.terms = vec![Arc::new(AdvectionDiffusion)];
    training.config = Some(config.set("forecast.companion", "false")?);
    training.budget = Some(Budget::Steps(300));
    let run = Run::fit(&data, &device, &training, |_| ControlFlow::Continue(()))?;

    for (name, value) in run.constants() {
        println!("{name} = {value:.4}");
    }
    let scores = run.evaluate(&data, &device, &Sampling::default())?;
    let score = scores.overall();
    println!(
        "test MAE {:.2e}, against {:.2e} for persistence",
        score.mae, score.persistence_mae
    );
    Ok(())
}
