//! The linear tetrahedron.

use glam::{DMat3, DVec3};
use smallvec::smallvec;

use super::{Family, Point, Quadrature};

pub const FAMILY: Family = Family {
    name: "tet4",
    vtk_type: 10,
    dimension: 3,
    nodes: 4,
    points: 1,
    faces: &[&[1, 2, 3], &[0, 3, 2], &[0, 1, 3], &[0, 2, 1]],
    simplices: &[[0, 1, 2, 3]],
    tiling: &[&[0, 1, 2, 6], &[0, 2, 3, 6], &[0, 3, 7, 6], &[0, 7, 4, 6], &[0, 4, 5, 6], &[0, 5, 1, 6]],
    mirrored: &[0, 2, 1, 3],
    quadrature,
};

fn quadrature(rest: &[DVec3]) -> Quadrature {
    let edges = DMat3::from_cols(rest[1] - rest[0], rest[2] - rest[0], rest[3] - rest[0]);
    let dual = edges.inverse().transpose();
    smallvec![Point::of_simplex(edges.determinant() / 6.0, &[dual.x_axis, dual.y_axis, dual.z_axis])]
}
