//! Chooses the instruction set for contact's kernels at run time.

/// `with_simd!(simd => work)`. Contact has no use for wider registers than those of AVX2, and each further level takes
/// long to compile. So on x86 there is just that and the baseline.
#[cfg(target_arch = "x86_64")]
macro_rules! with_simd {
    ($simd:ident => $work:expr) => {{
        use fearless_simd::{Level, Simd};
        match (Level::new().as_avx2(), Level::baseline().as_sse2()) {
            (Some(avx2 @ $simd), _) => avx2.vectorize(
                #[inline(always)]
                || $work,
            ),
            (None, Some($simd)) => $work,
            (None, None) => unreachable!("every x86-64 processor has SSE2"),
        }
    }};
}

#[cfg(not(target_arch = "x86_64"))]
macro_rules! with_simd {
    ($simd:ident => $work:expr) => {
        fearless_simd::dispatch!(fearless_simd::Level::new(), $simd => $work)
    };
}

pub(crate) use with_simd;
