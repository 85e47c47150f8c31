//! The linear tetrahedron.

use glam::{DMat3, DVec3};
use smallvec::smallvec;

use super::{Family, MOST_NODES, Point, Quadrature};

pub const FAMILY: Family = Family {
    name: "tet4",
    nodes: 4,
    // Face k is opposite node k, and is wound about the outward normal.
    faces: &[&[1, 2, 3], &[0, 3, 2], &[0, 1, 3], &[0, 2, 1]],
    tetrahedra: &[[0, 1, 2, 3]],
    mirrored: &[0, 2, 1, 3],
    quadrature,
};

fn quadrature(rest: &[DVec3]) -> Quadrature {
    let edges = DMat3::from_cols(rest[1] - rest[0], rest[2] - rest[0], rest[3] - rest[0]);
    let dual = edges.inverse().transpose();
    let mut gradients = [DVec3::ZERO; MOST_NODES];
    gradients[..4].copy_from_slice(&[-(dual * DVec3::ONE), dual.x_axis, dual.y_axis, dual.z_axis]);
    let shapes = [0.25, 0.25, 0.25, 0.25, 0.0, 0.0, 0.0, 0.0];
    smallvec![Point { volume: edges.determinant() / 6.0, shapes, gradients }]
}
