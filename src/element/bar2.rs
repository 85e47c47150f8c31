//! The two-node bar, along x.

use glam::DVec3;
use smallvec::smallvec;

use super::{Family, Point, Quadrature};

pub const FAMILY: Family = Family {
    name: "bar2",
    vtk_type: 3,
    dimension: 1,
    nodes: 2,
    points: 1,
    faces: &[&[1], &[0]],
    simplices: &[[0, 1, 0, 0]],
    tiling: &[&[0, 1]],
    mirrored: &[1, 0],
    quadrature,
};

fn quadrature(rest: &[DVec3]) -> Quadrature {
    let length = rest[1].x - rest[0].x;
    smallvec![Point::of_simplex(length, &[DVec3::X / length])]
}
