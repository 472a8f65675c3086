//! The ways to a [`Data`]: from a file, or from arrays in memory.

use crate::{
    Arrays, Data, DataOptions, Part, Result,
    bindings::NamedArrays,
    data::{DriverSelection, IN_MEMORY, Source},
    formats::read::{self, Listener},
    sensors,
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
        // A file of drivers counts its trajectories among all of the data's.
        let parts = if options.driver_file.is_some() {
            &[Part::All]
        } else {
            parts
        };
        read_data(path, options, |options| {
            read::open(path, options, parts, listener)
        })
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
        let path = Path::new(IN_MEMORY);
        let read = |options: &DataOptions| {
            arrays
                .into_source(options)
                .map_err(|error| error.in_file(path))
        };
        read_data(path, options, read)
    }
}

impl NamedArrays<'_> {
    /// Reads them by the CF conventions, as a NetCDF file is read.
    pub fn read_labelled(&self, options: &DataOptions) -> Result<Data> {
        read_data(Path::new(IN_MEMORY), options, |options| {
            read::labelled_arrays(&self.attributes, &self.arrays, options)
        })
    }

    /// Reads them by their names and shapes, as an `.npz` file is read.
    pub fn read_native(&self, options: &DataOptions) -> Result<Data> {
        read_data(Path::new(IN_MEMORY), options, |options| {
            read::native_arrays(&self.arrays, options)
        })
    }
}

/// `read` gives the source that `path` names, with the options that it is handed.
fn read_data(
    path: &Path,
    options: &DataOptions,
    read: impl FnOnce(&DataOptions) -> Result<Source>,
) -> Result<Data> {
    options.check()?;
    let names = options.drivers.as_deref().unwrap_or_default();
    let schedule = options
        .driver_file
        .as_ref()
        .map(|file| read::schedule(file, names, options));
    let drivers = DriverSelection::new(options, schedule.transpose()?);

    let reading = drivers.reading_options();
    let mut source = read(&reading)?;
    let data = sensors::bring_to_nodes(&mut source, &reading).and_then(|settled| {
        drivers.set_apart(&mut source)?;
        Data::of_tidy_source(path, source, &drivers.restore(settled))
    });
    data.map_err(|error| error.in_file(path))
}
