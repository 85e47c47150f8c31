//! Material laws at one point, in plain f64.
//!
//! Every law splits its energy density as `W = shear(H) + U(θ(H))`, with `H` the displacement
//! gradient. An element may then average the dilatation `θ`, so that it does not lock.

pub mod cohesion;
pub mod coulomb;
mod hardening;
mod j2;
mod linear;
mod neo_hookean;
mod st_venant_kirchhoff;
mod thinning;

pub use hardening::Hardening;
pub use j2::PlasticState;
pub use thinning::THINNING_STEPS;

use glam::DMat3;

use crate::geometry::trace;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LawKind {
    NeoHookean,
    StVenantKirchhoff,
    Linear,
    J2,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Material {
    pub kind: LawKind,
    pub density: f64,
    pub lambda: f64,
    pub mu: f64,
    /// Present exactly for [`LawKind::J2`].
    pub hardening: Option<Hardening>,
    /// Present if it cracks.
    pub toughness: Option<cohesion::Toughness>,
}

impl Material {
    /// The elastic law at a point in this state.
    pub fn law<'a>(&self, state: &'a PlasticState) -> &'a dyn Law {
        match self.kind {
            LawKind::NeoHookean => &neo_hookean::NeoHookean,
            LawKind::StVenantKirchhoff => &st_venant_kirchhoff::StVenantKirchhoff,
            LawKind::Linear => &linear::Linear,
            LawKind::J2 => state,
        }
    }

    /// `None` if it yields.
    pub fn elastic(&self) -> Option<&'static dyn Elastic> {
        match self.kind {
            LawKind::NeoHookean => Some(&neo_hookean::NeoHookean),
            LawKind::StVenantKirchhoff => Some(&st_venant_kirchhoff::StVenantKirchhoff),
            LawKind::Linear => Some(&linear::Linear),
            LawKind::J2 => None,
        }
    }

    /// The state after the point has reached `h` over the elapsed time.
    pub fn flow(&self, h: DMat3, state: &PlasticState, elapsed: f64) -> PlasticState {
        self.hardening
            .filter(|_| elapsed > 0.0)
            .map_or(*state, |hardening| state.returned(&hardening, self.mu, h, elapsed))
    }

    /// The modulus of `U`: the bulk modulus if `shear` keeps the volume, or else `λ`.
    pub fn volumetric_modulus(&self) -> f64 {
        if self.kind == LawKind::J2 { self.lambda + 2.0 / 3.0 * self.mu } else { self.lambda }
    }

    /// Of a longitudinal wave, with so many directions free of stress.
    pub fn wave_speed(&self, free_directions: u32) -> f64 {
        ((2.0 * self.mu * (1.0 + self.lambda / self.lateral_modulus(free_directions))) / self.density).sqrt()
    }

    pub fn young(&self) -> f64 {
        self.density * self.wave_speed(2).powi(2)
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

/// A law with no memory, and so with a tangent.
pub trait Elastic: Law {
    /// The derivative of `d(shear + tension θ)/dH` along `change`, at a fixed tension.
    fn curvature(&self, mu: f64, h: DMat3, tension: f64, change: DMat3) -> DMat3;
}

#[cfg(test)]
mod tests;

/// `det(I + M) − 1` from the invariants of `M`, which keeps the digits of a small strain.
pub fn volume_change(m: DMat3) -> f64 {
    trace(m) + (trace(m).powi(2) - trace(m * m)) / 2.0 + m.determinant()
}

fn green_strain(h: DMat3) -> DMat3 {
    (h + h.transpose() + h.transpose() * h) * 0.5
}
