//! What a container has to offer to be read by the CF conventions.

use super::variable::Variable;
use fieldcast_records::{Attributes, Result};
use std::ops::Range;

pub trait Store {
    fn variables(&self) -> &[Variable];

    /// The file's own attributes.
    fn attributes(&self) -> &Attributes;

    /// A box of a numeric variable in C order, as stored: packed, and with fill values.
    fn numbers(&self, variable: &Variable, part: &[Range<usize>]) -> Result<Vec<f64>>;

    /// All of a text variable, in C order.
    fn texts(&self, variable: &Variable) -> Result<Vec<String>>;

    /// The size on disk, which bounds how many values its header can truthfully claim.
    fn bytes(&self) -> u64 {
        u64::MAX
    }
}
