//! PDEs as formulas: how they are written, and how they are found in noisy readings.
//!
//! Read `discover` first, and then `fit`. It all runs on the host, in double precision.
//! Only what `fieldcast` re-exports is a stable API.

mod ansatz;
mod discover;
mod finding;
mod fit;
mod formula;
mod observations;
#[cfg(test)]
mod tests;
mod text;

pub use discover::{Question, discover};
pub use finding::{Alternative, Estimate, Finding, FoundEquation, FoundTerm, Verdict};
pub use formula::{Node, Orders, Symbol};
pub use observations::{Frame, Observations};
pub use text::{Names, Notation};
