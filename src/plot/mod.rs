//! Fields, curves and animations as images.
//!
//! `canvas` has the pixels. On it, `chart` draws curves and `map` draws fields, both with the ticks
//! of `axis`. Each of the other files makes one kind of picture from those.

mod axis;
mod canvas;
mod chart;
mod colours;
mod curves;
mod fields;
mod forecast;
mod history;
mod learning_curve;
mod map;
mod nodes;
mod panels;
mod scenarios;
#[cfg(target_family = "wasm")]
mod scene;
mod scores;
mod subject;

pub use learning_curve::draw_learning_curve;
pub use nodes::draw_nodes;
pub use panels::{Curve, Estimate, Panel, draw_panels};
#[cfg(target_family = "wasm")]
pub use scene::Scene;
pub use scores::draw_scores;
