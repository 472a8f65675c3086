//! Explicit Runge–Kutta solvers with dense output, and their exact gradients. Knows nothing of the
//! model.
//!
//! A `problem` says when states are wanted. `solve` steps a `term` through it with a scheme's `tableau`
//! under step `control`, and `adjoint` walks the same steps back.

mod adjoint;
mod control;
mod problem;
mod solve;
mod tableau;
pub mod term;
#[cfg(test)]
mod tests;

pub use control::SolverConfig;
pub use problem::Problem;
pub use tableau::Scheme;
pub use term::Term;
