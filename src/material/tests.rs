use fastrand::Rng;
use glam::{DMat3, DVec3};

use super::{LawKind, Material};
use crate::geometry::{norm_squared, trace};
use crate::testing::{materials, random_matrix};

fn energy_and_stress(material: &Material, h: DMat3) -> (f64, DMat3) {
    let law = material.law();
    let ((dilatation, slope), (energy, stress)) = (law.dilatation(h), law.shear(material.mu, h));
    let volumetric = law.volumetric(material.lambda, dilatation);
    (energy + volumetric.energy, stress + slope * volumetric.tension)
}

#[test]
fn stress_is_the_derivative_of_energy() {
    let mut random = Rng::with_seed(1);
    for material in materials(0.3) {
        for _ in 0..100 {
            let (h, direction) = (random_matrix(&mut random) * 0.3, random_matrix(&mut random));
            let energy_at = |step: f64| energy_and_stress(&material, h + direction * step).0;
            let slope = (energy_at(1e-6) - energy_at(-1e-6)) / 2e-6;
            let stress = energy_and_stress(&material, h).1;
            assert!((slope - trace(stress.transpose() * direction)).abs() < 1e-7, "{material:?}");
        }
    }
}

#[test]
fn energies_are_the_published_ones() {
    let h = random_matrix(&mut Rng::with_seed(2)) * 0.3;
    let f = DMat3::IDENTITY + h;
    for material in materials(0.3) {
        let quadratic = |strain: DMat3| material.lambda / 2.0 * trace(strain).powi(2) + norm_squared(strain);
        let log_j = f.determinant().ln();
        let expected = match material.kind {
            LawKind::NeoHookean => material.lambda / 2.0 * log_j.powi(2) - log_j + (norm_squared(f) - 3.0) / 2.0,
            LawKind::StVenantKirchhoff => quadratic((f.transpose() * f - DMat3::IDENTITY) * 0.5),
            LawKind::Linear => quadratic((h + h.transpose()) * 0.5),
        };
        assert!((energy_and_stress(&material, h).0 - expected).abs() < 1e-14, "{material:?}");
    }
}

#[test]
fn a_small_stretch_obeys_hookes_law() {
    let (poisson, strain) = (0.3, 1e-9);
    for material in materials(poisson) {
        let h = DMat3::from_diagonal(DVec3::new(1.0, -poisson, -poisson) * strain);
        let stress = material.law().cauchy(h, energy_and_stress(&material, h).1);
        let expected = DMat3::from_diagonal(DVec3::X * 2.0 * (1.0 + poisson) * strain);
        assert!(stress.abs_diff_eq(expected, 1e-7 * strain), "{material:?}");
    }
}
