//! Tells when a component cannot meet itself.

use glam::{DMat3, DVec3};
use serde::{Deserialize, Serialize};

use crate::contact::tolerances::MIN_STAR_ROOM;
use crate::geometry::{Aabb, eigenvalue_bound, facet_normal, outer};
use crate::model::{Component, Model};

/// A component's [`star_room`] when it was last computed, and what is left of it. Both are zero if it may meet itself.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Star {
    pub whole: f64,
    pub left: f64,
}

impl Star {
    /// The room is computed again when this fraction of it is left.
    const RENEWED: f64 = 0.75;

    /// `moves` are the bounds of its nodes' moves since the last call.
    pub fn update(&mut self, model: &Model, component: &Component, positions: &[DVec3], moves: &Aabb) {
        self.left -= moves.diagonal() / 2.0;
        if self.left <= Self::RENEWED * self.whole {
            let facets = &model.surface.facets[component.facets.clone()];
            let origin = positions[facets[0][0] as usize];
            let arms: DVec3 = facets.iter().map(|facet| positions[facet[0] as usize] - origin).sum();
            let (center, least) = (origin + arms / facets.len() as f64, MIN_STAR_ROOM * component.element_size);
            self.whole = star_room(facets, positions, center, model.section.dimension(), least);
            self.left = self.whole;
        }
    }
}

/// If every facet faces away from one point, each ray from there leaves the component once, so the component is clear of
/// itself. This is about how far the nodes can move, a common translation aside, before a facet turns its back.
/// It is zero if that is under `least`.
fn star_room(facets: &[[u32; 3]], positions: &[DVec3], center: DVec3, dimension: usize, least: f64) -> f64 {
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
/// Each of `points` is where it was and where it is.
pub fn closing(points: impl Iterator<Item = [DVec3; 2]> + Clone, dimension: usize, distance: f64) -> f64 {
    let count = points.clone().count() as f64;
    let centers = [0, 1].map(|time| points.clone().map(|point| point[time]).sum::<DVec3>() / count);
    let arms = points.map(|[before, now]| (before - centers[0], now - centers[1]));
    let flat = if dimension == 2 { outer(DVec3::Z, DVec3::Z) } else { DMat3::ZERO };
    let sums =
        |(moved, spread): (DMat3, DMat3), (before, now)| (moved + outer(now, before), spread + outer(before, before));
    let (moved, spread) = arms.clone().fold((flat, flat), sums);
    let map = moved * spread.inverse();
    let shrinking = eigenvalue_bound(DMat3::IDENTITY - map.transpose() * map).max(0.0);
    let rest = Aabb::around(arms.map(|(before, now)| now - map * before));
    distance * shrinking + rest.diagonal()
}
