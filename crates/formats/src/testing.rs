//! What the tests of readers and writers share.

use crate::{read, write::Fields};
use fieldcast_records::{DataOptions, Part, Result, Source, select};
use std::path::{Path, PathBuf};

/// A path below `tests/fixtures`.
pub fn fixture(path: &str) -> PathBuf {
    repository().join("tests/fixtures").join(path)
}

/// A path below `../shared`, which holds data that is too large for the repository or not ours.
pub fn shared(path: &str) -> PathBuf {
    let path = repository().join("../shared").join(path);
    assert!(path.exists(), "this test needs {}", path.display());
    path
}

fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// Applies the `options`. Moving sensors are left as they are, since they have no records yet.
pub fn tidied(mut source: Source, options: &DataOptions) -> Result<Source> {
    if source.surveys.is_empty() {
        select::apply_options(&mut source, options)?;
    }
    Ok(source)
}

pub fn open_path(path: impl AsRef<Path>, options: &DataOptions) -> Result<Source> {
    let source = read::open(path.as_ref(), options, &[Part::All], &|_| {})?;
    tidied(source, options).map_err(|error| error.in_file(path.as_ref()))
}

pub fn fields(data: &Source) -> Fields<'_> {
    Fields {
        grid: data.grid.as_ref(),
        input: data.layout.as_ref(),
        ..Fields::of_records(&data.schema, &data.stations, &data.records)
    }
}

pub fn save(data: &Source, path: &Path) -> Result<()> {
    fields(data).save(path)
}
