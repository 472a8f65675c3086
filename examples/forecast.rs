//! The main job through the library: read, train, score, forecast and draw.
//!
//!     cargo run --release -- simulate shallow-water --out waves
//!     cargo run --release --example forecast -- waves result

use fieldcast::{
    Budget, Config, Data, DataOptions, Device, Event, ForecastOptions, Result, Run, Sampling, Time,
    TrainOptions,
};
use std::{
    ops::ControlFlow,
    path::{Path, PathBuf},
    process::ExitCode,
};

fn main() -> ExitCode {
    let paths: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let [data, out] = &paths[..] else {
        eprintln!("usage: forecast DATA OUT");
        return ExitCode::from(2);
    };

    match learn_and_forecast(data, out) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn learn_and_forecast(path: &Path, out: &Path) -> Result<()> {
    let mut reading = DataOptions::default();
    reading.channels = Some(vec![0]);
    reading.periodic = Some(vec![1.0, 1.0]);
    let data = Data::open(path, &reading)?;
    let device = Device::open("auto")?;

    let mut training = TrainOptions::default();
    training.config = Some(Config::preset("fast")?.set("dynamics.hidden", "[48, 48]")?);
    training.budget = Some(Budget::Steps(400));
    let run = Run::train(&data, out.join("run"), &device, &training, show_progress)?;

    let scores = run.evaluate(&data, &device, &Sampling::default())?;
    println!("test MAE {:.4}", scores.overall().mae);

    let mut asking = ForecastOptions::default();
    asking.times = Some(vec![Time::After(0.2), Time::After(0.4)]);
    let forecast = run.forecast(&data, &device, &asking)?;
    let first = &forecast.series()[0];
    println!(
        "at {:.2?}, t = {:.2}: {:.3} ± {:.3}",
        &first.points()[..2],
        first.times()[0],
        first.mean()[0],
        first.std()[0]
    );

    forecast.save(out.join("forecast.nc"))?;
    forecast.draw(0, out)?;
    Ok(())
}

fn show_progress(event: Event) -> ControlFlow<()> {
    if let Event::Validated { step, mae, .. } = event {
        println!("step {step}: validation MAE {mae:.4}");
    }
    ControlFlow::Continue(())
}
