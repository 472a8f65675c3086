use crate::{
    Data, DataOptions, Result,
    data::{Nodes, ReadingRules},
    random::{Purpose, Random},
    simulate::{Sensors, System},
};
use serde_json::{Value, json};
use std::sync::Arc;

const BUOYS: usize = 30;
const REPORTS: usize = 12;

struct Row {
    buoy: usize,
    report: usize,
    /// Since the first midnight.
    minutes: usize,
    x: f64,
    y: f64,
}

impl Row {
    fn value(&self) -> f64 {
        self.report as f64 + self.x + 2.0 * self.y
    }

    fn cells(&self) -> String {
        let date = format!(
            "2024-05-01 {:02}:{:02}",
            self.minutes / 60,
            self.minutes % 60
        );
        format!("{date},{},{},{}", self.x, self.y, self.value())
    }
}

/// Each buoy reports hourly from 01:00 on, late by a number of minutes of its own below `lateness`.
fn drifters(lateness: usize) -> Vec<Row> {
    let mut random = Random::new(0, Purpose::Probe, 0);
    let mut rows = Vec::new();
    for buoy in 0..BUOYS {
        let start = [random.uniform(), random.uniform()];
        for report in 0..REPORTS {
            rows.push(Row {
                buoy,
                report,
                minutes: 60 * (report + 1) + buoy % lateness,
                x: start[0] + 0.02 * report as f64,
                y: start[1] - 0.01 * report as f64,
            });
        }
    }
    rows
}

/// `label` heads the column that numbers the buoys.
fn table<'a>(label: &str, rows: impl IntoIterator<Item = &'a Row>) -> String {
    let lines = (rows.into_iter()).map(|row| format!("{},{}\n", row.buoy, row.cells()));
    format!("{label},time,x,y,sst\n{}", String::from_iter(lines))
}

fn open_with(tables: &[String], options: &DataOptions) -> Result<Data> {
    let folder = tempfile::tempdir().unwrap();
    for (index, table) in tables.iter().enumerate() {
        std::fs::write(folder.path().join(format!("part{index}.csv")), table).unwrap();
    }
    Data::open(folder.path(), options)
}

fn open(tables: &[String], flags: Value) -> Result<Data> {
    open_with(tables, &serde_json::from_value(flags).unwrap())
}

/// One record, in which the frame at this `minute` of each hour has that hour's report of every buoy,
/// at its own place.
#[track_caller]
fn assert_holds_the_drifters(data: &Data, minute: usize) {
    let [record] = &data.records[..] else {
        panic!("{} records", data.records.len());
    };
    assert_eq!(record.readings.len(), REPORTS);
    assert_eq!(record.channels, 1);
    for (report, readings) in record.readings.iter().enumerate() {
        let date = data.schema.time.date(record.times[report]).unwrap();
        assert_eq!(date, format!("2024-05-01 {:02}:{minute:02}:00", report + 1));
        assert_eq!(readings.len(), BUOYS);
        for (place, &value) in readings.places.iter().zip(&readings.values) {
            assert_eq!(value, (report as f64 + place[0] + 2.0 * place[1]) as f32);
        }
    }
}

#[test]
fn rows_that_share_their_times_are_frames() {
    let data = open(&[table("id", &drifters(1))], json!({})).unwrap();

    assert_holds_the_drifters(&data, 0);
    assert_eq!(data.options.interval, None);
}

#[test]
fn rows_at_their_own_times_fall_into_frames_as_often_as_a_sensor_reports() {
    let data = open(&[table("buoy", &drifters(25))], json!({})).unwrap();

    assert_holds_the_drifters(&data, 25);
    assert_eq!(data.options.interval.as_deref(), Some("1h"));
    assert!(data.guesses().join("\n").contains("frames are 1 h apart"));
}

#[test]
fn no_frame_holds_a_reading_from_after_its_time() {
    let rows = drifters(60);
    let data = open(&[table("buoy", &rows)], json!({"interval": "1h"})).unwrap();

    let record = &data.records[0];
    let midnight = data.schema.time.value_at("2024-05-01").unwrap();
    let minutes_per_unit = data.schema.time.seconds_per_unit().unwrap() / 60.0;
    for (time, readings) in record.times.iter().zip(&record.readings) {
        for &value in &readings.values {
            let row = rows.iter().find(|row| row.value() as f32 == value).unwrap();
            let wait = (time - midnight) * minutes_per_unit - row.minutes as f64;
            assert!((-1e-6..60.0).contains(&wait), "{wait}");
        }
    }
}

#[test]
fn a_trajectory_for_each_sensor_is_one_record() {
    let data = open(&[table("trajectory", &drifters(25))], json!({})).unwrap();

    assert_holds_the_drifters(&data, 25);
}

#[test]
fn a_file_for_each_sensor_or_frame_or_stretch_is_one_record() {
    let rows = drifters(1);
    let parts: [fn(&Row) -> usize; 3] = [|row| row.buoy, |row| row.report, |row| row.report / 5];
    for part in parts {
        let rows_of = |index| table("id", rows.iter().filter(|row| part(row) == index));
        let count = rows.iter().map(part).max().unwrap() + 1;
        let files: Vec<String> = (0..count).map(rows_of).collect();

        assert_holds_the_drifters(&open(&files, json!({})).unwrap(), 0);
    }
}

#[test]
fn the_interval_can_be_given() {
    let tables = [table("id", &drifters(25))];

    let data = open(&tables, json!({"interval": "180min"})).unwrap();

    let counts = data.records[0].readings.iter().map(|frame| frame.len());
    assert_eq!(Vec::from_iter(counts), [90; 4]);
    for text in ["soon", "-1h", "inf"] {
        let error = open(&tables, json!({"interval": text})).err().unwrap();
        assert!(error.cause().contains("--interval cannot read"), "{error}");
    }
}

#[test]
fn stations_that_report_at_their_own_times_do_not_move() {
    let mut rows = drifters(25);
    for row in &mut rows {
        row.x = (row.buoy % 6) as f64;
        row.y = (row.buoy / 6) as f64;
    }
    let tables = [table("id", &rows)];

    assert!(!open(&tables, json!({})).unwrap().has_moving_sensors());
    let forced = open(&tables, json!({"sensors": "moving"})).unwrap();
    assert_holds_the_drifters(&forced, 25);
}

#[test]
fn a_run_of_the_first_version_and_the_flag_keep_a_node_for_each_row() {
    let tables = [table("id", &drifters(1))];
    let mut of_old_run = DataOptions::default();
    of_old_run.trained.rules = ReadingRules::NONE;

    for data in [
        open_with(&tables, &of_old_run),
        open(&tables, json!({"sensors": "fixed"})),
    ] {
        assert_eq!(data.unwrap().records[0].nodes.len(), BUOYS * REPORTS);
    }
}

#[test]
fn a_reading_without_a_position_is_left_out_with_a_warning() {
    let text = table("id", &drifters(1)) + "3,2024-05-01 02:00,,,5.5\n";

    let data = open(&[text], json!({})).unwrap();

    assert_holds_the_drifters(&data, 0);
    assert!(data.warnings()[0].contains("1 readings have no time or no position"));
}

#[test]
fn the_nodes_hold_each_frames_own_field() {
    let data = open(&[table("id", &drifters(1))], json!({})).unwrap();

    let record = &data.records[0];
    let mut known = 0;
    for frame in 0..REPORTS {
        for (node, &value) in record.nodes.iter().zip(record.frame(frame)) {
            let expected = frame as f64 + node[0] + 2.0 * node[1];
            known += usize::from((f64::from(value) - expected).abs() < 0.05);
        }
    }
    assert!(known > record.values.len() * 9 / 10, "{known}");
}

#[test]
fn a_runs_nodes_serve_only_if_they_cover_the_readings() {
    let tables = [table("id", &drifters(1))];
    let nodes_from = |left: f64| {
        let place = |node: usize| {
            [
                left + 0.2 * (node % 8) as f64,
                -0.2 + 0.2 * (node / 8) as f64,
            ]
        };
        Arc::new(Nodes::new(2, (0..64).flat_map(place).collect()))
    };
    let is_taken = |nodes: Arc<Nodes>| {
        let mut options = DataOptions::default();
        options.trained.nodes = Some(nodes.clone());
        open_with(&tables, &options).unwrap().records[0].nodes == nodes
    };

    assert!(is_taken(nodes_from(0.0)));
    assert!(!is_taken(nodes_from(0.8)));
}

#[test]
fn frames_of_different_sizes_come_back_from_arrays_and_tables() {
    let mut rows = drifters(1);
    rows.retain(|row| row.buoy >= row.report);
    let data = open(&[table("id", &rows)], json!({})).unwrap();
    let folder = tempfile::tempdir().unwrap();

    for name in ["copy.npz", "copy.csv"] {
        let path = folder.path().join(name);
        data.save(&path).unwrap();
        let copy = Data::open(&path, &DataOptions::default()).unwrap();

        let [copy, original] = [&copy, &data].map(|data| &data.records[0]);
        assert_eq!(copy.times, original.times);
        assert_eq!(copy.places(), original.places());
        assert_eq!(copy.observations(), original.observations());
    }
    let error = data.save(&folder.path().join("copy.nc")).unwrap_err();
    assert!(error.cause().contains("the sensors move"));
}

#[test]
fn moving_sensors_see_the_same_flow_as_fixed_ones() {
    let simulate = |sensors| System::Smoke.simulate(3, 0, 1, sensors, &DataOptions::default());
    let fixed = simulate(Sensors::Fixed(400)).unwrap();
    let moving = simulate(Sensors::Moving(400)).unwrap();

    let places = moving.records[0].places();
    assert!(places.len() == 20 && places[0] != places[1]);
    let [fixed, moving] = [fixed, moving].map(|data| data.channel_moments()[0]);
    assert_eq!(moving.count(), fixed.count());
    assert!((moving.mean() / fixed.mean() - 1.0).abs() < 0.2);
}
