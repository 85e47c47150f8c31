//! The bilinear quadrilateral, counter-clockwise in the xy plane, with 2 x 2 Gauss points.

use glam::DVec3;

use super::{Family, Point, Quadrature, hex8};

pub const FAMILY: Family = Family {
    name: "quad4",
    vtk_type: 9,
    dimension: 2,
    nodes: 4,
    points: 4,
    faces: &[&[0, 1], &[1, 2], &[2, 3], &[3, 0]],
    simplices: &[[0, 1, 2, 0], [0, 2, 3, 0]],
    tiling: &[&[0, 1, 2, 3]],
    mirrored: &[0, 3, 2, 1],
    quadrature,
};

/// The quadrature of a hexahedron whose upper and lower nodes move together.
fn quadrature(rest: &[DVec3]) -> Quadrature {
    let prism: [DVec3; 8] = std::array::from_fn(|a| rest[a % 4].with_z((a / 4) as f64));
    let flattened = |point: &Point| Point {
        volume: 2.0 * point.volume,
        shapes: std::array::from_fn(|a| if a < 4 { point.shapes[a] + point.shapes[a + 4] } else { 0.0 }),
        gradients: std::array::from_fn(|a| {
            if a < 4 { (point.gradients[a] + point.gradients[a + 4]).with_z(0.0) } else { DVec3::ZERO }
        }),
    };
    (hex8::FAMILY.quadrature)(&prism)[..4].iter().map(flattened).collect()
}
