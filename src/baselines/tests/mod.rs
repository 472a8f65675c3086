//! What defines each baseline, against arithmetic done by hand, and the gradients of all.

mod dino;
mod fen;
mod fixture;
mod gradients;
mod magnet;
mod node;
mod nspde;
