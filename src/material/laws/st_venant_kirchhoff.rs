//! St Venant-Kirchhoff: `W = λ/2 (tr E)² + μ E:E`, with `E` the Green strain.

use glam::DMat3;

use super::Declaration;
use crate::geometry::{eigenvalue_bound, norm_squared, trace};
use crate::material::keys::{Given, KeyError, SceneModel};
use crate::material::{Elastic, Law, PointState, green_strain};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StVenantKirchhoff;

impl Declaration for StVenantKirchhoff {
    const MODELS: &[SceneModel] = &[SceneModel { name: "st-venant-kirchhoff", keys: &[] }];

    fn from_keys(_: &Given) -> Result<Self, KeyError> {
        Ok(Self)
    }
}

impl Law for StVenantKirchhoff {
    fn dilatation(&self, h: DMat3) -> (f64, DMat3) {
        (trace(green_strain(h)), DMat3::IDENTITY + h)
    }

    fn shear(&self, mu: f64, h: DMat3, _: &PointState) -> (f64, DMat3) {
        let strain = green_strain(h);
        (mu * norm_squared(strain), (DMat3::IDENTITY + h) * strain * (2.0 * mu))
    }

    /// The second derivative is `2μ |sym FᵀG|² + 2μ E:GᵀG + tension |G|²`.
    fn stiffness_bound(&self, mu: f64, h: DMat3, tension: f64, _: &PointState) -> f64 {
        (mu * (2.0 + 6.0 * eigenvalue_bound(green_strain(h))) + tension).max(0.0)
    }
}

impl Elastic for StVenantKirchhoff {
    fn curvature(&self, mu: f64, h: DMat3, tension: f64, change: DMat3) -> DMat3 {
        let f = DMat3::IDENTITY + h;
        change * (green_strain(h) * (2.0 * mu) + DMat3::IDENTITY * tension)
            + f * (f.transpose() * change + change.transpose() * f) * mu
    }

    fn is_quadratic(&self) -> bool {
        true
    }
}
