//! Pickles, and PyTorch's files, which hold one.

use super::fixture::{bytes_of, open_container, scattered, zipped};
use crate::read::{
    arrays::{pickle::Pickle, read},
    testing::{assert_holds_plane, assert_survives_mutations, container, open},
};
use serde_json::json;
use std::fs;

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
fn a_changed_file_never_panics() {
    let bytes = fs::read(container("dictionary.pkl")).unwrap();
    assert_survives_mutations("dictionary.pkl", &bytes, read);
}
