//! The matrix product inside a tile. Its operands are already in cache, so unlike a general
//! library it packs nothing, which at these sizes would cost as much as the product.

use pulp::Simd;

/// Widths are padded to a multiple of this, the most lanes that a supported SIMD level has.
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

        simd.vectorize(
            #[inline(always)]
            || {
                let paired = columns - columns % (2 * S::F32_LANES);
                for column in (0..paired).step_by(2 * S::F32_LANES) {
                    self.panel::<S, 2>(simd, output, column);
                }
                if paired < columns {
                    self.panel::<S, 1>(simd, output, paired);
                }
            },
        );
    }

    /// All rows of the `VECTORS` vectors of columns from `column` on.
    #[inline(always)]
    fn panel<S: Simd, const VECTORS: usize>(&self, simd: S, output: &mut [f32], column: usize) {
        // 6 rows by 2 vectors fill AVX2's 16 registers.
        let whole = self.rows - self.rows % 6;
        for row in (0..whole).step_by(6) {
            self.block::<S, 6, VECTORS>(simd, output, row, column);
        }
        match self.rows - whole {
            4 => self.block::<S, 4, VECTORS>(simd, output, whole, column),
            2 => self.block::<S, 2, VECTORS>(simd, output, whole, column),
            _ => {}
        }
    }

    /// `ROWS` rows of a panel, whose sums stay in registers.
    #[inline(always)]
    fn block<S: Simd, const ROWS: usize, const VECTORS: usize>(
        &self,
        simd: S,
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

            let mut sums = [[simd.splat_f32s(0.0); VECTORS]; ROWS];
            let initial = match self.onto {
                Onto::Zero => None,
                Onto::Output => Some((output.cast_const(), self.stride)),
                Onto::Bias(bias) => Some((bias.as_ptr().add(column), 0)),
            };
            if let Some((initial, stride)) = initial {
                for (row, sums) in sums.iter_mut().enumerate() {
                    let source = initial.add(row * stride);
                    *sums = source.cast::<[S::f32s; VECTORS]>().read_unaligned();
                }
            }

            for step in 0..self.depth {
                let right = right.add(step * self.stride);
                let right = right.cast::<[S::f32s; VECTORS]>().read_unaligned();
                for (row, sums) in sums.iter_mut().enumerate() {
                    let factor = *left.add(row * row_stride + step * column_stride);
                    let factor = simd.splat_f32s(factor);
                    for (sum, right) in sums.iter_mut().zip(right) {
                        *sum = simd.mul_add_e_f32s(factor, right, *sum);
                    }
                }
            }

            for (row, sums) in sums.into_iter().enumerate() {
                let target = output.add(row * self.stride);
                target.cast::<[S::f32s; VECTORS]>().write_unaligned(sums);
            }
        }
    }
}
