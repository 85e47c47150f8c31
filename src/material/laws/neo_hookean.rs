//! Compressible neo-Hookean (Kane et al., eq. 4.1): `W = λ/2 ln²J − μ ln J + μ/2 (tr C − 3)`.

use glam::DMat3;

use super::Declaration;
use crate::geometry::{eigenvalue_bound, trace};
use crate::material::keys::{Given, KeyError, SceneModel};
use crate::material::{Elastic, Law, PointState, Volumetric, green_strain, volume_change};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NeoHookean;

impl Declaration for NeoHookean {
    const MODELS: &[SceneModel] = &[SceneModel { name: "neo-hookean", keys: &[] }];

    fn from_keys(_: &Given) -> Result<Self, KeyError> {
        Ok(Self)
    }
}

impl Law for NeoHookean {
    fn dilatation(&self, h: DMat3) -> (f64, DMat3) {
        let f = DMat3::IDENTITY + h;
        (volume_change(h), f.inverse().transpose() * f.determinant())
    }

    fn volumetric(&self, lambda: f64, dilatation: f64) -> Volumetric {
        let (j, log_j) = (1.0 + dilatation, dilatation.ln_1p());
        Volumetric {
            energy: lambda / 2.0 * log_j.powi(2),
            tension: lambda * log_j / j,
            stiffness: lambda * (1.0 - log_j) / j.powi(2),
        }
    }

    fn shear(&self, mu: f64, h: DMat3, _: &PointState) -> (f64, DMat3) {
        let strain = green_strain(h);
        let log_j = volume_change(strain * 2.0).ln_1p() / 2.0;
        // F − F⁻ᵀ = 2 F⁻ᵀ E
        let stress = (DMat3::IDENTITY + h).inverse().transpose() * strain * (2.0 * mu);
        (mu * (trace(strain) - log_j), stress)
    }

    /// With `g = G F⁻¹` and `p = J tension`, the second derivative is
    /// `μ |G|² + (μ − p) tr g² + p (tr g)²`; `g` is at worst skew, deviatoric or spherical.
    fn stiffness_bound(&self, mu: f64, h: DMat3, tension: f64, _: &PointState) -> f64 {
        let f = DMat3::IDENTITY + h;
        let (inverse, p) = (f.inverse(), tension * f.determinant());
        mu + (mu - p).abs().max(mu + 2.0 * p) * eigenvalue_bound(inverse * inverse.transpose())
    }
}

impl Elastic for NeoHookean {
    /// The stress is `μ F + (J tension − μ) F⁻ᵀ`.
    fn curvature(&self, mu: f64, h: DMat3, tension: f64, change: DMat3) -> DMat3 {
        let f = DMat3::IDENTITY + h;
        let (dual, p) = (f.inverse().transpose(), tension * f.determinant());
        let spatial = dual * change.transpose();
        change * mu + dual * (p * trace(spatial)) + spatial * dual * (mu - p)
    }
}
