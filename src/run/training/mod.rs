//! From data to a run. Read `start` first: it makes the `setup`, and hands it to a `session`.

mod calibrate;
mod companion;
mod device_choice;
mod earlier;
mod equation_first;
mod known_physics;
pub mod options;
mod pace;
mod pooling;
mod session;
pub mod setup;
mod start;
mod trial;
mod written;
