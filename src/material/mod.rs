//! Elastic laws at one point, in plain f64.
//!
//! Every law splits its energy density as `W = shear(H) + U(θ(H))`, with `H` the displacement
//! gradient. An element may then average the dilatation `θ`, so that it does not lock.

mod linear;
mod neo_hookean;
mod st_venant_kirchhoff;

use glam::DMat3;
use serde::Deserialize;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum LawKind {
    NeoHookean,
    StVenantKirchhoff,
    Linear,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Material {
    pub kind: LawKind,
    pub density: f64,
    pub lambda: f64,
    pub mu: f64,
}

impl Material {
    pub fn law(&self) -> &'static dyn Law {
        match self.kind {
            LawKind::NeoHookean => &neo_hookean::NeoHookean,
            LawKind::StVenantKirchhoff => &st_venant_kirchhoff::StVenantKirchhoff,
            LawKind::Linear => &linear::Linear,
        }
    }
}

/// `U(θ)` and its first two derivatives.
pub struct Volumetric {
    pub energy: f64,
    pub tension: f64,
    pub stiffness: f64,
}

pub trait Law {
    /// `θ` and `dθ/dH`.
    fn dilatation(&self, h: DMat3) -> (f64, DMat3);

    fn volumetric(&self, lambda: f64, dilatation: f64) -> Volumetric {
        Volumetric { energy: lambda / 2.0 * dilatation.powi(2), tension: lambda * dilatation, stiffness: lambda }
    }

    /// The energy density that is not averaged, and its derivative by `H`.
    fn shear(&self, mu: f64, h: DMat3) -> (f64, DMat3);

    /// A `c` with `(shear + tension θ)''[G, G] <= c |G|²` for every `G`.
    fn stiffness_bound(&self, mu: f64, h: DMat3, tension: f64) -> f64;

    /// Cauchy stress from first Piola-Kirchhoff stress.
    fn cauchy(&self, h: DMat3, piola: DMat3) -> DMat3 {
        let f = DMat3::IDENTITY + h;
        piola * f.transpose() * f.determinant().recip()
    }
}

#[cfg(test)]
mod tests;

fn green_strain(h: DMat3) -> DMat3 {
    (h + h.transpose() + h.transpose() * h) * 0.5
}
