//! Geometry against fields and distances that are known exactly.

mod domain;
mod fixture;
mod interpolation;
mod mesh;
mod potentials;
mod scattered_places;
mod stencil;
mod table;
