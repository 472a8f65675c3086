//! MATLAB's files.

use super::fixture::open_container;
use crate::read::{
    arrays::read,
    testing::{assert_holds_plane, assert_survives_mutations, container},
};
use serde_json::json;
use std::fs;

#[test]
fn matlab_files_of_every_version_are_read() {
    for name in ["plain.mat", "struct.mat", "version73.mat"] {
        assert_holds_plane(&open_container(name, json!({})), 60);
    }
}

#[test]
fn a_changed_file_never_panics() {
    let bytes = fs::read(container("plain.mat")).unwrap();
    assert_survives_mutations("plain.mat", &bytes, read);
}
