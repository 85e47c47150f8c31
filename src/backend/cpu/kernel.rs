//! What the SIMD element kernels have in common.

use fearless_simd::Simd;

use super::lanes::{Lanes, Matrix, Real, Vector};
use super::laws::{Elastic, Volumetric};
use crate::model::Element;

/// A register's worth of elements of one material.
#[derive(Clone, Copy)]
pub struct Batch<'a, S: Simd, T: Real> {
    pub simd: S,
    /// The values of [`Kernel::describe`], a register for each.
    pub rest: &'a [T],
    pub mu: Lanes<S, T>,
    pub with_energy: bool,
}

/// See [`crate::element::Response`].
pub struct Response<S: Simd, T: Real, const N: usize> {
    pub forces: [Vector<S, T>; N],
    pub stiffness: Lanes<S, T>,
    /// Valid only if it was asked for.
    pub energy: Lanes<S, T>,
    pub min_volume_change: Lanes<S, T>,
}

/// A kernel runs in stages, each over a group of batches. One batch alone is a long chain of
/// dependent operations; short loops let the processor work on several at once.
pub trait Kernel<const N: usize> {
    const REST_VALUES: usize;
    /// The batches in a group: with registers of up to 32 bytes, and with wider ones, which fill the first cache sooner.
    const GROUP: [usize; 2];
    /// What passes from [`Self::deform`] to [`Self::respond`].
    type Deformation<S: Simd, T: Real>: Copy;

    /// What the kernel needs to know of an element's rest shape.
    fn describe(element: Element, values: &mut Vec<f64>);

    fn undeformed<S: Simd, T: Real>(simd: S) -> Self::Deformation<S, T>;

    /// Fills in the deformation, and returns the mean dilatation.
    fn deform<S: Simd, T: Real, L: Elastic>(
        law: L,
        batch: Batch<S, T>,
        displacements: &[Vector<S, T>; N],
        deformation: &mut Self::Deformation<S, T>,
    ) -> Lanes<S, T>;

    fn respond<S: Simd, T: Real, L: Elastic>(
        law: L,
        batch: Batch<S, T>,
        deformation: &Self::Deformation<S, T>,
        volumetric: &Volumetric<S, T>,
    ) -> Response<S, T, N>;

    /// See [`crate::element::Response::piola`].
    fn stress<S: Simd, T: Real, L: Elastic>(
        law: L,
        batch: Batch<S, T>,
        deformation: &Self::Deformation<S, T>,
        tension: Lanes<S, T>,
    ) -> Matrix<S, T>;
}
