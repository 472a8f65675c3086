//! Where the nodes are, and which of them each stencil point reads. Host only, in f64.
//!
//! A [`Domain`] maps the data's coordinates to the model's. A [`Mesh`] joins the nodes and knows
//! what lies inside. An [`Interpolant`] turns a point into weights of nodes, and a [`Table`] holds
//! those weights for the kernels.

mod algebra;
mod cell;
mod cloud;
mod derivative;
mod domain;
mod even;
mod grid;
mod holes;
mod interpolant;
mod laplacian;
mod links;
mod local_fit;
mod mesh;
mod multigrid;
mod node_splines;
mod pool;
mod potentials;
mod respace;
mod search;
mod segments;
mod spline;
mod stencil;
mod table;
#[cfg(test)]
mod tests;
mod triangles;
mod vertices;
mod voronoi;

pub use derivative::{Orders, derivative};
pub use domain::{Domain, Point};
pub use even::spread_evenly;
pub use interpolant::{Interpolant, Interpolation};
pub use local_fit::LocalFit;
pub use mesh::Mesh;
pub use node_splines::NodeSplines;
pub use pool::Pool;
pub use potentials::{EdgeCondition, potentials, potentials_within};
pub use respace::{fill_gaps, respace};
pub use search::Search;
pub use stencil::StencilConfig;
pub use table::{Entry, Table};
