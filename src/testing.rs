//! What the unit tests share.

use fastrand::Rng;
use glam::{DMat3, DVec3};

use crate::backend::gpu::{self, Adapter};
use crate::material::{Hardening, LawKind, Material};

/// Each component is uniform in [-1, 1].
pub fn random_vector(random: &mut Rng) -> DVec3 {
    [(); 3].map(|()| 2.0 * random.f64() - 1.0).into()
}

pub fn random_matrix(random: &mut Rng) -> DMat3 {
    DMat3::from_cols(random_vector(random), random_vector(random), random_vector(random))
}

/// One material of each law, with a shear modulus and density of 1.
pub fn materials(poisson: f64) -> [Material; 4] {
    let lambda = 2.0 * poisson / (1.0 - 2.0 * poisson);
    let laws = [LawKind::NeoHookean, LawKind::StVenantKirchhoff, LawKind::Linear, LawKind::J2];
    let hardening = Hardening {
        yield_stress: 0.01,
        modulus: 0.1,
        exponent: 1.0,
        reference_rate: 1.0,
        softening_exponent: 1.0,
        ..Hardening::default()
    };
    laws.map(|kind| Material {
        kind,
        density: 1.0,
        lambda,
        mu: 1.0,
        hardening: (kind == LawKind::J2).then_some(hardening),
        toughness: None,
    })
}

/// `None` skips the test, which CI does not allow.
pub fn adapter(needs_f64: bool) -> Option<Adapter> {
    use std::io::Write;
    let outcome = gpu::choose(None, needs_f64, 0).inspect_err(|cause| {
        assert!(std::env::var_os("CI").is_none(), "CI must test the shaders: {cause}");
        // Straight to the terminal, past the test harness's capture.
        writeln!(std::io::stderr(), "SKIPPED, a test of the shaders: {cause}").unwrap();
    });
    outcome.ok()
}
