//! Long pauses in a record, such as the winters between summers' readings. No trajectory runs
//! across one.

use super::dataset::Data;
use crate::intervals::{intervals, long_step};
use fieldcast_records::Trajectory;

/// An interval is a gap if it is more than this many times both the usual one and one beside it.
/// Frames at random times almost never have one, and nor do frames that thin out gradually.
const GAP_STEPS: f64 = 8.0;
const MOST_LISTED: usize = 3;

impl Data {
    /// Cuts `stretches` at their gaps.
    pub(super) fn unbroken(&self, stretches: Vec<Trajectory>) -> Vec<Trajectory> {
        let usual = self.usual_interval();
        let mut pieces = Vec::new();
        for mut rest in stretches {
            for frame in self.frames_after_gaps(&rest.record.times, usual) {
                if rest.frames.start < frame && frame < rest.frames.end {
                    pieces.push(Trajectory {
                        record: rest.record.clone(),
                        frames: rest.frames.start..frame,
                    });
                    rest.frames.start = frame;
                }
            }
            pieces.push(rest);
        }
        pieces
    }

    /// Says where the records are cut, if they are.
    pub(crate) fn describe_gaps(&self) -> Option<String> {
        let usual = self.usual_interval();
        let axis = &self.schema.time;
        let mut gaps = Vec::new();
        for (index, record) in self.records.iter().enumerate() {
            for frame in self.frames_after_gaps(&record.times, usual) {
                let from = axis.show(record.times[frame - 1]);
                let to = axis.show(record.times[frame]);
                gaps.push(match self.records.len() {
                    1 => format!("{from} to {to}"),
                    _ => format!("{from} to {to} in trajectory {index}"),
                });
            }
        }

        let counted = match gaps.len() {
            0 => return None,
            1 => "a gap".into(),
            count => format!("{count} gaps"),
        };
        let mut listed = gaps[..gaps.len().min(MOST_LISTED)].join(", ");
        if gaps.len() > MOST_LISTED {
            listed += &format!(" and {} more", gaps.len() - MOST_LISTED);
        }
        Some(format!(
            "the record is cut at {counted} much longer than the usual step of {}: {listed} \
             (override: --window 0)",
            axis.show_span(usual)
        ))
    }

    fn usual_interval(&self) -> f64 {
        long_step(self.records.iter().map(|record| &record.times[..]))
    }

    fn frames_after_gaps(&self, times: &[f64], usual: f64) -> Vec<usize> {
        if self.options.window == Some(0) || !self.options.trained.rules.cuts_at_gaps {
            return Vec::new();
        }

        let intervals: Vec<f64> = intervals([times]).collect();
        let is_gap = |&index: &usize| {
            let around = &intervals[index.saturating_sub(1)..intervals.len().min(index + 2)];
            let shortest = around.iter().copied().fold(f64::INFINITY, f64::min);
            intervals[index] > GAP_STEPS * usual.max(shortest)
        };
        let gaps = (0..intervals.len()).filter(is_gap);
        gaps.map(|index| index + 1).collect()
    }
}

#[cfg(test)]
mod tests {
    use crate::{
        data::{Data, DataOptions, Nodes, Part, Quantity, ReadingRules, Record, Schema, Source},
        random::{Purpose, Random},
    };
    use std::{path::Path, sync::Arc};

    fn data(times: impl IntoIterator<Item = f64>, options: &DataOptions) -> Data {
        let times: Vec<f64> = times.into_iter().collect();
        let values = vec![1.0; times.len()];
        let node = Arc::new(Nodes::new(1, vec![0.0]));
        let source = Source {
            schema: Schema {
                channels: Quantity::numbered("u", 1),
                axes: Quantity::axes(1),
                ..Schema::default()
            },
            records: vec![Record::new(times, node, 1, values)],
            ..Source::default()
        };
        Data::from_source(Path::new(""), source, options).unwrap()
    }

    /// Ten seasons of 13 weeks, 52 weeks apart.
    fn summers(options: &DataOptions) -> Data {
        let week = |frame: u32| f64::from(frame / 13 * 52 + frame % 13);
        data((0..130).map(week), options)
    }

    fn windows_of(frames: usize) -> DataOptions {
        let mut options = DataOptions::default();
        options.window = Some(frames);
        options
    }

    #[test]
    fn windows_start_anew_after_each_gap() {
        let windows = summers(&windows_of(6)).trajectories(Part::Test, 6).unwrap();

        let starts: Vec<f64> = windows.iter().map(|window| window.times()[0]).collect();
        assert_eq!(starts, [416.0, 422.0, 468.0, 474.0]);
    }

    #[test]
    fn the_default_window_fits_between_the_gaps() {
        let window = summers(&DataOptions::default()).suggested_window(5);

        assert_eq!(window, Some(13));
    }

    #[test]
    fn a_window_that_fits_nowhere_is_blamed_on_the_gaps() {
        let error = summers(&windows_of(20)).trajectories(Part::Val, 6).err();

        assert!(error.unwrap().cause().contains("9 gaps"));
    }

    #[test]
    fn a_run_of_the_first_version_keeps_its_windows() {
        let mut options = windows_of(6);
        options.trained.rules = ReadingRules::NONE;

        assert_eq!(summers(&options).stretches(Part::All).len(), 1);
    }

    #[test]
    fn random_times_have_no_gap() {
        let mut random = Random::new(0, Purpose::Probe, 0);
        let times = (0..2000).map(|_| random.uniform());

        assert_eq!(data(times, &windows_of(6)).describe_gaps(), None);
    }

    #[test]
    fn times_that_thin_out_gradually_have_no_gap() {
        let times = (0..60).map(|frame| 1.3_f64.powi(frame));

        assert_eq!(data(times, &windows_of(6)).describe_gaps(), None);
    }
}
