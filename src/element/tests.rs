use fastrand::Rng;
use glam::{DMat3, DVec3};
use nalgebra::DMatrix;

use super::{Kind, Response, gather, laplacian_bound, respond, volume};
use crate::material::{LawKind, Material};
use crate::mesh::{Mesh, generate};
use crate::testing::{materials, random_matrix, random_vector};

/// A unit box whose nodes are moved by up to `jitter` of a cell.
fn distorted(kind: Kind, cells: u32, jitter: f64, random: &mut Rng) -> Mesh {
    let mut mesh = generate::cuboid(DVec3::ONE, [cells; 3], kind);
    mesh.points.iter_mut().for_each(|point| *point += random_vector(random) * jitter / f64::from(cells));
    mesh
}

fn responses(mesh: &Mesh, material: &Material, displacement: &[DVec3]) -> Vec<Response> {
    let respond = |cell| {
        let points = mesh.quadrature(cell);
        respond(&points, laplacian_bound(cell.kind, &points), material, &gather(displacement, cell.nodes()))
    };
    mesh.cells.iter().map(respond).collect()
}

fn forces(mesh: &Mesh, material: &Material, displacement: &[DVec3]) -> Vec<DVec3> {
    let mut forces = vec![DVec3::ZERO; mesh.points.len()];
    for (cell, response) in mesh.cells.iter().zip(responses(mesh, material, displacement)) {
        cell.nodes().iter().zip(response.forces).for_each(|(&node, force)| forces[node as usize] += force);
    }
    forces
}

fn nudged(displacement: &[DVec3], unknown: usize, step: f64) -> Vec<DVec3> {
    let mut nudged = displacement.to_vec();
    nudged[unknown / 3][unknown % 3] += step;
    nudged
}

/// The tangent stiffness, by central differences.
fn tangent(mesh: &Mesh, material: &Material, displacement: &[DVec3], step: f64) -> DMatrix<f64> {
    let size = 3 * mesh.points.len();
    let column = |unknown| {
        let [ahead, behind] = [step, -step].map(|step| forces(mesh, material, &nudged(displacement, unknown, step)));
        (0..size).map(move |row| (behind[row / 3] - ahead[row / 3])[row % 3] / (2.0 * step))
    };
    let matrix = DMatrix::from_iterator(size, size, (0..size).flat_map(column));
    (&matrix + matrix.transpose()) / 2.0
}

fn cases(poisson: f64) -> impl Iterator<Item = (Kind, Material)> {
    Kind::ALL.into_iter().flat_map(move |kind| materials(poisson).map(|material| (kind, material)))
}

#[test]
fn forces_are_the_derivative_of_energy() {
    let mut random = Rng::with_seed(1);
    for (kind, material) in cases(0.3) {
        let mesh = distorted(kind, 1, 0.15, &mut random);
        let displacement: Vec<DVec3> = (0..8).map(|_| random_vector(&mut random) * 0.1).collect();
        let energy = |moved: Vec<DVec3>| responses(&mesh, &material, &moved).iter().map(|r| r.energy).sum::<f64>();
        let forces = forces(&mesh, &material, &displacement);
        for unknown in 0..24 {
            let rise = energy(nudged(&displacement, unknown, 1e-6)) - energy(nudged(&displacement, unknown, -1e-6));
            assert!((rise / 2e-6 + forces[unknown / 3][unknown % 3]).abs() < 1e-8, "{kind:?} {material:?}");
        }
    }
}

#[test]
fn passes_the_patch_test() {
    let mut random = Rng::with_seed(2);
    for (kind, material) in cases(0.3) {
        let (mesh, h) = (distorted(kind, 2, 0.2, &mut random), random_matrix(&mut random) * 0.2);
        let displacement: Vec<DVec3> = mesh.points.iter().map(|&point| h * point).collect();
        let middle_node = 13;
        assert!(forces(&mesh, &material, &displacement)[middle_node].length() < 1e-14, "{kind:?} {material:?}");
        let (law, (dilatation, slope)) = (material.law(), material.law().dilatation(h));
        let exact =
            law.cauchy(h, law.shear(material.mu, h).1 + slope * law.volumetric(material.lambda, dilatation).tension);
        assert!(responses(&mesh, &material, &displacement).iter().all(|r| r.cauchy.abs_diff_eq(exact, 1e-13)));
    }
}

#[test]
fn rigid_rotation_strains_nothing() {
    let mut random = Rng::with_seed(3);
    for (kind, material) in cases(0.3) {
        let (mesh, axis) = (distorted(kind, 1, 0.2, &mut random), random_vector(&mut random).normalize());
        let turn = DMat3::from_axis_angle(axis, 2.0);
        // Small-strain theory knows only infinitesimal rotations.
        let moved =
            |&x: &DVec3| if material.kind == LawKind::Linear { 0.1 * axis.cross(x) } else { turn * x - x + 5.0 };
        for response in responses(&mesh, &material, &mesh.points.iter().map(moved).collect::<Vec<_>>()) {
            assert!(response.energy.abs() < 1e-14 && response.forces.iter().all(|force| force.length() < 1e-14));
        }
    }
}

#[test]
fn the_hexahedron_neither_hourglasses_nor_locks() {
    for material in materials(0.499_999) {
        let mesh = distorted(Kind::Hex8, 1, 0.15, &mut Rng::with_seed(4));
        let modes = tangent(&mesh, &material, &[DVec3::ZERO; 8], 1e-7).symmetric_eigenvalues();
        assert_eq!(modes.iter().filter(|&&mode| mode < 1e-3).count(), 6, "only rigid motions are free");
        assert_eq!(modes.iter().filter(|&&mode| mode > 10.0).count(), 1, "only the change of volume is stiff");
    }
}

/// The bound of the highest frequency over the true one.
fn frequency_excess(mesh: &Mesh, material: &Material, displacement: &[DVec3], step: f64) -> f64 {
    let (mut mass, mut stiffness) = (vec![0.0; mesh.points.len()], vec![0.0; mesh.points.len()]);
    for (cell, response) in mesh.cells.iter().zip(responses(mesh, material, displacement)) {
        assert!(response.least_volume_ratio > 0.0);
        for (a, &node) in cell.nodes().iter().enumerate() {
            mass[node as usize] += mesh.quadrature(cell).iter().map(|p| p.volume * p.shapes[a]).sum::<f64>();
            stiffness[node as usize] += response.stiffness;
        }
    }
    let bound = stiffness.iter().zip(&mass).map(|(k, m)| k / m).fold(0.0, f64::max);
    let scaled =
        tangent(mesh, material, displacement, step).map_with_location(|i, j, k| k / (mass[i / 3] * mass[j / 3]).sqrt());
    (bound / scaled.symmetric_eigenvalues().max()).sqrt()
}

#[test]
fn the_stable_step_is_a_true_and_close_bound() {
    let mut random = Rng::with_seed(5);
    for (kind, material) in [-0.5, 0.0, 0.3, 0.499].into_iter().flat_map(cases) {
        let mesh = distorted(kind, 2, 0.15, &mut random);
        let excess = frequency_excess(&mesh, &material, &[DVec3::ZERO; 27], 1e-6);
        assert!((1.0..2.0).contains(&excess), "at rest: {kind:?} {material:?} {excess}");

        let crushed = DMat3::from_axis_angle(DVec3::Y, 0.5) * DMat3::from_diagonal(DVec3::new(1.3, 1.1, 0.3));
        let stretched = DMat3::IDENTITY * 1.5 + random_matrix(&mut random) * 0.3;
        for f in [crushed, stretched] {
            let moved = |&x: &DVec3| f * (x + random_vector(&mut random) * 0.02) - x;
            let excess = frequency_excess(&mesh, &material, &mesh.points.iter().map(moved).collect::<Vec<_>>(), 1e-6);
            assert!(excess >= 1.0, "deformed: {kind:?} {material:?} {excess}");
        }
    }
}

#[test]
fn the_stable_step_holds_for_slivers() {
    for (kind, material) in [0.0, 0.499].into_iter().flat_map(cases) {
        let mut mesh = generate::cuboid(DVec3::ONE, [2; 3], kind);
        match kind {
            Kind::Tet4 => mesh.points[13].z = 0.4995,
            Kind::Hex8 => mesh.points[9..18].iter_mut().for_each(|point| point.z = 0.4995),
        }
        let thinnest = mesh.cells.iter().map(|cell| volume(&mesh.quadrature(cell))).fold(1.0, f64::min);
        assert!(thinnest > 0.0 && thinnest < 2e-4);
        let excess = frequency_excess(&mesh, &material, &[DVec3::ZERO; 27], 1e-9);
        assert!((1.0..2.5).contains(&excess), "{kind:?} {material:?} {excess}");
    }
}
