//! The choice of a SIMD level.

use super::product::LANES;
use pulp::{Simd, WithSimd};

/// Runs `kernel` with the widest vectors that the CPU has, up to [`LANES`].
#[inline(always)]
pub fn dispatch<K: WithSimd>(kernel: K) -> K::Output {
    #[cfg(test)]
    match FORCED_LANES.get() {
        Some(1) => return run(pulp::Scalar, kernel),
        Some(4) => return run(pulp::Scalar128b, kernel),
        Some(8) => return run(pulp::Scalar256b, kernel),
        Some(lanes) => panic!("no SIMD level has {lanes} lanes"),
        None => {}
    }

    match Native::try_new() {
        Some(simd) => run(simd, kernel),
        None => run(pulp::Scalar, kernel),
    }
}

/// The name of the level that [`dispatch`] uses.
pub fn level() -> String {
    let name = Native::try_new().map_or("Scalar".into(), |simd| format!("{simd:?}"));
    name.chars().take_while(|c| c.is_alphanumeric()).collect()
}

#[inline(always)]
fn run<S: Simd, K: WithSimd>(simd: S, kernel: K) -> K::Output {
    const { assert!(LANES.is_multiple_of(S::F32_LANES)) };
    Simd::vectorize(simd, kernel)
}

std::cfg_select! {
    // AVX2 also where there is AVX-512, which only the product uses. `pulp::Arch` would take its 16
    // lanes as soon as any crate in a program turned that feature on.
    any(target_arch = "x86", target_arch = "x86_64") => { use pulp::x86::V3 as Native; }
    target_arch = "aarch64" => { use pulp::aarch64::Neon as Native; }
    target_arch = "wasm32" => { use pulp::wasm::Simd128 as Native; }
    _ => {
        struct Native;

        impl Native {
            fn try_new() -> Option<pulp::Scalar> {
                None
            }
        }
    }
}

#[cfg(test)]
thread_local! {
    static FORCED_LANES: std::cell::Cell<Option<usize>> = const { std::cell::Cell::new(None) };
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ops::{Device, tests::the_kernels_agree_on_odd_sizes};

    struct CountLanes;

    impl WithSimd for CountLanes {
        type Output = usize;

        fn with_simd<S: Simd>(self, _: S) -> usize {
            S::F32_LANES
        }
    }

    /// With `pulp`'s portable vectors, which take the kernels down the same paths as real ones.
    fn assert_agreement_with(lanes: usize) {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1);
        let pool = pool.start_handler(move |_| FORCED_LANES.set(Some(lanes)));
        pool.build().unwrap().install(|| {
            assert_eq!(dispatch(CountLanes), lanes);
            the_kernels_agree_on_odd_sizes(&Device::cpu());
        });
    }

    #[test]
    fn the_kernels_agree_without_vectors() {
        assert_agreement_with(1);
    }

    #[test]
    fn the_kernels_agree_on_the_four_lanes_of_neon_and_webassembly() {
        assert_agreement_with(4);
    }

    #[test]
    fn the_kernels_agree_on_the_eight_lanes_of_avx2() {
        assert_agreement_with(8);
    }
}
