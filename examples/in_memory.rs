//! Learns a travelling wave from arrays and forecasts it, without touching a file.
//!
//!     cargo run --release --example in_memory

use fieldcast::{
    Arrays, Budget, Data, DataOptions, Device, ForecastOptions, Run, Time, TrainOptions,
};
use std::{f64::consts::TAU, ops::ControlFlow};

fn temperature([x, y]: [f64; 2], hour: f64) -> f32 {
    (280.0 + 5.0 * (TAU * (x + 0.5 * y - 0.04 * hour)).sin()) as f32
}

/// A hundred sensors scattered over the unit square, read every hour.
fn observations() -> Arrays {
    let hours: Vec<f64> = (0..120).map(f64::from).collect();
    let scatter = |sensor: i32| [0.7549, 0.5698].map(|step| (step * f64::from(sensor)).fract());
    let sensors: Vec<[f64; 2]> = (0..100).map(scatter).collect();

    let mut values = Vec::new();
    for &hour in &hours {
        values.extend(sensors.iter().map(|&sensor| temperature(sensor, hour)));
    }
    Arrays::new(hours, &sensors, values)
        .channel("temperature", "K")
        .time_units("hours since 2024-03-01")
}

fn main() -> fieldcast::Result<()> {
    let mut reading = DataOptions::default();
    reading.window = Some(12);
    let data = Data::from_arrays(observations(), &reading)?;
    let device = Device::open("auto")?;

    let mut training = TrainOptions::default();
    training.budget = Some(Budget::Steps(400));
    let run = Run::fit(&data, &device, &training, |_| ControlFlow::Continue(()))?;

    let centre = [0.5, 0.5];
    let mut asking = ForecastOptions::default();
    asking.latest = true;
    asking.times = Some(Time::parse("+2h:6h:2h", &data)?);
    asking.points = Some(centre.to_vec());
    let forecast = run.forecast(&data, &device, &asking)?;

    // With one point and one channel, each array has a value for each time.
    let series = &forecast.series()[0];
    let low = series.quantile(0.05)?;
    let high = series.quantile(0.95)?;
    for (index, &hour) in series.times().iter().enumerate() {
        println!(
            "hour {hour}: {:.2} K, 90% within {:.2} to {:.2}; the truth is {:.2}",
            series.mean()[index],
            low[index],
            high[index],
            temperature(centre, hour)
        );
    }
    Ok(())
}
