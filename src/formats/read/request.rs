//! What a reader is asked for.

use crate::data::{DataOptions, Part, Schema};

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub options: &'a DataOptions,
    /// The splits that will be used.
    pub parts: &'a [Part],
    /// The file is one of a folder, and need not have a time, or every variable of `--var`.
    pub in_folder: bool,
}

impl<'a> Request<'a> {
    /// A request for all of a file that stands alone.
    pub fn whole(options: &'a DataOptions) -> Self {
        Self {
            options,
            parts: &[Part::All],
            in_folder: false,
        }
    }

    /// What a stored run was trained on, if the data is read for one. Its channels and axes
    /// then take the place of guesses, as far as the file has them.
    pub fn trained(&self) -> Option<&'a Schema> {
        self.options.trained.as_deref()
    }

    /// How many of a file's `count` trajectories `--trajectories` leaves.
    pub fn first_trajectories(&self, count: usize) -> usize {
        self.options
            .trajectories
            .filter(|&limit| limit > 0)
            .map_or(count, |limit| limit.min(count))
    }

    pub fn wants(&self, part: usize) -> bool {
        self.parts
            .iter()
            .any(|&wanted| wanted == Part::All || wanted as usize == part)
    }
}
