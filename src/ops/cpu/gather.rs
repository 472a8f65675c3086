//! Gather on the CPU.

use super::Values;
use crate::{
    geometry::{Entry, Table},
    ops::Stencil,
};
use burn::tensor::Tensor;
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

pub fn gather(stencil: &Stencil, field: Tensor<3>, shape: [usize; 3]) -> Tensor<3> {
    let (table, channels) = (stencil.table(), field.dims()[2]);
    let field = Values::of(field);
    let mut output = vec![0.0; shape.iter().product()];
    let rows_per_job = table.rows().div_ceil(8).clamp(64, 4096);
    let batch = output
        .par_chunks_mut(table.rows() * channels)
        .zip(field.slice().par_chunks(table.sources() * channels));
    batch.for_each(|(output, source)| {
        output
            .par_chunks_mut(rows_per_job * channels)
            .enumerate()
            .for_each(|(job, output)| {
                let reader = Reader {
                    table,
                    source,
                    channels,
                    outside: stencil.outside(),
                };
                Arch::new().dispatch(Job {
                    reader,
                    first: job * rows_per_job,
                    output,
                });
            });
    });
    stencil.device().tensor(output, shape)
}

/// In a closure, this work would stay behind a call and be compiled without the wider vectors.
struct Job<'a> {
    reader: Reader<'a>,
    first: usize,
    output: &'a mut [f32],
}

impl WithSimd for Job<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        self.reader.read(self.first, self.output);
    }
}

/// Reads one batch element `source [sources, channels]` through a table.
pub struct Reader<'a> {
    pub table: &'a Table,
    pub source: &'a [f32],
    pub channels: usize,
    pub outside: f32,
}

impl Reader<'_> {
    /// Fills `output [rows, channels]` from row `first` on.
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

    /// Takes `LANES` channels at a time. The last group overlaps the one before instead of running over.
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
                    // SAFETY: a table's indices are below its `sources`, `read` checked that the source has that many
                    // rows, and `channel + LANES <= channels`. A bounds check would double the cost of this loop.
                    let values = unsafe {
                        *self
                            .source
                            .as_ptr()
                            .add(entry.index as usize * channels + channel)
                            .cast::<[f32; LANES]>()
                    };
                    std::array::from_fn(|lane| sum[lane] + entry.weight * values[lane])
                };
                // Two sums hide the latency of the additions.
                let (pairs, rest) = entries.as_chunks::<2>();
                let (mut even, mut odd) = ([0.0; LANES], [0.0; LANES]);
                for [a, b] in pairs {
                    (even, odd) = (add(even, a), add(odd, b));
                }
                even = rest.iter().fold(even, add);
                output[channel..channel + LANES].copy_from_slice(&std::array::from_fn::<
                    f32,
                    LANES,
                    _,
                >(|lane| {
                    even[lane] + odd[lane]
                }));
            }
        }
    }
}
