use fastrand::Rng;
use glam::{DMat3, DVec3};

use super::{LawKind, Material, PlasticState};
use crate::geometry::{norm_squared, trace};
use crate::testing::{materials, random_matrix};

fn energy_and_stress(material: &Material, h: DMat3) -> (f64, DMat3) {
    let virgin = PlasticState::default();
    let law = material.law(&virgin);
    let ((dilatation, slope), (energy, stress)) = (law.dilatation(h), law.shear(material.mu, h));
    let volumetric = law.volumetric(material.volumetric_modulus(), dilatation);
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
            LawKind::J2 => {
                (material.lambda + 2.0 / 3.0) / 2.0 * log_j.powi(2)
                    + (norm_squared(f) * f.determinant().powf(-2.0 / 3.0) - 3.0) / 2.0
            }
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
        let stress = material.law(&PlasticState::default()).cauchy(h, energy_and_stress(&material, h).1);
        let expected = DMat3::from_diagonal(DVec3::X * 2.0 * (1.0 + poisson) * strain);
        assert!(stress.abs_diff_eq(expected, 1e-7 * strain), "{material:?}");
    }
}

#[test]
fn plastic_flow_keeps_the_volume_and_ends_on_the_yield_surface() {
    let (mut random, material) = (Rng::with_seed(3), materials(0.3)[3]);
    let (mut state, mut h) = (PlasticState::default(), DMat3::ZERO);
    for _ in 0..200 {
        h += random_matrix(&mut random) * 0.01;
        let flowed = material.flow(h, &state, 1.0);
        let f = DMat3::IDENTITY + h;
        let von_mises = (1.5 * norm_squared(material.law(&flowed).shear(1.0, h).1 * f.transpose())).sqrt();
        let excess = von_mises - (0.01 + 0.1 * flowed.strain);
        assert!(excess < 1e-13 && (flowed.strain == state.strain || excess > -1e-13), "{excess}");
        assert!(((DMat3::IDENTITY + flowed.metric).determinant() - 1.0).abs() < 1e-13);
        state = flowed;
    }
    assert!(state.strain > 0.1);
}

#[test]
fn thinning_leaves_no_lateral_stress() {
    for (material, free_directions) in materials(0.4).into_iter().flat_map(|material| [(material, 1), (material, 2)]) {
        for stretch in [-0.6, -1e-3, 0.3] {
            let h = material.thinned(
                DMat3::from_diagonal(DVec3::X * stretch),
                free_directions,
                &PlasticState::default(),
                0.0,
            );
            let stress = energy_and_stress(&material, h).1;
            assert!(stress.z_axis.z.abs() < 1e-13 && h.z_axis.z * stretch < 0.0, "{material:?} {stretch}");
            assert_eq!(stress.y_axis.y.abs() < 1e-13, free_directions == 2);
        }
    }
}
