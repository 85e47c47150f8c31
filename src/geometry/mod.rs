//! Small geometric and graph tools that know nothing of mechanics.

mod aabb;
mod closest_point;
mod curve;
mod disjoint_sets;
mod hash;
mod octree;
mod se3;

pub use aabb::Aabb;
pub use closest_point::distance_to_triangle;
pub use curve::{morton, stretches};
pub use disjoint_sets::DisjointSets;
pub use hash::{chance, hashed};
pub use octree::Octree;
pub use se3::{Se3, untwisted};

use glam::{DMat3, DVec3};

/// The outward normal of a boundary facet, as long as the facet is large. A facet has as many
/// corners as there are dimensions; any further points given lie inside the body.
#[inline]
pub fn facet_normal([a, b, c]: [DVec3; 3], dimension: usize) -> DVec3 {
    match dimension {
        1 => DVec3::X * (a.x - b.x).signum(),
        2 => (b - a).cross(DVec3::Z),
        _ => (b - a).cross(c - a) / 2.0,
    }
}

/// The matrix `a bᵀ`.
pub fn outer(a: DVec3, b: DVec3) -> DMat3 {
    DMat3::from_cols(a * b.x, a * b.y, a * b.z)
}

pub fn trace(m: DMat3) -> f64 {
    m.x_axis.x + m.y_axis.y + m.z_axis.z
}

/// `a : b`
pub fn inner(a: DMat3, b: DMat3) -> f64 {
    a.x_axis.dot(b.x_axis) + a.y_axis.dot(b.y_axis) + a.z_axis.dot(b.z_axis)
}

/// The sum of the squares of all entries.
pub fn norm_squared(m: DMat3) -> f64 {
    inner(m, m)
}

/// Gershgorin's upper bound of the largest eigenvalue of a symmetric matrix.
pub fn eigenvalue_bound(m: DMat3) -> f64 {
    let disc = |k: usize| m.col(k)[k] + m.col(k)[(k + 1) % 3].abs() + m.col(k)[(k + 2) % 3].abs();
    disc(0).max(disc(1)).max(disc(2))
}

/// The matrix of `vector × `.
pub fn crossing(vector: DVec3) -> DMat3 {
    DMat3::from_cols(vector.cross(DVec3::X), vector.cross(DVec3::Y), vector.cross(DVec3::Z))
}
