//! What is written, as the NetCDF, Zarr and NumPy crates read it.

use super::{
    Fields, Format,
    dataset::PART,
    netcdf::{self, Version},
};
use crate::testing::{fields, fixture, open_path, save, tidied};
use fieldcast_records::{Arrays, Attribute, DataOptions, Source};
use netcdf_reader::NcFile;
use std::{fs, path::PathBuf, sync::Arc};
use tempfile::TempDir;
use zarrs::{array::Array, filesystem::FilesystemStore};

struct Scratch(TempDir);

impl Scratch {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn netcdf(&self, data: &Source, like_input: bool) -> NcFile {
        let fields = Fields {
            like_input,
            ..fields(data)
        };
        fields.save(&self.path("out.nc")).unwrap();
        NcFile::open(self.path("out.nc")).unwrap()
    }
}

fn ordinary(case: &str) -> Source {
    open_path(fixture("ordinary").join(case), &DataOptions::default()).unwrap()
}

fn original(case: &str) -> NcFile {
    NcFile::open(fixture("ordinary").join(case)).unwrap()
}

fn from_arrays(arrays: Arrays) -> Source {
    let options = DataOptions::default();
    tidied(arrays.into_source(&options).unwrap(), &options).unwrap()
}

/// Counts from 0 through `[frames, nodes, channels]`, on a line.
fn counting(frames: usize, nodes: usize, channels: &[&str]) -> Source {
    let times: Vec<f64> = (0..frames).map(|frame| frame as f64).collect();
    let positions: Vec<[f64; 1]> = (0..nodes).map(|node| [node as f64]).collect();
    let values = (0..frames * nodes * channels.len()).map(|index| index as f32);

    let mut arrays = Arrays::new(times, &positions, values.collect::<Vec<_>>());
    for name in channels {
        arrays = arrays.channel(name, "");
    }
    from_arrays(arrays)
}

fn dims(file: &NcFile, variable: &str) -> Vec<String> {
    let dims = &file.variable(variable).unwrap().dimensions;
    dims.iter().map(|dim| dim.name.clone()).collect()
}

fn values(file: &NcFile, variable: &str) -> Vec<f64> {
    let array = file.read_variable_as_f64(variable).unwrap();
    array.iter().copied().collect()
}

fn text(file: &NcFile, variable: &str, attribute: &str) -> String {
    let found = file.variable(variable).unwrap().attribute(attribute);
    found.expect(attribute).value.as_string().unwrap()
}

#[test]
fn like_the_input_a_field_has_its_dimensions_and_values() {
    for (case, field) in [
        ("output-levels/levels.nc", "air"),
        ("output-reads-back-members/ensemble.nc", "tas"),
        ("output-stations/stations.nc", "temperature"),
        ("output-time-name/field.nc", "tas"),
    ] {
        let scratch = Scratch::new();
        let written = scratch.netcdf(&ordinary(case), true);

        let expected = original(case);
        assert_eq!(dims(&written, field), dims(&expected, field));
        assert_eq!(values(&written, field), values(&expected, field), "{case}");
    }
}

#[test]
fn like_the_input_only_the_chosen_levels_are_kept() {
    let mut options = DataOptions::default();
    options.channels = Some(vec![1]);
    let data = open_path(fixture("ordinary/output-levels/levels.nc"), &options).unwrap();

    let scratch = Scratch::new();
    assert_eq!(values(&scratch.netcdf(&data, true), "level"), [500.0]);
}

fn note_with_like_input(data: &Source) -> Option<String> {
    let fields = Fields {
        like_input: true,
        ..fields(data)
    };
    fields.layout_note(Format::NetCdf, "--like-input")
}

#[test]
fn a_layout_that_is_kept_needs_no_note() {
    let data = ordinary("output-stations/stations.nc");
    assert_eq!(note_with_like_input(&data), None);
}

#[test]
fn a_note_says_if_the_layout_cannot_be_kept() {
    for case in [
        "forecast-runs/forecasts.nc",
        "gathered/gathered.nc",
        "ragged-indexed/stations.nc",
    ] {
        let note = note_with_like_input(&ordinary(case)).expect(case);
        assert!(note.contains("will not align"), "{note}");
    }
}

#[test]
fn by_default_each_level_is_a_variable_that_names_its_level() {
    let scratch = Scratch::new();
    let written = scratch.netcdf(&ordinary("output-levels/levels.nc"), false);

    assert_eq!(dims(&written, "air_500"), ["time", "lat", "lon"]);
    assert_eq!(text(&written, "air_500", "coordinates"), "level_500");
    assert_eq!(values(&written, "level_500"), [500.0]);
    assert_eq!(text(&written, "level_500", "units"), "hPa");
}

#[test]
fn the_grid_mapping_and_standard_names_are_kept() {
    let scratch = Scratch::new();
    let written = scratch.netcdf(&ordinary("output-projection/projected.nc"), false);

    assert_eq!(text(&written, "tas", "grid_mapping"), "crs");
    assert_eq!(text(&written, "tas", "standard_name"), "air_temperature");
    assert_eq!(
        text(&written, "x", "standard_name"),
        "projection_x_coordinate"
    );
    let easting = written.variable("crs").unwrap().attribute("false_easting");
    assert_eq!(easting.unwrap().value.as_f64(), Some(4_321_000.0));
}

#[test]
fn the_stations_of_a_netcdf_file_keep_their_names() {
    let case = "output-stations/stations.nc";
    let scratch = Scratch::new();
    let written = scratch.netcdf(&ordinary(case), false);

    let names = |file: &NcFile| file.read_variable_as_strings("station_name").unwrap();
    assert_eq!(names(&written), names(&original(case)));
    let feature_type = &written.global_attribute("featureType").unwrap().value;
    assert_eq!(feature_type.as_string().unwrap(), "timeSeries");
}

#[test]
fn the_stations_of_a_table_keep_their_names() {
    let scratch = Scratch::new();
    let table = "time,station,x,y,heat\n0,Brest,0,0,1\n0,Zürich,1,1,2\n\
                 1,Brest,0,0,3\n1,Zürich,1,1,4\n";
    fs::write(scratch.path("in.csv"), table).unwrap();
    let data = open_path(scratch.path("in.csv"), &DataOptions::default()).unwrap();

    let written = scratch.netcdf(&data, false);
    let names = written.read_variable_as_strings("station_name").unwrap();
    assert_eq!(names, ["Brest", "Zürich"]);
    assert_eq!(text(&written, "station_name", "cf_role"), "timeseries_id");
}

#[test]
fn channels_whose_names_clash_each_get_a_variable() {
    let scratch = Scratch::new();
    let written = scratch.netcdf(&counting(1, 2, &["a/b", "a b", "node"]), false);

    assert_eq!(values(&written, "a_b"), [0.0, 3.0]);
    assert_eq!(values(&written, "a_b_"), [1.0, 4.0]);
    assert_eq!(values(&written, "node_"), [2.0, 5.0]);
}

#[test]
fn only_a_forecast_lists_its_stages() {
    let data = counting(2, 2, &["u"]);
    let listed = |diverged_samples, stages| {
        let fields = Fields {
            diverged_samples,
            stages,
            ..fields(&data)
        };
        fields.labelled().attributes.remove("stages")
    };
    let text = |text: &str| Some(Attribute::Text(text.into()));

    assert_eq!(listed(None, vec![]), None);
    assert_eq!(listed(Some(0), vec![]), text("none"));
    assert_eq!(
        listed(Some(0), vec!["blend", "calibrate"]),
        text("blend calibrate")
    );
}

#[test]
fn a_variable_past_two_gibibytes_gets_the_64_bit_version() {
    assert_eq!(
        Version::for_largest_variable((1 << 31) - 4),
        Version::Offsets64
    );
    assert_eq!(Version::for_largest_variable(1 << 31), Version::Data64);
}

#[test]
fn the_64_bit_version_holds_the_same_values() {
    let case = "output-stations/stations.nc";
    let data = ordinary(case);
    let fields = Fields {
        like_input: true,
        ..fields(&data)
    };
    let mut bytes = Vec::new();
    netcdf::write_as(&mut bytes, &fields.labelled(), Version::Data64).unwrap();

    let written = NcFile::from_bytes(&bytes).unwrap();
    assert_eq!(&bytes[..4], b"CDF\x05");
    for name in ["temperature", "lon", "time"] {
        assert_eq!(values(&written, name), values(&original(case), name));
    }
}

/// More values than one part holds, in rows that do not divide it.
fn longer_than_a_part() -> Source {
    counting(PART / 1001 + 2, 1001, &["u"])
}

#[test]
fn netcdf_joins_its_parts_without_a_seam() {
    let data = longer_than_a_part();
    let scratch = Scratch::new();

    let found = scratch
        .netcdf(&data, false)
        .read_variable::<f32>("u")
        .unwrap();
    assert!(found.as_slice().unwrap() == data.records[0].values);
}

#[test]
fn zarr_joins_its_chunks_without_a_seam() {
    let data = longer_than_a_part();
    let scratch = Scratch::new();
    save(&data, &scratch.path("out.zarr")).unwrap();

    let store = FilesystemStore::new(scratch.path("out.zarr")).unwrap();
    let array = Array::open(Arc::new(store), "/u").unwrap();
    let found: Vec<f32> = array.retrieve_array_subset(&array.subset_all()).unwrap();
    assert_eq!(array.chunk_grid_shape(), [2, 1]);
    assert!(found == data.records[0].values);
}

#[test]
fn a_zarr_store_of_ours_is_replaced_whole() {
    let scratch = Scratch::new();
    save(&counting(2, 2, &["old"]), &scratch.path("out.zarr")).unwrap();
    save(&counting(2, 2, &["new"]), &scratch.path("out.zarr/")).unwrap();

    assert!(scratch.path("out.zarr/new").exists());
    assert!(!scratch.path("out.zarr/old").exists());
    assert_eq!(fs::read_dir(scratch.path("")).unwrap().count(), 1);
}

#[test]
fn a_folder_with_other_files_is_not_replaced() {
    let data = counting(2, 2, &["u"]);
    let scratch = Scratch::new();
    save(&data, &scratch.path("out.zarr")).unwrap();
    fs::write(scratch.path("out.zarr/notes.txt"), "mine").unwrap();

    let error = save(&data, &scratch.path("out.zarr")).unwrap_err();
    assert!(error.is_bad_input(), "{error}");
    assert!(scratch.path("out.zarr/notes.txt").exists());
}

#[test]
fn trajectories_with_their_own_times_and_nodes_read_back() {
    let arrays = Arrays::new([0.0, 1.0, 2.0], &[[0.0], [1.0]], [1., 2., 3., 4., 5., 6.])
        .trajectory(
            [0.5, 1.5],
            &[[0.1], [0.6], [0.9]],
            [7., 8., 9., 10., 11., 12.],
        );
    let data = from_arrays(arrays);

    let scratch = Scratch::new();
    for name in ["out.npz", "out.nc", "out.zarr", "out.csv"] {
        save(&data, &scratch.path(name)).unwrap();
        let again = open_path(scratch.path(name), &DataOptions::default()).unwrap();

        assert_eq!(again.records.len(), 2, "{name}");
        for (found, expected) in again.records.iter().zip(&data.records) {
            assert_eq!(found.times, expected.times, "{name}");
            assert_eq!(found.nodes, expected.nodes, "{name}");
            assert_eq!(found.values, expected.values, "{name}");
        }
    }
}
