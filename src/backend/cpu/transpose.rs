//! Moves values between a table of nodes and the lanes of AVX2 registers.
//!
//! Portable shuffles cross the halves of a register, which is slow. These fill each half as they load it.

use std::arch::x86_64::*;

use bytemuck::must_cast as cast;
use fearless_simd::kernel;

use super::lanes::Table;

kernel!(
    #[inline(always)]
    pub fn gather_f32(avx2: Avx2, nodes: &Table<f32>, indices: &[u16]) -> [[f32; 8]; 3] {
        let row = |lane: usize| cast(nodes[usize::from(indices[lane])]);
        let (a, b) = (_mm256_set_m128(row(4), row(0)), _mm256_set_m128(row(5), row(1)));
        let (c, d) = (_mm256_set_m128(row(6), row(2)), _mm256_set_m128(row(7), row(3)));
        let (xy_low, xy_high) = (_mm256_unpacklo_ps(a, b), _mm256_unpacklo_ps(c, d));
        let z = _mm256_shuffle_ps::<0x44>(_mm256_unpackhi_ps(a, b), _mm256_unpackhi_ps(c, d));
        cast([_mm256_shuffle_ps::<0x44>(xy_low, xy_high), _mm256_shuffle_ps::<0xee>(xy_low, xy_high), z])
    }
);

kernel!(
    #[inline(always)]
    pub fn scatter_f32(avx2: Avx2, values: [[f32; 8]; 4], nodes: &mut Table<f32>, indices: &[u16]) {
        let [x, y, z, w]: [__m256; 4] = cast(values);
        let (xy_low, xy_high) = (_mm256_unpacklo_ps(x, y), _mm256_unpackhi_ps(x, y));
        let (zw_low, zw_high) = (_mm256_unpacklo_ps(z, w), _mm256_unpackhi_ps(z, w));
        let rows = [
            _mm256_shuffle_ps::<0x44>(xy_low, zw_low),
            _mm256_shuffle_ps::<0xee>(xy_low, zw_low),
            _mm256_shuffle_ps::<0x44>(xy_high, zw_high),
            _mm256_shuffle_ps::<0xee>(xy_high, zw_high),
        ];
        for lane in 0..8 {
            let row = rows[lane % 4];
            let row = if lane < 4 { _mm256_castps256_ps128(row) } else { _mm256_extractf128_ps::<1>(row) };
            let sum = &mut nodes[usize::from(indices[lane])];
            *sum = cast(_mm_add_ps(cast(*sum), row));
        }
    }
);

kernel!(
    #[inline(always)]
    pub fn gather_f64(avx2: Avx2, nodes: &Table<f64>, indices: &[u16]) -> [[f64; 4]; 3] {
        let row = |lane: usize| -> [__m128d; 2] { cast(nodes[usize::from(indices[lane])]) };
        let (a, b, c, d) = (row(0), row(1), row(2), row(3));
        let (even, odd) = (_mm256_set_m128d(c[0], a[0]), _mm256_set_m128d(d[0], b[0]));
        let z = _mm256_unpacklo_pd(_mm256_set_m128d(c[1], a[1]), _mm256_set_m128d(d[1], b[1]));
        cast([_mm256_unpacklo_pd(even, odd), _mm256_unpackhi_pd(even, odd), z])
    }
);

kernel!(
    #[inline(always)]
    pub fn scatter_f64(avx2: Avx2, values: [[f64; 4]; 4], nodes: &mut Table<f64>, indices: &[u16]) {
        let [x, y, z, w]: [__m256d; 4] = cast(values);
        let (xy_even, xy_odd) = (_mm256_unpacklo_pd(x, y), _mm256_unpackhi_pd(x, y));
        let (zw_even, zw_odd) = (_mm256_unpacklo_pd(z, w), _mm256_unpackhi_pd(z, w));
        let rows = [
            _mm256_permute2f128_pd::<0x20>(xy_even, zw_even),
            _mm256_permute2f128_pd::<0x20>(xy_odd, zw_odd),
            _mm256_permute2f128_pd::<0x31>(xy_even, zw_even),
            _mm256_permute2f128_pd::<0x31>(xy_odd, zw_odd),
        ];
        for lane in 0..4 {
            let sum = &mut nodes[usize::from(indices[lane])];
            *sum = cast(_mm256_add_pd(cast(*sum), rows[lane]));
        }
    }
);
