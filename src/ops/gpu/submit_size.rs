//! How much work one submit may hold. Windows resets a GPU that is busy with one for two seconds,
//! and GPUs differ in speed by a factor of a thousand, so this goes by the time that work took.

use super::recording::Cost;
use web_time::Instant;

const TARGET_SECONDS: f64 = 0.25;
/// What a small integrated GPU does in that time.
const LEAST_WORK: f64 = 5e9;
/// Such a GPU moves a word in the time of this many operations.
const FLOPS_PER_WORD: f64 = 10.0;

pub fn work(cost: Cost) -> f64 {
    cost.flops as f64 + FLOPS_PER_WORD * cost.words as f64
}

pub struct SubmitSize {
    pub most_work: f64,
    /// The work that was submitted since the last wait, and when the first of it was.
    in_flight: Option<(f64, Instant)>,
}

impl Default for SubmitSize {
    fn default() -> Self {
        Self {
            most_work: LEAST_WORK,
            in_flight: None,
        }
    }
}

impl SubmitSize {
    pub fn note_submit(&mut self, work: f64) {
        let (so_far, _) = self.in_flight.get_or_insert_with(|| (0.0, Instant::now()));
        *so_far += work;
    }

    pub fn note_end_of_wait(&mut self) {
        if let Some((work, since)) = self.in_flight.take() {
            self.observe(work, since.elapsed().as_secs_f64());
        }
    }

    /// The device has done `work` within `seconds`.
    fn observe(&mut self, work: f64, seconds: f64) {
        // A browser's clock may stand still for a millisecond.
        let fitting = work * TARGET_SECONDS / seconds.max(1e-3);
        // Short work is mostly latency, so it cannot show that the device is slow.
        let floor = if seconds < TARGET_SECONDS {
            self.most_work
        } else {
            LEAST_WORK
        };
        self.most_work = fitting.max(floor);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_submit_follows_the_speed_of_the_device() {
        let mut size = SubmitSize::default();
        for work_per_second in [1e13, 4e10, 1e12] {
            size.observe(size.most_work * 8.0, size.most_work * 8.0 / work_per_second);
            assert!((size.most_work / work_per_second - TARGET_SECONDS).abs() < 1e-9);
        }
    }

    #[test]
    fn the_latency_of_a_small_submit_does_not_shrink_the_next() {
        let mut size = SubmitSize {
            most_work: 1e12,
            in_flight: None,
        };
        size.observe(1e3, 0.1);
        assert_eq!(size.most_work, 1e12);
    }
}
