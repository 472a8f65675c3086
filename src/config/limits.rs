//! The range of each numeric setting.

use toml::Value;

const TINY: f64 = 1e-300;
const HUGE: f64 = 1e300;
const MAX_LIST: usize = 16;

pub fn number(value: &Value) -> Option<f64> {
    value
        .as_float()
        .or(value.as_integer().map(|integer| integer as f64))
}

/// Says why `value` is out of range for `key`. Types are checked elsewhere.
pub fn check(key: &str, value: &Value) -> Result<(), String> {
    if let Some(items) = value.as_array() {
        return if items.len() > MAX_LIST {
            Err(format!("it takes at most {MAX_LIST} values"))
        } else {
            items.iter().try_for_each(|item| check(key, item))
        };
    }
    let (low, high) = match key {
        "stencil.rings" => (0.0, 8.0),
        "stencil.neighbours" | "model.latent" => (1.0, 64.0),
        "forecast.margin" => (0.0, f64::INFINITY),
        "train.whitening" => (0.0, 1.0),
        "model.log_sigma" | "encoder.log_tau" => (-30.0, 5.0),
        "model.max_log_sigma" | "encoder.max_log_tau" => (-30.0, f64::INFINITY),
        "stencil.snap" => (0.0, 0.5),
        "inputs.waves" => (-1000.0, 1000.0),
        "dynamics.products" => (0.0, 1024.0),
        "objective.growth" => (0.0, 4.0),
        "train.round" | "train.plateau" | "model.spacing" => (0.0, HUGE),
        "dynamics.hidden" | "encoder.hidden" | "decoder.hidden" | "encoder.width" => (1.0, 4096.0),
        "node.hidden" | "fen.hidden" | "dino.hidden" | "magnet.width" => (1.0, 4096.0),
        "nspde.channels" | "nspde.modes" | "dino.code" | "dino.filters" => (2.0, 512.0),
        "dino.layers" | "magnet.rounds" | "magnet.layers" => (1.0, 32.0),
        "magnet.parents" => (0.01, 1.0),
        "magnet.radius" => (0.1, 10.0),
        "encoder.degree" => (0.0, 6.0),
        "encoder.layers" => (1.0, 32.0),
        "encoder.power" => (TINY, f64::INFINITY),
        "encoder.dropout" | "train.decay" | "train.first_block" => (0.0, 1.0),
        "encoder.frames" | "objective.block" | "train.batch" | "forecast.context" => {
            (1.0, 10_000.0)
        }
        "objective.state_weight"
        | "solver.rtol"
        | "train.warmup"
        | "train.clip"
        | "train.patch" => (0.0, HUGE),
        "forecast.start" => (-10_000.0, 10_000.0),
        _ => (TINY, HUGE),
    };
    match number(value) {
        Some(number) if !(low..=high).contains(&number) => Err(match (low, high) {
            (TINY, _) => "it must be a number above 0".into(),
            (_, HUGE..) => format!("it must be {low} or more"),
            _ => format!("it must be from {low} to {high}"),
        }),
        _ => Ok(()),
    }
}
