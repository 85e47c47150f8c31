use fastrand::Rng;
use glam::{DMat3, DVec3};

use super::{Material, PointState};
use crate::geometry::{norm_squared, trace};
use crate::testing::{material, materials, random_matrix};

fn energy_and_stress(material: &Material, h: DMat3) -> (f64, DMat3) {
    material.energy_and_stress(h, &PointState::VIRGIN)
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
    let (lambda, log_j) = (material("linear", 0.3).lambda, f.determinant().ln());
    let quadratic = |strain: DMat3| lambda / 2.0 * trace(strain).powi(2) + norm_squared(strain);
    let isochoric = norm_squared(f) * f.determinant().powf(-2.0 / 3.0);
    for (model, expected) in [
        ("neo-hookean", lambda / 2.0 * log_j.powi(2) - log_j + (norm_squared(f) - 3.0) / 2.0),
        ("st-venant-kirchhoff", quadratic((f.transpose() * f - DMat3::IDENTITY) * 0.5)),
        ("j2", (lambda + 2.0 / 3.0) / 2.0 * log_j.powi(2) + (isochoric - 3.0) / 2.0),
        ("linear", quadratic((h + h.transpose()) * 0.5)),
    ] {
        assert!((energy_and_stress(&material(model, 0.3), h).0 - expected).abs() < 1e-14, "{model}");
    }
}

/// The work along a winding path, by the trapezoidal rule, is what the law stores and says that it has lost.
#[test]
fn every_law_accounts_for_the_work_done_on_it() {
    let mut random = Rng::with_seed(4);
    for material in materials(0.3) {
        let (mut state, mut h, mut stress, mut work) = (PointState::VIRGIN, DMat3::ZERO, DMat3::ZERO, 0.0);
        for _ in 0..4 {
            let increment = random_matrix(&mut random) * 1e-4;
            for _ in 0..500 {
                h += increment;
                state = material.update(h, &state, 0.01);
                let earlier = std::mem::replace(&mut stress, material.energy_and_stress(h, &state).1);
                work += trace((earlier + stress).transpose() * increment) / 2.0;
            }
        }
        let stored = material.energy_and_stress(h, &state).0;
        assert!((stored + state.work - work).abs() < 0.01 * work, "{material:?}: {stored} + {} for {work}", state.work);
        assert_eq!(state.work > 0.0, material.is_inelastic(), "{material:?}");
    }
}

#[test]
fn a_small_stretch_obeys_hookes_law() {
    let (poisson, strain) = (0.3, 1e-9);
    for material in materials(poisson) {
        let h = DMat3::from_diagonal(DVec3::new(1.0, -poisson, -poisson) * strain);
        let stress = material.law.cauchy(h, energy_and_stress(&material, h).1);
        let expected = DMat3::from_diagonal(DVec3::X * 2.0 * (1.0 + poisson) * strain);
        assert!(stress.abs_diff_eq(expected, 1e-7 * strain), "{material:?}");
    }
}

#[test]
fn plastic_flow_keeps_the_volume_and_ends_on_the_yield_surface() {
    let (mut random, material) = (Rng::with_seed(3), material("j2", 0.3));
    let (mut state, mut h) = (PointState::default(), DMat3::ZERO);
    for _ in 0..200 {
        h += random_matrix(&mut random) * 0.01;
        let flowed = material.update(h, &state, 1.0);
        let f = DMat3::IDENTITY + h;
        let von_mises = (1.5 * norm_squared(material.law.shear(1.0, h, &flowed).1 * f.transpose())).sqrt();
        let excess = von_mises - (0.02 + 0.1 * flowed.strain);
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
            let h = material.with_lateral_strain(
                DMat3::from_diagonal(DVec3::X * stretch),
                free_directions,
                &PointState::default(),
                0.0,
            );
            let stress = energy_and_stress(&material, h).1;
            assert!(stress.z_axis.z.abs() < 1e-13 && h.z_axis.z * stretch < 0.0, "{material:?} {stretch}");
            assert_eq!(stress.y_axis.y.abs() < 1e-13, free_directions == 2);
        }
    }
}
