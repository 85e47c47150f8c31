//! The SIMD twins of the laws in [`crate::material`], arranged to keep small strains in f32.

use fearless_simd::Simd;

use super::lanes::{Lanes, Matrix, Real, Vector};

/// The deformation at a point. A law that does not use a field does not pay for it.
#[derive(Clone, Copy)]
pub struct Strain<S: Simd, T: Real> {
    h: Matrix<S, T>,
    /// `cof F − I`, which is `cof H − Hᵀ + (tr H) I`
    area_change: Matrix<S, T>,
    /// `J − 1`
    pub volume_change: Lanes<S, T>,
}

impl<S: Simd, T: Real> Strain<S, T> {
    #[inline(always)]
    pub fn new(h: Matrix<S, T>) -> Self {
        let ([a, b, c], rows) = (h.0, h.transpose().0);
        let area_change =
            Matrix([b.cross_sub(c, rows[0]), c.cross_sub(a, rows[1]), a.cross_sub(b, rows[2])]).shifted(h.trace());
        let first = area_change.0[0];
        Self { h, area_change, volume_change: a.dot(first) + (a.0[0] + first.0[0]) }
    }

    /// Twice the Green strain.
    #[inline(always)]
    fn metric_change(&self) -> Matrix<S, T> {
        self.h + self.h.transpose() + self.h.gram()
    }
}

#[derive(Clone, Copy)]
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

    /// `d(shear + tension θ)/dH`
    fn stress<S: Simd, T: Real>(mu: Lanes<S, T>, strain: &Strain<S, T>, tension: Lanes<S, T>) -> Matrix<S, T>;

    fn shear_energy<S: Simd, T: Real>(mu: Lanes<S, T>, strain: &Strain<S, T>) -> Lanes<S, T>;

    fn stiffness_bound<S: Simd, T: Real>(mu: Lanes<S, T>, strain: &Strain<S, T>, tension: Lanes<S, T>) -> Lanes<S, T>;
}

pub struct NeoHookean;

impl Law for NeoHookean {
    #[inline(always)]
    fn dilatation<S: Simd, T: Real>(strain: &Strain<S, T>) -> Lanes<S, T> {
        strain.volume_change
    }

    #[inline(always)]
    fn dilatation_slope<S: Simd, T: Real>(strain: &Strain<S, T>) -> Matrix<S, T> {
        strain.area_change.shifted(strain.volume_change.constant(1.0))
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

    /// `μ F + (tension − μ/J) cof F`, with the identity cancelled by hand.
    #[inline(always)]
    fn stress<S: Simd, T: Real>(mu: Lanes<S, T>, strain: &Strain<S, T>, tension: Lanes<S, T>) -> Matrix<S, T> {
        let softened = mu * (mu.constant(1.0) / (strain.volume_change + 1.0));
        let stress = strain.h.mul_add(mu, strain.area_change.scaled(tension - softened));
        stress.shifted(softened.mul_add(strain.volume_change, tension))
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
        strain.h.shifted(strain.volume_change.constant(1.0))
    }

    #[inline(always)]
    fn stress<S: Simd, T: Real>(mu: Lanes<S, T>, strain: &Strain<S, T>, tension: Lanes<S, T>) -> Matrix<S, T> {
        Self::dilatation_slope(strain) * strain.metric_change().scaled(mu).shifted(tension)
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
        let (zero, one) = (strain.volume_change.constant(0.0), strain.volume_change.constant(1.0));
        Matrix([Vector([zero; 3]); 3]).shifted(one)
    }

    #[inline(always)]
    fn stress<S: Simd, T: Real>(mu: Lanes<S, T>, strain: &Strain<S, T>, tension: Lanes<S, T>) -> Matrix<S, T> {
        (strain.h + strain.h.transpose()).scaled(mu).shifted(tension)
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
