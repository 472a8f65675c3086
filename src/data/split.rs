//! Splitting records into training, validation and test, and cutting them into windows.

use super::{Data, Part, Trajectory};
use crate::{Error, Result};

/// The paper's trajectory length.
const USUAL_WINDOW: usize = 25;

impl Data {
    /// Too few records to give each split its own, so each is split in time.
    fn is_split_in_time(&self) -> bool {
        self.parts.is_none() && self.records.len() < 3
    }

    /// A window for a long record that was given none: the paper's length, or what the shortest split allows.
    pub(crate) fn suggested_window(&self, context: usize) -> Option<usize> {
        (self.is_split_in_time() && self.options.window().is_none()).then(|| {
            let lengths = self.records.iter().flat_map(|record| {
                let [train, val] = self.options.boundaries(record.times.len());
                [train, val - train, record.times.len() - val]
            });
            lengths
                .filter(|&frames| frames > 0)
                .fold(USUAL_WINDOW.max(2 * context), usize::min)
                .max(context + 1)
        })
    }

    /// The frames of `part`, not yet cut into windows.
    pub(crate) fn stretches(&self, part: Part) -> Vec<Trajectory> {
        let whole = self.records.iter().map(Trajectory::whole);
        let index = part as usize;
        if part == Part::All || (self.is_split_in_time() && self.options.window().is_none()) {
            whole.collect()
        } else if self.is_split_in_time() {
            let cut = |whole: Trajectory| {
                let [train, val] = self.options.boundaries(whole.frames.end);
                Trajectory {
                    frames: [0..train, train..val, val..whole.frames.end][index].clone(),
                    ..whole
                }
            };
            whole.map(cut).collect()
        } else {
            let sizes = self
                .parts
                .unwrap_or_else(|| self.options.part_sizes(self.records.len()));
            whole
                .skip(sizes[..index].iter().sum())
                .take(sizes[index])
                .collect()
        }
    }

    /// The trajectories of `part` that have at least `needed` frames. Windows run back to back.
    pub(crate) fn trajectories(&self, part: Part, needed: usize) -> Result<Vec<Trajectory>> {
        let stretches = self.stretches(part);
        let longest = stretches.iter().map(|stretch| stretch.frames.len()).max();
        let window = self.options.window().map(|window| {
            if part == Part::All {
                window.min(longest.unwrap_or(0)).max(1)
            } else {
                window
            }
        });
        let mut trajectories = match window {
            Some(window) => stretches
                .iter()
                .flat_map(|stretch| stretch.windows(window))
                .collect(),
            None => stretches,
        };
        trajectories.retain(|trajectory| trajectory.frames.len() >= needed);
        if trajectories.is_empty() {
            Err(self.too_short(part, longest, needed).in_file(&self.path))
        } else {
            Ok(trajectories)
        }
    }

    fn too_short(&self, part: Part, longest: Option<usize>, needed: usize) -> Error {
        let name = ["training split", "validation split", "test split", "data"][part as usize];
        let whole = if part == Part::Test {
            ", or --on all"
        } else {
            ""
        };
        let Some(longest) = longest else {
            return Error::input(
                format!("the {name} has no trajectories"),
                format!("give it a share with --split{whole}"),
            );
        };
        match self.options.window() {
            Some(window) if window < needed => Error::input(
                format!("a window of {window} frames is too short: {needed} are needed"),
                "make --window larger than --context",
            ),
            window => {
                let needed = window.filter(|_| part != Part::All).unwrap_or(needed);
                let total = self
                    .records
                    .iter()
                    .map(|record| record.times.len())
                    .max()
                    .unwrap_or(0);
                let mut cause = format!(
                    "too few frames: found {total}, of which the {name} has {longest}, and it needs {needed}"
                );
                if self.is_split_in_time() && window.is_some() && part != Part::All {
                    let shares = self.options.split.clone().unwrap_or(vec![60.0, 20.0, 20.0]);
                    let smallest = shares
                        .iter()
                        .copied()
                        .filter(|&share| share > 0.0)
                        .fold(f64::INFINITY, f64::min);
                    cause += &format!(
                        " (about {} frames in all)",
                        (needed as f64 * shares.iter().sum::<f64>() / smallest).ceil()
                    );
                }
                Error::input(
                    cause,
                    format!(
                        "use a longer record, a smaller --window or --context, or another --split{whole}"
                    ),
                )
            }
        }
    }
}
