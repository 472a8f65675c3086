//! Neural SPDE (Salvi et al. 2022) with no noise input.
//!
//! The field is moved to a regular grid and lifted to more channels. Its low Fourier modes v follow
//! dv/dt = A_k v + FFT(F(IFFT v)), and a pointwise network reads the result out.

mod fourier;
mod model;

pub use model::{NeuralSpde, NeuralSpdeConfig};
