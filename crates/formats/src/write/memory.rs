//! Variables as arrays in memory, laid out as they are in files.

use super::dataset::{ByteOrder, Variable};
use crate::named::NamedArray;

impl Variable<'_> {
    pub fn into_array(self) -> NamedArray<'static> {
        let mut bytes = Vec::with_capacity(self.count() * self.item_size());
        for part in self.parts(ByteOrder::Little) {
            bytes.extend(part);
        }

        let numpy_type = self.numpy_type();
        let dims = self.dims.into_iter().map(|dim| (dim.name, dim.size));
        NamedArray {
            name: self.name,
            dims: dims.collect(),
            attributes: self.attributes,
            numpy_type,
            bytes: bytes.into(),
        }
    }
}
