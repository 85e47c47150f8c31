//! The SIMD twin of [`NeoHookean`].

use fearless_simd::Simd;

use super::{Elastic, Strain, Volume, Volumetric};
use crate::backend::cpu::lanes::{Lanes, Matrix, Real};
use crate::material::laws::NeoHookean;

impl Volume for NeoHookean {
    #[inline(always)]
    fn dilatation<S: Simd, T: Real>(&self, strain: &Strain<S, T>) -> Lanes<S, T> {
        strain.volume_change
    }

    #[inline(always)]
    fn dilatation_slope<S: Simd, T: Real>(&self, strain: &Strain<S, T>) -> Matrix<S, T> {
        strain.area_change.shifted(strain.volume_change.constant(1.0))
    }

    #[inline(always)]
    fn volumetric<S: Simd, T: Real>(&self, lambda: Lanes<S, T>, dilatation: Lanes<S, T>) -> Volumetric<S, T> {
        let (one, log_j) = (lambda.constant(1.0), dilatation - dilatation.log_remainder());
        let inverse_j = one / (dilatation + 1.0);
        Volumetric {
            energy: lambda * log_j * log_j * 0.5,
            tension: lambda * log_j * inverse_j,
            stiffness: lambda * (one - log_j) * inverse_j * inverse_j,
        }
    }
}

impl Elastic for NeoHookean {
    /// `μ F + (tension − μ/J) cof F`, with the identity cancelled by hand.
    #[inline(always)]
    fn stress<S: Simd, T: Real>(&self, mu: Lanes<S, T>, strain: &Strain<S, T>, tension: Lanes<S, T>) -> Matrix<S, T> {
        let softened = mu * (mu.constant(1.0) / (strain.volume_change + 1.0));
        let stress = strain.h.mul_add(mu, strain.area_change.scaled(tension - softened));
        stress.shifted(softened.mul_add(strain.volume_change, tension))
    }

    /// `μ (tr E − ln J)`, from the invariants of `2E`, whose first-order terms cancel.
    #[inline(always)]
    fn shear_energy<S: Simd, T: Real>(&self, mu: Lanes<S, T>, strain: &Strain<S, T>) -> Lanes<S, T> {
        let metric = strain.metric_change();
        let nonlinear = metric.cofactor().trace() + metric.determinant();
        mu * ((metric.trace() + nonlinear).log_remainder() - nonlinear) * 0.5
    }

    #[inline(always)]
    fn stiffness_bound<S: Simd, T: Real>(
        &self,
        mu: Lanes<S, T>,
        strain: &Strain<S, T>,
        tension: Lanes<S, T>,
    ) -> Lanes<S, T> {
        let j = strain.volume_change + 1.0;
        let (p, inverse_j) = (tension * j, mu.constant(1.0) / j);
        let shortening = self.dilatation_slope(strain).gram().eigenvalue_bound() * inverse_j * inverse_j;
        (mu - p).abs().max(mu + p + p).mul_add(shortening, mu)
    }
}
