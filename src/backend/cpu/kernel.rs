//! What the SIMD element kernels have in common.

use fearless_simd::Simd;

use super::lanes::{Lanes, Real, Vector};
use super::laws::Law;
use crate::model::Element;

/// One register's worth of elements with `N` nodes.
pub struct Batch<'a, S: Simd, T: Real, const N: usize> {
    pub simd: S,
    pub displacements: [Vector<S, T>; N],
    /// The values of [`Kernel::describe`], a register for each.
    pub rest: &'a [T],
    pub lambda: Lanes<S, T>,
    pub mu: Lanes<S, T>,
    pub with_energy: bool,
}

/// See [`crate::element::Response`].
pub struct Response<S: Simd, T: Real, const N: usize> {
    pub forces: [Vector<S, T>; N],
    pub stiffness: Lanes<S, T>,
    /// Valid only if it was asked for.
    pub energy: Lanes<S, T>,
    pub least_volume_change: Lanes<S, T>,
}

pub trait Kernel<const N: usize> {
    const REST_VALUES: usize;

    /// What the kernel needs to know of an element's rest shape.
    fn describe(element: Element, values: &mut Vec<f64>);

    fn respond<S: Simd, T: Real, L: Law>(batch: &Batch<S, T, N>) -> Response<S, T, N>;
}
