//! One writer per format, all from the same description of the fields.
//!
//! [`Fields`] says what there is to write. CSV and VTK take it as it is. For the other formats it
//! is first laid out as a [`Dataset`] of named arrays, whose values are made a part at a time.

mod cf;
mod csv;
mod dataset;
mod fields;
mod memory;
mod netcdf;
mod npz;
mod readings;
#[cfg(test)]
mod tests;
mod text;
mod vtk;
mod zarr;

pub use dataset::{Dataset, Variable};
pub use fields::{Block, Column, Fields, Layer};
pub use text::{as_text, escaped};

use fieldcast_records::{Error, Result, files};
use std::path::Path;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Npz,
    NetCdf,
    Zarr,
    Csv,
    Vtk,
}

impl Format {
    /// The format that a path's ending names. Ask before any work is done for the path.
    pub fn of(path: &Path) -> Result<Self> {
        match files::extension(path).as_str() {
            "npz" => Ok(Self::Npz),
            "nc" => Ok(Self::NetCdf),
            "zarr" => zarr::check_replaceable(path).map(|()| Self::Zarr),
            "csv" => Ok(Self::Csv),
            "pvd" => Ok(Self::Vtk),
            _ => Err(Error::input(
                "its ending names no format that can be written",
                "end it in .npz, .nc, .zarr, .csv or .pvd",
            )
            .in_file(path)),
        }
    }
}

impl Fields<'_> {
    pub fn save(&self, path: &Path) -> Result<()> {
        let fitted = self.fitted_records();
        match Format::of(path)? {
            Format::Npz => npz::write(path, self),
            Format::Csv if !fitted.is_empty() => readings::write_table(path, &fitted, self.schema),
            _ if !fitted.is_empty() => {
                let cause = "the sensors move, and this format is written only for fixed nodes";
                Err(Error::input(cause, "end it in .npz or .csv").in_file(path))
            }
            Format::NetCdf => netcdf::write(path, &self.labelled()),
            Format::Zarr => zarr::write(path, &self.labelled()),
            Format::Csv => csv::write(path, self),
            Format::Vtk => vtk::write(path, self),
        }
    }

    /// The variables of a NetCDF file or a Zarr store.
    pub fn labelled(&self) -> Dataset<'_> {
        cf::dataset(self, self.like_input)
    }

    /// The arrays of an `.npz` file.
    pub fn native(&self) -> Dataset<'_> {
        npz::dataset(self)
    }

    /// Points to `flag` if the names differ from the input's, or says that it does not help.
    pub fn layout_note(&self, format: Format, flag: &str) -> Option<String> {
        let idle = |why| format!("{flag} changes nothing here: {why}");
        if !matches!(format, Format::NetCdf | Format::Zarr) {
            let note = idle("only NetCDF, Zarr and xarray have named dimensions");
            return self.like_input.then_some(note);
        }
        let Some(input) = self.input else {
            let note = idle("the input has no named dimensions");
            return self.like_input.then_some(note);
        };

        if !self.like_input && !input.is_rearranged {
            let difference = cf::difference_from_input(self)?;
            return Some(format!(
                "{difference}; add {flag} to keep the input's layout"
            ));
        }
        let field = cf::unlike_input(self)?;
        Some(format!(
            "not even {flag} can keep this input's layout, so xarray will not align the two; \
             the nearest is {field}"
        ))
    }
}
