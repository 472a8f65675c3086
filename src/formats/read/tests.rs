use super::*;
use crate::{
    Data,
    data::{Nodes, Quantity, Record, Schema, TimeAxis},
    random::{Purpose, Random},
    testing::shared,
};
use netcdf_reader::NcAttrValue;
use serde_json::json;
use std::{fs, sync::Arc};

fn options(value: serde_json::Value) -> DataOptions {
    serde_json::from_value(value).unwrap()
}

/// Writes `files` into a folder, and opens the first, or with several the folder.
fn open_files(files: &[(&str, &[u8])], given: serde_json::Value) -> Result<Data> {
    let folder = tempfile::tempdir().unwrap();
    files
        .iter()
        .for_each(|(name, bytes)| crate::files::write(&folder.path().join(name), bytes).unwrap());
    let mut given = options(given);
    given.positions = given.positions.map(|name| folder.path().join(name));
    Data::open(
        if files.len() == 1 {
            folder.path().join(files[0].0)
        } else {
            folder.path().into()
        },
        &given,
    )
}

/// Times, then each observed value with its frame and position, in an order that does not depend on the nodes'.
fn contents(data: &Data) -> Vec<(Vec<f64>, Vec<String>)> {
    let of_record = |record: &Arc<Record>| {
        let place = |at: usize| {
            (
                at / record.frame_len(),
                record
                    .nodes
                    .point(at / record.channels % record.nodes.len()),
                at % record.channels,
            )
        };
        let mut values: Vec<String> = record
            .values
            .iter()
            .enumerate()
            .filter(|(_, value)| !value.is_nan())
            .map(|(at, value)| format!("{:?} {value}", place(at)))
            .collect();
        values.sort();
        (record.times.clone(), values)
    };
    data.records.iter().map(of_record).collect()
}

#[test]
fn the_shared_samples_read_to_their_stated_values() {
    for (path, var, observed, mean) in [
        ("ncep-air.nc", "air", 2920 * 1325, 281.25504),
        ("ncep-air.zarr", "air", 2920 * 1325, 281.25504),
        ("openmrg-radar.nc", "R", 4_073_960, 0.228553),
        ("storm-1996", "p", 61_696, 101594.208),
        ("brittany-stations.csv", "temperature", 31_875, 281.35079),
    ] {
        let path = shared(&format!("data/real/{path}"));
        let moments = Data::open(&path, &options(json!({ "var": [var] })))
            .unwrap()
            .channel_moments()[0];
        assert!(
            moments.count() == observed && (moments.mean() / mean - 1.0).abs() < 3e-6,
            "{path:?}: {} {}",
            moments.count(),
            moments.mean()
        );
    }
}

#[test]
fn the_shared_layouts_have_their_axes_in_the_right_order() {
    let folder = shared("data/formats");
    let open = |name: &str| Data::open(folder.join(name), &DataOptions::default()).unwrap();
    let record = open("pdebench-layout.h5").records[0].clone();
    assert!(
        record
            .nodes
            .iter()
            .zip(record.frame(10).chunks(2))
            .all(|(x, u)| (f64::from(u[1]) - x[1] * (-0.2 * record.times[10]).exp()).abs() < 1e-5)
    );
    let well = open("the-well-layout.hdf5");
    assert_eq!(
        (
            Quantity::list(&well.schema.channels),
            Quantity::list(&well.schema.statics)
        ),
        ("field_x, field_y".into(), "constant_field".into())
    );
    assert!(
        well.schema.periods.iter().all(|&period| period > 0.0)
            && well.records[1].parameters == [0.25, 0.75]
    );
    let few = Data::open(
        folder.join("the-well-layout.hdf5"),
        &options(json!({ "nodes": 9 })),
    )
    .unwrap();
    assert!(
        few.records[0].nodes.len() == 9
            && contents(&few)[1]
                .1
                .iter()
                .all(|value| contents(&well)[1].1.binary_search(value).is_ok())
    );
    assert_eq!(open("authors-layout").parts, Some([2, 2, 2]));
}

#[test]
fn repeats_and_shuffles_read_as_the_clean_file_with_a_warning() {
    let folder = crate::testing::fixture("awkward");
    let open = |name: &str| {
        Data::open(folder.join(format!("{name}.npz")), &DataOptions::default()).unwrap()
    };
    for data in ["shuffled-and-repeated-times", "repeated-node"].map(open) {
        assert!(contents(&data) == contents(&open("clean")) && !data.warnings().is_empty());
    }
}

#[test]
fn random_data_survives_a_round_trip_through_every_format() {
    for seed in 0..24 {
        let mut random = Random::new(seed, Purpose::Probe, 0);
        let (dims, channels, count, frames, nodes) = (
            1 + random.below(3),
            1 + random.below(3),
            1 + random.below(3),
            2 + random.below(5),
            4 + random.below(9),
        );
        let positions = Arc::new(Nodes::new(
            dims,
            (0..dims * nodes).map(|_| 1e6 + random.normal()).collect(),
        ));
        let times: Vec<f64> = (0..frames)
            .map(|frame| 1.7e9 + 60.0 * frame as f64)
            .collect();
        let mut record = |_| {
            Record::new(
                times.clone(),
                positions.clone(),
                channels,
                random
                    .normals(frames * nodes * channels)
                    .iter()
                    .map(|&x| if x > 1.0 { f32::NAN } else { x })
                    .collect(),
            )
        };
        let time = if seed % 2 == 0 {
            TimeAxis::unix()
        } else {
            TimeAxis::default()
        };
        let schema = Schema {
            channels: ["=a+1", "b, c", "d"][..channels]
                .iter()
                .map(|&name| Quantity::new(name, ""))
                .collect(),
            axes: Quantity::axes(dims),
            time,
            ..Schema::default()
        };
        let data = Data::from_source(
            Path::new(""),
            Source {
                schema,
                records: (0..count).map(&mut record).collect(),
                ..Source::default()
            },
            &DataOptions::default(),
        )
        .unwrap();
        let folder = tempfile::tempdir().unwrap();
        for path in ["a.npz", "a.nc", "a.csv"].map(|name| folder.path().join(name)) {
            data.save(&path).unwrap();
            assert_eq!(
                contents(&Data::open(&path, &DataOptions::default()).unwrap()),
                contents(&data),
                "seed {seed}, {path:?}"
            );
        }
        assert!(
            fs::read_to_string(folder.path().join("a.csv"))
                .unwrap()
                .contains(",'=a+1")
        );
    }
}

#[test]
fn cf_packing_fills_and_any_order_of_dimensions() {
    let mut file = netcdf_writer::NcFileBuilder::new();
    let [lon, time, lat] = [("lon", 3), ("time", 2), ("lat", 2)]
        .map(|(name, size)| file.add_dimension(name, size).unwrap());
    for (name, dim, values) in [
        ("lon", lon, &[350.0, 0.0, 10.0][..]),
        ("time", time, &[0.0, 30.0]),
        ("lat", lat, &[20.0, 10.0]),
    ] {
        let id = file.add_variable::<f64>(name, &[dim]).unwrap();
        file.write_variable(id, values).unwrap();
    }
    let id = file.add_variable::<i16>("air", &[lon, time, lat]).unwrap();
    file.write_variable::<i16>(id, &[0, 1, 2, 3, 4, -32767, 6, 7, 8, 9, -1, 11])
        .unwrap();
    for (key, value) in [
        ("scale_factor", NcAttrValue::Floats(vec![0.5])),
        ("add_offset", NcAttrValue::Doubles(vec![100.0])),
        ("missing_value", NcAttrValue::Shorts(vec![-1])),
    ] {
        file.add_variable_attribute(id, key, value).unwrap();
    }
    let data = open_files(
        &[(
            "a.nc",
            &file
                .to_vec(netcdf_writer::NcWriteOptions::classic())
                .unwrap()
                .1,
        )],
        json!({}),
    )
    .unwrap();
    assert!(data.schema.geographic && data.records[0].nodes.point(4) == [0.0, 10.0]);
    assert_eq!(
        format!("{:?}", data.records[0].values),
        "[100.0, 102.0, 104.0, 100.5, NaN, 104.5, 101.0, 103.0, NaN, 101.5, 103.5, 105.5]"
    );
}

#[test]
fn zarr_3_is_read() {
    let array = |shape: &[usize], dims: &[&str]| {
        let grid = json!({ "name": "regular", "configuration": { "chunk_shape": shape } });
        let codecs = json!([{ "name": "bytes", "configuration": { "endian": "big" } }]);
        json!({ "zarr_format": 3, "node_type": "array", "shape": shape, "data_type": "int16", "chunk_grid": grid, "chunk_key_encoding": { "name": "default" },
            "fill_value": 0, "codecs": codecs, "dimension_names": dims, "attributes": { "_FillValue": 4 } })
        .to_string()
    };
    let (x, u) = (array(&[2], &["x"]), array(&[2, 2], &["time", "x"]));
    let group = br#"{"zarr_format": 3, "node_type": "group"}"#;
    let files: [(&str, &[u8]); 5] = [
        ("zarr.json", group),
        ("x/zarr.json", x.as_bytes()),
        ("x/c/0", &[0, 0, 0, 7]),
        ("u/zarr.json", u.as_bytes()),
        ("u/c/0/0", &[0, 1, 0, 0, 1, 0, 0, 4]),
    ];
    let record = open_files(&files, json!({})).unwrap().records[0].clone();
    assert_eq!(
        format!("{:?} {:?}", record.nodes.coordinates(), record.values),
        "[0.0, 7.0] [1.0, 0.0, 256.0, NaN]"
    );
}
