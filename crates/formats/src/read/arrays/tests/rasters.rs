//! GeoTIFF.

use super::fixture::open_container;
use crate::read::testing::{assert_holds_plane, channel_names, container, open};
use serde_json::json;
use std::fs;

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
fn a_raster_with_white_as_zero_is_unpacked_by_the_file_beside_it() {
    assert_holds_plane(&open_container("described", json!({})), 55);
}

#[test]
fn a_raster_whose_tags_are_cut_off_is_refused() {
    let bytes = fs::read(container("stack.tif")).unwrap();
    let error = open(&[("a.tif", &bytes[..bytes.len() - 100])], json!({}))
        .err()
        .unwrap();
    assert!(error.cause().contains("incomplete"), "{error}");
}
