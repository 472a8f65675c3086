//! What the gridded formats and the joining of files give. `tests/files` has a case for each kind
//! of file that other programs write.

use super::testing::{channel_names, observations, open, options};
use crate::testing::{fixture, open_path, save, shared, tidied};
use fieldcast_records::{
    DataOptions, Nodes, Quantity, Record, Schema, Source, TimeAxis, channel_moments,
    random::{Purpose, Random},
};
use netcdf_reader::NcAttrValue;
use netcdf_writer::{NcFileBuilder, NcWriteOptions};
use serde_json::json;
use std::{fs, sync::Arc};

fn contents(data: &Source) -> Vec<(Vec<f64>, Vec<String>)> {
    let of_record = |record: &Record| (record.times.clone(), observations(record));
    data.records.iter().map(of_record).collect()
}

fn shared_layout(name: &str, flags: serde_json::Value) -> Source {
    open_path(shared(&format!("data/formats/{name}")), &options(flags)).unwrap()
}

#[test]
#[ignore = "needs ../shared"]
fn the_shared_samples_read_to_their_stated_values() {
    for (path, var, observed, mean) in [
        ("ncep-air.nc", "air", 2920 * 1325, 281.25504),
        ("ncep-air.zarr", "air", 2920 * 1325, 281.25504),
        ("openmrg-radar.nc", "R", 4_073_960, 0.228553),
        ("storm-1996", "p", 61_696, 101594.208),
        ("brittany-stations.csv", "temperature", 31_875, 281.35079),
    ] {
        let path = shared(&format!("data/real/{path}"));
        let data = open_path(&path, &options(json!({ "var": [var] }))).unwrap();

        let tables = data.records.iter().flat_map(Record::observations);
        let moments = channel_moments(tables, data.schema.channels.len())[0];
        assert_eq!(moments.count(), observed, "{path:?}");
        assert!((moments.mean() / mean - 1.0).abs() < 3e-6, "{path:?}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn pdebench_axes_are_in_the_right_order() {
    let record = &shared_layout("pdebench-layout.h5", json!({})).records[0];
    let decay = (-0.2 * record.times[10]).exp();
    for (node, position) in record.nodes.iter().enumerate() {
        assert!((f64::from(record.at(10, node)[1]) - position[1] * decay).abs() < 1e-5);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_well_gives_channels_static_fields_periods_and_parameters() {
    let well = shared_layout("the-well-layout.hdf5", json!({}));
    assert_eq!(channel_names(&well), ["field_x", "field_y"]);
    assert_eq!(Quantity::list(&well.schema.statics), "constant_field");
    assert_eq!(
        Vec::from_iter(well.schema.periods.iter().map(|&period| period > 0.0)),
        [true; 2]
    );
    assert_eq!(well.records[1].parameters, [0.25, 0.75]);
}

#[test]
#[ignore = "needs ../shared"]
fn the_authors_folder_gives_its_own_splits() {
    assert_eq!(
        shared_layout("authors-layout", json!({})).parts,
        Some([2, 2, 2])
    );
}

#[test]
fn nodes_of_an_hdf5_file_keep_their_values() {
    let path = fixture("ordinary/well-spherical/planet.hdf5");
    let all = open_path(&path, &DataOptions::default()).unwrap();
    let few = open_path(&path, &options(json!({ "nodes": 9 }))).unwrap();

    let known = observations(&all.records[1]);
    assert_eq!(few.records[1].nodes.len(), 9);
    assert!(
        observations(&few.records[1])
            .iter()
            .all(|value| known.contains(value))
    );
}

#[test]
fn files_with_a_split_among_their_words_are_those_splits() {
    let bytes = fs::read(fixture(
        "ordinary/dynabench-cloud/burgers_train_cloud_low_0_2.h5",
    ))
    .unwrap();
    let names = ["u_train_0.h5", "u_train_1.h5", "u_val_0.h5", "u_test_0.h5"];
    let data = open(&names.map(|name| (name, &bytes)), json!({})).unwrap();
    assert_eq!(data.parts, Some([6, 3, 3]));
}

#[test]
fn a_static_field_may_be_in_a_file_of_its_own() {
    let folder = fixture("gridded/terrain-in-a-file-of-its-own/fields");
    let data = open_path(folder, &options(json!({ "statics": ["orog"], "nodes": 5 }))).unwrap();

    let record = &data.records[0];
    let heights = record.nodes.iter().map(|at| (at[0] + 8.0 * at[1]) as f32);
    assert_eq!(record.statics, Vec::from_iter(heights));
    assert_eq!(channel_names(&data), ["tas"]);
}

#[test]
fn a_field_that_is_left_out_stays_out_with_nodes() {
    let folder = fixture("gridded/terrain-in-a-file-per-time/frames");
    let data = open_path(folder, &options(json!({ "nodes": 5, "channels": [0] }))).unwrap();
    assert_eq!(channel_names(&data), ["tas"]);
    assert_eq!(data.records[0].nodes.len(), 5);
}

#[test]
fn repeats_and_shuffles_read_as_the_clean_file_with_a_warning() {
    let open = |name: &str| {
        open_path(
            fixture(&format!("awkward/{name}.npz")),
            &DataOptions::default(),
        )
        .unwrap()
    };
    for data in ["shuffled-and-repeated-times", "repeated-node"].map(open) {
        assert!(contents(&data) == contents(&open("clean")));
        assert!(!data.notes.warnings.is_empty());
    }
}

#[test]
fn repeats_that_disagree_are_averaged_and_the_warning_says_by_how_much() {
    let data = open(&[("a.csv", "t,x,u\n0,0,1\n0,0,2.5\n0,1,3\n")], json!({})).unwrap();
    assert_eq!(data.records[0].values, [1.75, 3.0]);
    assert!(data.notes.warnings[0].contains("1.5"));
}

/// Of any small shape, with gaps, far from the origin, and with names that need quoting.
fn random_data(seed: u64) -> Source {
    let mut random = Random::new(seed, Purpose::Probe, 0);
    let dims = 1 + random.below(3);
    let channels = 1 + random.below(3);
    let trajectories = 1 + random.below(3);
    let frames = 2 + random.below(5);
    let nodes = 4 + random.below(9);

    let coordinates = (0..dims * nodes).map(|_| 1e6 + random.normal()).collect();
    let positions = Arc::new(Nodes::new(dims, coordinates));
    let times: Vec<f64> = (0..frames)
        .map(|frame| 1.7e9 + 60.0 * frame as f64)
        .collect();
    let record = |_| {
        let mut values = random.normals(frames * nodes * channels);
        for value in values.iter_mut().filter(|value| **value > 1.0) {
            *value = f32::NAN;
        }
        Record::new(times.clone(), positions.clone(), channels, values)
    };

    let names = ["=a+1", "b, c", "d"].map(|name| Quantity::new(name, ""));
    let schema = Schema {
        channels: names[..channels].to_vec(),
        axes: Quantity::axes(dims),
        time: if seed.is_multiple_of(2) {
            TimeAxis::unix()
        } else {
            TimeAxis::default()
        },
        ..Schema::default()
    };
    let source = Source {
        schema,
        records: (0..trajectories).map(record).collect(),
        ..Source::default()
    };
    tidied(source, &DataOptions::default()).unwrap()
}

#[test]
fn random_data_survives_a_round_trip_through_every_format() {
    for seed in 0..24 {
        let data = random_data(seed);
        let folder = tempfile::tempdir().unwrap();
        // A Zarr store keeps no order of its variables.
        let zarr = (data.schema.channels.len() == 1).then_some("a.zarr");
        for name in ["a.npz", "a.nc", "a.csv"].into_iter().chain(zarr) {
            let path = folder.path().join(name);
            save(&data, &path).unwrap();
            let again = open_path(&path, &DataOptions::default()).unwrap();
            assert_eq!(contents(&again), contents(&data), "seed {seed}, {name}");
        }
    }
}

#[test]
fn a_name_that_a_spreadsheet_would_run_is_saved_as_text() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.csv");
    save(&random_data(0), &path).unwrap();
    assert!(fs::read_to_string(path).unwrap().contains(",'=a+1"));
}

#[test]
fn packed_values_with_fills_are_read_in_any_order_of_dimensions() {
    let mut file = NcFileBuilder::new();
    let mut dims = Vec::new();
    for (name, values) in [
        ("lon", &[350.0, 0.0, 10.0][..]),
        ("time", &[0.0, 30.0]),
        ("lat", &[20.0, 10.0]),
    ] {
        let dim = file.add_dimension(name, values.len() as u64).unwrap();
        let coordinate = file.add_variable::<f64>(name, &[dim]).unwrap();
        file.write_variable(coordinate, values).unwrap();
        dims.push(dim);
    }
    let air = file.add_variable::<i16>("air", &dims).unwrap();
    let packed = [0, 1, 2, 3, 4, -32767, 6, 7, 8, 9, -1, 11];
    file.write_variable::<i16>(air, &packed).unwrap();
    for (key, value) in [
        ("scale_factor", NcAttrValue::Floats(vec![0.5])),
        ("add_offset", NcAttrValue::Doubles(vec![100.0])),
        ("missing_value", NcAttrValue::Shorts(vec![-1])),
    ] {
        file.add_variable_attribute(air, key, value).unwrap();
    }
    let (_, bytes) = file.to_vec(NcWriteOptions::classic()).unwrap();

    let record = &open(&[("a.nc", bytes)], json!({})).unwrap().records[0];
    assert_eq!(record.nodes.point(4), [0.0, 10.0]);
    assert_eq!(
        format!("{:?}", record.values),
        "[100.0, 102.0, 104.0, 100.5, NaN, 104.5, 101.0, 103.0, NaN, 101.5, 103.5, 105.5]"
    );
}

#[test]
fn in_zarr_3_only_the_fill_value_attribute_means_missing() {
    let array = |shape: &[usize], dims: &[&str]| {
        let metadata = json!({
            "zarr_format": 3,
            "node_type": "array",
            "shape": shape,
            "data_type": "int16",
            "chunk_grid": { "name": "regular", "configuration": { "chunk_shape": shape } },
            "chunk_key_encoding": { "name": "default" },
            "fill_value": 0,
            "codecs": [{ "name": "bytes", "configuration": { "endian": "big" } }],
            "dimension_names": dims,
            "attributes": { "_FillValue": 4 },
        });
        metadata.to_string().into_bytes()
    };
    let group = json!({ "zarr_format": 3, "node_type": "group" });
    let files = [
        ("zarr.json", group.to_string().into_bytes()),
        ("x/zarr.json", array(&[2], &["x"])),
        ("x/c/0", vec![0, 0, 0, 7]),
        ("u/zarr.json", array(&[2, 2], &["time", "x"])),
        ("u/c/0/0", vec![0, 1, 0, 0, 1, 0, 0, 4]),
    ];

    let record = &open(&files, json!({})).unwrap().records[0];
    assert_eq!(record.nodes.coordinates(), [0.0, 7.0]);
    assert_eq!(format!("{:?}", record.values), "[1.0, 0.0, 256.0, NaN]");
}
