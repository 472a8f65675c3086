//! Damaged files are read or refused as bad input: they never abort or hang the process.

use crate::tool::fixture;
use fieldcast::{Data, DataOptions};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::{
    fs,
    path::{Path, PathBuf},
};
use tempfile::TempDir;

const MUTATIONS: usize = 80;

/// A copy of a fixture, with one file that is to be damaged.
struct Victim {
    _folder: TempDir,
    input: PathBuf,
    file: PathBuf,
    intact: Vec<u8>,
}

impl Victim {
    /// `inner` is the file's path below the input, if that is a folder.
    fn of(input: &str, inner: Option<&str>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let original = fixture(input);
        let input = folder.path().join(original.file_name().unwrap());
        copy(&original, &input);

        let file = inner.map_or(input.clone(), |inner| input.join(inner));
        Self {
            intact: fs::read(&file).unwrap(),
            _folder: folder,
            input,
            file,
        }
    }

    fn open_with(&self, bytes: &[u8]) -> fieldcast::Result<Data> {
        fs::write(&self.file, bytes).unwrap();
        Data::open(&self.input, &DataOptions::default())
    }

    fn check_truncations(&self) {
        for sevenths in 1..7 {
            let kept = self.intact.len() * sevenths / 7;
            let error = self.open_with(&self.intact[..kept]).err();
            let error = error.unwrap_or_else(|| panic!("the first {kept} bytes were accepted"));
            assert!(
                error.is_bad_input() && error.cause().contains("damaged"),
                "{error}"
            );
        }
    }

    fn check_mutations(&self) {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let mut refused = 0;
        for round in 0..MUTATIONS {
            let mut bytes = self.intact.clone();
            // Most of what can go wrong is in the headers at the start.
            let reach = [16, 128, 1024, bytes.len()][round % 4].min(bytes.len());
            for _ in 0..2 {
                bytes[random.random_range(0..reach)] = random.random();
            }
            if let Err(error) = self.open_with(&bytes) {
                assert!(error.is_bad_input(), "{error}");
                refused += 1;
            }
        }
        assert!(refused > 0, "no change reached the parser");
    }
}

fn copy(from: &Path, to: &Path) {
    if from.is_file() {
        fs::write(to, fs::read(from).unwrap()).unwrap();
        return;
    }
    fs::create_dir(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        copy(&entry.path(), &to.join(entry.file_name()));
    }
}

macro_rules! victims {
    ($($name:ident: $input:literal, $inner:expr;)+) => {$(
        mod $name {
            #[test]
            fn cut_short_is_refused_as_damaged() {
                super::Victim::of($input, $inner).check_truncations();
            }

            #[test]
            fn with_changed_bytes_is_read_or_refused() {
                super::Victim::of($input, $inner).check_mutations();
            }
        }
    )+};
}

victims! {
    classic_netcdf: "gridded/points-with-own-times/data.nc", None;
    netcdf_with_blosc: "ordinary/netcdf-blosc/packed.nc", None;
    netcdf_with_zstd: "ordinary/netcdf-zstd/packed.nc", None;
    grib_1: "gridded/grib1-rotated/data.grib", None;
    grib_2: "ordinary/grib2-complex/forecast.grib2", None;
    zip: "gridded/zip-named-as-netcdf/download.nc", None;
    gzip: "gridded/folder-of-gzipped-files/days/0.nc.gz", None;
    zarr_metadata: "ordinary/zarr2-lz4/store.zarr", Some("tas/.zarray");
    zarr_chunk: "ordinary/zarr2-lz4/store.zarr", Some("tas/0.0.0");
}
