//! A solid as the planes of its faces, and a facet as its corners. Both are padded in fewer than three dimensions.

use glam::DVec3;

use super::clip::Cuts;
use crate::element::Kind;
use crate::geometry::facet_normal;

/// The corners of a solid's facet, as [`facet_normal`] takes them.
#[inline(always)]
pub fn facet_corners(face: usize, dimension: usize) -> [usize; 3] {
    const OF_TETRAHEDRON: [[usize; 3]; 4] = [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]];
    if dimension == 3 {
        return OF_TETRAHEDRON[face % 4];
    }
    let corners = Kind::simplex(dimension).family().faces[face];
    [0, 1, 2].map(|k| corners.get(k).copied().unwrap_or(face))
}

pub struct Facet {
    pub corners: [DVec3; 3],
    pub normal: DVec3,
    pub area: f64,
}

impl Facet {
    #[inline(always)]
    pub fn new(points: [DVec3; 3], dimension: usize) -> Self {
        let (normal, area) = facet_normal(points, dimension).normalize_and_length();
        let last = points[dimension - 1];
        Self { corners: [points[0], if dimension > 1 { points[1] } else { last }, last], normal, area }
    }

    /// Moved along its normal.
    #[inline(always)]
    pub fn raised(self, by: f64) -> Self {
        let ([a, b, c], shift) = (self.corners, by * self.normal);
        Self { corners: [a + shift, b + shift, c + shift], ..self }
    }
}

#[derive(Clone, Copy)]
pub struct Planes {
    pub origin: DVec3,
    /// The gradients of the barycentric coordinates, by axis and then by corner.
    pub gradients: [[f64; 4]; 3],
    /// The height of each corner over the opposite face.
    pub heights: [f64; 4],
}

impl Planes {
    /// `None` if the simplex is flat or inverted, as one cut from a distorted element can be.
    #[inline(always)]
    pub fn new(corners: [DVec3; 4], dimension: usize) -> Option<Self> {
        let a = corners[1] - corners[0];
        let b = if dimension > 1 { corners[2] - corners[0] } else { DVec3::Y };
        let c = if dimension > 2 { corners[3] - corners[0] } else { DVec3::Z };
        let determinant = a.dot(b.cross(c));
        if determinant * determinant.abs() <= 1e-24 * a.length_squared() * b.length_squared() * c.length_squared() {
            return None;
        }
        let x = b.cross(c) * determinant.recip();
        let y = if dimension > 1 { c.cross(a) * determinant.recip() } else { DVec3::ZERO };
        let z = if dimension > 2 { a.cross(b) * determinant.recip() } else { DVec3::ZERO };
        let first = -(x + y + z);
        let gradients = [[first.x, x.x, y.x, z.x], [first.y, x.y, y.y, z.y], [first.z, x.z, y.z, z.z]];
        let mut heights = [0.0; 4];
        for (k, height) in heights.iter_mut().enumerate() {
            let square = gradients[0][k].powi(2) + gradients[1][k].powi(2) + gradients[2][k].powi(2);
            *height = if square > 0.0 { square.sqrt().recip() } else { 0.0 };
        }
        Some(Self { origin: corners[0], gradients, heights })
    }

    #[inline(always)]
    pub fn coordinates(&self, point: DVec3) -> [f64; 4] {
        let (arm, [x, y, z]) = (point - self.origin, &self.gradients);
        let mut coordinates = [1.0, 0.0, 0.0, 0.0];
        for k in 0..4 {
            coordinates[k] += x[k] * arm.x + y[k] * arm.y + z[k] * arm.z;
        }
        coordinates
    }

    pub fn cuts(&self, facet: &Facet) -> Cuts {
        let [a, b, c] = facet.corners.map(|corner| self.coordinates(corner));
        [0, 1, 2, 3].map(|k| DVec3::new(a[k], b[k], c[k]))
    }

    #[inline(always)]
    pub fn inward_normal(&self, face: usize) -> DVec3 {
        super::shapes::corner(&self.gradients, face) * self.heights[face % 4]
    }
}
