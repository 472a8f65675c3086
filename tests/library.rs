//! The library on data in memory, through its public API.

use fieldcast::{
    Arrays, Budget, Config, Data, DataOptions, Device, Event, Expression, Forecast,
    ForecastOptions, Run, Sampling, State, Time, TrainOptions, VectorField,
};
use std::{
    fmt::Write,
    fs,
    io::Cursor,
    ops::ControlFlow,
    path::Path,
    sync::{Arc, OnceLock, atomic::AtomicBool},
};
use zip::{ZipArchive, ZipWriter};

const FRAMES: u32 = 60;
const NODES: u32 = 20;

fn times() -> Vec<f64> {
    (0..FRAMES).map(f64::from).collect()
}

/// In ascending order, as a table's nodes are.
fn positions() -> Vec<[f64; 1]> {
    (0..NODES).map(|node| [f64::from(node) / 16.0]).collect()
}

fn wave(x: f64, t: f64) -> f32 {
    (6.0 * x - 0.3 * t).sin() as f32
}

fn arrays() -> Arrays {
    let mut values = Vec::new();
    for t in times() {
        values.extend(positions().iter().map(|&[x]| wave(x, t)));
    }
    Arrays::new(times(), &positions(), values)
}

fn options() -> DataOptions {
    let mut options = DataOptions::default();
    options.window = Some(8);
    options
}

fn data() -> Data {
    Data::from_arrays(arrays(), &options()).unwrap()
}

fn run() -> &'static Run {
    static RUN: OnceLock<Run> = OnceLock::new();
    RUN.get_or_init(|| {
        let config = Config::preset("fast").unwrap();
        let mut training = TrainOptions::default();
        training.config = Some(config.set("dynamics.hidden", "8").unwrap());
        training.budget = Some(Budget::Steps(3));
        Run::fit(&data(), &Device::cpu(), &training, |_| {
            ControlFlow::Continue(())
        })
        .unwrap()
    })
}

fn forecast(data: &Data, change: impl FnOnce(&mut ForecastOptions)) -> Forecast {
    let mut options = ForecastOptions::default();
    change(&mut options);
    run().forecast(data, &Device::cpu(), &options).unwrap()
}

#[track_caller]
fn assert_refused(arrays: Arrays, phrase: &str) {
    let error = Data::from_arrays(arrays, &options()).err().expect(phrase);
    assert!(error.is_bad_input());
    assert!(error.cause().contains(phrase), "{error}");
}

#[test]
fn arrays_give_the_same_forecast_as_a_table_of_them() {
    let mut table = String::from("t,x,u\n");
    for t in times() {
        for [x] in positions() {
            writeln!(table, "{t},{x},{}", wave(x, t)).unwrap();
        }
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("wave.csv");
    std::fs::write(&path, table).unwrap();

    let expected = forecast(&Data::open(path, &options()).unwrap(), |_| {});
    let found = forecast(&data(), |_| {});
    assert_eq!(found.series()[0].mean(), expected.series()[0].mean());
}

#[test]
fn names_and_dates_reach_the_written_forecast() {
    let arrays = arrays()
        .axis("depth", "m")
        .channel("heat", "K")
        .time_units("days since 2001-01-01")
        .calendar("360_day");
    let data = Data::from_arrays(arrays, &options()).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("next.csv");
    forecast(&data, |options| options.latest = true)
        .save(&path)
        .unwrap();

    let table = std::fs::read_to_string(path).unwrap();
    let start = "trajectory,time,depth,heat,heat_std\n0,2001-03-01 00:00:00,";
    assert!(table.starts_with(start), "{table}");
}

#[test]
fn longitude_and_latitude_lie_on_a_sphere() {
    let arrays = Arrays::new([0.0], &[[4.0, 52.0], [5.0, 51.0]], [1.0, 2.0])
        .axis("east", "degrees_east")
        .axis("north", "degrees_north");
    let data = Data::from_arrays(arrays, &options()).unwrap();

    assert!(data.guesses().concat().contains("on a sphere"));
}

#[test]
fn latitude_before_longitude_is_refused() {
    let arrays = Arrays::new([0.0], &[[52.0, 4.0]], [1.0]);
    assert_refused(
        arrays.axis("lat", "").axis("lon", ""),
        "latitude comes before",
    );
}

#[test]
fn a_run_from_bytes_forecasts_as_the_original() {
    let again = Run::from_bytes(&run().to_bytes()).unwrap();
    let found = again.forecast(&data(), &Device::cpu(), &ForecastOptions::default());

    let expected = forecast(&data(), |_| {});
    assert_eq!(found.unwrap().series()[0].std(), expected.series()[0].std());
}

/// A zip archive of the run's files, in each of these folders.
fn zipped_run(path: &Path, folders: &[&str]) {
    let mut files = ZipArchive::new(Cursor::new(run().to_bytes())).unwrap();
    let mut archive = ZipWriter::new(fs::File::create(path).unwrap());
    for folder in folders {
        for index in 0..files.len() {
            let file = files.by_index(index).unwrap();
            let name = format!("{folder}{}", file.name().unwrap());
            archive.raw_copy_file_rename(file, name).unwrap();
        }
    }
    archive.finish().unwrap();
}

#[test]
fn a_zip_archive_of_a_run_or_of_its_folder_opens_as_that_run() {
    let scratch = tempfile::tempdir().unwrap();
    let path = scratch.path().join("run.zip");
    for folder in ["", "air/"] {
        zipped_run(&path, &[folder]);
        assert_eq!(Run::open(&path).unwrap().to_bytes(), run().to_bytes());
    }
}

#[test]
fn a_zip_archive_of_two_runs_is_refused() {
    let scratch = tempfile::tempdir().unwrap();
    let path = scratch.path().join("runs.zip");
    zipped_run(&path, &["first/", "second/"]);

    let error = Run::open(&path).err().unwrap();
    assert!(error.cause().ends_with("runs.zip: it holds 2 runs"));
}

#[test]
fn training_goes_on_with_one_warning_while_its_learning_curve_cannot_be_replaced() {
    let scratch = tempfile::tempdir().unwrap();
    let curve = scratch.path().join("metrics.csv");
    let mut training = TrainOptions::default();
    training.budget = Some(Budget::Steps(6));

    // On any system a folder in its place does what a spreadsheet does on Windows.
    let mut warnings = Vec::new();
    let run = Run::train(&data(), &scratch, &Device::cpu(), &training, |event| {
        match event {
            Event::Step { step: 1, .. } => fs::create_dir(&curve).unwrap(),
            Event::Warning(text) => warnings.push(text),
            _ => {}
        }
        ControlFlow::Continue(())
    });

    assert!(run.unwrap().validation_mae().is_some());
    assert_eq!(warnings.len(), 1);
    assert!(warnings[0].contains("metrics.csv"));
}

#[test]
fn values_that_do_not_fill_the_frames_are_refused() {
    let arrays = Arrays::new([0.0, 1.0], &[[0.0], [1.0]], [1.0; 5]);
    assert_refused(arrays, "5 values for 2 times at 2 positions");
}

#[test]
fn empty_arrays_are_refused() {
    let nowhere: [[f64; 2]; 0] = [];
    assert_refused(Arrays::new([], &nowhere, []), "0 values");
}

#[test]
fn positions_of_mixed_dimensions_are_refused() {
    let arrays = Arrays::new([0.0], &[vec![0.0], vec![1.0, 2.0]], [1.0; 2]);
    assert_refused(arrays, "wrong number of coordinates");
}

#[test]
fn more_names_than_channels_are_refused() {
    let arrays = arrays().channel("heat", "K").channel("wind", "m/s");
    assert_refused(arrays, "2 channels are named, and the arrays have 1");
}

#[test]
fn a_reference_date_that_is_none_is_refused() {
    assert_refused(arrays().time_units("days since Monday"), "gives no dates");
}

#[test]
fn samples_are_kept_only_if_they_are_asked_for() {
    assert!(forecast(&data(), |_| {}).series()[0].samples().is_empty());
}

#[test]
fn a_quantile_has_its_share_of_the_samples_below_it() {
    let forecast = forecast(&data(), |options| {
        options.keep_samples = true;
        options.sampling.samples = 200;
    });
    let series = &forecast.series()[0];
    let quantile = series.quantile(0.8).unwrap();

    let pairs = series.samples().iter().zip(quantile.iter().cycle());
    let below = pairs.filter(|(sample, quantile)| sample < quantile).count();
    let share = below as f64 / (200 * quantile.len()) as f64;
    assert!((share - 0.8).abs() < 0.03, "{share}");
}

#[test]
fn a_share_outside_zero_and_one_is_no_quantile() {
    let error = forecast(&data(), |_| {}).series()[0]
        .quantile(95.0)
        .unwrap_err();
    assert_eq!(error.cause(), "95 is not a quantile");
}

#[test]
fn a_grid_too_large_to_do_at_once_has_the_values_of_its_single_points() {
    let ask = |options: &mut ForecastOptions| {
        options.times = Some(vec![Time::After(1.0), Time::After(2.0)]);
        options.sampling.samples = 2;
    };
    let count = 530_000;
    let grid = forecast(&data(), |options| {
        ask(options);
        options.grid = Some(vec![count]);
    });
    let grid = &grid.series()[0];

    let picked = [7, count - 7];
    let single = forecast(&data(), |options| {
        ask(options);
        options.points = Some(picked.map(|point| grid.points()[point]).to_vec());
    });
    let at_second_time = |values: &[f32]| picked.map(|point| values[count + point]);
    assert_eq!(at_second_time(grid.mean()), single.series()[0].mean()[2..]);
    assert_eq!(at_second_time(grid.std()), single.series()[0].std()[2..]);
}

#[test]
fn scoring_ends_when_it_is_asked_to_stop() {
    let mut sampling = Sampling::default();
    sampling.stop = Some(Arc::new(AtomicBool::new(true)));

    let error = run().evaluate(&data(), &Device::cpu(), &sampling).err();
    assert!(error.expect("it stops").cause().contains("stopped"));
}

/// u_t = −c u_x, with a guess that is 40% too high.
#[derive(Debug)]
struct Advection;

impl VectorField for Advection {
    fn rate(&self, state: &mut State<'_>) -> Vec<Expression> {
        vec![-state.constant("speed", 0.07) * state.derivative(0, &[0])]
    }
}

#[test]
fn a_known_term_learns_its_constant_and_is_stored_with_the_run() {
    let mut reading = options();
    reading.periodic = Some(vec![std::f64::consts::TAU / 3.0]);
    let points = Vec::from_iter((0..42).map(|node| [f64::from(node) / 20.0]));
    let frame = |t: f64| points.iter().map(move |&[x]| wave(x, t));
    let values: Vec<f32> = times().into_iter().flat_map(frame).collect();
    let data = Data::from_arrays(Arrays::new(times(), &points, values), &reading).unwrap();

    let config = Config::preset("law")
        .unwrap()
        .set("dynamics.network", "false")
        .unwrap();
    let mut training = TrainOptions::default();
    training.config = Some(config.set("forecast.companion", "false").unwrap());
    training.terms = vec![Arc::new(Advection)];
    training.budget = Some(Budget::Steps(150));
    let run = Run::fit(&data, &Device::cpu(), &training, |_| {
        ControlFlow::Continue(())
    })
    .unwrap();

    let stored = Run::from_bytes(&run.to_bytes()).unwrap();
    let speed = stored.constants()["speed"];
    assert!((speed / (0.3 / 6.0) - 1.0).abs() < 0.02, "{speed}");
    let scores = stored
        .evaluate(&data, &Device::cpu(), &Sampling::default())
        .unwrap();
    assert!(scores.overall().mae < 0.03 * scores.overall().persistence_mae);
}
