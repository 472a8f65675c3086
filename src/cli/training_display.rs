//! Shows the progress of training: a bar on a terminal, and in a log a line every few seconds.

use super::output::{Output, number};
use crate::{Event, stats::median};
use indicatif::{ProgressBar, ProgressStyle};
use web_time::Instant;

const BAR_LENGTH: f64 = 1000.0;
const SECONDS_PER_LINE: f64 = 15.0;
/// The newest step's share in the loss that is shown.
const SMOOTHING: f64 = 0.05;

pub struct TrainingDisplay<'a> {
    output: &'a Output,
    bar: ProgressBar,
    step_seconds: Vec<f64>,
    loss: Option<f64>,
    val_mae: f64,
    /// When the first step ended, and the share that was done then.
    first_step: Option<(Instant, f64)>,
    last_line: Option<Instant>,
}

impl<'a> TrainingDisplay<'a> {
    pub fn new(output: &'a Output) -> Self {
        let style = ProgressStyle::with_template("{bar:24} {wide_msg}");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
        Self {
            output,
            bar: ProgressBar::new(BAR_LENGTH as u64).with_style(style),
            step_seconds: Vec::new(),
            loss: None,
            val_mae: f64::NAN,
            first_step: None,
            last_line: None,
        }
    }

    pub fn show(&mut self, event: Event) {
        #[cfg(target_family = "wasm")]
        super::page::tell_event(&event);
        match event {
            Event::Note(text) => self.bar.suspend(|| self.output.note(text)),
            Event::Warning(text) => self.bar.suspend(|| self.output.warning(text)),
            Event::Detail(text) => self.bar.suspend(|| self.output.detail(text)),
            Event::Trial => {}
            Event::Validated { step, mae } => {
                self.val_mae = mae;
                if self.bar.is_hidden() {
                    let line = format!("step {step}: validation MAE {}", number(mae));
                    self.output.note(line);
                }
            }
            Event::Step {
                step,
                done,
                loss,
                seconds,
            } => {
                self.step_seconds.push(seconds);
                self.show_step(step, done, loss);
            }
        }
    }

    /// Clears the bar, and returns the median seconds of a step.
    pub fn finish(self) -> f64 {
        self.bar.finish_and_clear();
        median(self.step_seconds)
    }

    fn show_step(&mut self, step: u64, done: f64, loss: f64) {
        let earlier = self.loss.unwrap_or(loss);
        let loss = earlier + SMOOTHING * (loss - earlier);
        self.loss = Some(loss);

        let status = format!(
            "{:3.0}%  step {step}  loss {}  val MAE {}  {} left",
            100.0 * done,
            number(loss),
            number(self.val_mae),
            self.time_left(done),
        );
        let is_stale = |line: Instant| line.elapsed().as_secs_f64() > SECONDS_PER_LINE;
        if self.bar.is_hidden() && self.last_line.is_none_or(is_stale) {
            self.last_line = Some(Instant::now());
            self.output.note(&status);
        }
        self.bar.set_position((done * BAR_LENGTH) as u64);
        self.bar.set_message(status);
    }

    fn time_left(&mut self, done: f64) -> String {
        let (since, done_then) = *self.first_step.get_or_insert((Instant::now(), done));
        if done <= done_then {
            return "?".into();
        }
        let seconds_for_all = since.elapsed().as_secs_f64() / (done - done_then);
        let left = (seconds_for_all * (1.0 - done)) as u64;
        format!("{}:{:02}", left / 60, left % 60)
    }
}
