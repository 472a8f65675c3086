//! Arrays in memory as NumPy holds them, which is how Python gives data and gets forecasts.

use fieldcast_records::{Attributes, Dim};
use std::borrow::Cow;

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
