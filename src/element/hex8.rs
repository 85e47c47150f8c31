//! The trilinear hexahedron, with 2 x 2 x 2 Gauss points, which leave it no hourglass mode.

use glam::{DMat3, DVec3};

use super::{Family, MAX_NODES, Point, Quadrature};
use crate::geometry::outer;

pub const FAMILY: Family = Family {
    name: "hex8",
    vtk_type: 12,
    dimension: 3,
    nodes: 8,
    points: 8,
    faces: &[&[0, 3, 2, 1], &[4, 5, 6, 7], &[0, 1, 5, 4], &[2, 3, 7, 6], &[1, 2, 6, 5], &[0, 4, 7, 3]],
    simplices: &[[0, 1, 2, 6], [0, 2, 3, 6], [0, 3, 7, 6], [0, 7, 4, 6], [0, 4, 5, 6], [0, 5, 1, 6]],
    tiling: &[&[0, 1, 2, 3, 4, 5, 6, 7]],
    mirrored: &[4, 5, 6, 7, 0, 1, 2, 3],
    quadrature,
};

/// Natural coordinates of the nodes.
pub const CORNERS: [DVec3; 8] = [
    DVec3::new(-1.0, -1.0, -1.0),
    DVec3::new(1.0, -1.0, -1.0),
    DVec3::new(1.0, 1.0, -1.0),
    DVec3::new(-1.0, 1.0, -1.0),
    DVec3::new(-1.0, -1.0, 1.0),
    DVec3::new(1.0, -1.0, 1.0),
    DVec3::new(1.0, 1.0, 1.0),
    DVec3::new(-1.0, 1.0, 1.0),
];

/// The node whose natural coordinates are positive along the axes set in the index (x is bit 0).
pub const NODE_OF_BITS: [usize; 8] = [0, 1, 3, 2, 4, 5, 7, 6];

/// `1/√3`
pub const GAUSS: f64 = 0.577_350_269_189_625_7;

fn natural_gradients(at: DVec3) -> [DVec3; 8] {
    CORNERS.map(|corner| {
        let f = DVec3::ONE + corner * at;
        corner * DVec3::new(f.y * f.z, f.x * f.z, f.x * f.y) / 8.0
    })
}

/// `dX/dξ` at natural coordinates `at`.
pub fn jacobian(rest: &[DVec3], at: DVec3) -> DMat3 {
    rest.iter().zip(natural_gradients(at)).map(|(&x, gradient)| outer(x - rest[0], gradient)).sum()
}

fn padded<T: Copy + Default>(values: [T; 8]) -> [T; MAX_NODES] {
    std::array::from_fn(|a| values.get(a).copied().unwrap_or_default())
}

fn quadrature(rest: &[DVec3]) -> Quadrature {
    let point = |at: DVec3| {
        let jacobian = jacobian(rest, at);
        let dual = jacobian.inverse().transpose();
        Point {
            volume: jacobian.determinant(),
            shapes: padded(CORNERS.map(|corner| (DVec3::ONE + corner * at).element_product() / 8.0)),
            gradients: padded(natural_gradients(at).map(|gradient| dual * gradient)),
        }
    };
    CORNERS.iter().map(|&corner| point(corner * GAUSS)).collect()
}
