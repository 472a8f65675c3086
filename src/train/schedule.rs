//! How a budget is spent: in rounds, each with a learning rate that falls to 0.
//!
//! A long budget would spend nearly all of its steps on overfitting a small data set, and never
//! cool the weights down while they are good. So the first round is sized for the data, and is the
//! same however much longer the budget is. Each further round is twice as long, and must end with
//! a validation score that clearly beats the best so far, or training stops.

use crate::{Error, Result};
use serde::{Deserialize, Serialize};

/// A later round's weights must cut the validation score to this share. Less is mostly chance.
const CLEAR_GAIN: f64 = 0.98;
/// A first round whose last score is this many times its best has overfitted already.
const OVERFITTED: f64 = 1.05;
/// The data of rounds up to this length is so small that validating often costs little.
const SHORT_ROUND: u64 = 4000;

/// How long to train.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Budget {
    /// Repeats bit for bit on one device.
    Steps(u64),
    /// Of all the work, which ends within 1.15 times this, or warns at the start that it cannot.
    /// The number of steps then depends on the machine.
    Minutes(f64),
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Spent {
    pub steps: u64,
    pub seconds: f64,
}

impl Budget {
    /// 500 steps, or a quarter of a minute.
    pub(crate) const LEAST_EFFORT_OF_TRIALS: f64 = 0.125;

    /// Whether it has room to try other models before the training itself.
    pub(crate) fn allows_trials(self) -> bool {
        self.effort() >= Self::LEAST_EFFORT_OF_TRIALS
    }

    /// As a multiple of a short training's.
    pub(crate) fn effort(self) -> f64 {
        match self {
            Self::Steps(steps) => steps as f64 / 4000.0,
            Self::Minutes(minutes) => minutes / 2.0,
        }
    }

    pub(crate) fn check(self) -> Result<()> {
        match self {
            Self::Steps(1..) => Ok(()),
            Self::Minutes(minutes) if minutes > 0.0 && minutes.is_finite() => Ok(()),
            _ => Err(Error::input(
                "there is no time to train",
                "give --steps or --minutes a value above 0",
            )),
        }
    }

    /// Of what was left at `start`, the share that is spent `now`.
    fn share(self, start: Spent, now: Spent) -> f64 {
        let (used, available) = match self {
            Self::Steps(steps) => (
                (now.steps - start.steps) as f64,
                steps as f64 - start.steps as f64,
            ),
            Self::Minutes(minutes) => (now.seconds - start.seconds, 60.0 * minutes - start.seconds),
        };
        if used < available {
            used / available
        } else {
            1.0
        }
    }
}

/// Where training stands among its rounds. A checkpoint stores it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Round {
    start: Spent,
    /// In steps, if the budget lasts. 0 is as long as the budget.
    length: u64,
    /// The share that is behind. The learning rate and the length of blocks follow it.
    pub progress: f64,
    /// The round before brought no gain, so this one is never trained.
    pub is_cancelled: bool,
}

impl Round {
    pub fn first(length: u64) -> Self {
        Self {
            start: Spent::default(),
            length,
            progress: 0.0,
            is_cancelled: false,
        }
    }

    fn is_first(&self) -> bool {
        self.start.steps == 0
    }
}

pub struct Schedule {
    pub budget: Budget,
    pub round: Round,
    /// The share of the budget that is spent.
    pub done: f64,
}

impl Schedule {
    pub fn new(budget: Budget, round: Round) -> Self {
        Self {
            budget,
            round,
            done: 0.0,
        }
    }

    pub fn is_over(&self) -> bool {
        self.done >= 1.0 || self.round.is_cancelled
    }

    /// The first round begins only after so many `seconds` of a budget of time. Under a budget of
    /// steps, no time may enter a checkpoint.
    pub fn begin_after(&mut self, seconds: f64) {
        if let Budget::Minutes(_) = self.budget {
            self.round.start.seconds = seconds;
        }
    }

    /// Places `spent` in the budget anew, after the budget has changed.
    pub fn rescale(&mut self, spent: Spent) {
        self.done = 0.0;
        self.round.progress = 0.0;
        self.advance(spent);
    }

    /// Moves on to `spent`, and says whether a validation is due.
    pub fn advance(&mut self, spent: Spent) -> bool {
        let round = &self.round;
        let of_budget = self.budget.share(round.start, spent);
        let of_length = match round.length {
            0 => 0.0,
            length => Budget::Steps(round.start.steps + length).share(round.start, spent),
        };
        let progress = round.progress.max(of_budget).max(of_length);
        let is_due = self.validations(progress) > self.validations(round.progress);

        self.round.progress = progress;
        self.done = self.done.max(self.budget.share(Spent::default(), spent));
        is_due
    }

    /// Whether weights with this validation `score` replace those with the `best` one so far.
    ///
    /// A later round competes only with its last weights. Scores jump about while the learning
    /// rate is high, and among enough of them one would win by chance.
    pub fn is_better(&self, score: f64, best: Option<f64>) -> bool {
        match best {
            None => true,
            Some(best) if self.round.is_first() => score < best,
            Some(best) => self.round.progress == 1.0 && score < CLEAR_GAIN * best,
        }
    }

    /// Starts the next round, if this one has run its whole length. Says whether it did.
    /// `last` is the score of the present weights, unless they diverge, and `best` is from before.
    pub fn close_round(&mut self, spent: Spent, last: Option<f64>, best: Option<f64>) -> bool {
        let round = &self.round;
        if round.length == 0 || spent.steps < round.start.steps + round.length {
            return false;
        }

        let is_promising = match (last, best) {
            (Some(last), Some(best)) if round.is_first() => last <= OVERFITTED * best,
            (Some(last), _) => self.is_better(last, best),
            (None, _) => false,
        };
        self.round = Round {
            start: spent,
            length: round.length.saturating_mul(2),
            progress: 0.0,
            is_cancelled: !is_promising,
        };
        true
    }

    /// How many of the round's validations are due at some `progress`. They are denser early on,
    /// when a small data set is at its best, and the last is at the end.
    fn validations(&self, progress: f64) -> u64 {
        let length = match self.round.length {
            0 => u64::MAX,
            length => length,
        };
        let count = match self.budget {
            _ if !self.round.is_first() => 2,
            Budget::Steps(steps) if length <= SHORT_ROUND => steps.min(length) / 200,
            Budget::Steps(steps) => steps.min(length) / 400,
            Budget::Minutes(_) if length <= SHORT_ROUND => 10,
            Budget::Minutes(minutes) => (2.0 * minutes).ceil() as u64,
        };
        (count.clamp(2, 10) as f64 * progress.sqrt()) as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Trains with the validation `score` of each step. Returns the progress at each step.
    fn follow(budget: Budget, length: u64, score: impl Fn(u64) -> f64) -> Vec<f64> {
        let mut schedule = Schedule::new(budget, Round::first(length));
        let mut best = None;
        let mut progress = Vec::new();
        while !schedule.is_over() {
            progress.push(schedule.round.progress);
            let spent = Spent {
                steps: progress.len() as u64,
                seconds: 0.125 * progress.len() as f64,
            };
            let earlier_best = best;
            if schedule.advance(spent) && schedule.is_better(score(spent.steps), best) {
                best = Some(score(spent.steps));
            }
            schedule.close_round(spent, Some(score(spent.steps)), earlier_best);
        }
        progress
    }

    fn improving(step: u64) -> f64 {
        1.0 / step as f64
    }

    #[test]
    fn a_long_budget_starts_with_the_steps_of_a_short_one() {
        let short = follow(Budget::Steps(100), 100, improving);
        let long = follow(Budget::Steps(800), 100, improving);
        assert_eq!(long[..100], short);
    }

    #[test]
    fn rounds_double_and_the_last_is_cut_to_the_budget() {
        let progress = follow(Budget::Steps(800), 100, improving);
        let starts: Vec<usize> = (0..800).filter(|&step| progress[step] == 0.0).collect();
        assert_eq!(starts, [0, 100, 300, 700]);
        assert_eq!(progress[750], 0.5);
    }

    #[test]
    fn training_stops_after_a_round_without_a_clear_gain() {
        let creeping = |step: u64| 1.0 - 1e-5 * step as f64;
        assert_eq!(follow(Budget::Steps(100_000), 100, creeping).len(), 300);
    }

    #[test]
    fn training_stops_after_a_first_round_that_has_overfitted() {
        let rising = |step: u64| 1.0 + 0.01 * step as f64;
        assert_eq!(follow(Budget::Steps(100_000), 100, rising).len(), 100);
    }

    #[test]
    fn a_lucky_score_in_the_middle_of_a_later_round_does_not_count() {
        let lucky = |step: u64| if (101..300).contains(&step) { 0.5 } else { 1.0 };
        assert_eq!(follow(Budget::Steps(100_000), 100, lucky).len(), 300);
    }

    #[test]
    fn a_round_of_length_0_spans_the_whole_budget() {
        let progress = follow(Budget::Minutes(1.0), 0, |_| 1.0);
        assert_eq!((progress.len(), progress[240]), (480, 0.5));
    }

    #[test]
    fn a_round_ends_with_a_budget_of_time_that_is_shorter() {
        let progress = follow(Budget::Minutes(1.0), 2000, improving);
        assert_eq!((progress.len(), progress[240]), (480, 0.5));
    }
}
