//! `--nodes` is applied while reading, and what cannot fit in memory is refused.

use crate::tool::{Row, report, rows, run};
use netcdf_writer::{NcFileBuilder, NcWriteOptions};
use std::{fs, ops::Range, path::Path};

/// A classic NetCDF file of `u(time, y, x)` on a square whose columns start at `left`. A third of
/// the cells are land, and never have a value.
fn write_sea(path: &Path, frames: Range<usize>, left: usize, side: usize) {
    let mut file = NcFileBuilder::new();
    let mut dims = Vec::new();
    for (name, indices) in [
        ("time", frames.clone()),
        ("y", 0..side),
        ("x", left..left + side),
    ] {
        let dim = file.add_dimension(name, indices.len() as u64).unwrap();
        let coordinate = file.add_variable::<f64>(name, &[dim]).unwrap();
        let values: Vec<f64> = indices.map(|index| index as f64).collect();
        file.write_variable(coordinate, &values).unwrap();
        dims.push(dim);
    }

    let value = |at: usize| {
        if at.is_multiple_of(3) {
            f32::NAN
        } else {
            at as f32
        }
    };
    let cells = side * side;
    let values: Vec<f32> = (frames.start * cells..frames.end * cells)
        .map(value)
        .collect();
    let field = file.add_variable::<f32>("u", &dims).unwrap();
    file.write_variable(field, &values).unwrap();

    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, file.to_vec(NcWriteOptions::classic()).unwrap().1).unwrap();
}

/// Checks that 20 nodes of `input` are those that are picked from all of it in memory.
fn check_thinned_as_a_whole(folder: &Path, input: &str) {
    let convert = |input: &str, out: &str, nodes: &str| {
        report(&run(
            folder,
            &["convert", input, "--nodes", nodes, "--out", out, "--json"],
        ));
    };
    let thinned = |input: &str, out: &str| -> Vec<Row> {
        convert(input, out, "20");
        rows(&folder.join(out), 2, 1)
    };
    convert(input, "whole.npz", "0");

    let expected = thinned("whole.npz", "expected.csv");
    assert!(!expected.is_empty());
    assert_eq!(thinned(input, "found.csv"), expected);
}

#[test]
fn nodes_of_a_file_with_land_are_those_picked_in_memory() {
    let folder = tempfile::tempdir().unwrap();
    write_sea(&folder.path().join("sea.nc"), 0..4, 0, 9);
    check_thinned_as_a_whole(folder.path(), "sea.nc");
}

#[test]
fn nodes_of_files_on_shifted_grids_are_those_picked_in_memory() {
    let folder = tempfile::tempdir().unwrap();
    write_sea(&folder.path().join("parts/a.nc"), 0..2, 0, 9);
    write_sea(&folder.path().join("parts/b.nc"), 2..4, 4, 9);
    check_thinned_as_a_whole(folder.path(), "parts");
}

/// Only Linux says how much memory is left.
#[cfg(target_os = "linux")]
mod under_a_memory_cap {
    use crate::tool::{TOOL, refusal, report};
    use serde_json::json;
    use std::{
        fs,
        process::{Command, Output},
    };

    const CAP_MIB: usize = 96;
    /// Of 512 by 512 values: 1,000 MiB in single precision.
    const FRAMES: usize = 1000;

    /// Inspects a store whose frames are all links to one file.
    fn inspect(frames: usize, flags: &str) -> Output {
        let folder = tempfile::tempdir().unwrap();
        let array = folder.path().join("u");
        fs::create_dir(&array).unwrap();
        let metadata = json!({
            "zarr_format": 2, "shape": [frames, 512, 512], "chunks": [1, 512, 512], "dtype": "|u1",
            "order": "C", "compressor": null, "filters": null, "fill_value": null,
        });
        let dims = json!({ "_ARRAY_DIMENSIONS": ["time", "y", "x"] });
        fs::write(folder.path().join(".zgroup"), r#"{"zarr_format": 2}"#).unwrap();
        fs::write(array.join(".zarray"), metadata.to_string()).unwrap();
        fs::write(array.join(".zattrs"), dims.to_string()).unwrap();
        fs::write(array.join("0.0.0"), vec![7; 512 * 512]).unwrap();
        for frame in 1..frames {
            fs::hard_link(array.join("0.0.0"), array.join(format!("{frame}.0.0"))).unwrap();
        }

        let script = format!(
            "ulimit -d {} && exec \"$0\" inspect . --json {flags}",
            CAP_MIB << 10
        );
        let mut shell = Command::new("sh");
        shell.args(["-c", &script, TOOL]).current_dir(folder.path());
        // Each thread's stack counts against the cap.
        shell.env("RAYON_NUM_THREADS", "1").output().unwrap()
    }

    #[test]
    fn a_store_ten_times_the_cap_is_refused_with_its_size_and_the_remedy() {
        let message = refusal(&inspect(FRAMES, ""));
        assert!(
            message.contains("GiB of memory") && message.contains("--nodes"),
            "{message}"
        );
    }

    #[test]
    fn a_grid_too_large_to_mesh_is_refused_with_the_remedy() {
        let message = refusal(&inspect(2, ""));
        assert!(
            message.contains("262144 nodes") && message.contains("--nodes"),
            "{message}"
        );
    }

    #[test]
    fn a_store_ten_times_the_cap_is_read_with_nodes() {
        let summary = report(&inspect(FRAMES, "--nodes 50"));
        assert_eq!(summary["observed"], 50 * FRAMES);
        assert_eq!(summary["mean"][0], 7.0);
    }
}
