//! Finds pieces that overlap too deeply at the start.

use glam::DVec3;
use rayon::prelude::*;

use super::clip::{Polygon, Solid, Triangle};
use super::octree::Octree;
use crate::geometry::{Aabb, distance_to_triangle};
use crate::model::{INITIAL_OVERLAP, Model};

pub struct Overlap {
    pub pieces: [u32; 2],
    /// The greatest depth among the points that were sampled.
    pub depth: f64,
}

/// The first two pieces that overlap by more than [`INITIAL_OVERLAP`] of the smaller element size.
pub fn initial_overlap(model: &Model) -> Option<Overlap> {
    let rest = &model.nodes.rest;
    let bounds: Vec<Aabb> =
        model.pieces.iter().map(|piece| Aabb::around(rest[piece.nodes.clone()].iter().copied())).collect();
    Octree::meeting_pairs(&bounds).into_par_iter().find_map_first(|[a, b]| {
        let [size_a, size_b] = [a, b].map(|piece| model.pieces[piece as usize].element_size);
        let allowed = INITIAL_OVERLAP * size_a.min(size_b);
        let (first, second) = (bounds[a as usize], bounds[b as usize]);
        let common = Aabb { min: first.min.max(second.min), max: first.max.min(second.max) };
        if (common.max - common.min).min_element() <= allowed {
            return None;
        }
        let depth = [(a, b), (b, a)].map(|(host, guest)| depth_inside(model, host, guest, &common, allowed));
        let depth = depth[0].max(depth[1]);
        (depth > allowed).then_some(Overlap { pieces: [a, b], depth })
    })
}

fn solids_of<'a>(model: &'a Model, piece: u32, region: &'a Aabb) -> impl Iterator<Item = [DVec3; 4]> + 'a {
    let filling = model.elements_of(piece).flat_map(|element| {
        let rest = element.rest();
        element.kind.family().tetrahedra.iter().map(move |corners| corners.map(|corner| rest[corner]))
    });
    filling.filter(|&corners| Aabb::around(corners).meets(region))
}

fn triangles_of(model: &Model, piece: u32) -> Vec<[DVec3; 3]> {
    let triangles = &model.surface.triangles[model.pieces[piece as usize].triangles.clone()];
    triangles.iter().map(|nodes| nodes.map(|node| model.nodes.rest[node as usize])).collect()
}

/// How far below the host's surface the guest reaches within `region`; at least `allowed`.
fn depth_inside(model: &Model, host: u32, guest: u32, region: &Aabb, allowed: f64) -> f64 {
    let solids: Vec<[DVec3; 4]> = solids_of(model, host, region).collect();
    let solid_tree = Octree::new(solids.iter().map(|&corners| Aabb::around(corners)).zip(0..));
    let mut samples = Vec::new();
    for corners in triangles_of(model, guest) {
        let triangle = Triangle::sunk(corners, allowed / 16.0);
        solid_tree.query(&Aabb::around(corners), |index| {
            let solid = Solid::new(solids[index as usize]);
            if let Some(polygon) = solid.and_then(|solid| Polygon::clipped(&solid.coordinates(&triangle))) {
                let middle = polygon.corners().sum::<DVec3>() / polygon.corners().len() as f64;
                samples.extend(polygon.corners().chain([middle]).map(|point| triangle.corners * point));
            }
        });
    }
    // Two bodies in the very same place have no surface inside each other.
    for corners in solids_of(model, guest, region) {
        let center = corners.iter().sum::<DVec3>() / 4.0;
        let holds = |index: u32| Solid::new(solids[index as usize]).is_some_and(|solid| solid.contains(center));
        solid_tree.query(&Aabb::around([center]), |index| samples.extend(holds(index).then_some(center)));
    }

    let surface = triangles_of(model, host);
    let surface_tree = Octree::new(surface.iter().map(|&corners| Aabb::around(corners)).zip(0..));
    let mut deepest = allowed;
    // Once the scene is sure to be refused, a few hundred samples tell the depth well enough.
    let (mut next, sparse) = (0, 1 + samples.len() / 512);
    while let Some(&point) = samples.get(next) {
        let (mut nearest, mut reach) = (f64::INFINITY, deepest / 2.0);
        while nearest > reach && reach.is_finite() {
            reach *= 2.0;
            let region = Aabb::around([point]).grown(reach);
            surface_tree
                .query(&region, |index| nearest = nearest.min(distance_to_triangle(point, surface[index as usize])));
        }
        deepest = deepest.max(nearest);
        next += if deepest > allowed { sparse } else { 1 };
    }
    deepest
}
