//! Known physics. A user's `vector_field` writes an `expression` for each channel's rate. Their sum
//! is an equation that a run can store, and that the `term` evaluates and differentiates.

mod effects;
mod expression;
mod term;
#[cfg(test)]
mod tests;
mod vector_field;
mod written;

pub use effects::RateProducts;
pub use expression::Expression;
pub use term::EquationTerm;
pub use vector_field::{Equation, MAX_LEVELS, State, VectorField};
pub use written::WrittenTerm;
