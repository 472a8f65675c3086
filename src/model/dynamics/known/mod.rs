//! Known physics. A user's `vector_field` writes an `expression` for each channel's rate. Their sum
//! is an equation that a run can store, and that the `term` evaluates and differentiates.

mod expression;
mod term;
#[cfg(test)]
mod tests;
mod vector_field;

pub use expression::Expression;
pub use term::EquationTerm;
pub use vector_field::{Equation, State, VectorField};
