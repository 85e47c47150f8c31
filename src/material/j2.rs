//! J2 plasticity at finite strain, after Simo: `F = Fe Fp`, `W = K/2 ln²J + μ/2 (tr b̄e − 3)`, and a
//! radial return of the Kirchhoff stress that keeps the volume.

use glam::DMat3;
use serde::{Deserialize, Serialize};

use super::neo_hookean::NeoHookean;
use super::{Hardening, Law, Volumetric};
use crate::geometry::{eigenvalue_bound, norm_squared, trace};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct PlasticState {
    /// `Cp⁻¹ − I`
    pub metric: DMat3,
    /// The equivalent plastic strain.
    pub strain: f64,
    /// The plastic work per volume at rest.
    pub work: f64,
}

impl Default for PlasticState {
    fn default() -> Self {
        Self { metric: DMat3::ZERO, strain: 0.0, work: 0.0 }
    }
}

/// The mean eigenvalue, less 1, of the matrix of unit determinant that has this deviator.
fn mean_excess(deviator: DMat3) -> f64 {
    let (second, third) = (norm_squared(deviator) / 2.0, deviator.determinant());
    let newton =
        |x: f64, _| x - (x * (3.0 + x * (3.0 + x)) - second * (1.0 + x) + third) / (3.0 * (1.0 + x).powi(2) - second);
    (0..6).fold(second / 3.0, newton)
}

impl PlasticState {
    /// The metric is given as xx, yy, zz, xy, yz, xz.
    pub fn from_entries([xx, yy, zz, xy, yz, xz]: [f64; 6], strain: f64, work: f64) -> Self {
        Self { metric: DMat3::from_cols_array(&[xx, xy, xz, xy, yy, yz, xz, yz, zz]), strain, work }
    }

    /// Those of [`Self::from_entries`], in a row.
    pub fn entries(&self) -> [f64; 8] {
        let DMat3 { x_axis, y_axis, z_axis } = self.metric;
        [x_axis.x, y_axis.y, z_axis.z, x_axis.y, y_axis.z, x_axis.z, self.strain, self.work]
    }

    /// `dev b̄e`
    fn deviator(&self, h: DMat3) -> DMat3 {
        let f = DMat3::IDENTITY + h;
        let change = h + h.transpose() + h * h.transpose() + f * self.metric * f.transpose();
        (change - DMat3::IDENTITY * (trace(change) / 3.0)) * f.determinant().cbrt().powi(-2)
    }

    pub fn returned(&self, hardening: &Hardening, mu: f64, h: DMat3, elapsed: f64) -> Self {
        let trial = self.deviator(h);
        let (stress, modulus) = (mu * (1.5 * norm_squared(trial)).sqrt(), 3.0 * mu * (1.0 + mean_excess(trial)));
        let holds =
            |flow: f64| stress - modulus * flow <= hardening.flow_stress(self.strain + flow, flow / elapsed, self.work);
        if holds(0.0) {
            return *self;
        }
        let bisect = |(low, high): (f64, f64), _| {
            if holds((low + high) / 2.0) { (low, (low + high) / 2.0) } else { ((low + high) / 2.0, high) }
        };
        let (_, flow) = (0..60).fold((0.0, stress / modulus), bisect);
        let (deviator, f) = (trial * (1.0 - modulus * flow / stress), DMat3::IDENTITY + h);
        let elastic = (deviator + DMat3::IDENTITY * (1.0 + mean_excess(deviator))) * f.determinant().cbrt().powi(2);
        Self {
            metric: f.inverse() * elastic * f.inverse().transpose() - DMat3::IDENTITY,
            strain: self.strain + flow,
            work: self.work + (stress - modulus * flow) * flow,
        }
    }
}

/// With its plastic state fixed, the material is elastic.
impl Law for PlasticState {
    fn dilatation(&self, h: DMat3) -> (f64, DMat3) {
        NeoHookean.dilatation(h)
    }

    fn volumetric(&self, bulk: f64, dilatation: f64) -> Volumetric {
        NeoHookean.volumetric(bulk, dilatation)
    }

    fn shear(&self, mu: f64, h: DMat3) -> (f64, DMat3) {
        let deviator = self.deviator(h);
        (1.5 * mu * mean_excess(deviator), deviator * (DMat3::IDENTITY + h).inverse().transpose() * mu)
    }

    /// With `g = G F⁻¹`, `b̄e = m I + D` and `p = J tension`, the second derivative is
    /// `2μ m |dev sym g|² + μ (g D:g − 4/3 tr g D:g) + p ((tr g)² − tr g²)`; `1 + 4/√3` is under 3.4.
    fn stiffness_bound(&self, mu: f64, h: DMat3, tension: f64) -> f64 {
        let (deviator, f) = (self.deviator(h), DMat3::IDENTITY + h);
        let p = tension * f.determinant();
        let spatial =
            mu * (2.0 * (1.0 + mean_excess(deviator)) + 3.4 * norm_squared(deviator).sqrt()) + (-p).max(2.0 * p);
        spatial * eigenvalue_bound(f.inverse() * f.inverse().transpose())
    }
}
