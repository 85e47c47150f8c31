//! The point at which two tetrahedra of fragments have sunk deepest into each other.
//!
//! Fragments tumble, and touch in several places around one node. The mean of such an overlap can shrink while a vertex
//! or an edge goes on sinking.

use glam::DVec3;

use super::patch::{Cut, Patch, points};
use super::planes::Planes;
use super::shapes::{INSETS, shrinkage};
use crate::contact::node_set::ones;
use crate::contact::surface::Solid;
use crate::contact::tolerances::{BESIDE_SOLID, DEEP};

#[derive(Clone, Copy)]
pub struct DeepestPoint {
    /// The first solid's node that is nearest to it.
    pub node: u32,
    pub solids: [u32; 2],
    /// The node's barycentric coordinates in either solid.
    pub coordinates: [[f64; 4]; 2],
    /// Into the first solid.
    pub normal: DVec3,
    pub depth: f64,
}

/// One way to part two solids: move the first along `normal` by `depth`, which clears `point`.
#[derive(Clone, Copy)]
struct Parting {
    normal: DVec3,
    depth: f64,
    point: DVec3,
}

struct Tetrahedron<'a> {
    solid: &'a Solid,
    corners: [DVec3; 4],
    planes: Planes,
}

impl Tetrahedron<'_> {
    /// The edges of its facets: a start, the edge from there, and the arms to the other two corners.
    fn edges(&self) -> ([[DVec3; 4]; 6], usize) {
        const EDGES: [[usize; 4]; 6] =
            [[0, 1, 2, 3], [0, 2, 1, 3], [0, 3, 1, 2], [1, 2, 0, 3], [1, 3, 0, 2], [2, 3, 0, 1]];
        let (mut edges, mut count, at) = ([[DVec3::ZERO; 4]; 6], 0, &self.corners);
        for [a, b, c, d] in EDGES {
            edges[count] = [at[a], at[b] - at[a], at[c] - at[a], at[d] - at[a]];
            count += usize::from((self.solid.exposed >> c | self.solid.exposed >> d) & 1);
        }
        (edges, count)
    }

    /// The shortest parting through one of its facets. `sign` is 1 if it is the first solid, and else -1.
    fn through_facet(&self, other: &Self, sign: f64, best: &mut Parting) {
        for face in ones(self.solid.exposed.into()) {
            let inward = self.planes.inward_normal(face);
            let (mut depth, mut point) = (f64::NEG_INFINITY, DVec3::ZERO);
            for corner in other.corners {
                let height = inward.dot(corner - self.corners[(face + 1) % 4]);
                (depth, point) = if height > depth { (height, corner) } else { (depth, point) };
            }
            if depth < best.depth {
                *best = Parting { normal: sign * inward, depth, point };
            }
        }
    }

    /// The same across an edge of each, for the first solid.
    fn across_edges(&self, other: &Self, best: &mut Parting) {
        let ((edges, count), (other_edges, other_count)) = (self.edges(), other.edges());
        for &[start, edge, a, b] in &edges[..count] {
            for &[other_start, other_edge, c, d] in &other_edges[..other_count] {
                let across = edge.cross(other_edge);
                let side = across.dot(a);
                // Each solid must lie wholly on its own side of its edge.
                if (side * across.dot(b) > 0.0) & (side * across.dot(c) < 0.0) & (side * across.dot(d) < 0.0) {
                    let normal = across.normalize() * side.signum();
                    let depth = normal.dot(other_start - start);
                    if depth < best.depth {
                        let beside = normal.cross(other_edge);
                        let on_edge = start + edge * beside.dot(other_start - start) / beside.dot(edge);
                        *best = Parting { normal, depth, point: on_edge + depth / 2.0 * normal };
                    }
                }
            }
        }
    }

    /// The barycentric coordinates of the whole solid, if the point is in it or just beside it.
    fn coordinates(&self, point: DVec3) -> Option<[f64; 4]> {
        let (inset, insets) = (self.planes.coordinates(point), INSETS[usize::from(self.solid.inset)]);
        let whole: [f64; 4] = std::array::from_fn(|k| shrinkage(self.solid) * inset[k] + insets[k]);
        whole.iter().all(|&coordinate| coordinate > BESIDE_SOLID).then_some(whole)
    }
}

impl DeepestPoint {
    /// Finds the deepest point, if the shortest way to part two solids through their surfaces is long. `patches` are those between them.
    pub fn find(cut: &Cut, patches: &[Patch]) -> Option<Self> {
        let (Cut { surface, shapes, .. }, places) = (cut, patches[0].solids);
        let cluster = &surface.clusters[cut.cluster];
        // A tip's patch lies under its sloping faces by about a quarter of its depth.
        let is_shallow = patches.iter().all(|patch| patch.depth < DEEP / 4.0 * cluster.size);
        if is_shallow || shapes.dimension < 3 || !surface.are_fragments([cluster.side, patches[0].side]) {
            return None;
        }
        let tetrahedron = |place: u32| {
            let corners = points(&shapes.corners[place as usize]);
            Some(Tetrahedron { solid: &surface.solids[place as usize], corners, planes: Planes::new(corners, 3)? })
        };
        let (own, other) = (tetrahedron(places[0])?, tetrahedron(places[1])?);
        let mut best = Parting { normal: DVec3::ZERO, depth: f64::INFINITY, point: DVec3::ZERO };
        own.through_facet(&other, 1.0, &mut best);
        other.through_facet(&own, -1.0, &mut best);
        if best.depth > DEEP * cluster.size {
            own.across_edges(&other, &mut best);
        }
        let Parting { normal, depth, point } = Some(best).filter(|best| best.depth > DEEP * cluster.size)?;
        let coordinates = [own.coordinates(point)?, other.coordinates(point)?];
        let nearest = (0..4).max_by(|&a, &b| coordinates[0][a].total_cmp(&coordinates[0][b]))?;
        Some(Self { node: own.solid.nodes[nearest], solids: places, coordinates, normal, depth })
    }
}
