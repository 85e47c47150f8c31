//! The biquadratic quadrilateral, with 3 x 3 Gauss points. Contact and loads see each edge as two straight halves.

use glam::{DMat3, DVec3};

use super::{Family, Point, Quadrature};
use crate::geometry::outer;

pub const FAMILY: Family = Family {
    name: "quad9",
    vtk_type: 28,
    dimension: 2,
    nodes: 9,
    points: 9,
    faces: &[&[0, 4], &[4, 1], &[1, 5], &[5, 2], &[2, 6], &[6, 3], &[3, 7], &[7, 0]],
    simplices: &[
        [0, 4, 8, 0],
        [4, 1, 8, 4],
        [1, 5, 8, 1],
        [5, 2, 8, 5],
        [2, 6, 8, 2],
        [6, 3, 8, 6],
        [3, 7, 8, 3],
        [7, 0, 8, 7],
    ],
    tiling: &[&[0, 1, 2, 3]],
    mirrored: &[0, 3, 2, 1, 7, 6, 5, 4, 8],
    quadrature,
};

/// Each node's place along the two natural axes.
const PLACES: [[usize; 2]; 9] = [[0, 0], [2, 0], [2, 2], [0, 2], [1, 0], [2, 1], [1, 2], [0, 1], [1, 1]];

fn quadrature(rest: &[DVec3]) -> Quadrature {
    let values = |x: f64| [x * (x - 1.0) / 2.0, 1.0 - x * x, x * (x + 1.0) / 2.0];
    let slopes = |x: f64| [x - 0.5, -2.0 * x, x + 0.5];
    let point = |place: [usize; 2]| {
        let [x, y] = place.map(|k| (k as f64 - 1.0) * 0.6_f64.sqrt());
        let natural = PLACES.map(|[i, j]| DVec3::new(slopes(x)[i] * values(y)[j], values(x)[i] * slopes(y)[j], 0.0));
        let in_plane: DMat3 = rest.iter().zip(natural).map(|(&node, gradient)| outer(node - rest[0], gradient)).sum();
        let jacobian = DMat3 { z_axis: DVec3::Z, ..in_plane };
        Point {
            volume: jacobian.determinant() * place.map(|k| [5.0, 8.0, 5.0][k] / 9.0).iter().product::<f64>(),
            shapes: PLACES.map(|[i, j]| values(x)[i] * values(y)[j]),
            gradients: natural.map(|gradient| jacobian.inverse().transpose() * gradient),
        }
    };
    PLACES.into_iter().map(point).collect()
}
