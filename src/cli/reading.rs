//! Reads a command's data, and shows how far it is if that takes long.

use super::output::Output;
use crate::{Data, DataOptions, Part, Result, memory};
use indicatif::{ProgressBar, ProgressStyle};
use std::{
    path::Path,
    sync::{Mutex, PoisonError},
    time::Duration,
};
use web_time::Instant;

const MESH_BYTES_PER_NODE: f64 = 600.0;
/// A quicker reading shows nothing.
const PATIENCE: Duration = Duration::from_secs(2);
/// A terminal has a bar. A log gets a line this often.
const LINE_INTERVAL: Duration = Duration::from_secs(10);

/// Prints the data's warnings.
pub fn read_data(
    path: &Path,
    options: &DataOptions,
    parts: &[Part],
    output: &Output,
) -> Result<Data> {
    let data = with_progress(path, options, parts, output)?;
    for warning in data.warnings() {
        output.warning(warning);
    }
    Ok(data)
}

/// Reads data whose nodes will be meshed, and leaves its warnings to the caller.
pub fn open(path: &Path, options: &DataOptions, parts: &[Part], output: &Output) -> Result<Data> {
    let data = with_progress(path, options, parts, output)?;
    memory::check_nodes("a mesh of", data.most_live_nodes(), MESH_BYTES_PER_NODE)
        .map_err(|error| error.in_file(path))?;
    Ok(data)
}

fn with_progress(
    path: &Path,
    options: &DataOptions,
    parts: &[Part],
    output: &Output,
) -> Result<Data> {
    let style = ProgressStyle::with_template("{bar:24} reading, {pos}%");
    let bar =
        ProgressBar::new(100).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    let due = Mutex::new(Instant::now() + PATIENCE);

    let show = |share: f64| {
        let mut due = due.lock().unwrap_or_else(PoisonError::into_inner);
        if Instant::now() < *due {
            return;
        }
        let percent = (100.0 * share) as u64;
        if bar.is_hidden() {
            output.note(format!("reading {}: {percent}%", path.display()));
            *due = Instant::now() + LINE_INTERVAL;
        } else {
            bar.set_position(percent);
        }
    };
    let data = Data::open_parts(path, options, parts, &show);
    bar.finish_and_clear();
    data
}
