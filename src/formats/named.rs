//! Arrays in memory as NumPy holds them, which is how Python gives data and gets forecasts.

use crate::data::{Attributes, Dim};
use std::borrow::Cow;

/// What a NetCDF or `.npz` file would hold.
pub struct NamedArrays<'a> {
    /// Those of the whole data set.
    pub attributes: Attributes,
    /// Fields and coordinates alike.
    pub arrays: Vec<NamedArray<'a>>,
}

/// One variable.
pub struct NamedArray<'a> {
    /// Unique among the arrays.
    pub name: String,
    /// Slowest first.
    pub dims: Vec<Dim>,
    /// Such as `units`.
    pub attributes: Attributes,
    /// Such as `<f4` or `<U8`. It is little-endian.
    pub numpy_type: String,
    /// In C order.
    pub bytes: Cow<'a, [u8]>,
}
