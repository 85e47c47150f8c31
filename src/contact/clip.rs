//! The narrow phase: the part of a triangle that lies inside a tetrahedron.

use glam::{DMat3, DVec3};

use crate::geometry::outer;

pub struct Triangle {
    /// The corners are its columns.
    pub corners: DMat3,
    pub normal: DVec3,
    pub area: f64,
}

impl Triangle {
    /// Sunk by `depth` against its normal, so that surfaces that only touch do not overlap.
    pub fn sunk([a, b, c]: [DVec3; 3], depth: f64) -> Self {
        let (normal, twice_area) = (b - a).cross(c - a).normalize_and_length();
        let shift = depth * normal;
        Self { corners: DMat3::from_cols(a - shift, b - shift, c - shift), normal, area: twice_area / 2.0 }
    }
}

pub struct Solid {
    corners: [DVec3; 4],
    /// Of the barycentric coordinates.
    gradients: [DVec3; 4],
    /// Of each corner over the opposite face.
    heights: [f64; 4],
}

/// The tetrahedron's four barycentric coordinates, each at the three corners of a triangle.
pub type Coordinates = [DVec3; 4];

impl Solid {
    /// `None` if the tetrahedron is flat or inverted, as one cut from a distorted hexahedron can be.
    pub fn new(corners: [DVec3; 4]) -> Option<Self> {
        let [a, b, c] = [1, 2, 3].map(|k| corners[k] - corners[0]);
        let determinant = a.dot(b.cross(c));
        if determinant <= 1e-12 * (a.length_squared() * b.length_squared() * c.length_squared()).sqrt() {
            return None;
        }
        let [x, y, z] = [b.cross(c), c.cross(a), a.cross(b)].map(|normal| normal * determinant.recip());
        let gradients = [-(x + y + z), x, y, z];
        Some(Self { corners, gradients, heights: gradients.map(DVec3::length_recip) })
    }

    pub fn contains(&self, point: DVec3) -> bool {
        (0..4).all(|k| self.gradients[k].dot(point - self.corners[(k + 1) % 4]) >= -1e-12)
    }

    pub fn coordinates(&self, triangle: &Triangle) -> Coordinates {
        let DMat3 { x_axis, y_axis, z_axis } = triangle.corners;
        let [a, b, c] = [x_axis, y_axis, z_axis].map(|corner| corner - self.corners[0]);
        let of = |gradient: DVec3| DVec3::new(gradient.dot(a), gradient.dot(b), gradient.dot(c));
        let (x, y, z) = (of(self.gradients[1]), of(self.gradients[2]), of(self.gradients[3]));
        [DVec3::ONE - (x + y + z), x, y, z]
    }

    /// A lower bound of the distance to the triangle, from the five face planes. It is not positive
    /// if none of them parts the two.
    pub fn separation(&self, triangle: &Triangle, coordinates: &Coordinates) -> f64 {
        let larger = |a: f64, b: f64| if a > b { a } else { b };
        let over = self.corners.map(|corner| triangle.normal.dot(corner - triangle.corners.x_axis));
        let below = -larger(larger(over[0], over[1]), larger(over[2], over[3]));
        let above = -larger(larger(-over[0], -over[1]), larger(-over[2], -over[3]));
        (0..4).fold(larger(above, below), |most, k| larger(most, -coordinates[k].max_element() * self.heights[k]))
    }

    /// How far a point of the triangle must move against `normal` to leave through one of the
    /// `exposed` faces. `None` if none of them lies squarely in that direction.
    pub fn depth(&self, exposed: u8, coordinates: &Coordinates, point: DVec3, normal: DVec3) -> Option<f64> {
        const LEAST_COSINE: f64 = 0.3;
        let through = |k: usize| {
            let rate = self.gradients[k].dot(normal);
            (rate * self.heights[k] > LEAST_COSINE).then(|| coordinates[k].dot(point) / rate)
        };
        (0..4).filter(|k| exposed >> k & 1 == 1).filter_map(through).reduce(f64::min)
    }
}

/// A convex polygon, in the barycentric coordinates of its triangle.
pub struct Polygon {
    /// Four cuts leave at most seven corners; rounding may add some.
    corners: [DVec3; 10],
    count: usize,
}

impl Polygon {
    /// The part of the triangle where all four coordinates are positive (Sutherland and Hodgman).
    pub fn clipped(coordinates: &Coordinates) -> Option<Self> {
        let mut polygon = Self { corners: [DVec3::ZERO; 10], count: 3 };
        polygon.corners[..3].copy_from_slice(&DVec3::AXES);
        for &coordinate in coordinates.iter().filter(|coordinate| coordinate.min_element() < 0.0) {
            let (whole, count) = (polygon.corners, std::mem::take(&mut polygon.count));
            let (mut from, mut from_value) = (whole[count - 1], coordinate.dot(whole[count - 1]));
            for &to in &whole[..count] {
                let to_value = coordinate.dot(to);
                if (from_value > 0.0) != (to_value > 0.0) {
                    polygon.add(from + (to - from) * (from_value / (from_value - to_value)));
                }
                if to_value > 0.0 {
                    polygon.add(to);
                }
                (from, from_value) = (to, to_value);
            }
            if polygon.count < 3 {
                return None;
            }
        }
        Some(polygon)
    }

    fn add(&mut self, corner: DVec3) {
        if let Some(place) = self.corners.get_mut(self.count) {
            *place = corner;
            self.count += 1;
        }
    }

    pub fn corners(&self) -> &[DVec3] {
        &self.corners[..self.count]
    }

    /// `∫ M Mᵀ dS` over the polygon, exactly, for the barycentric coordinates `M` of a triangle of this area.
    pub fn moments(&self, area: f64) -> DMat3 {
        let a = self.corners[0];
        let mut moments = DMat3::ZERO;
        for edge in self.corners()[1..].windows(2) {
            let (b, c) = (edge[0], edge[1]);
            let share = (b - a).truncate().perp_dot((c - a).truncate()).abs();
            let sum = a + b + c;
            moments += (outer(a, a) + outer(b, b) + outer(c, c) + outer(sum, sum)) * (share * area / 12.0);
        }
        moments
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::element::Kind;
    use crate::mesh::generate;

    #[test]
    fn the_pieces_in_a_filled_box_add_up_to_the_triangle() {
        let mesh = generate::cuboid(DVec3::splat(2.0), [3; 3], Kind::Tet4);
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..50 {
            let triangle = Triangle::sunk([(); 3].map(|()| [(); 3].map(|()| 2.0 * random.f64() - 1.0).into()), 0.0);
            let mut moments = DMat3::ZERO;
            for cell in &mesh.cells {
                let corners: [DVec3; 4] = std::array::from_fn(|k| mesh.points[cell.nodes()[k] as usize]);
                let solid = Solid::new(corners).unwrap();
                let coordinates = solid.coordinates(&triangle);
                let separation = solid.separation(&triangle, &coordinates);
                assert!(corners.iter().all(|corner| separation <= corner.distance(triangle.corners.y_axis)));
                if let Some(polygon) = Polygon::clipped(&coordinates) {
                    assert!(separation <= 0.0);
                    moments += polygon.moments(triangle.area);
                }
            }
            let exact = (DMat3::IDENTITY + outer(DVec3::ONE, DVec3::ONE)) * (triangle.area / 12.0);
            assert!(moments.abs_diff_eq(exact, 1e-13), "{moments} against {exact}");
        }
    }
}
