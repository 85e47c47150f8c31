//! Tells when a piece cannot meet itself, and which of its parts could.

use glam::{DMat3, DVec3};

use super::clip::{Facet, Solid};
use crate::geometry::{Aabb, eigenvalue_bound, facet_normal, outer};
use crate::mesh::boundary::Simplex;

/// If every facet faces away from one point, each ray from there leaves the piece once, so the piece is clear of
/// itself. This is about how far the nodes can move, a common translation aside, before a facet turns its back.
/// It is zero if that is under `least`.
pub fn star_room(facets: &[[u32; 3]], positions: &[DVec3], center: DVec3, dimension: usize, least: f64) -> f64 {
    let mut room = f64::INFINITY;
    for facet in facets {
        let [a, b, c] = facet.map(|node| positions[node as usize] - center);
        let normal = facet_normal([a, b, c], dimension);
        // The facet's least height is 2 |normal| / longest edge; the rest is the sine of its angle with the ray.
        let (width, farthest) = match dimension {
            2 => (1.0, a.length_squared().max(b.length_squared())),
            _ => (
                a.distance_squared(b).max(b.distance_squared(c)).max(c.distance_squared(a)) / 4.0,
                a.length_squared().max(b.length_squared()).max(c.length_squared()),
            ),
        };
        room = room.min(normal.dot(a) / (width * farthest).sqrt());
        if room < least {
            return 0.0;
        }
    }
    room
}

/// By how much two points that were `distance` apart can have closed in. Rigid motion counts for nothing.
pub fn closing(before: &[DVec3], now: impl Iterator<Item = DVec3> + Clone, dimension: usize, distance: f64) -> f64 {
    let count = before.len() as f64;
    let centers = [before.iter().sum::<DVec3>() / count, now.clone().sum::<DVec3>() / count];
    let arms = before.iter().zip(now).map(|(before, now)| (before - centers[0], now - centers[1]));
    let flat = if dimension == 2 { outer(DVec3::Z, DVec3::Z) } else { DMat3::ZERO };
    let sums =
        |(moved, spread): (DMat3, DMat3), (before, now)| (moved + outer(now, before), spread + outer(before, before));
    let (moved, spread) = arms.clone().fold((flat, flat), sums);
    let map = moved * spread.inverse();
    let shrinking = eigenvalue_bound(DMat3::IDENTITY - map.transpose() * map).max(0.0);
    let rest = Aabb::around(arms.map(|(before, now)| now - map * before));
    distance * shrinking + rest.diagonal()
}

/// Whether a simplex and a facet of one piece look at each other across a gap, rather than through the solid
/// or along its surface.
pub fn face_each_other(simplex: &Simplex, solid: &Solid, nodes: [u32; 3], facet: &Facet, dimension: usize) -> bool {
    /// Of the angle between the normals: the side of a spike is at a right angle to the face that it pierces.
    const MOST_COSINE: f64 = 0.3;
    /// Neighbours always touch, so they count only once they have folded like a hinge to under 45 degrees.
    const HINGE_COSINE: f64 = -0.7;
    let cosine = solid.outward_normals(simplex.exposed).map(|normal| normal.dot(facet.normal)).fold(1.0, f64::min);
    let heights = solid.heights_over(facet);
    if nodes[..dimension].iter().any(|node| simplex.nodes.contains(node)) {
        cosine < HINGE_COSINE && heights[..=dimension].iter().sum::<f64>() > 0.0
    } else {
        cosine < MOST_COSINE && heights.iter().any(|&height| height > 0.0)
    }
}
