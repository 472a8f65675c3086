//! MATLAB's files.

use super::fixture::open_container;
use crate::read::{
    arrays::read,
    testing::{assert_holds_plane, assert_survives_mutations, container},
};
use crate::testing::open_path;
use fieldcast_records::DataOptions;
use serde_json::json;
use std::{fs, sync::Arc};

#[test]
fn matlab_files_of_every_version_are_read() {
    for name in ["plain.mat", "struct.mat", "version73.mat"] {
        assert_holds_plane(&open_container(name, json!({})), 60);
    }
}

#[test]
fn a_file_of_one_frame_is_a_first_frame_for_a_run() {
    let mut options = DataOptions::default();
    assert!(open_path(container("frame.mat"), &options).is_err());

    options.trained.schema = Some(Arc::new(open_container("plain.mat", json!({})).schema));
    assert_holds_plane(&open_path(container("frame.mat"), &options).unwrap(), 12);
}

#[test]
fn a_changed_file_never_panics() {
    let bytes = fs::read(container("plain.mat")).unwrap();
    assert_survives_mutations("plain.mat", &bytes, read);
}
