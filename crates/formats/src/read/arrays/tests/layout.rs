//! What unlabelled arrays are taken for, whichever format holds them.

use super::fixture::{
    array, as_npy, bytes_of, line, npy_bytes, npz, on_grid, open_container, open_npz, scattered,
    zipped,
};
use crate::read::testing::{assert_holds_plane, channel_names, open, open_with, plane};
use fieldcast_records::{DataOptions, Quantity, Schema};
use serde_json::json;
use std::sync::Arc;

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
    assert!(data.notes.warnings[0].contains("--layout time,y,x"));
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
    let mut options = DataOptions::default();
    options.trained.schema = Some(Arc::new(schema));
    let data = open_with(&[("a.npz", npz(&scattered()))], options).unwrap();
    assert_eq!(data.schema.axes.len(), 1);
}

#[test]
fn a_lone_array_is_frames_of_a_grid() {
    let u = array(&[7, 4, 5], |at| plane(at[0], at[2], at[1]));
    assert_holds_plane(&open(&[("u.npy", as_npy(&u))], json!({})).unwrap(), 140);
}

#[test]
fn each_simulation_of_dynabench_has_its_own_points() {
    assert_holds_plane(&open_container("cloud.h5", json!({})), 120);
}

#[test]
fn a_complex_array_is_two_channels_unless_it_is_real() {
    let open_with_imaginary = |share: f64| {
        let pairs = array(&[7, 5, 4, 2], |at| {
            plane(at[0], at[1], at[2]) * share.powf(at[3])
        });
        let u = npy_bytes("<c16", "False", "(7, 5, 4)", &bytes_of(&pairs));
        let axes = [("t", 7), ("x", 5), ("y", 4)];
        let axes = axes.map(|(name, size)| (format!("{name}.npy"), as_npy(&line(size))));
        let archive = zipped(axes.into_iter().chain([("u.npy".into(), u)]));
        open(&[("a.npz", archive)], json!({})).unwrap()
    };
    assert_holds_plane(&open_with_imaginary(1.0), 280);
    assert_holds_plane(&open_with_imaginary(1e-9), 140);
}
