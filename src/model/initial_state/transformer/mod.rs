//! The paper's encoder, h = h_read ∘ h_temporal ∘ h_spatial: a linear map of each node's stencil,
//! time-aware attention over that node's frames, and a linear read-out.
//!
//! `layers` is the network. `attention` says which frames attend to which, and `encoder` runs the
//! network over chunks of nodes, forwards and backwards.

mod attention;
mod encoder;
mod layers;
mod parameters;

pub use encoder::Transformer;
