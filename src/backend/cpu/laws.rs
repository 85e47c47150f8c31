//! The SIMD twins of the laws in [`crate::material`], arranged to keep small strains in f32.

use fearless_simd::Simd;

use super::lanes::{Lanes, Matrix, Real};

/// The deformation at a point. A law that does not use a field does not pay for it.
#[derive(Clone, Copy)]
pub struct Strain<S: Simd, T: Real> {
    h: Matrix<S, T>,
    cofactor: Matrix<S, T>,
    /// `J − 1 − tr H`
    nonlinear: Lanes<S, T>,
    /// `J − 1`
    pub volume_change: Lanes<S, T>,
}

impl<S: Simd, T: Real> Strain<S, T> {
    #[inline(always)]
    pub fn new(h: Matrix<S, T>) -> Self {
        let cofactor = h.cofactor();
        let nonlinear = cofactor.trace() + h.0[0].dot(cofactor.0[0]);
        Self { h, cofactor, nonlinear, volume_change: h.trace() + nonlinear }
    }

    /// Twice the Green strain.
    #[inline(always)]
    fn metric_change(&self) -> Matrix<S, T> {
        self.h + self.h.transpose() + self.h.gram()
    }
}

pub struct Volumetric<S: Simd, T: Real> {
    pub energy: Lanes<S, T>,
    pub tension: Lanes<S, T>,
    pub stiffness: Lanes<S, T>,
}

/// See [`crate::material::Law`].
pub trait Law {
    fn dilatation<S: Simd, T: Real>(strain: &Strain<S, T>) -> Lanes<S, T>;

    fn dilatation_slope<S: Simd, T: Real>(strain: &Strain<S, T>) -> Matrix<S, T>;

    #[inline(always)]
    fn volumetric<S: Simd, T: Real>(lambda: Lanes<S, T>, dilatation: Lanes<S, T>) -> Volumetric<S, T> {
        let tension = lambda * dilatation;
        Volumetric { energy: tension * dilatation * 0.5, tension, stiffness: lambda }
    }

    fn shear_stress<S: Simd, T: Real>(mu: Lanes<S, T>, strain: &Strain<S, T>) -> Matrix<S, T>;

    fn shear_energy<S: Simd, T: Real>(mu: Lanes<S, T>, strain: &Strain<S, T>) -> Lanes<S, T>;

    fn stiffness_bound<S: Simd, T: Real>(mu: Lanes<S, T>, strain: &Strain<S, T>, tension: Lanes<S, T>) -> Lanes<S, T>;
}

pub struct NeoHookean;

impl Law for NeoHookean {
    #[inline(always)]
    fn dilatation<S: Simd, T: Real>(strain: &Strain<S, T>) -> Lanes<S, T> {
        strain.volume_change
    }

    /// `cof F = (1 + tr H) I − Hᵀ + cof H`
    #[inline(always)]
    fn dilatation_slope<S: Simd, T: Real>(strain: &Strain<S, T>) -> Matrix<S, T> {
        (strain.cofactor - strain.h.transpose()).shifted(strain.h.trace() + 1.0)
    }

    #[inline(always)]
    fn volumetric<S: Simd, T: Real>(lambda: Lanes<S, T>, dilatation: Lanes<S, T>) -> Volumetric<S, T> {
        let (one, log_j) = (lambda.constant(1.0), dilatation - dilatation.log_remainder());
        let inverse_j = one / (dilatation + 1.0);
        Volumetric {
            energy: lambda * log_j * log_j * 0.5,
            tension: lambda * log_j * inverse_j,
            stiffness: lambda * (one - log_j) * inverse_j * inverse_j,
        }
    }

    /// `μ (J F − cof F)/J`, with the identity cancelled by hand.
    #[inline(always)]
    fn shear_stress<S: Simd, T: Real>(mu: Lanes<S, T>, strain: &Strain<S, T>) -> Matrix<S, T> {
        let j = strain.volume_change + 1.0;
        let difference = strain.h.mul_add(j, strain.h.transpose() - strain.cofactor).shifted(strain.nonlinear);
        difference.scaled(mu * (mu.constant(1.0) / j))
    }

    /// `μ (tr E − ln J)`, from the invariants of `2E`, whose first-order terms cancel.
    #[inline(always)]
    fn shear_energy<S: Simd, T: Real>(mu: Lanes<S, T>, strain: &Strain<S, T>) -> Lanes<S, T> {
        let metric = strain.metric_change();
        let nonlinear = metric.cofactor().trace() + metric.determinant();
        mu * ((metric.trace() + nonlinear).log_remainder() - nonlinear) * 0.5
    }

    #[inline(always)]
    fn stiffness_bound<S: Simd, T: Real>(mu: Lanes<S, T>, strain: &Strain<S, T>, tension: Lanes<S, T>) -> Lanes<S, T> {
        let j = strain.volume_change + 1.0;
        let (p, inverse_j) = (tension * j, mu.constant(1.0) / j);
        let shortening = Self::dilatation_slope(strain).gram().eigenvalue_bound() * inverse_j * inverse_j;
        (mu - p).abs().max(mu + p + p).mul_add(shortening, mu)
    }
}

pub struct StVenantKirchhoff;

impl Law for StVenantKirchhoff {
    #[inline(always)]
    fn dilatation<S: Simd, T: Real>(strain: &Strain<S, T>) -> Lanes<S, T> {
        strain.h.trace() + strain.h.norm_squared() * 0.5
    }

    #[inline(always)]
    fn dilatation_slope<S: Simd, T: Real>(strain: &Strain<S, T>) -> Matrix<S, T> {
        strain.h.shifted(strain.nonlinear.constant(1.0))
    }

    #[inline(always)]
    fn shear_stress<S: Simd, T: Real>(mu: Lanes<S, T>, strain: &Strain<S, T>) -> Matrix<S, T> {
        (Self::dilatation_slope(strain) * strain.metric_change()).scaled(mu)
    }

    #[inline(always)]
    fn shear_energy<S: Simd, T: Real>(mu: Lanes<S, T>, strain: &Strain<S, T>) -> Lanes<S, T> {
        mu * strain.metric_change().norm_squared() * 0.25
    }

    #[inline(always)]
    fn stiffness_bound<S: Simd, T: Real>(mu: Lanes<S, T>, strain: &Strain<S, T>, tension: Lanes<S, T>) -> Lanes<S, T> {
        mu.mul_add(strain.metric_change().eigenvalue_bound() * 3.0 + 2.0, tension).max(mu.constant(0.0))
    }
}

pub struct Linear;

impl Law for Linear {
    #[inline(always)]
    fn dilatation<S: Simd, T: Real>(strain: &Strain<S, T>) -> Lanes<S, T> {
        strain.h.trace()
    }

    #[inline(always)]
    fn dilatation_slope<S: Simd, T: Real>(strain: &Strain<S, T>) -> Matrix<S, T> {
        let (zero, one) = (strain.nonlinear.constant(0.0), strain.nonlinear.constant(1.0));
        Matrix([super::lanes::Vector([zero; 3]); 3]).shifted(one)
    }

    #[inline(always)]
    fn shear_stress<S: Simd, T: Real>(mu: Lanes<S, T>, strain: &Strain<S, T>) -> Matrix<S, T> {
        (strain.h + strain.h.transpose()).scaled(mu)
    }

    #[inline(always)]
    fn shear_energy<S: Simd, T: Real>(mu: Lanes<S, T>, strain: &Strain<S, T>) -> Lanes<S, T> {
        mu * (strain.h + strain.h.transpose()).norm_squared() * 0.25
    }

    #[inline(always)]
    fn stiffness_bound<S: Simd, T: Real>(mu: Lanes<S, T>, _: &Strain<S, T>, _: Lanes<S, T>) -> Lanes<S, T> {
        mu + mu
    }
}
