//! The command line as the page in `web/` calls it. Commands run as they do in a terminal, on the
//! files that the page holds, and what they would print goes to the page as messages.

mod viewer;

pub use viewer::keep_forecast;

use super::{Cli, Output, run};
use crate::{Error, Event, Result, Run, error, formats::read};
use clap::Parser;
use serde::Serialize;
use serde_json::{Value, json};
use wasm_bindgen::prelude::wasm_bindgen;

#[wasm_bindgen(raw_module = "../engine/terminal.js")]
extern "C" {
    /// Takes a message as JSON.
    fn post(message: &str);
    #[wasm_bindgen(js_name = isInterrupted)]
    pub fn is_interrupted() -> bool;
    /// Takes the error that the call will end with, as JSON.
    #[wasm_bindgen(js_name = notePanic)]
    fn note_panic(error: &str);
}

/// A panic cannot be caught here, so the page is told of it before the module stops.
#[wasm_bindgen(start)]
fn start() {
    std::panic::set_hook(Box::new(|panic| {
        let text = error::panic_text(panic.payload());
        let error = read::failure_of_reader(text).unwrap_or_else(|| Error::internal(text));
        note_panic(&describe(&error));
    }));
}

/// Runs `fieldcast WORDS…`. Like the other exports, it throws an error as JSON.
#[wasm_bindgen]
pub fn command(words: Vec<String>) -> std::result::Result<(), String> {
    let attempt = || run(parse(words)?.command, &Output::new(false, false));
    attempt().map_err(|error| describe(&error))
}

/// The run at `path` as one file.
#[wasm_bindgen(js_name = zipRun)]
pub fn zip_run(path: &str) -> std::result::Result<Vec<u8>, String> {
    let run = Run::open(path).map_err(|error| describe(&error))?;
    Ok(run.to_bytes())
}

/// The run's learning curve, as JSON.
#[wasm_bindgen(js_name = learningCurve)]
pub fn learning_curve(path: &str) -> std::result::Result<String, String> {
    let rows = Run::open(path).and_then(|run| run.metrics());
    Ok(json!(rows.map_err(|error| describe(&error))?).to_string())
}

fn parse(words: Vec<String>) -> Result<Cli> {
    if words.iter().any(|word| word.starts_with("--png")) {
        let cause = "the page has no fonts to draw pictures with";
        return Err(Error::input(cause, "leave out --png"));
    }

    let line = std::iter::once("fieldcast".to_string()).chain(words);
    Cli::try_parse_from(line).map_err(|error| {
        let text = error.to_string();
        let Some(complaint) = text.strip_prefix("error: ") else {
            return Error::input(text, "leave out --help to go on");
        };
        // The usage is that of the whole command, most of which the page has filled in.
        let paragraphs = complaint.split("\n\n");
        let kept = paragraphs.filter(|paragraph| {
            !["Usage:", "For more", "  tip: to pass"]
                .iter()
                .any(|start| paragraph.starts_with(start))
        });
        Error::input(
            Vec::from_iter(kept).join("\n"),
            "correct the options; --help lists them",
        )
    })
}

fn describe(error: &Error) -> String {
    let failure = json!({
        "cause": error.cause(),
        "remedy": error.remedy(),
        "deviceLost": error.is_device_loss(),
    });
    failure.to_string()
}

fn tell(message: Value) {
    post(&message.to_string());
}

pub fn tell_result(value: &impl Serialize, text: &str) {
    tell(json!({ "kind": "result", "value": value, "text": text }));
}

pub fn tell_note(text: &str) {
    tell(json!({ "kind": "note", "text": text }));
}

/// Notes and warnings reach the page as those of any command do.
pub fn tell_event(event: &Event) {
    match *event {
        Event::Step {
            step,
            done,
            loss,
            seconds,
        } => tell(json!({
            "kind": "step", "step": step, "done": done, "loss": loss, "seconds": seconds
        })),
        Event::Validated { step, mae } => {
            tell(json!({ "kind": "validated", "step": step, "mae": mae }));
        }
        Event::Note(_) | Event::Warning(_) | Event::Trial | Event::Detail(_) => {}
    }
}
