//! PDEs as formulas: how they are written, how they are found in noisy readings, and how they are solved.
//!
//! Read `discover` first, and then `fit` and `solve`. `shooting` is a quicker and sharper fit for whole, clean frames
//! on a periodic grid. It all runs on the host, in double precision.
//! Only what `fieldcast` re-exports is a stable API.

mod ansatz;
mod discover;
mod finding;
mod fit;
mod formula;
mod law;
mod observations;
mod shooting;
mod solve;
#[cfg(test)]
mod tests;
mod text;

pub use ansatz::Ansatz;
pub use discover::{Question, discover};
pub use finding::{Alternative, Estimate, Finding, FoundEquation, FoundTerm, Verdict};
pub use formula::{Node, Orders, Symbol};
pub use law::{Law, Units};
pub use observations::{DriverValues, Drivers, Frame, Observations, Scaling};
pub use shooting::{Allowance, shoot};
pub use solve::{Edge, Limits, Member, Rehearsal, Solver, Start, Trouble, Window};
pub use text::{Names, Notation};
