//! What a reader is asked for.

use super::thinning::Thinning;
use fieldcast_records::{DataOptions, Part, ReadingRules, Schema};

/// Is told which share of the reading is done, from 0 to 1.
pub type Listener<'a> = &'a (dyn Fn(f64) + Sync);

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub options: &'a DataOptions,
    /// The splits that will be used.
    pub parts: &'a [Part],
    /// The file is one of a folder, and need not have a time, or every variable of `--var`.
    pub in_folder: bool,
    /// How many folders and archives the file is inside of.
    pub depth: usize,
    /// Lets a reader apply `--nodes` as it reads.
    pub thinning: Option<&'a Thinning>,
    pub progress: Progress<'a>,
}

/// A stretch of the whole reading.
#[derive(Clone, Copy)]
pub struct Progress<'a> {
    listener: Listener<'a>,
    start: f64,
    share: f64,
}

impl<'a> Progress<'a> {
    pub fn new(listener: Listener<'a>) -> Self {
        Self {
            listener,
            start: 0.0,
            share: 1.0,
        }
    }
}

impl<'a> Request<'a> {
    /// A request for all of a file that stands alone.
    pub fn whole(options: &'a DataOptions) -> Self {
        Self {
            options,
            parts: &[Part::All],
            in_folder: false,
            depth: 0,
            thinning: None,
            progress: Progress::new(&|_| {}),
        }
    }

    /// What a stored run was trained on, if the data is read for one. Its channels and axes
    /// then take the place of guesses, as far as the file has them.
    pub fn trained(&self) -> Option<&'a Schema> {
        self.options.trained.schema.as_deref()
    }

    pub fn rules(&self) -> ReadingRules {
        self.options.trained.rules
    }

    /// What `--sensors` says, or else the `guess`.
    pub fn sensors_move(&self, guess: impl FnOnce() -> bool) -> bool {
        let given = self.options.sensors_move();
        given.unwrap_or_else(|| self.rules().finds_moving_sensors && guess())
    }

    /// How many of a file's `count` trajectories `--trajectories` leaves.
    pub fn first_trajectories(&self, count: usize) -> usize {
        let limit = self.options.trajectories.filter(|&limit| limit > 0);
        limit.map_or(count, |limit| limit.min(count))
    }

    pub fn wants(&self, part: usize) -> bool {
        let covers = |&wanted: &Part| wanted == Part::All || wanted as usize == part;
        self.parts.iter().any(covers)
    }

    /// The request for one of `count` equal steps of this one's work.
    pub fn step(&self, index: usize, count: usize) -> Self {
        let share = self.progress.share / count as f64;
        let progress = Progress {
            start: self.progress.start + share * index as f64,
            share,
            ..self.progress
        };
        Self { progress, ..*self }
    }

    /// Says which share of this request's work is done.
    pub fn report(&self, done: f64) {
        (self.progress.listener)(self.progress.start + done * self.progress.share);
    }
}
