//! The SIMD kernel of the linear tetrahedron.

use fearless_simd::Simd;

use super::kernel::{Batch, Kernel, Response};
use super::lanes::{Lanes, Matrix, Real, Vector};
use super::laws::{Elastic, Strain, Volumetric};
use crate::model::Element;

pub struct Tet4;

impl Kernel<4> for Tet4 {
    const REST_VALUES: usize = 12;
    const GROUP: [usize; 2] = [16, 4];
    type Deformation<S: Simd, T: Real> = Strain<S, T>;

    fn describe(element: Element, values: &mut Vec<f64>) {
        let point = &element.quadrature()[0];
        values.extend(point.gradients[1..4].iter().flat_map(|gradient| gradient.to_array()));
        values.extend([point.volume, element.laplacian(), point.gradient_energy()]);
    }

    #[inline(always)]
    fn undeformed<S: Simd, T: Real>(simd: S) -> Strain<S, T> {
        Strain::new(Matrix([Vector::zero(simd); 3]))
    }

    #[inline(always)]
    fn deform<S: Simd, T: Real, L: Elastic>(
        law: L,
        batch: Batch<S, T>,
        u: &[Vector<S, T>; 4],
        strain: &mut Strain<S, T>,
    ) -> Lanes<S, T> {
        let gradients = Matrix::load(batch.simd, batch.rest, 0);
        *strain = Strain::new(Matrix([u[1] - u[0], u[2] - u[0], u[3] - u[0]]) * gradients.transpose());
        law.dilatation(strain)
    }

    #[inline(always)]
    fn respond<S: Simd, T: Real, L: Elastic>(
        law: L,
        batch: Batch<S, T>,
        strain: &Strain<S, T>,
        volumetric: &Volumetric<S, T>,
    ) -> Response<S, T, 4> {
        let Batch { simd, rest, mu, .. } = batch;
        let gradients = Matrix::load(simd, rest, 0);
        let (volume, laplacian) = (Lanes::load(simd, rest, 9), Lanes::load(simd, rest, 10));
        let zero = mu.constant(0.0);

        let spread = law.dilatation_slope(strain).gram().eigenvalue_bound() * Lanes::load(simd, rest, 11);
        let modulus = law.stiffness_bound(mu, strain, volumetric.tension);
        let [f1, f2, f3] =
            (law.stress(mu * (zero - volume), strain, volumetric.tension * (zero - volume)) * gradients).0;
        Response {
            forces: [Vector::zero(simd) - (f1 + f2 + f3), f1, f2, f3],
            stiffness: volumetric.stiffness.max(zero).mul_add(spread, laplacian * modulus),
            energy: if batch.with_energy { volume * (volumetric.energy + law.shear_energy(mu, strain)) } else { zero },
            min_volume_change: strain.volume_change,
        }
    }

    #[inline(always)]
    fn stress<S: Simd, T: Real, L: Elastic>(
        law: L,
        batch: Batch<S, T>,
        strain: &Strain<S, T>,
        tension: Lanes<S, T>,
    ) -> Matrix<S, T> {
        law.stress(batch.mu, strain, tension)
    }
}
