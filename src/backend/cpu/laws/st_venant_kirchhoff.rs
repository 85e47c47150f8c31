//! The SIMD twin of [`StVenantKirchhoff`].

use fearless_simd::Simd;

use super::{Elastic, Strain, Volume};
use crate::backend::cpu::lanes::{Lanes, Matrix, Real};
use crate::material::laws::StVenantKirchhoff;

impl Volume for StVenantKirchhoff {
    #[inline(always)]
    fn dilatation<S: Simd, T: Real>(&self, strain: &Strain<S, T>) -> Lanes<S, T> {
        strain.h.trace() + strain.h.norm_squared() * 0.5
    }

    #[inline(always)]
    fn dilatation_slope<S: Simd, T: Real>(&self, strain: &Strain<S, T>) -> Matrix<S, T> {
        strain.h.shifted(strain.volume_change.constant(1.0))
    }
}

impl Elastic for StVenantKirchhoff {
    #[inline(always)]
    fn stress<S: Simd, T: Real>(&self, mu: Lanes<S, T>, strain: &Strain<S, T>, tension: Lanes<S, T>) -> Matrix<S, T> {
        self.dilatation_slope(strain) * strain.metric_change().scaled(mu).shifted(tension)
    }

    #[inline(always)]
    fn shear_energy<S: Simd, T: Real>(&self, mu: Lanes<S, T>, strain: &Strain<S, T>) -> Lanes<S, T> {
        mu * strain.metric_change().norm_squared() * 0.25
    }

    #[inline(always)]
    fn stiffness_bound<S: Simd, T: Real>(
        &self,
        mu: Lanes<S, T>,
        strain: &Strain<S, T>,
        tension: Lanes<S, T>,
    ) -> Lanes<S, T> {
        mu.mul_add(strain.metric_change().eigenvalue_bound() * 3.0 + 2.0, tension).max(mu.constant(0.0))
    }
}
