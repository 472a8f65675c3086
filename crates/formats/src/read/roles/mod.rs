//! Guesses what a column, variable or dimension is for. Every format asks here.

mod clues;
pub mod grids;
pub mod labels;
mod names;

pub use clues::Clues;
pub use names::{Role, lookup, role, words};
