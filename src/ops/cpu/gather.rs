//! Gather on the CPU.

use super::{simd, values::Values};
use crate::{
    geometry::{Entry, Table},
    ops::stencil::Stencil,
};
use burn::tensor::Tensor;
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

/// `shape` is that of the result.
pub fn gather(stencil: &Stencil, field: Tensor<3>, shape: [usize; 3]) -> Tensor<3> {
    let table = stencil.table();
    let [_, _, channels] = field.dims();
    let field = Values::of(field);
    let rows_per_job = table.rows().div_ceil(8).clamp(64, 4096);

    let mut output = vec![0.0; shape.iter().product()];
    let outputs = output.par_chunks_mut(table.rows() * channels);
    let sources = field.slice().par_chunks(table.sources() * channels);
    outputs.zip(sources).for_each(|(output, source)| {
        let jobs = output.par_chunks_mut(rows_per_job * channels).enumerate();
        jobs.for_each(|(job, output)| {
            simd::dispatch(GatherKernel {
                reader: Reader::new(stencil, source, channels),
                first_row: job * rows_per_job,
                output,
            });
        });
    });
    stencil.device().tensor(output, shape)
}

/// In a closure, this work would stay behind a call and be compiled without the wider vectors.
struct GatherKernel<'a> {
    reader: Reader<'a>,
    first_row: usize,
    output: &'a mut [f32],
}

impl WithSimd for GatherKernel<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        self.reader.read(self.first_row, self.output);
    }
}

/// Reads one batch element through a table.
pub struct Reader<'a> {
    table: &'a Table,
    /// `[sources, channels]`
    source: &'a [f32],
    channels: usize,
    /// What an empty row gives.
    outside: f32,
}

impl<'a> Reader<'a> {
    pub fn new(stencil: &'a Stencil, source: &'a [f32], channels: usize) -> Self {
        Self {
            table: stencil.table(),
            source,
            channels,
            outside: stencil.outside(),
        }
    }

    /// Fills `output [rows, channels]` from the table's row `first` on.
    #[inline(always)]
    pub fn read(&self, first: usize, output: &mut [f32]) {
        assert_eq!(self.source.len(), self.table.sources() * self.channels);
        // A width known at compile time keeps a row's sum in registers.
        match self.channels {
            1 => self.read_lanes::<1>(first, 1, output),
            2 => self.read_lanes::<2>(first, 2, output),
            3 => self.read_lanes::<3>(first, 3, output),
            4 => self.read_lanes::<4>(first, 4, output),
            8 => self.read_lanes::<8>(first, 8, output),
            channels @ 5..8 => self.read_lanes::<4>(first, channels, output),
            channels => self.read_lanes::<8>(first, channels, output),
        }
    }

    /// Takes `LANES` channels at a time. The last group overlaps the one before instead of running
    /// over.
    #[inline(always)]
    fn read_lanes<const LANES: usize>(&self, first: usize, channels: usize, output: &mut [f32]) {
        assert!(LANES <= channels && channels == self.channels);
        for (row, output) in (first..).zip(output.chunks_exact_mut(channels)) {
            let entries = self.table.row(row);
            if entries.is_empty() {
                output.fill(self.outside);
                continue;
            }

            for group in 0..channels.div_ceil(LANES) {
                let channel = (group * LANES).min(channels - LANES);
                let add = |sum: [f32; LANES], entry: &Entry| {
                    let start = entry.index as usize * channels + channel;
                    // SAFETY: a table's indices are below its `sources`, `read` checked that the
                    // source has that many rows, and `channel + LANES <= channels`. A bounds check
                    // would double the cost of this loop.
                    let values = unsafe { *self.source.as_ptr().add(start).cast::<[f32; LANES]>() };
                    std::array::from_fn(|lane| sum[lane] + entry.weight * values[lane])
                };

                // Two sums hide the latency of the additions.
                let (pairs, rest) = entries.as_chunks::<2>();
                let mut even = [0.0; LANES];
                let mut odd = [0.0; LANES];
                for [a, b] in pairs {
                    even = add(even, a);
                    odd = add(odd, b);
                }
                even = rest.iter().fold(even, add);

                let total: [f32; LANES] = std::array::from_fn(|lane| even[lane] + odd[lane]);
                output[channel..channel + LANES].copy_from_slice(&total);
            }
        }
    }
}
