//! The main job through the library: read, train, score, forecast and draw.
//!
//!     cargo run --release -- simulate shallow-water --out waves
//!     cargo run --release --example forecast -- waves result

use fieldcast::{
    Budget, Config, Data, DataOptions, Device, Event, ForecastOptions, Run, Sampling, Time,
    TrainOptions,
};
use std::{ops::ControlFlow, path::PathBuf, process::ExitCode};

fn main() -> ExitCode {
    let paths: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let [data, out] = &paths[..] else {
        eprintln!("usage: forecast DATA OUT");
        return ExitCode::from(2);
    };
    learn_and_forecast(data, out).map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn learn_and_forecast(data: &std::path::Path, out: &std::path::Path) -> fieldcast::Result<()> {
    let mut reading = DataOptions::default();
    reading.channels = Some(vec![0]);
    reading.periodic = Some(vec![1.0, 1.0]);
    let (data, device) = (Data::open(data, &reading)?, Device::open("auto")?);

    let mut training = TrainOptions::default();
    training.config = Some(Config::preset("fast")?.set("dynamics.hidden", "[48, 48]")?);
    training.budget = Some(Budget::Steps(400));
    let run = Run::train(&data, out.join("run"), &device, &training, |event| {
        if let Event::Validated { step, mae, .. } = event {
            println!("step {step}: validation MAE {mae:.4}");
        }
        ControlFlow::Continue(())
    })?;
    println!(
        "test MAE {:.4}",
        run.evaluate(&data, &device, &Sampling::default())?
            .overall()
            .mae
    );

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
    forecast.draw(0, out).map(drop)
}
