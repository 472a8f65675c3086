//! The two operations that the matrix product needs of a SIMD level.
//!
//! Only the product gains by AVX-512, so that is a level here and not one of `pulp`'s. Each sum is
//! the same chain of multiply-adds as with AVX2, so results do not depend on it.

use pulp::Simd;

pub trait Vectors: Copy {
    type Vector: Copy;
    const LANES: usize = size_of::<Self::Vector>() / size_of::<f32>();

    fn splat(self, value: f32) -> Self::Vector;

    /// a · b + c
    fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
}

impl<S: Simd> Vectors for S {
    type Vector = S::f32s;

    #[inline(always)]
    fn splat(self, value: f32) -> S::f32s {
        self.splat_f32s(value)
    }

    #[inline(always)]
    fn mul_add(self, a: S::f32s, b: S::f32s, c: S::f32s) -> S::f32s {
        self.mul_add_e_f32s(a, b, c)
    }
}

#[cfg(target_arch = "x86_64")]
pub mod avx512 {
    use super::Vectors;
    use std::arch::x86_64::{__m512, _mm512_fmadd_ps, _mm512_set1_ps};

    /// A value of this type proves that the CPU has AVX-512F.
    #[derive(Clone, Copy)]
    pub struct Avx512(());

    impl Avx512 {
        pub fn try_new() -> Option<Self> {
            is_x86_feature_detected!("avx512f").then_some(Self(()))
        }

        /// Compiles `work`, which must be inlined, with these instructions.
        #[inline(always)]
        pub fn vectorize<T>(self, work: impl FnOnce() -> T) -> T {
            #[target_feature(enable = "avx512f")]
            fn enabled<T>(work: impl FnOnce() -> T) -> T {
                work()
            }
            // SAFETY: `self` exists only on a CPU with the feature.
            unsafe { enabled(work) }
        }
    }

    impl Vectors for Avx512 {
        type Vector = __m512;

        #[inline(always)]
        fn splat(self, value: f32) -> __m512 {
            // SAFETY: `self` exists only on a CPU with the feature.
            unsafe { _mm512_set1_ps(value) }
        }

        #[inline(always)]
        fn mul_add(self, a: __m512, b: __m512, c: __m512) -> __m512 {
            // SAFETY: `self` exists only on a CPU with the feature.
            unsafe { _mm512_fmadd_ps(a, b, c) }
        }
    }
}
