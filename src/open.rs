//! The ways to a [`Data`]: from a file, or from arrays in memory.

use crate::{
    Arrays, Data, DataOptions, Part, Result,
    bindings::NamedArrays,
    data::{IN_MEMORY, Source},
    formats::read::{self, Listener},
};
use std::path::Path;

impl Data {
    /// Reads a file or a folder in any supported format.
    pub fn open(path: impl AsRef<Path>, options: &DataOptions) -> Result<Self> {
        Self::open_parts(path.as_ref(), options, &[Part::All], &|_| {})
    }

    /// Like [`Self::open`], but formats that can do so skip the trajectories outside `parts`.
    pub(crate) fn open_parts(
        path: &Path,
        options: &DataOptions,
        parts: &[Part],
        listener: Listener<'_>,
    ) -> Result<Self> {
        let source = read::open(path, options, parts, listener)?;
        Self::from_any_source(path, source, options).map_err(|error| error.in_file(path))
    }

    /// Takes observations that are in memory. The `options` apply as they do to a file.
    ///
    /// ```
    /// use fieldcast::{Arrays, Data, DataOptions};
    ///
    /// let hours = [0.0, 6.0];
    /// let stations = [[4.9, 52.4], [5.1, 52.1], [4.5, 51.9]];
    /// let kelvins = [281.0, 280.5, 281.2, 283.1, f32::NAN, 283.0];
    ///
    /// let arrays = Arrays::new(hours, &stations, kelvins)
    ///     .axis("lon", "degrees_east")
    ///     .axis("lat", "degrees_north")
    ///     .channel("temperature", "K")
    ///     .time_units("hours since 2024-03-01");
    /// let data = Data::from_arrays(arrays, &DataOptions::default())?;
    /// # Ok::<(), fieldcast::Error>(())
    /// ```
    pub fn from_arrays(arrays: Arrays, options: &DataOptions) -> Result<Self> {
        options.check()?;
        let path = Path::new(IN_MEMORY);
        let source = arrays.into_source(options);
        let data = source.and_then(|source| Self::from_source(path, source, options));
        data.map_err(|error| error.in_file(path))
    }
}

impl NamedArrays<'_> {
    /// Reads them by the CF conventions, as a NetCDF file is read.
    pub fn read_labelled(&self, options: &DataOptions) -> Result<Data> {
        let source = read::labelled_arrays(&self.attributes, &self.arrays, options)?;
        in_memory(source, options)
    }

    /// Reads them by their names and shapes, as an `.npz` file is read.
    pub fn read_native(&self, options: &DataOptions) -> Result<Data> {
        let source = read::native_arrays(&self.arrays, options)?;
        in_memory(source, options)
    }
}

fn in_memory(source: Source, options: &DataOptions) -> Result<Data> {
    let path = Path::new(IN_MEMORY);
    Data::from_any_source(path, source, options).map_err(|error| error.in_file(path))
}
