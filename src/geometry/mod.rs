//! Where the nodes are, and which of them each stencil point reads. Host only, in f64.

mod domain;
mod interpolant;
mod mesh;
mod respace;
mod search;
mod stencil;
mod table;
#[cfg(test)]
mod tests;
mod triangles;

pub use domain::{Domain, Point};
pub use interpolant::{Interpolant, Interpolation};
pub use mesh::Mesh;
pub use respace::respace;
pub use search::Search;
pub use stencil::StencilConfig;
pub use table::{Entry, Table};
