//! The narrow phase: the part of a boundary facet that lies inside a simplex.
//!
//! In fewer than three dimensions both are padded: the spare corners get no weight.

use glam::{DMat3, DVec2, DVec3};

use crate::geometry::{facet_normal, outer};

#[derive(Clone)]
pub struct Facet {
    /// The corners are its columns.
    pub corners: DMat3,
    pub normal: DVec3,
    pub area: f64,
    dimension: usize,
}

impl Facet {
    /// Sunk by `depth` against its normal, so that surfaces that only touch do not overlap.
    #[inline(always)]
    pub fn sunk(points: [DVec3; 3], dimension: usize, depth: f64) -> Self {
        let (normal, area) = facet_normal(points, dimension).normalize_and_length();
        let corner = |k: usize| points[k.min(dimension - 1)] - depth * normal;
        Self { corners: DMat3::from_cols(corner(0), corner(1), corner(2)), normal, area, dimension }
    }
}

pub struct Solid {
    corners: [DVec3; 4],
    /// Of the barycentric coordinates.
    gradients: [DVec3; 4],
    /// Of each corner over the opposite face.
    pub heights: [f64; 4],
}

/// The simplex's four barycentric coordinates, each at the three corners of a facet.
pub type Coordinates = [DVec3; 4];

impl Solid {
    /// `None` if the simplex is flat or inverted, as one cut from a distorted element can be.
    #[inline(always)]
    pub fn new(corners: [DVec3; 4], dimension: usize) -> Option<Self> {
        let edge = |k: usize| if k <= dimension { corners[k] - corners[0] } else { DVec3::AXES[k - 1] };
        let (a, b, c) = (edge(1), edge(2), edge(3));
        let determinant = a.dot(b.cross(c));
        if determinant * determinant.abs() <= 1e-24 * a.length_squared() * b.length_squared() * c.length_squared() {
            return None;
        }
        let scale = |k: usize| if k <= dimension { determinant.recip() } else { 0.0 };
        let (x, y, z) = (b.cross(c) * scale(1), c.cross(a) * scale(2), a.cross(b) * scale(3));
        let gradients = [-(x + y + z), x, y, z];
        let height = |k: usize| if k <= dimension { gradients[k].length_recip() } else { 0.0 };
        Some(Self { corners, gradients, heights: [height(0), height(1), height(2), height(3)] })
    }

    /// The part of the simplex where every barycentric coordinate is above `inset`.
    #[inline(always)]
    pub fn inset(mut corners: [DVec3; 4], dimension: usize, inset: f64) -> Option<Self> {
        if inset > 0.0 {
            let arms: DVec3 = corners[1..=dimension].iter().map(|corner| corner - corners[0]).sum();
            let (first, count) = (corners[0], (dimension + 1) as f64);
            corners.iter_mut().for_each(|corner| *corner += inset * (arms - count * (*corner - first)));
        }
        Self::new(corners, dimension)
    }

    /// Turns coordinates in an inset simplex into those in the whole one.
    #[inline(always)]
    pub fn without_inset(mut coordinates: Coordinates, dimension: usize, inset: f64) -> Coordinates {
        coordinates[..=dimension]
            .iter_mut()
            .for_each(|own| *own = *own * (1.0 - (dimension + 1) as f64 * inset) + inset);
        coordinates
    }

    pub fn contains(&self, point: DVec3) -> bool {
        (0..4).all(|k| self.gradients[k].dot(point - self.corners[(k + 1) % 4]) >= -1e-12)
    }

    #[inline(always)]
    pub fn coordinates(&self, facet: &Facet) -> Coordinates {
        let DMat3 { x_axis, y_axis, z_axis } = facet.corners;
        let (a, b, c) = (x_axis - self.corners[0], y_axis - self.corners[0], z_axis - self.corners[0]);
        let of = |gradient: DVec3| DVec3::new(gradient.dot(a), gradient.dot(b), gradient.dot(c));
        let (x, y, z) = (of(self.gradients[1]), of(self.gradients[2]), of(self.gradients[3]));
        [DVec3::ONE - (x + y + z), x, y, z]
    }

    /// Of each corner over the facet's plane.
    #[inline(always)]
    pub fn heights_over(&self, facet: &Facet) -> [f64; 4] {
        let height = |k: usize| facet.normal.dot(self.corners[k] - facet.corners.x_axis);
        [height(0), height(1), height(2), height(3)]
    }

    pub fn outward_normals(&self, faces: u8) -> impl Iterator<Item = DVec3> {
        (0..4).filter(move |k| faces >> k & 1 == 1).map(|face| self.outward_normal(face))
    }

    pub fn outward_normal(&self, face: usize) -> DVec3 {
        -self.gradients[face] * self.heights[face]
    }

    /// A lower bound of the distance to the facet, from the planes of its faces and the facet's own. It is not positive
    /// if none of them parts the two.
    #[inline(always)]
    pub fn separation(&self, facet: &Facet, coordinates: &Coordinates) -> f64 {
        let larger = |a: f64, b: f64| if a > b { a } else { b };
        let over = self.heights_over(facet);
        let below = -larger(larger(over[0], over[1]), larger(over[2], over[3]));
        let above = -larger(larger(-over[0], -over[1]), larger(-over[2], -over[3]));
        (0..4).fold(larger(above, below), |most, k| larger(most, -coordinates[k].max_element() * self.heights[k]))
    }

    /// How far a point of the facet must move against `normal` to leave through one of the
    /// `exposed` faces. `None` if none of them lies squarely in that direction.
    pub fn depth(&self, exposed: u8, coordinates: &Coordinates, point: DVec3, normal: DVec3) -> Option<f64> {
        const LEAST_COSINE: f64 = 0.3;
        let through = |k: usize| {
            let rate = self.gradients[k].dot(normal);
            (rate * self.heights[k] > LEAST_COSINE).then(|| coordinates[k].dot(point) / rate)
        };
        (0..4).filter(|k| exposed >> k & 1 == 1).filter_map(through).reduce(f64::min)
    }

    pub fn coordinates_of(&self, point: DVec3) -> [f64; 4] {
        let mut coordinates = self.gradients.map(|gradient| gradient.dot(point - self.corners[0]));
        coordinates[0] += 1.0;
        coordinates
    }
}

/// A convex polygon, segment or point in a facet. A point of it is given by its first two barycentric coordinates.
#[derive(Clone, Copy)]
pub struct Polygon {
    /// Four cuts leave at most seven corners; the eighth is for rounding.
    points: [DVec2; 8],
    count: usize,
}

impl Polygon {
    /// The part of the facet where all four coordinates are positive (Sutherland and Hodgman).
    #[inline(always)]
    pub fn clipped(facet: &Facet, coordinates: &Coordinates) -> Option<Self> {
        if facet.dimension < 3 {
            return Self::clipped_segment(facet, coordinates);
        }
        let mut both = [Self { points: [DVec2::ZERO; 8], count: 3 }; 2];
        let [mut polygon, mut whole] = both.each_mut();
        polygon.points[..2].copy_from_slice(&DVec2::AXES);
        for coordinate in coordinates.iter().filter(|coordinate| coordinate.min_element() < 0.0) {
            let slope = coordinate.truncate() - coordinate.z;
            (whole, polygon) = (polygon, whole);
            polygon.count = 0;
            let mut from = whole.points[whole.count - 1];
            let mut from_value = slope.dot(from) + coordinate.z;
            for &to in &whole.points[..whole.count] {
                let to_value = slope.dot(to) + coordinate.z;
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
        Some(*polygon)
    }

    /// A point is a segment along which nothing varies, and whose ends are both the first corner.
    fn clipped_segment(facet: &Facet, coordinates: &Coordinates) -> Option<Self> {
        let (mut from, mut to) = (0.0_f64, 1.0_f64);
        for &DVec3 { x: start, y: end, .. } in coordinates {
            match (start < 0.0, end < 0.0) {
                (true, true) => return None,
                (true, false) => from = from.max(start / (start - end)),
                (false, true) => to = to.min(start / (start - end)),
                (false, false) => {}
            }
        }
        let mut segment = Self { points: [DVec2::X; 8], count: facet.dimension };
        if facet.dimension == 2 {
            segment.points[..2].copy_from_slice(&[DVec2::new(1.0 - from, from), DVec2::new(1.0 - to, to)]);
        }
        (from < to).then_some(segment)
    }

    fn add(&mut self, point: DVec2) {
        if let Some(place) = self.points.get_mut(self.count) {
            *place = point;
            self.count += 1;
        }
    }

    /// With all three barycentric coordinates.
    pub fn corners(&self) -> impl ExactSizeIterator<Item = DVec3> {
        self.points[..self.count].iter().map(|point| point.extend(1.0 - point.x - point.y))
    }

    /// `∫ M Mᵀ dS` over the polygon, exactly, for the barycentric coordinates `M` of a facet of this area.
    #[inline(always)]
    pub fn moments(&self, area: f64) -> DMat3 {
        let (mut corners, mut moments) = (self.corners(), DMat3::ZERO);
        let (a, mut b) = (corners.next().unwrap_or_default(), corners.next().unwrap_or_default());
        match self.count {
            1 => return outer(a, a) * area,
            2 => return (outer(a, a) + outer(b, b) + outer(a + b, a + b)) * ((b.y - a.y) * area / 6.0),
            _ => {}
        }
        for c in corners {
            let share = (b - a).truncate().perp_dot((c - a).truncate()).abs();
            let sum = a + b + c;
            moments += (outer(a, a) + outer(b, b) + outer(c, c) + outer(sum, sum)) * (share * area / 12.0);
            b = c;
        }
        moments
    }
}

/// [`Solid::separation`], or `None` if the two overlap.
#[cfg(test)]
pub fn separation(positions: &[DVec3], solid: [u32; 4], facet: [u32; 3], dimension: usize) -> Option<f64> {
    let solid = Solid::new(super::candidates::at(positions, solid), dimension).unwrap();
    let facet = Facet::sunk(super::candidates::at(positions, facet), dimension, 0.0);
    let coordinates = solid.coordinates(&facet);
    Polygon::clipped(&facet, &coordinates).is_none().then(|| solid.separation(&facet, &coordinates))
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
            let triangle = Facet::sunk([(); 3].map(|()| crate::testing::random_vector(&mut random)), 3, 0.0);
            let mut moments = DMat3::ZERO;
            for cell in &mesh.cells {
                let corners: [DVec3; 4] = std::array::from_fn(|k| mesh.points[cell.nodes()[k] as usize]);
                let solid = Solid::new(corners, 3).unwrap();
                let coordinates = solid.coordinates(&triangle);
                let separation = solid.separation(&triangle, &coordinates);
                assert!(corners.iter().all(|corner| separation <= corner.distance(triangle.corners.y_axis)));
                if let Some(polygon) = Polygon::clipped(&triangle, &coordinates) {
                    assert!(separation <= 0.0);
                    moments += polygon.moments(triangle.area);
                }
            }
            let exact = (DMat3::IDENTITY + outer(DVec3::ONE, DVec3::ONE)) * (triangle.area / 12.0);
            assert!(moments.abs_diff_eq(exact, 1e-13), "{moments} against {exact}");
        }
    }
}
