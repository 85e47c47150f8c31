//! Plane and uniaxial stress: finds the lateral strain at which the free directions carry no stress.

use glam::{DMat3, DVec3};

use super::{Material, PointState, volume_change};

/// Enough for the secant method at any strain that a mesh survives.
pub const PLANE_STRESS_ITERATIONS: u32 = 24;

impl Material {
    /// How fast the lateral stress rises with the lateral strain, at rest.
    pub fn lateral_modulus(&self, free_directions: u32) -> f64 {
        f64::from(free_directions) * self.lambda + 2.0 * self.mu
    }

    /// `h` with the strain in its free directions filled in.
    pub fn with_lateral_strain(&self, h: DMat3, free_directions: u32, state: &PointState, elapsed: f64) -> DMat3 {
        if free_directions == 0 {
            return h;
        }
        let with =
            |strain: f64| h + DMat3::from_diagonal(DVec3::new(0.0, f64::from(free_directions - 1), 1.0) * strain);
        let stress_at = |h: DMat3| self.energy_and_stress(h, &self.update(h, state, elapsed)).1.z_axis.z;
        let modulus = self.lateral_modulus(free_directions);
        let estimate = (self.lambda / modulus * volume_change(h)).max(-0.9);
        let (mut strain, mut slope, mut last) = (-estimate / (1.0 + estimate), modulus, None);
        for _ in 0..PLANE_STRESS_ITERATIONS {
            let stress = stress_at(with(strain));
            if let Some((last_stress, last_move)) = last {
                slope = f64::clamp((stress - last_stress) / last_move, modulus / 20.0, modulus * 1e3);
            }
            let max_step = 0.3 * (1.0 + strain).abs();
            let step = (-stress / slope).max(-max_step).min(max_step);
            if step.abs() <= 1e-15 || step.is_nan() {
                break;
            }
            (strain, last) = (strain + step, Some((stress, step)));
        }
        with(strain)
    }
}
