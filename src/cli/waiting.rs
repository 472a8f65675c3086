//! Shows how far a piece of work is, if it takes long.

use super::output::note;
use indicatif::{ProgressBar, ProgressStyle};
use std::{
    sync::{Mutex, PoisonError},
    time::Duration,
};
use web_time::Instant;

/// Quicker work shows nothing.
const PATIENCE: Duration = Duration::from_secs(2);
/// A terminal has a bar. A log gets a line this often.
const LINE_INTERVAL: Duration = Duration::from_secs(10);

pub struct Waiting {
    activity: String,
    /// The bar, and when something is next shown.
    state: Mutex<(ProgressBar, Instant)>,
}

impl Waiting {
    /// `activity` is such as "reading air.nc".
    pub fn new(activity: String) -> Self {
        let style = ProgressStyle::with_template("{bar:24} {pos}% {wide_msg}");
        let bar = ProgressBar::new(100)
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
            .with_message(activity.replace(char::is_control, " "))
            .with_finish(indicatif::ProgressFinish::AndClear);
        Self {
            activity,
            state: Mutex::new((bar, Instant::now() + PATIENCE)),
        }
    }

    /// Dropping it clears the bar, and so does a `share` of 1.
    pub fn show(&self, share: f64) {
        let (bar, due) = &mut *self.state.lock().unwrap_or_else(PoisonError::into_inner);
        if Instant::now() < *due {
            return;
        }
        let percent = (100.0 * share) as u64;
        if bar.is_hidden() {
            note(&format!("{}: {percent}%", self.activity));
            *due = Instant::now() + LINE_INTERVAL;
        } else if share < 1.0 {
            bar.set_position(percent);
        } else {
            bar.finish_and_clear();
        }
    }
}
