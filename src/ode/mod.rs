//! Explicit Runge–Kutta solvers with dense output, and their exact gradients. Knows nothing of the model.

mod adjoint;
mod control;
mod solve;
mod tableau;
#[cfg(test)]
mod tests;

pub use control::SolverConfig;
pub use solve::Problem;
pub use tableau::Method;
