//! Splitting records into training, validation and test, and cutting them into windows.

use super::dataset::Data;
use crate::{Error, Result, stats::median};
use fieldcast_records::{Part, Trajectory};
use std::{iter::repeat_n, ops::Range};

/// The paper's trajectory length.
const USUAL_WINDOW: usize = 25;

impl Data {
    /// Too few records to give each split its own, so each is split in time.
    pub(crate) fn is_split_in_time(&self) -> bool {
        self.parts.is_none() && self.records.len() < 3
    }

    /// A window for a long record that was given none: the paper's length, or what the shortest
    /// split and its gaps allow.
    pub(crate) fn suggested_window(&self, context: usize) -> Option<usize> {
        if !self.is_split_in_time() || self.options.window().is_some() {
            return None;
        }

        let mut window = USUAL_WINDOW.max(2 * context);
        for record in &self.records {
            let splits = self.splits_in_time(record.times.len());
            for frames in splits.into_iter().filter(|frames| !frames.is_empty()) {
                let record = record.clone();
                let pieces = self.unbroken(vec![Trajectory { record, frames }]);
                window = window.min(typical_length(&pieces));
            }
        }
        Some(window.max(context + 1))
    }

    fn splits_in_time(&self, frames: usize) -> [Range<usize>; 3] {
        let [train, val] = self.options.boundaries(frames);
        [0..train, train..val, val..frames]
    }

    /// The frames of `part`, cut at gaps but not yet into windows.
    pub(crate) fn stretches(&self, part: Part) -> Vec<Trajectory> {
        self.unbroken(self.frames_of(part))
    }

    /// One trajectory for each record that has a share in `part`.
    pub(crate) fn frames_of(&self, part: Part) -> Vec<Trajectory> {
        let whole = self.records.iter().map(Trajectory::whole);
        if part == Part::All || (self.is_split_in_time() && self.options.window().is_none()) {
            return whole.collect();
        }

        let index = part as usize;
        if self.is_split_in_time() {
            let cut = |whole: Trajectory| Trajectory {
                frames: self.splits_in_time(whole.frames.end)[index].clone(),
                ..whole
            };
            return whole.map(cut).collect();
        }

        let by_shares = || self.options.part_sizes(self.records.len());
        let sizes = self.parts.unwrap_or_else(by_shares);
        let earlier = sizes[..index].iter().sum();
        whole.skip(earlier).take(sizes[index]).collect()
    }

    /// The trajectories of `part` that have at least `needed` frames. Windows run back to back.
    pub(crate) fn trajectories(&self, part: Part, needed: usize) -> Result<Vec<Trajectory>> {
        let mut trajectories = self.stretches(part);
        let longest = trajectories
            .iter()
            .map(|stretch| stretch.frames.len())
            .max();

        if let Some(mut window) = self.options.window() {
            if part == Part::All {
                window = window.min(longest.unwrap_or(0)).max(1);
            }
            let windows = trajectories
                .iter()
                .flat_map(|stretch| stretch.windows(window));
            trajectories = windows.collect();
        }
        trajectories.retain(|trajectory| trajectory.frames.len() >= needed);

        if trajectories.is_empty() {
            return Err(self.too_short(part, longest, needed).in_file(&self.path));
        }
        Ok(trajectories)
    }

    /// All that `part` has of this `length`, one from each frame on.
    pub(crate) fn sliding_windows(&self, part: Part, length: usize) -> Vec<Trajectory> {
        let mut all = Vec::new();
        for stretch in self.stretches(part) {
            for end in stretch.frames.start + length..=stretch.frames.end {
                all.push(Trajectory {
                    record: stretch.record.clone(),
                    frames: end - length..end,
                });
            }
        }
        all
    }

    fn too_short(&self, part: Part, longest: Option<usize>, needed: usize) -> Error {
        let name = ["training split", "validation split", "test split", "data"][part as usize];
        let or_all = if part == Part::Test {
            ", or --on all"
        } else {
            ""
        };
        let Some(longest) = longest else {
            return Error::input(
                format!("the {name} has no trajectories"),
                format!("give it a share with --split{or_all}"),
            );
        };
        if let Some(window) = self.options.window().filter(|&window| window < needed) {
            return Error::input(
                format!("a window of {window} frames is too short: {needed} are needed"),
                "make --window larger than --context",
            );
        }

        let window = self.options.window().filter(|_| part != Part::All);
        let needed = window.unwrap_or(needed);
        let lengths = self.records.iter().map(|record| record.times.len());
        let total = lengths.max().unwrap_or(0);
        let mut cause = format!(
            "too few frames: found {total}, of which the {name} has {longest}, and it needs {needed}"
        );
        if let Some(gaps) = self.describe_gaps() {
            cause += &format!(" in a row; {gaps}");
        } else if self.is_split_in_time() && window.is_some() {
            cause += &format!(" (about {} frames in all)", self.frames_for(needed));
        }
        let remedy = "use a longer record, a smaller --window or --context, or another --split";
        Error::input(cause, format!("{remedy}{or_all}"))
    }

    /// How long a record must be for its smallest split to have `needed` frames.
    fn frames_for(&self, needed: usize) -> f64 {
        let shares = self.options.shares();
        let used = shares.iter().copied().filter(|&share| share > 0.0);
        let smallest = used.fold(f64::INFINITY, f64::min);
        (needed as f64 * shares.iter().sum::<f64>() / smallest).ceil()
    }
}

/// The length of the piece that the median frame is in, if the pieces are sorted by length.
fn typical_length(pieces: &[Trajectory]) -> usize {
    let lengths = pieces.iter().map(|piece| piece.frames.len());
    median(lengths.flat_map(|length| repeat_n(length as f64, length))) as usize
}
