//! The SIMD kernel of the linear tetrahedron.

use fearless_simd::Simd;

use super::kernel::{Batch, Kernel, Response};
use super::lanes::{Lanes, Matrix, Real, Vector};
use super::laws::{Law, Strain};
use crate::model::Element;

pub struct Tet4;

impl Kernel<4> for Tet4 {
    const REST_VALUES: usize = 11;

    fn describe(element: Element, values: &mut Vec<f64>) {
        let point = &element.quadrature()[0];
        values.extend(point.gradients[1..4].iter().flat_map(|gradient| gradient.to_array()));
        values.extend([point.volume, element.laplacian()]);
    }

    #[inline(always)]
    fn respond<S: Simd, T: Real, L: Law>(batch: &Batch<S, T, 4>) -> Response<S, T, 4> {
        let Batch { simd, displacements: u, rest, lambda, mu, .. } = *batch;
        let gradients = Matrix::load(simd, rest, 0);
        let (volume, laplacian) = (Lanes::load(simd, rest, 9), Lanes::load(simd, rest, 10));
        let strain = Strain::new(Matrix([u[1] - u[0], u[2] - u[0], u[3] - u[0]]) * gradients.transpose());
        let volumetric = L::volumetric(lambda, L::dilatation(&strain));
        let zero = mu.constant(0.0);

        let swelling = L::dilatation_slope(&strain) * gradients;
        let at_first = swelling.0[0] + swelling.0[1] + swelling.0[2];
        let spread = (swelling.norm_squared() + at_first.dot(at_first)) * volume;
        let modulus = L::stiffness_bound(mu, &strain, volumetric.tension);
        let resisting = swelling.mul_add(volumetric.tension, L::shear_stress(mu, &strain) * gradients);
        let [f1, f2, f3] = resisting.scaled(zero - volume).0;
        Response {
            forces: [Vector::zero(simd) - (f1 + f2 + f3), f1, f2, f3],
            stiffness: volumetric.stiffness.max(zero).mul_add(spread, laplacian * modulus),
            energy: if batch.with_energy { volume * (volumetric.energy + L::shear_energy(mu, &strain)) } else { zero },
            least_volume_change: strain.volume_change,
        }
    }
}
