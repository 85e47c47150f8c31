//! Numbers, vectors and matrices with one element in each SIMD lane.
//!
//! Everything here is inlined into the function that was compiled for the chosen instruction set.
//! That is why it uses plain loops: an iterator adapter or closure may be left out of line.

use std::ops::{Add, Div, Mul, Sub};

use fearless_simd::prelude::*;

use super::aligned::LINE_BYTES;

/// The precision of the element kernels.
pub trait Real:
    fearless_simd::SimdFloatElement + bytemuck::Zeroable + Default + Send + Sync + Into<f64> + std::ops::AddAssign
{
    type Register<S: Simd>: SimdFloat<S, Element = Self>;
    /// Terms of the series in [`Lanes::log_remainder`] that reach this precision.
    const LOG_TERMS: usize;
    /// A change of strain that is lost in rounding.
    const SETTLED_STRAIN: f64;

    fn of(value: f64) -> Self;

    /// [`Vector::gather`], if this instruction set has a quicker way.
    #[inline(always)]
    fn gather<S: Simd>(_: S, _: &Table<Self>, _: &[u16]) -> Option<[Self::Register<S>; 3]> {
        None
    }

    /// The transposition for [`Vector::scatter`]. Returns whether it has.
    #[inline(always)]
    fn scatter<S: Simd>(_: [Self::Register<S>; 4], _: &mut Table<Self>, _: &[u16]) -> bool {
        false
    }
}

macro_rules! with_avx2 {
    ($width:literal, $gather:ident, $scatter:ident) => {
        #[cfg(target_arch = "x86_64")]
        #[inline(always)]
        fn gather<S: Simd>(simd: S, nodes: &Table<Self>, indices: &[u16]) -> Option<[Self::Register<S>; 3]> {
            let (Some(avx2), $width) = (simd.level().as_avx2(), Self::Register::<S>::LEN) else { return None };
            let [x, y, z] = super::transpose::$gather(avx2, nodes, &indices[..$width]);
            Some([SimdBase::from_slice(simd, &x), SimdBase::from_slice(simd, &y), SimdBase::from_slice(simd, &z)])
        }

        #[cfg(target_arch = "x86_64")]
        #[inline(always)]
        fn scatter<S: Simd>(registers: [Self::Register<S>; 4], nodes: &mut Table<Self>, indices: &[u16]) -> bool {
            let level = registers[0].token().level();
            let (Some(avx2), $width) = (level.as_avx2(), Self::Register::<S>::LEN) else { return false };
            let mut values = [[0.0; $width]; 4];
            for k in 0..4 {
                registers[k].store_slice(&mut values[k]);
            }
            super::transpose::$scatter(avx2, values, nodes, &indices[..$width]);
            true
        }
    };
}

impl Real for f32 {
    type Register<S: Simd> = S::f32s;
    const LOG_TERMS: usize = 4;
    const SETTLED_STRAIN: f64 = 5e-8;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value as f32
    }

    with_avx2!(8, gather_f32, scatter_f32);
}

impl Real for f64 {
    type Register<S: Simd> = S::f64s;
    const LOG_TERMS: usize = 9;
    const SETTLED_STRAIN: f64 = 1e-15;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }

    with_avx2!(4, gather_f64, scatter_f64);
}

/// Asks for these values to be in cache soon. The hardware's own guess stops at every page.
#[inline(always)]
pub fn prefetch<S: Simd, T>(simd: S, values: &[T]) {
    #[cfg(target_arch = "x86_64")]
    if let Some(sse2) = simd.level().as_sse2() {
        fearless_simd::kernel!(
            #[inline(always)]
            fn fetch_line(sse2: Sse2, address: *const i8) {
                std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address);
            }
        );
        for line in values.chunks_exact(LINE_BYTES / size_of::<T>()) {
            fetch_line(sse2, line.as_ptr().cast());
        }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (simd, values);
}

/// Four values for each node of a block. No `u16` is out of its bounds, so none is checked.
pub type Table<T> = [[T; 4]; 1 << 16];

#[derive(Clone, Copy)]
pub struct Lanes<S: Simd, T: Real>(T::Register<S>);

macro_rules! operators {
    ($($trait:ident $method:ident),*) => {$(
        impl<S: Simd, T: Real> $trait for Lanes<S, T> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0.$method(other.0))
            }
        }

        impl<S: Simd, T: Real> $trait<f64> for Lanes<S, T> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.constant(other))
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl<S: Simd, T: Real> Lanes<S, T> {
    pub const WIDTH: usize = T::Register::<S>::LEN;

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self(T::Register::<S>::splat(simd, T::of(value)))
    }

    /// Register number `index` of `values`.
    #[inline(always)]
    pub fn load(simd: S, values: &[T], index: usize) -> Self {
        Self(T::Register::<S>::from_slice(simd, &values[index * Self::WIDTH..][..Self::WIDTH]))
    }

    #[inline(always)]
    pub fn constant(self, value: f64) -> Self {
        Self::splat(self.0.token(), value)
    }

    #[inline(always)]
    pub fn simd(self) -> S {
        self.0.token()
    }

    #[inline(always)]
    pub fn store(self, values: &mut [T], index: usize) {
        self.0.store_slice(&mut values[index * Self::WIDTH..][..Self::WIDTH]);
    }

    #[inline(always)]
    pub fn get(&self, lane: usize) -> f64 {
        self.0[lane].into()
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, value: f64) {
        self.0[lane] = T::of(value);
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self(self.0.sqrt())
    }

    /// `self factor + term`
    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(self.0.mul_add(factor.0, term.0))
    }

    /// `self factor − term`
    #[inline(always)]
    pub fn mul_sub(self, factor: Self, term: Self) -> Self {
        Self(self.0.mul_sub(factor.0, term.0))
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        Self(self.0.min(other.0))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self(self.0.abs())
    }

    #[inline(always)]
    pub fn any_not_positive(self) -> bool {
        self.0.simd_le(self.constant(0.0).0).any_true()
    }

    /// `z − ln(1 + z)`, which is `z s − 2 (s³/3 + s⁵/5 + ...)` with `s = z/(2 + z)`.
    #[inline(always)]
    pub fn log_remainder(self) -> Self {
        const SERIES_RANGE: f64 = 0.25;
        let s = self / (self + 2.0);
        let square = s * s;
        let mut series = self.constant(2.0 / (2 * T::LOG_TERMS + 1) as f64);
        for term in (1..T::LOG_TERMS).rev() {
            series = series.mul_add(square, self.constant(2.0 / (2 * term + 1) as f64));
        }
        let mut remainder = s * (self - series * square);
        if (self.constant(SERIES_RANGE) - self.abs()).any_not_positive() {
            for lane in 0..Self::WIDTH {
                let z = self.get(lane);
                if z.abs() >= SERIES_RANGE {
                    remainder.set(lane, z - z.ln_1p());
                }
            }
        }
        remainder
    }
}

#[derive(Clone, Copy)]
pub struct Vector<S: Simd, T: Real>(pub [Lanes<S, T>; 3]);

impl<S: Simd, T: Real> Vector<S, T> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self([Lanes::splat(simd, 0.0); 3])
    }

    /// Three registers of `values`, from number `index` on.
    #[inline(always)]
    pub fn load(simd: S, values: &[T], index: usize) -> Self {
        Self([
            Lanes::load(simd, values, index),
            Lanes::load(simd, values, index + 1),
            Lanes::load(simd, values, index + 2),
        ])
    }

    /// The vector of node `indices[lane]` in each lane.
    #[inline(always)]
    pub fn gather(simd: S, nodes: &Table<T>, indices: &[u16]) -> Self {
        if let Some([x, y, z]) = T::gather(simd, nodes, indices) {
            return Self([Lanes(x), Lanes(y), Lanes(z)]);
        }
        let width = Lanes::<S, T>::WIDTH;
        let mut registers = [Lanes::<S, T>::splat(simd, 0.0).0; 4];
        for (lane, &index) in indices[..width].iter().enumerate() {
            for (axis, &value) in nodes[usize::from(index)].iter().enumerate() {
                registers[(4 * lane + axis) / width][(4 * lane + axis) % width] = value;
            }
        }
        let [a, b, c, d] = registers;
        let ((xz_low, yw_low), (xz_high, yw_high)) = (a.deinterleave(b), c.deinterleave(d));
        let ((x, z), (y, _)) = (xz_low.deinterleave(xz_high), yw_low.deinterleave(yw_high));
        Self([Lanes(x), Lanes(y), Lanes(z)])
    }

    /// Adds each lane of the vector, and of `fourth`, to its node.
    #[inline(always)]
    pub fn scatter(self, fourth: Lanes<S, T>, nodes: &mut Table<T>, indices: &[u16]) {
        let [Lanes(x), Lanes(y), Lanes(z)] = self.0;
        if T::scatter([x, y, z, fourth.0], nodes, indices) {
            return;
        }
        let ((xz_low, xz_high), (yw_low, yw_high)) = (x.interleave(z), y.interleave(fourth.0));
        let ((a, b), (c, d)) = (xz_low.interleave(yw_low), xz_high.interleave(yw_high));
        let registers = [a, b, c, d];
        let width = Lanes::<S, T>::WIDTH;
        for (lane, &index) in indices[..width].iter().enumerate() {
            let mut sum = nodes[usize::from(index)];
            for (axis, value) in sum.iter_mut().enumerate() {
                *value += registers[(4 * lane + axis) / width][(4 * lane + axis) % width];
            }
            nodes[usize::from(index)] = sum;
        }
    }

    #[inline(always)]
    pub fn dot(self, other: Self) -> Lanes<S, T> {
        let ([x, y, z], [a, b, c]) = (self.0, other.0);
        x.mul_add(a, y.mul_add(b, z * c))
    }

    #[inline(always)]
    pub fn cross(self, other: Self) -> Self {
        let ([x, y, z], [a, b, c]) = (self.0, other.0);
        Self([y.mul_sub(c, z * b), z.mul_sub(a, x * c), x.mul_sub(b, y * a)])
    }

    /// `self × other − term`
    #[inline(always)]
    pub fn cross_sub(self, other: Self, term: Self) -> Self {
        let ([x, y, z], [a, b, c], [p, q, r]) = (self.0, other.0, term.0);
        Self([y.mul_sub(c, z.mul_add(b, p)), z.mul_sub(a, x.mul_add(c, q)), x.mul_sub(b, y.mul_add(a, r))])
    }

    #[inline(always)]
    pub fn scaled(self, factor: Lanes<S, T>) -> Self {
        Self([self.0[0] * factor, self.0[1] * factor, self.0[2] * factor])
    }

    /// `self factor + term`
    #[inline(always)]
    pub fn mul_add(self, factor: Lanes<S, T>, term: Self) -> Self {
        let ([x, y, z], [a, b, c]) = (self.0, term.0);
        Self([x.mul_add(factor, a), y.mul_add(factor, b), z.mul_add(factor, c)])
    }
}

/// Stored by columns.
#[derive(Clone, Copy)]
pub struct Matrix<S: Simd, T: Real>(pub [Vector<S, T>; 3]);

macro_rules! entrywise {
    ($($type:ident $trait:ident $method:ident),*) => {$(
        impl<S: Simd, T: Real> $trait for $type<S, T> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self([self.0[0].$method(other.0[0]), self.0[1].$method(other.0[1]), self.0[2].$method(other.0[2])])
            }
        }
    )*};
}
entrywise!(Vector Add add, Vector Sub sub, Matrix Add add, Matrix Sub sub);

impl<S: Simd, T: Real> Mul for Matrix<S, T> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self([self.apply(other.0[0]), self.apply(other.0[1]), self.apply(other.0[2])])
    }
}

impl<S: Simd, T: Real> Matrix<S, T> {
    /// Nine registers of `values`, from number `index` on.
    #[inline(always)]
    pub fn load(simd: S, values: &[T], index: usize) -> Self {
        Self([
            Vector::load(simd, values, index),
            Vector::load(simd, values, index + 3),
            Vector::load(simd, values, index + 6),
        ])
    }

    #[inline(always)]
    pub fn apply(self, Vector([x, y, z]): Vector<S, T>) -> Vector<S, T> {
        self.0[0].mul_add(x, self.0[1].mul_add(y, self.0[2].scaled(z)))
    }

    #[inline(always)]
    pub fn transpose(self) -> Self {
        let [Vector(a), Vector(b), Vector(c)] = self.0;
        Self([Vector([a[0], b[0], c[0]]), Vector([a[1], b[1], c[1]]), Vector([a[2], b[2], c[2]])])
    }

    #[inline(always)]
    pub fn scaled(self, factor: Lanes<S, T>) -> Self {
        Self([self.0[0].scaled(factor), self.0[1].scaled(factor), self.0[2].scaled(factor)])
    }

    /// `self factor + term`
    #[inline(always)]
    pub fn mul_add(self, factor: Lanes<S, T>, term: Self) -> Self {
        let ([a, b, c], [x, y, z]) = (self.0, term.0);
        Self([a.mul_add(factor, x), b.mul_add(factor, y), c.mul_add(factor, z)])
    }

    /// `self + value I`
    #[inline(always)]
    pub fn shifted(mut self, value: Lanes<S, T>) -> Self {
        for axis in 0..3 {
            self.0[axis].0[axis] = self.0[axis].0[axis] + value;
        }
        self
    }

    #[inline(always)]
    pub fn trace(self) -> Lanes<S, T> {
        self.0[0].0[0] + self.0[1].0[1] + self.0[2].0[2]
    }

    #[inline(always)]
    pub fn cofactor(self) -> Self {
        let [a, b, c] = self.0;
        Self([b.cross(c), c.cross(a), a.cross(b)])
    }

    #[inline(always)]
    pub fn determinant(self) -> Lanes<S, T> {
        self.0[0].dot(self.0[1].cross(self.0[2]))
    }

    #[inline(always)]
    pub fn norm_squared(self) -> Lanes<S, T> {
        self.0[0].dot(self.0[0]) + self.0[1].dot(self.0[1]) + self.0[2].dot(self.0[2])
    }

    /// `selfᵀ self`
    #[inline(always)]
    pub fn gram(self) -> Self {
        let [a, b, c] = self.0;
        let (ab, bc, ca) = (a.dot(b), b.dot(c), c.dot(a));
        Self([Vector([a.dot(a), ab, ca]), Vector([ab, b.dot(b), bc]), Vector([ca, bc, c.dot(c)])])
    }

    /// The twin of [`crate::geometry::eigenvalue_bound`], for a symmetric matrix.
    #[inline(always)]
    pub fn eigenvalue_bound(self) -> Lanes<S, T> {
        let [Vector(a), Vector(b), Vector(c)] = self.0;
        let (ab, bc, ca) = (a[1].abs(), b[2].abs(), c[0].abs());
        (a[0] + (ab + ca)).max(b[1] + (ab + bc)).max(c[2] + (bc + ca))
    }
}
