//! The last forecast, kept for the page to show and to save.

use super::describe;
use crate::{Error, Forecast, Result, plot::Scene};
use serde_json::json;
use std::cell::RefCell;
use wasm_bindgen::prelude::wasm_bindgen;

thread_local! {
    static FORECAST: RefCell<Option<Forecast>> = const { RefCell::new(None) };
    static SCENE: RefCell<Option<Scene>> = const { RefCell::new(None) };
}

type Reply<T> = std::result::Result<T, String>;

pub fn keep_forecast(forecast: &Forecast) {
    FORECAST.set(Some(forecast.clone()));
}

/// Writes the forecast in the format that the path's ending names.
#[wasm_bindgen(js_name = saveForecast)]
pub fn save_forecast(path: &str) -> Reply<()> {
    with_forecast(|forecast| forecast.save(path))
}

/// Chooses what the next functions are about, and describes it as JSON.
#[wasm_bindgen(js_name = openScene)]
pub fn open_scene(trajectory: usize, channel: usize) -> Reply<String> {
    let scene = with_forecast(|forecast| Scene::new(forecast, trajectory, channel))?;
    let description = json!(scene.description()).to_string();
    SCENE.set(Some(scene));
    Ok(description)
}

/// The scene's maps at one of its times.
#[wasm_bindgen]
pub fn shades(time: usize) -> Reply<Vec<u8>> {
    with_scene(|scene| scene.shades(time))
}

/// The scene's maps of a line and the times.
#[wasm_bindgen(js_name = historyShades)]
pub fn history_shades() -> Reply<Vec<u8>> {
    with_scene(Scene::history_shades)
}

/// The values at all points at one time, as JSON.
#[wasm_bindgen]
pub fn profile(time: usize) -> Reply<String> {
    with_scene(|scene| json!(scene.profile(time)).to_string())
}

/// The values at one point at all times, as JSON.
#[wasm_bindgen]
pub fn series(point: usize) -> Reply<String> {
    with_scene(|scene| json!(scene.series(point)).to_string())
}

fn with_forecast<T>(work: impl FnOnce(&Forecast) -> Result<T>) -> Reply<T> {
    let outcome = FORECAST.with_borrow(|forecast| work(forecast.as_ref().ok_or_else(gone)?));
    outcome.map_err(|error| describe(&error))
}

fn with_scene<T>(work: impl FnOnce(&Scene) -> T) -> Reply<T> {
    let outcome = SCENE.with_borrow(|scene| scene.as_ref().map(work));
    outcome.ok_or_else(|| describe(&gone()))
}

/// After a panic the module starts anew.
fn gone() -> Error {
    Error::failure("the forecast is no longer in memory", "forecast again")
}
