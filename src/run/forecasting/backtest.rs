//! Scoring a forecast from every frame of a record, as if the run had been in daily use.

use super::{request::Sampling, time::Time};
use crate::{
    Data, Error, Result, Run,
    data::{Part, Trajectory},
    ops::Device,
    score::{Backtest, Scores},
};

impl Run {
    /// Like [`Self::evaluate_with_peers`], but a forecast starts from every frame between the times
    /// `first` and `last`. With neither, it does from every frame of the split in `sampling`. The
    /// skill at each lead, with its standard error, serialises as `backtest`.
    pub fn backtest(
        &self,
        data: &Data,
        device: &Device,
        sampling: &Sampling,
        first: Option<Time>,
        last: Option<Time>,
    ) -> Result<Scores> {
        let mut sampling = sampling.clone();
        if first.is_some() || last.is_some() {
            sampling.on = Part::All;
        }
        let context = self.context(data);
        let start_of = |window: &Trajectory| window.times()[context - 1];

        // This also says what is wrong if there are too few frames.
        let mut windows = data.trajectories(sampling.on, context + 1)?;
        if data.options.window().is_some() {
            windows = data.sliding_windows(sampling.on, windows[0].frames.len());
        }
        let possible = [&windows[0], &windows[windows.len() - 1]].map(start_of);
        let wanted = value_of(first, f64::NEG_INFINITY)?..=value_of(last, f64::INFINITY)?;
        windows.retain(|window| wanted.contains(&start_of(window)));
        if windows.is_empty() {
            let [first, last] = possible.map(|time| data.schema.time.show(time));
            let remedy = format!("give --starts within {first} to {last}");
            return Err(
                Error::input("no forecast can start at those times", remedy).in_file(&data.path)
            );
        }

        let mut scores = self.score(data, device, &sampling, &windows)?;
        match self.add_peers(&mut scores, data, &windows) {
            Err(error) if error.is_bad_input() => {
                let note = format!("the only peer is persistence: {}", error.cause());
                scores.notes.push(note);
            }
            result => result?,
        }

        let starts = [&windows[0], &windows[windows.len() - 1]].map(start_of);
        let overlap = data.options.window().unwrap_or(1);
        let backtest = Backtest::new(
            &scores,
            starts.map(|time| data.schema.time.show(time)),
            overlap,
        );
        scores.notes.extend(backtest.note());
        scores.backtest = Some(backtest);
        Ok(scores)
    }
}

fn value_of(time: Option<Time>, otherwise: f64) -> Result<f64> {
    match time {
        None => Ok(otherwise),
        Some(Time::At(value)) => Ok(value),
        Some(_) => Err(Error::input(
            "a lead cannot say where a backtest starts",
            "give a date, or a value on the data's time axis",
        )),
    }
}
