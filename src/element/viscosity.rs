//! Bulk viscosity after von Neumann and Richtmyer: a pressure against fast compression, which
//! spreads a shock over a few elements.

use glam::{DMat3, DVec3};

use super::{MAX_NODES, Point, Section, volume};
use crate::material::{Material, volume_change};

/// The pressure is `ρ L d (linear c + quadratic L d)`, for a rate of compression `d`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Viscosity {
    pub linear: f64,
    pub quadratic: f64,
}

/// What an element remembers from its last step.
#[derive(Clone, Copy, Default)]
pub struct ViscousState {
    swelling: f64,
    compression_rate: f64,
    pressure: f64,
}

impl ViscousState {
    pub fn entries(self) -> [f64; 3] {
        [self.swelling, self.compression_rate, self.pressure]
    }

    pub fn from_entries([swelling, compression_rate, pressure]: [f64; 3]) -> Self {
        Self { swelling, compression_rate, pressure }
    }
}

pub struct Resistance {
    pub forces: [DVec3; MAX_NODES],
    /// A `c` with `vᵀ C v <= c Σ |v_a|²` for the tangent damping `C`.
    pub damping: f64,
    /// The viscous loss over the elapsed step.
    pub loss: f64,
}

impl Viscosity {
    pub fn is_on(self) -> bool {
        self != Self::default()
    }

    /// `gradients` are the displacement gradients at the points. The state stays if no time has elapsed.
    pub fn resist(
        self,
        material: &Material,
        section: Section,
        points: &[Point],
        gradients: &[DMat3],
        state: &mut ViscousState,
        elapsed: f64,
    ) -> Resistance {
        let (mut swelling, mut areas) = (0.0, [DVec3::ZERO; MAX_NODES]);
        for (point, &h) in points.iter().zip(gradients) {
            let f = DMat3::IDENTITY + h;
            let cofactor = section.fold(f.inverse().transpose() * f.determinant());
            swelling += point.volume * volume_change(h);
            areas
                .iter_mut()
                .zip(point.gradients)
                .for_each(|(area, gradient)| *area += cofactor * gradient * point.volume);
        }
        let volume = volume(points) + swelling;
        let length = volume * (2.0 / areas.iter().map(|area| area.length_squared()).sum::<f64>()).sqrt();
        let linear = material.density * length * self.linear * material.wave_speed(section.free_directions());
        let quadratic = material.density * length * length * self.quadratic;
        let mut loss = 0.0;
        if elapsed > 0.0 {
            let shrinkage = state.swelling - swelling;
            let compression_rate = shrinkage.max(0.0) / (volume * elapsed);
            let pressure = compression_rate * (linear + quadratic * compression_rate);
            loss = (state.pressure + pressure) / 2.0 * shrinkage;
            *state = ViscousState { swelling, compression_rate, pressure };
        }
        let damping = (linear + 2.0 * quadratic * state.compression_rate) * 2.0 * volume / (length * length);
        Resistance { forces: areas.map(|area| area * state.pressure), damping, loss }
    }
}
