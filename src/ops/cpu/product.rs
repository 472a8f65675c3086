//! The matrix product inside a tile. Its operands are already in cache, so unlike a general
//! library it packs nothing, which at these sizes would cost as much as the product.

use super::vectors::Vectors;
use pulp::Simd;

/// Widths are padded to a multiple of this, the most lanes that a level of [`super::simd`] has.
pub const LANES: usize = 8;

/// The left operand, with any strides, so that a transposed one is free.
#[derive(Clone, Copy)]
pub struct Left<'a> {
    pub values: &'a [f32],
    pub row_stride: usize,
    pub column_stride: usize,
}

/// What the product is added to.
#[derive(Clone, Copy)]
pub enum Onto<'a> {
    Zero,
    Output,
    /// The same row for every row.
    Bias(&'a [f32]),
}

/// `output [rows, columns] = onto + left [rows, depth] · right [depth, columns]`
///
/// `rows` is even, `columns` is a multiple of [`LANES`], and `right` and `output` have rows
/// `stride` apart.
#[derive(Clone, Copy)]
pub struct Product<'a> {
    pub left: Left<'a>,
    pub right: &'a [f32],
    pub onto: Onto<'a>,
    pub rows: usize,
    pub depth: usize,
    pub columns: usize,
    pub stride: usize,
}

impl Product<'_> {
    /// Leaves the later columns of the output as they are.
    pub fn first_columns(self, columns: usize) -> Self {
        Self { columns, ..self }
    }

    /// A call of its own keeps the kernel's registers apart from the caller's, and its code in one
    /// place.
    #[inline(never)]
    pub fn write<S: Simd>(&self, simd: S, output: &mut [f32]) {
        let Self {
            left,
            rows,
            depth,
            columns,
            stride,
            ..
        } = *self;

        // `block` relies on these, and checks no index itself.
        assert!(rows > 0 && depth > 0);
        assert!(rows.is_multiple_of(2) && columns.is_multiple_of(S::F32_LANES));
        let last_left = (rows - 1) * left.row_stride + (depth - 1) * left.column_stride;
        assert!(last_left < left.values.len());
        assert!((depth - 1) * stride + columns <= self.right.len());
        assert!((rows - 1) * stride + columns <= output.len());
        if let Onto::Bias(bias) = self.onto {
            assert!(columns <= bias.len());
        }

        let done = self.with_avx512::<S>(output);
        simd.vectorize(
            #[inline(always)]
            || {
                let done = self.panels::<S, 2>(simd, output, done);
                self.panels::<S, 1>(simd, output, done);
            },
        );
    }

    /// Writes as many columns as fill whole vectors, and returns their number. A lower level than
    /// AVX2 rounds differently, and so does all its work itself.
    #[cfg(target_arch = "x86_64")]
    fn with_avx512<S: Simd>(&self, output: &mut [f32]) -> usize {
        use super::vectors::avx512::Avx512;

        let is_avx2 = std::any::TypeId::of::<S>() == std::any::TypeId::of::<pulp::x86::V3>();
        let Some(wide) = Avx512::try_new().filter(|_| is_avx2) else {
            return 0;
        };
        wide.vectorize(
            #[inline(always)]
            || {
                let done = self.panels::<_, 4>(wide, output, 0);
                let done = self.panels::<_, 2>(wide, output, done);
                self.panels::<_, 1>(wide, output, done)
            },
        )
    }

    #[cfg(not(target_arch = "x86_64"))]
    fn with_avx512<S>(&self, _: &mut [f32]) -> usize {
        0
    }

    /// Writes as many panels of `VECTORS` vectors as fit from `column` on, and returns their end.
    #[inline(always)]
    fn panels<V: Vectors, const VECTORS: usize>(
        &self,
        simd: V,
        output: &mut [f32],
        mut column: usize,
    ) -> usize {
        // 6 rows by 2 vectors fill AVX2's 16 registers, and by 4 vectors AVX-512's 32.
        let whole = self.rows - self.rows % 6;
        while column + VECTORS * V::LANES <= self.columns {
            for row in (0..whole).step_by(6) {
                self.block::<V, 6, VECTORS>(simd, output, row, column);
            }
            match self.rows - whole {
                4 => self.block::<V, 4, VECTORS>(simd, output, whole, column),
                2 => self.block::<V, 2, VECTORS>(simd, output, whole, column),
                _ => {}
            }
            column += VECTORS * V::LANES;
        }
        column
    }

    /// `ROWS` rows of a panel, whose sums stay in registers.
    #[inline(always)]
    fn block<V: Vectors, const ROWS: usize, const VECTORS: usize>(
        &self,
        simd: V,
        output: &mut [f32],
        row: usize,
        column: usize,
    ) {
        let Left {
            values,
            row_stride,
            column_stride,
        } = self.left;

        // SAFETY: `write` checked the extent of every operand, and the block lies within `rows` and
        // `columns`. Vectors are read and written unaligned. Bounds checks would halve the speed of
        // the inner loop.
        unsafe {
            let output = output.as_mut_ptr().add(row * self.stride + column);
            let left = values.as_ptr().add(row * row_stride);
            let right = self.right.as_ptr().add(column);

            let mut sums = [[simd.splat(0.0); VECTORS]; ROWS];
            let initial = match self.onto {
                Onto::Zero => None,
                Onto::Output => Some((output.cast_const(), self.stride)),
                Onto::Bias(bias) => Some((bias.as_ptr().add(column), 0)),
            };
            if let Some((initial, stride)) = initial {
                for (row, sums) in sums.iter_mut().enumerate() {
                    let source = initial.add(row * stride);
                    *sums = source.cast::<[V::Vector; VECTORS]>().read_unaligned();
                }
            }

            for step in 0..self.depth {
                let right = right.add(step * self.stride);
                let right = right.cast::<[V::Vector; VECTORS]>().read_unaligned();
                for (row, sums) in sums.iter_mut().enumerate() {
                    let factor = *left.add(row * row_stride + step * column_stride);
                    let factor = simd.splat(factor);
                    for (sum, right) in sums.iter_mut().zip(right) {
                        *sum = simd.mul_add(factor, right, *sum);
                    }
                }
            }

            for (row, sums) in sums.into_iter().enumerate() {
                let target = output.add(row * self.stride);
                target.cast::<[V::Vector; VECTORS]>().write_unaligned(sums);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{ops::cpu::simd::dispatch, verify::Case};
    use pulp::WithSimd;

    struct Write<'a>(Product<'a>, &'a mut [f32]);

    impl WithSimd for Write<'_> {
        type Output = ();

        fn with_simd<S: Simd>(self, simd: S) {
            self.0.write(simd, self.1);
        }
    }

    /// One vector's worth of columns never takes AVX-512, and 120 take every kind of panel.
    #[test]
    fn a_column_has_the_same_bits_in_a_panel_of_any_width() {
        let (rows, depth, stride) = (10, 7, 120);
        let values = Case::probe((rows + stride) * depth);
        let (left, right) = values.split_at(rows * depth);
        let columns_from = |first: usize, columns: usize| Product {
            left: Left {
                values: left,
                row_stride: depth,
                column_stride: 1,
            },
            right: &right[first..],
            onto: Onto::Zero,
            rows,
            depth,
            columns,
            stride,
        };

        let mut at_once = vec![0.0; rows * stride];
        let mut in_strips = at_once.clone();
        dispatch(Write(columns_from(0, stride), &mut at_once));
        for first in (0..stride).step_by(LANES) {
            dispatch(Write(columns_from(first, LANES), &mut in_strips[first..]));
        }
        assert_eq!(at_once, in_strips);
        assert!(at_once.iter().all(|&sum| sum != 0.0));
    }
}
