//! The linear triangle, counter-clockwise in the xy plane.

use glam::{DMat3, DVec3};
use smallvec::smallvec;

use super::{Family, Point, Quadrature};

pub const FAMILY: Family = Family {
    name: "tri3",
    vtk_type: 5,
    dimension: 2,
    nodes: 3,
    points: 1,
    faces: &[&[1, 2], &[2, 0], &[0, 1]],
    simplices: &[[0, 1, 2, 0]],
    tiling: &[&[0, 1, 2], &[0, 2, 3]],
    mirrored: &[0, 2, 1],
    quadrature,
};

fn quadrature(rest: &[DVec3]) -> Quadrature {
    let edges = DMat3::from_cols(rest[1] - rest[0], rest[2] - rest[0], DVec3::Z);
    let dual = edges.inverse().transpose();
    smallvec![Point::of_simplex(edges.determinant() / 2.0, &[dual.x_axis, dual.y_axis])]
}
