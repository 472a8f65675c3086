//! Images and films.

use crate::{
    read::testing::{observations, options},
    testing::open_path,
};
use fieldcast_records::Source;
use serde_json::{Value, json};
use std::path::Path;

/// Twelve frames of 8 by 4 pixels, dark but for the top left one, which brightens.
fn write_frames(folder: &Path) {
    for frame in 0..12 {
        let level = |x, y| [if (x, y) == (0, 0) { 20 * frame } else { 0 }].into();
        let path = folder.join(format!("frame{frame}.png"));
        image::GrayImage::from_fn(8, 4, level).save(path).unwrap();
    }
}

fn open_frames(flags: Value) -> Source {
    let folder = tempfile::tempdir().unwrap();
    write_frames(folder.path());
    open_path(folder.path(), &options(flags)).unwrap()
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
    let film = open_path(folder.path().join("film.mkv"), &options(flags.clone())).unwrap();
    assert_eq!(
        observations(&film.records[0]),
        observations(&open_frames(flags).records[0])
    );
}
