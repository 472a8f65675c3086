use super::{npy, pickle::Pickle};
use crate::{
    Data, DataOptions, Result,
    data::{Quantity, Schema, TrainedOn},
    formats::read::testing::{
        assert_holds_plane, assert_survives_mutations, channel_names, container, observations,
        open, open_with, options, plane,
    },
};
use ndarray::{ArrayD, Dimension, IxDyn};
use serde_json::{Value, json};
use std::{
    fs,
    io::{Cursor, Write},
    path::Path,
    sync::Arc,
};
use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

fn npy_bytes(numpy_type: &str, fortran: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header =
        format!("{{'descr': '{numpy_type}', 'fortran_order': {fortran}, 'shape': {shape}, }}\n");
    let length = (header.len() as u16).to_le_bytes();
    [b"\x93NUMPY\x01\x00", &length[..], header.as_bytes(), data].concat()
}

fn bytes_of(array: &ArrayD<f64>) -> Vec<u8> {
    array.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn as_npy(array: &ArrayD<f64>) -> Vec<u8> {
    let sizes: String = array
        .shape()
        .iter()
        .map(|size| format!("{size},"))
        .collect();
    npy_bytes("<f8", "False", &format!("({sizes})"), &bytes_of(array))
}

fn zipped(members: impl IntoIterator<Item = (String, Vec<u8>)>) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    for (name, bytes) in members {
        zip.start_file(name, stored).unwrap();
        zip.write_all(&bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn npz(arrays: &[(&str, ArrayD<f64>)]) -> Vec<u8> {
    zipped(
        arrays
            .iter()
            .map(|(name, array)| (format!("{name}.npy"), as_npy(array))),
    )
}

fn open_npz(arrays: &[(&str, ArrayD<f64>)], flags: Value) -> Result<Data> {
    open(&[("a.npz", npz(arrays))], flags)
}

/// An array whose values follow from their indices.
fn array(shape: &[usize], value: impl Fn(&[f64]) -> f64) -> ArrayD<f64> {
    ArrayD::from_shape_fn(IxDyn(shape), |index| {
        let index: Vec<f64> = index.slice().iter().map(|&index| index as f64).collect();
        value(&index)
    })
}

fn line(count: usize) -> ArrayD<f64> {
    array(&[count], |at| at[0])
}

/// `u` on a grid of 7 times, 5 `x` and 4 `y`.
fn on_grid(u: ArrayD<f64>) -> Vec<(&'static str, ArrayD<f64>)> {
    vec![("t", line(7)), ("x", line(5)), ("y", line(4)), ("u", u)]
}

/// 7 times of 6 points on a parabola.
fn scattered() -> Vec<(&'static str, ArrayD<f64>)> {
    let u = array(&[7, 6], |at| plane(at[0], at[1], at[1] * at[1]));
    vec![
        ("t", line(7)),
        ("x", line(6)),
        ("y", array(&[6], |at| at[0] * at[0])),
        ("u", u),
    ]
}

fn open_container(name: &str, flags: Value) -> Data {
    Data::open(container(name), &options(flags)).unwrap()
}

fn load_npy(bytes: &[u8]) -> Result<Vec<f64>> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    Ok(npy::open_file("", file.path())?.load()?.values)
}

#[test]
fn either_byte_order_and_either_order_of_axes_is_read() {
    let bytes = npy_bytes(
        ">i2",
        "True",
        "(2, 3)",
        &[0, 1, 0, 4, 0, 2, 0, 5, 0, 3, 255, 250],
    );
    assert_eq!(load_npy(&bytes).unwrap(), [1.0, 2.0, 3.0, 4.0, 5.0, -6.0]);
}

#[test]
fn half_precision_is_read() {
    let bytes = npy_bytes("<f2", "False", "(1,)", &[0, 0xbe]);
    assert_eq!(load_npy(&bytes).unwrap(), [-1.5]);
}

#[test]
fn a_false_header_is_refused() {
    let nested = format!("{}1{}", "(".repeat(30), ",)".repeat(30));
    for shape in ["(1000000000,)", "(100000, 100000, 100000)", &nested] {
        let error = load_npy(&npy_bytes("<f8", "False", shape, &[0; 64])).unwrap_err();
        assert!(error.is_bad_input(), "{shape}");
    }
}

#[test]
fn the_axes_of_a_grid_are_told_by_their_sizes() {
    for u in [
        array(&[7, 5, 4], |at| plane(at[0], at[1], at[2])),
        array(&[7, 4, 5], |at| plane(at[0], at[2], at[1])),
        array(&[5, 4, 7], |at| plane(at[2], at[0], at[1])),
    ] {
        assert_holds_plane(&open_npz(&on_grid(u), json!({})).unwrap(), 140);
    }
}

#[test]
fn an_array_per_coordinate_places_scattered_points() {
    assert_holds_plane(&open_npz(&scattered(), json!({})).unwrap(), 42);
}

#[test]
fn coordinates_from_meshgrid_are_not_fields() {
    let mesh = |axis: usize| array(&[4, 5, 7], move |at| at[axis]);
    let u = array(&[4, 5, 7], |at| plane(at[2], at[1], at[0]));
    let arrays = [("X", mesh(1)), ("Y", mesh(0)), ("T", mesh(2)), ("u", u)];
    assert_holds_plane(&open_npz(&arrays, json!({})).unwrap(), 140);
}

#[test]
fn each_array_that_runs_like_the_field_is_a_channel() {
    let mut arrays = scattered();
    let like_u = arrays[3].1.clone();
    arrays.extend([
        ("T", like_u.clone()),
        ("u_flag", like_u),
        ("start", line(6)),
    ]);
    assert_eq!(
        channel_names(&open_npz(&arrays, json!({})).unwrap()),
        ["u", "T"]
    );
}

#[test]
fn a_static_field_is_taken_when_named() {
    let mut arrays = scattered();
    arrays.push(("depth", line(6)));
    let data = open_npz(&arrays, json!({ "statics": ["depth"] })).unwrap();
    assert_eq!(data.records[0].statics, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0]);
}

#[test]
fn the_side_of_a_mask_that_holds_a_filler_is_missing() {
    let sea = |at: &[f64]| {
        if at[1] < 3.0 {
            plane(at[0], at[1], at[2])
        } else {
            0.0
        }
    };
    let mut arrays = on_grid(array(&[7, 5, 4], sea));
    arrays.push(("land_mask", array(&[5, 4], |at| f64::from(at[0] >= 3.0))));
    assert_holds_plane(&open_npz(&arrays, json!({})).unwrap(), 7 * 3 * 4);
}

#[test]
fn a_mask_of_any_name_is_applied_when_asked() {
    let mut arrays = scattered();
    arrays.push(("zone", line(6)));
    assert_holds_plane(
        &open_npz(&arrays, json!({ "mask": "zone=1,4" })).unwrap(),
        7 * 2,
    );
}

#[test]
fn as_many_times_as_positions_need_the_layout() {
    let u = array(&[5, 4, 5], |at| plane(at[2], at[0], at[1]));
    let mut arrays = on_grid(u);
    arrays[0].1 = line(5);
    let error = open_npz(&arrays, json!({})).err().unwrap();
    assert!(error.remedy().contains("--layout x,y,time"), "{error}");

    let data = open_npz(&arrays, json!({ "layout": ["x", "y", "time"] }));
    assert_holds_plane(&data.unwrap(), 100);
}

#[test]
fn a_square_grid_warns_of_the_other_order() {
    let mut arrays = on_grid(array(&[7, 5, 5], |at| plane(at[0], at[1], at[2])));
    arrays[2].1 = line(5);
    let data = open_npz(&arrays, json!({})).unwrap();
    assert!(data.warnings()[0].contains("--layout time,y,x"));
}

#[test]
fn an_array_per_frame_is_not_read_as_channels() {
    let names: Vec<String> = (0..9).map(|frame| format!("u_{frame}")).collect();
    let mut arrays = vec![("x", line(5))];
    arrays.extend(
        names
            .iter()
            .map(|name| (&**name, array(&[4, 5], |at| at[0]))),
    );
    let error = open_npz(&arrays, json!({})).err().unwrap();
    assert!(error.cause().contains("ambiguous"), "{error}");
}

#[test]
fn a_file_per_frame_is_one_record() {
    let frame = |time: f64| {
        let u = array(&[5, 4], |at| plane(time, at[0], at[1]));
        npz(&[("x", line(5)), ("y", line(4)), ("u", u)])
    };
    let files = [("step_2.npz", frame(2.0)), ("step_10.npz", frame(10.0))];
    assert_holds_plane(&open(&files, json!({})).unwrap(), 40);
}

#[test]
fn a_stored_run_keeps_the_one_axis_that_it_was_trained_on() {
    let schema = Schema {
        axes: Quantity::axes(1),
        ..Schema::default()
    };
    let options = DataOptions {
        trained: TrainedOn {
            schema: Some(Arc::new(schema)),
            ..TrainedOn::default()
        },
        ..DataOptions::default()
    };
    let data = open_with(&[("a.npz", npz(&scattered()))], options).unwrap();
    assert_eq!(data.schema.axes.len(), 1);
}

#[test]
fn thinning_a_large_array_while_reading_keeps_the_same_nodes() {
    let [frames, nodes] = [2, 2_100_000 / 32];
    let u = ArrayD::from_shape_fn(IxDyn(&[frames, nodes, 32]), |at| u8::from(at[1] % 3 == 0));
    let values: Vec<u8> = u
        .iter()
        .flat_map(|&is_land| [0, [0x3c, 0x7e][usize::from(is_land)]])
        .collect();
    let u = npy_bytes("<f2", "False", &format!("({frames}, {nodes}, 32)"), &values);
    let members = [
        ("t", as_npy(&line(frames))),
        ("x", as_npy(&line(nodes))),
        ("u", u),
    ];
    let files = [(
        "a.npz",
        zipped(members.map(|(name, bytes)| (format!("{name}.npy"), bytes))),
    )];

    // `--missing` leaves the thinning to the step that all formats share.
    let early = open(&files, json!({ "nodes": 20 })).unwrap();
    let late = open(&files, json!({ "nodes": 20, "missing": ["none"] })).unwrap();
    assert_eq!(
        observations(&early.records[0]),
        observations(&late.records[0])
    );
}

#[test]
fn a_lone_array_is_frames_of_a_grid() {
    let u = array(&[7, 4, 5], |at| plane(at[0], at[2], at[1]));
    assert_holds_plane(&open(&[("u.npy", as_npy(&u))], json!({})).unwrap(), 140);
}

#[test]
fn matlab_files_of_every_version_are_read() {
    for name in ["plain.mat", "struct.mat", "version73.mat"] {
        assert_holds_plane(&open_container(name, json!({})), 60);
    }
}

#[test]
fn a_pickled_dictionary_is_read_with_its_dates() {
    let data = open_container("dictionary.pkl", json!({}));
    assert_holds_plane(&data, 60);
    assert_eq!(data.schema.time.show(4.0), "1970-01-01 00:00:04");
}

#[test]
fn a_pickle_that_calls_a_function_is_refused_unrun() {
    let pickle = Pickle::parse(b"\x80\x02cbuiltins\nprint\nX\x02\x00\x00\x00hi\x85R.").unwrap();
    let error = pickle.only_array("u").err().unwrap();
    assert!(error.cause().contains("nothing in it was run"));
}

#[test]
fn each_simulation_of_dynabench_has_its_own_points() {
    assert_holds_plane(&open_container("cloud.h5", json!({})), 120);
}

/// The pickle of a tensor of doubles in the storage `key`, with sizes and strides below 256.
fn tensor(key: &str, shape: &[u8], strides: &[u8]) -> Vec<u8> {
    let text = |text: &str| [&[b'U', text.len() as u8], text.as_bytes()].concat();
    let tuple = |items: &[u8]| {
        let items: Vec<u8> = items.iter().flat_map(|&item| [b'K', item]).collect();
        [b"(", &items[..], b"t"].concat()
    };
    let parts: [&[u8]; 8] = [
        &text(key),
        b"ctorch._utils\n_rebuild_tensor_v2\n((U\x07storagectorch\nDoubleStorage\n",
        &text(key),
        b"U\x03cpuK\x00tQK\x00",
        &tuple(shape),
        &tuple(strides),
        b"\x89NtR",
        b"s",
    ];
    parts.concat()
}

#[test]
fn a_transposed_tensor_is_read_through_its_strides() {
    let tensors = [
        tensor("t", &[7], &[1]),
        tensor("x", &[6], &[1]),
        tensor("y", &[6], &[1]),
        tensor("u", &[6, 7], &[1, 6]),
    ];
    let pickle = [b"\x80\x02}", &tensors.concat()[..], b"."].concat();
    let storages = scattered()
        .into_iter()
        .map(|(key, array)| (format!("a/data/{key}"), bytes_of(&array)));
    let file = zipped(storages.chain([("a/data.pkl".into(), pickle)]));
    assert_holds_plane(&open(&[("a.pt", file)], json!({})).unwrap(), 42);
}

#[test]
fn rasters_are_placed_unpacked_and_dated() {
    let data = open_container("rasters", json!({}));
    assert_holds_plane(&data, 33);
    assert!(data.schema.geographic);
    assert_eq!(channel_names(&data), ["rain"]);
}

#[test]
fn the_bands_of_a_lone_raster_are_its_frames() {
    assert_holds_plane(&open_container("stack.tif", json!({})), 55);
}

#[test]
fn a_raster_whose_tags_are_cut_off_is_refused() {
    let bytes = fs::read(container("stack.tif")).unwrap();
    let error = open(&[("a.tif", &bytes[..bytes.len() - 100])], json!({}))
        .err()
        .unwrap();
    assert!(error.cause().contains("incomplete"), "{error}");
}

#[test]
fn vtk_files_are_read_however_they_are_encoded() {
    assert_holds_plane(&open_container("meshes", json!({})), 60);
}

#[test]
fn a_field_of_cells_lies_at_their_centres() {
    assert_holds_plane(&open_container("meshes", json!({ "var": ["c"] })), 30);
}

#[test]
fn a_collection_gives_its_files_their_times() {
    let list = r#"<VTKFile type="Collection"><Collection>
        <DataSet timestep="3" file="a.vtu"/><DataSet timestep="2" file="b.vtu"/>
        </Collection></VTKFile>"#;
    let mesh = |frame: usize| fs::read(container(&format!("meshes/heat_{frame}.vtu"))).unwrap();
    let files = [
        ("all.pvd", list.into()),
        ("a.vtu", mesh(3)),
        ("b.vtu", mesh(2)),
    ];
    assert_holds_plane(&open(&files, json!({})).unwrap(), 24);
}

/// A grid of 3 by 2 points whose two times are slabs of one array.
const XDMF: &str = r#"<?xml version="1.0"?><!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" []>
<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>
<DataItem Name="all" Dimensions="2 6">210 220 230 310 320 330 215 225 235 315 325 335</DataItem>
<Grid Name="mesh"><Topology TopologyType="2DCoRectMesh" Dimensions="2 3"/>
<Geometry GeometryType="ORIGIN_DXDY"><DataItem>2 1</DataItem><DataItem>1 1</DataItem></Geometry></Grid>
<Grid GridType="Collection" CollectionType="Temporal">
<Time TimeType="HyperSlab"><DataItem>0 5 2</DataItem></Time>
<Grid><xi:include xpointer="xpointer(/Xdmf/Domain/Grid[@Name='mesh']/*[self::Topology or self::Geometry])"/>
<Attribute Name="u"><DataItem ItemType="HyperSlab"><DataItem>0 0 1 1 1 6</DataItem>
<DataItem Reference="XML">/Xdmf/Domain/DataItem[@Name="all"]</DataItem></DataItem></Attribute></Grid>
<Grid><Topology Reference="/Xdmf/Domain/Grid[1]/Topology"/><Geometry Reference="/Xdmf/Domain/Grid[1]/Geometry"/>
<Attribute Name="u"><DataItem ItemType="HyperSlab"><DataItem>1 0 1 1 1 6</DataItem>
<DataItem Reference="/Xdmf/Domain/DataItem[1]"/></DataItem></Attribute></Grid>
</Grid></Domain></Xdmf>"#;

#[test]
fn xdmf_s_references_and_slabs_are_followed() {
    assert_holds_plane(&open(&[("a.xdmf", XDMF)], json!({})).unwrap(), 12);
}

/// Twelve frames of 8 by 4 pixels, dark but for the top left one, which brightens.
fn write_frames(folder: &Path) {
    for frame in 0..12 {
        let level = |x, y| [if (x, y) == (0, 0) { 20 * frame } else { 0 }].into();
        let path = folder.join(format!("frame{frame}.png"));
        image::GrayImage::from_fn(8, 4, level).save(path).unwrap();
    }
}

fn open_frames(flags: Value) -> Data {
    let folder = tempfile::tempdir().unwrap();
    write_frames(folder.path());
    Data::open(folder.path(), &options(flags)).unwrap()
}

#[test]
fn images_are_ordered_by_number_and_skipped() {
    let record = &open_frames(json!({ "skip": 2, "every": 4 })).records[0];
    assert_eq!(record.times, [2.0, 6.0, 10.0]);
    assert!((record.frame(2)[0] - 200.0 / 255.0).abs() < 1e-6);
}

#[test]
fn a_block_of_pixels_becomes_its_mean_at_its_centre() {
    let record = &open_frames(json!({ "downsample": 2 })).records[0];
    assert_eq!(record.nodes.point(0), [1.0, 3.0]);
    assert!((record.frame(10)[0] - 50.0 / 255.0).abs() < 1e-6);
}

#[test]
fn smoothing_is_renormalised_at_the_edges() {
    let record = &open_frames(json!({ "downsample": 2, "smooth": 1.0 })).records[0];
    let weight = |distance: i32| (-0.5 * (distance * distance) as f32).exp();
    let weights = |count: i32| (0..count).map(weight).sum::<f32>();
    assert!((record.frame(10)[0] - 50.0 / 255.0 / weights(4) / weights(2)).abs() < 1e-6);
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_lossless_film_reads_as_its_frames() {
    let folder = tempfile::tempdir().unwrap();
    write_frames(folder.path());
    let mut ffmpeg = std::process::Command::new("ffmpeg");
    ffmpeg.args([
        "-v",
        "error",
        "-i",
        "frame%d.png",
        "-c:v",
        "ffv1",
        "film.mkv",
    ]);
    assert!(ffmpeg.current_dir(&folder).status().unwrap().success());

    let flags = json!({ "skip": 1, "every": 2, "downsample": 2 });
    let film = Data::open(folder.path().join("film.mkv"), &options(flags.clone())).unwrap();
    assert_eq!(
        observations(&film.records[0]),
        observations(&open_frames(flags).records[0])
    );
}

#[test]
fn changed_array_files_never_panic() {
    let lone = as_npy(&array(&[4, 2, 2], |at| at[0]));
    assert_survives_mutations("a.npy", &lone, super::read);
    for name in ["plain.mat", "dictionary.pkl"] {
        assert_survives_mutations(name, &fs::read(container(name)).unwrap(), super::read);
    }
}

#[test]
fn changed_meshes_never_panic() {
    assert_survives_mutations("a.xdmf", XDMF.as_bytes(), super::read);
    for name in ["heat_0.vtu", "heat_1.vti", "heat_3.vtu"] {
        let bytes = fs::read(container("meshes").join(name)).unwrap();
        assert_survives_mutations(name, &bytes, super::read);
    }
}
