//! Clips a facet by a solid, and integrates over what is left.
//!
//! A point of a facet is given by its barycentric coordinates `M`. In fewer than three dimensions the facet is padded
//! with its last corner, which then gets no weight.

use fearless_simd::f32x8;
use fearless_simd::prelude::*;
use glam::{DVec2, DVec3};

/// Four linear functions, each at the three corners of a facet. The facet is kept where all are positive.
pub type Cuts = [DVec3; 4];

/// `∫ M Mᵀ dS` over part of a facet of unit area: the diagonal, and the entries that lack each coordinate.
#[derive(Clone, Copy, Debug, Default)]
pub struct Moments {
    pub squares: DVec3,
    pub products: DVec3,
}

impl Moments {
    fn of_point(point: DVec3, weight: f64) -> Self {
        let DVec3 { x, y, z } = point;
        Self { squares: weight * point * point, products: weight * DVec3::new(y * z, z * x, x * y) }
    }

    /// Exact for a segment or a triangle of this size.
    fn of_simplex(corners: &[DVec3], size: f64) -> Self {
        let weight = size / (corners.len() * (corners.len() + 1)) as f64;
        let of_sum = Self::of_point(corners.iter().sum(), weight);
        corners.iter().fold(of_sum, |sum, &corner| sum.plus(Self::of_point(corner, weight)))
    }

    fn plus(self, other: Self) -> Self {
        Self { squares: self.squares + other.squares, products: self.products + other.products }
    }

    /// `∫ M f dS`, for the linear function with these values at the corners.
    #[inline(always)]
    pub fn times(&self, values: DVec3) -> DVec3 {
        let (DVec3 { x: yz, y: zx, z: xy }, DVec3 { x, y, z }) = (self.products, values);
        self.squares * values + DVec3::new(xy * y + zx * z, xy * x + yz * z, zx * x + yz * y)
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
    /// Clips a facet, by the method of Sutherland and Hodgman.
    pub fn clipped(cuts: &Cuts, dimension: usize) -> Option<Self> {
        if dimension < 3 {
            return Self::clipped_segment(cuts, dimension);
        }
        let mut polygon = Self { points: [DVec2::ZERO; 8], count: 3 };
        polygon.points[..2].copy_from_slice(&DVec2::AXES);
        for cut in cuts.iter().filter(|cut| cut.min_element() < 0.0) {
            let (slope, whole) = (cut.truncate() - cut.z, polygon);
            polygon.count = 0;
            let mut from = whole.points[whole.count - 1];
            let mut from_value = slope.dot(from) + cut.z;
            for &to in &whole.points[..whole.count] {
                let to_value = slope.dot(to) + cut.z;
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

    /// A point is a segment along which nothing varies, and whose ends are both the first corner.
    fn clipped_segment(cuts: &Cuts, dimension: usize) -> Option<Self> {
        let (mut from, mut to) = (0.0_f64, 1.0_f64);
        for &DVec3 { x: start, y: end, .. } in cuts {
            match (start < 0.0, end < 0.0) {
                (true, true) => return None,
                (true, false) => from = from.max(start / (start - end)),
                (false, true) => to = to.min(start / (start - end)),
                (false, false) => {}
            }
        }
        let mut segment = Self { points: [DVec2::X; 8], count: dimension };
        if dimension == 2 {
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

    /// The polygon's corners, with all three barycentric coordinates.
    pub fn corners(&self) -> impl ExactSizeIterator<Item = DVec3> {
        self.points[..self.count].iter().map(|point| point.extend(1.0 - point.x - point.y))
    }

    pub fn moments(&self) -> Moments {
        let (mut corners, mut moments) = (self.corners(), Moments::default());
        let (a, mut b) = (corners.next().unwrap_or_default(), corners.next().unwrap_or_default());
        match self.count {
            1 => return Moments::of_point(a, 1.0),
            2 => return Moments::of_simplex(&[a, b], b.y - a.y),
            _ => {}
        }
        for c in corners {
            moments =
                moments.plus(Moments::of_simplex(&[a, b, c], (b - a).truncate().perp_dot((c - a).truncate()).abs()));
            b = c;
        }
        moments
    }
}

/// So many triangles are clipped at once.
pub const LANES: usize = 8;

/// The first two barycentric coordinates of a point in each lane.
type Points<S> = [f32x8<S>; 2];

#[inline(always)]
fn select<S: Simd>(mask: <f32x8<S> as SimdBase<S>>::Mask, chosen: Points<S>, other: Points<S>) -> Points<S> {
    [mask.select(chosen[0], other[0]), mask.select(chosen[1], other[1])]
}

/// Cuts polygons of `N` corners to `N + 1`, some of which may coincide. No lane branches: the corners that are cut
/// off all move to where the outline comes back in, and the point where it leaves is inserted before them.
#[inline(always)]
fn cut<S: Simd, const N: usize>(polygon: &mut [Points<S>; 7], [first, second, third]: [f32x8<S>; 3]) {
    let (slopes, zero) = ([first - third, second - third], f32x8::splat(first.token(), 0.0));
    let mut values = [zero; N];
    for k in 0..N {
        values[k] = slopes[0].mul_add(polygon[k][0], slopes[1].mul_add(polygon[k][1], third));
    }
    let (mut exit, mut entry, mut leaves) = ([zero; 2], [zero; 2], [zero.simd_gt(zero); N]);
    for k in 0..N {
        let (next, from) = ((k + 1) % N, polygon[k]);
        let (is_in, next_is_in) = (values[k].simd_gt(zero), values[next].simd_gt(zero));
        let along = values[k] / (values[k] - values[next]);
        let crossing = [
            (polygon[next][0] - from[0]).mul_add(along, from[0]),
            (polygon[next][1] - from[1]).mul_add(along, from[1]),
        ];
        leaves[k] = is_in & !next_is_in;
        (exit, entry) = (select(leaves[k], crossing, exit), select(!is_in & next_is_in, crossing, entry));
    }
    let (mut has_left, mut previous) = (zero.simd_gt(zero), entry);
    for k in 0..=N {
        let vertex = if k < N { select(values[k].simd_gt(zero), polygon[k], entry) } else { previous };
        polygon[k] = if k == 0 { vertex } else { select(has_left, previous, select(leaves[k - 1], exit, vertex)) };
        if k > 0 {
            has_left |= leaves[k - 1];
        }
        previous = vertex;
    }
}

/// [`Polygon::moments`] of a clipped triangle in each lane, in f32. `cuts` is by function, corner and lane.
#[inline(always)]
pub fn clip_triangles<S: Simd>(simd: S, cuts: &[[[f32; LANES]; 3]; 4]) -> [[f32; LANES]; 6] {
    let (zero, one) = (f32x8::splat(simd, 0.0), f32x8::splat(simd, 1.0));
    let mut values = [[zero; 3]; 4];
    for place in 0..12 {
        values[place / 3][place % 3] = f32x8::from_slice(simd, &cuts[place / 3][place % 3]);
    }
    let mut polygon = [[zero; 2]; 7];
    (polygon[0][0], polygon[1][1]) = (one, one);
    cut::<S, 3>(&mut polygon, values[0]);
    cut::<S, 4>(&mut polygon, values[1]);
    cut::<S, 5>(&mut polygon, values[2]);
    cut::<S, 6>(&mut polygon, values[3]);

    // The moments are summed about the first corner, which keeps those of a small polygon accurate.
    let [u, v] = polygon[0];
    let (mut area, mut first, mut second) = (zero, [zero; 2], [zero; 3]);
    for k in 1..6 {
        let (a, b) = ([polygon[k][0] - u, polygon[k][1] - v], [polygon[k + 1][0] - u, polygon[k + 1][1] - v]);
        let (size, sum) = ((a[0] * b[1] - a[1] * b[0]).abs(), [a[0] + b[0], a[1] + b[1]]);
        area += size;
        first = [size.mul_add(sum[0], first[0]), size.mul_add(sum[1], first[1])];
        for (entry, [i, j]) in [[0, 0], [1, 1], [0, 1]].into_iter().enumerate() {
            second[entry] = size.mul_add(a[i].mul_add(a[j], b[i].mul_add(b[j], sum[i] * sum[j])), second[entry]);
        }
    }
    let (start, first) = ([u, v, one - u - v], [first[0] * (1.0 / 3.0), first[1] * (1.0 / 3.0)]);
    let first = [first[0], first[1], -first[0] - first[1]];
    let [uu, vv, uv] = [second[0] * (1.0 / 12.0), second[1] * (1.0 / 12.0), second[2] * (1.0 / 12.0)];
    let second = [uu, vv, uu + vv + uv + uv, -vv - uv, -uu - uv, uv];
    let mut moments = [[0.0; LANES]; 6];
    for (entry, [i, j]) in [[0, 0], [1, 1], [2, 2], [1, 2], [2, 0], [0, 1]].into_iter().enumerate() {
        let about_origin =
            start[i].mul_add(area.mul_add(start[j], first[j]), start[j].mul_add(first[i], second[entry]));
        moments[entry] = about_origin.to_array();
    }
    moments
}
