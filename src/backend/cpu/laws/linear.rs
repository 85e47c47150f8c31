//! The SIMD twin of [`Linear`].

use fearless_simd::Simd;

use super::{Elastic, Strain, Volume};
use crate::backend::cpu::lanes::{Lanes, Matrix, Real, Vector};
use crate::material::laws::Linear;

impl Volume for Linear {
    #[inline(always)]
    fn dilatation<S: Simd, T: Real>(&self, strain: &Strain<S, T>) -> Lanes<S, T> {
        strain.h.trace()
    }

    #[inline(always)]
    fn dilatation_slope<S: Simd, T: Real>(&self, strain: &Strain<S, T>) -> Matrix<S, T> {
        let (zero, one) = (strain.volume_change.constant(0.0), strain.volume_change.constant(1.0));
        Matrix([Vector([zero; 3]); 3]).shifted(one)
    }
}

impl Elastic for Linear {
    #[inline(always)]
    fn stress<S: Simd, T: Real>(&self, mu: Lanes<S, T>, strain: &Strain<S, T>, tension: Lanes<S, T>) -> Matrix<S, T> {
        (strain.h + strain.h.transpose()).scaled(mu).shifted(tension)
    }

    #[inline(always)]
    fn shear_energy<S: Simd, T: Real>(&self, mu: Lanes<S, T>, strain: &Strain<S, T>) -> Lanes<S, T> {
        mu * (strain.h + strain.h.transpose()).norm_squared() * 0.25
    }

    #[inline(always)]
    fn stiffness_bound<S: Simd, T: Real>(&self, mu: Lanes<S, T>, _: &Strain<S, T>, _: Lanes<S, T>) -> Lanes<S, T> {
        mu + mu
    }
}
