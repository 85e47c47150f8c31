//! Finds the facets of two components that lie on each other at the start, and ties each node of one to a point of the other.
//!
//! The point is `Σ w_b x_b`, with `w_b = ∫ Φ_a N_b dS / ∫ N_a dS` and the dual shape functions `Φ_a = (d + 1) N_a − 1`
//! of a facet with `d` corners (Wohlmuth's mortar method). So a uniform pressure passes unchanged, whatever the two
//! meshes are. Where nodes coincide, the point is just the other node.

use glam::DVec3;

use super::Tie;
use crate::contact::broad_phase::is_cut_by;
use crate::contact::constraint::JacobianEntry;
use crate::contact::narrow_phase::{Facet, Planes, Polygon, facet_corners};
use crate::contact::node_set::ones;
use crate::contact::surface::Cluster;
use crate::contact::surface::Surface;
use crate::contact::tolerances::{CLOSED_GAP, FLUSH_COSINE, FLUSH_GAP, SAME_NORMAL, UNCOVERED};
use crate::geometry::{Aabb, Octree};
use crate::model::Model;

/// A solid and one of its faces.
pub type Face = (u32, u8);

/// A facet at rest.
struct Placed {
    face: Face,
    nodes: [u32; 3],
    facet: Facet,
    bounds: Aabb,
}

/// The part of one side's facet that lies on one of the other's.
struct Segment {
    side: u32,
    faces: [Face; 2],
    nodes: [[u32; 3]; 2],
    /// The normal of the first facet.
    normal: DVec3,
    /// The area of the segment, and those of the two facets.
    area: f64,
    facet_areas: [f64; 2],
    /// `∫ Φ_a N_b dS`, by the corner `a`.
    weights: [DVec3; 3],
    gap: f64,
}

/// All that is flush between one component and another whose facets cut it.
pub struct Found {
    pub sides: [u32; 2],
    /// The covered faces of both sides.
    pub faces: Vec<Face>,
    /// The ties, whose ranges are in `jacobian`.
    pub ties: Vec<Tie>,
    pub jacobian: Vec<JacobianEntry>,
    pub touches: bool,
}

pub struct Search<'a> {
    model: &'a Model,
    surface: &'a Surface,
    /// The bounds of the uncracked components' clusters.
    bounds: Vec<Aabb>,
    tree: Octree,
}

impl<'a> Search<'a> {
    pub fn new(model: &'a Model, surface: &'a Surface) -> Self {
        let bounds: Vec<Aabb> = (surface.clusters.iter())
            .map(|cluster| match surface.is_obstacle(cluster.side) || surface.is_cracked(cluster.side) {
                true => Aabb::EMPTY,
                false => {
                    let nodes = surface.bounded(cluster).flat_map(|solid| surface.solids[solid].nodes);
                    Aabb::around(nodes.map(|node| model.nodes.rest[node as usize]))
                }
            })
            .collect();
        let tree = Octree::new(bounds.iter().copied().zip(0..).filter(|item| !item.0.is_empty()));
        Self { model, surface, bounds, tree }
    }

    fn facets(&self, cluster: usize, region: &Aabb) -> Vec<Placed> {
        let (dimension, mut facets) = (self.model.section.dimension(), Vec::new());
        for index in self.surface.bounded(&self.surface.clusters[cluster]) {
            let solid = &self.surface.solids[index];
            for face in ones(solid.exposed.into()) {
                let nodes = facet_corners(face, dimension).map(|corner| solid.nodes[corner]);
                let points = nodes.map(|node| self.model.nodes.rest[node as usize]);
                let bounds = Aabb::around(points[..dimension].iter().copied());
                if bounds.meets(region) {
                    facets.push(Placed {
                        face: (index as u32, face as u8),
                        nodes,
                        facet: Facet::new(points, dimension),
                        bounds,
                    });
                }
            }
        }
        facets
    }

    /// `prism` has the first facet's barycentric coordinates as its first ones, which do not vary along the normal.
    fn segment(&self, side: u32, [own, other]: [&Placed; 2], prism: &Planes, max_gap: f64) -> Option<Segment> {
        let dimension = self.model.section.dimension();
        let height = |point: &DVec3| own.facet.normal.dot(point - own.facet.corners[0]);
        let heights = DVec3::from(other.facet.corners.each_ref().map(height));
        let projected = [0, 1, 2].map(|k| prism.coordinates(other.facet.corners[k] - heights[k] * own.facet.normal));
        let order = facet_corners(dimension, dimension);
        let coordinate =
            |k: usize| if k < dimension { DVec3::from(projected.map(|at| at[order[k]])) } else { DVec3::ONE };
        let cuts = [0, 1, 2, 3].map(coordinate);
        let polygon =
            cuts.iter().all(|cut| cut.max_element() > UNCOVERED).then(|| Polygon::clipped(&cuts, dimension))??;
        let gap = polygon.corners().map(|corner| corner.dot(heights).abs()).fold(0.0, f64::max);
        let (moments, area) = (polygon.moments(), -other.facet.area * own.facet.normal.dot(other.facet.normal));
        (gap <= max_gap).then(|| Segment {
            side,
            faces: [own.face, other.face],
            nodes: [own.nodes, other.nodes],
            normal: own.facet.normal,
            area: area * moments.times(DVec3::ONE).element_sum(),
            facet_areas: [own.facet.area, area],
            weights: [0, 1, 2].map(|k| area * moments.times((dimension + 1) as f64 * cuts[k] - 1.0)),
            gap,
        })
    }

    /// A simplex of any height whose last face is this facet.
    fn prism(&self, facet: &Facet) -> Option<Planes> {
        let dimension = self.model.section.dimension();
        let inward = if dimension == 1 { DVec3::X } else { -facet.normal };
        let mut corners = [facet.corners[0] + self.model.min_element_size() * inward; 4];
        for (k, corner) in facet_corners(dimension, dimension).into_iter().enumerate().take(dimension) {
            corners[corner] = facet.corners[k];
        }
        Planes::new(corners, dimension)
    }

    fn segments(&self, cluster: usize, segments: &mut Vec<Segment>) {
        let (clusters, mut near) = (&self.surface.clusters, Vec::new());
        let max_gap = FLUSH_GAP * clusters[cluster].size;
        let region = self.bounds[cluster].grown(max_gap);
        self.tree.query(&region, |other| near.push(other as usize));
        near.retain(|&other| {
            let sides = [clusters[cluster].side, clusters[other].side];
            sides[0] != sides[1] && self.model.bodies_meet && is_cut_by(self.model, sides)
        });
        near.sort_unstable();
        let own_facets = if near.is_empty() { Vec::new() } else { self.facets(cluster, &region) };
        for other in near {
            let others = self.facets(other, &region);
            for own in own_facets.iter().filter(|placed| placed.bounds.grown(max_gap).meets(&self.bounds[other])) {
                let (region, mut prism) = (own.bounds.grown(max_gap), None);
                let is_opposite = |other: &&Placed| own.facet.normal.dot(other.facet.normal) < FLUSH_COSINE;
                for opposite in others.iter().filter(is_opposite).filter(|other| other.bounds.meets(&region)) {
                    if let Some(prism) = prism.get_or_insert_with(|| self.prism(&own.facet)) {
                        segments.extend(self.segment(clusters[other].side, [own, opposite], prism, max_gap));
                    }
                }
            }
        }
    }

    /// What the clusters of one component are flush with, in rising order of the other sides.
    pub fn of_component(&self, clusters: std::ops::Range<usize>) -> Vec<Found> {
        let (own, mut segments) = (&self.surface.clusters[clusters.start], Vec::new());
        for cluster in clusters {
            if !self.bounds[cluster].is_empty() {
                self.segments(cluster, &mut segments);
            }
        }
        segments.sort_by_key(|segment| (segment.side, segment.faces));
        let by_side = segments.chunk_by(|a, b| a.side == b.side);
        by_side.map(|segments| self.interface(own, segments)).filter(|found| !found.ties.is_empty()).collect()
    }

    /// The ties and faces between two sides, from their segments in the order of their faces.
    fn interface(&self, own: &Cluster, segments: &[Segment]) -> Found {
        // Only facets that are covered whole are tied.
        let mut covered: Vec<&Segment> = Vec::new();
        let mut faces = Vec::new();
        for of_face in segments.chunk_by(|a, b| a.faces[0] == b.faces[0]) {
            if is_covered(of_face.iter(), 0) {
                covered.extend(of_face);
                faces.push(of_face[0].faces[0]);
            }
        }
        let closed = self.model.rounding.max(CLOSED_GAP * own.size);
        let touches = covered.iter().all(|segment| segment.gap <= closed);
        let mut found =
            Found { sides: [own.side, segments[0].side], faces, ties: Vec::new(), jacobian: Vec::new(), touches };
        self.tie(&covered, &mut found);

        // The faces of the other side that those cover in turn.
        covered.sort_by_key(|segment| segment.faces[1]);
        for of_face in covered.chunk_by(|a, b| a.faces[1] == b.faces[1]) {
            if is_covered(of_face.iter().copied(), 1) {
                found.faces.push(of_face[0].faces[1]);
            }
        }
        found
    }

    /// Makes a tie for each node and each direction in which its facets look.
    fn tie(&self, segments: &[&Segment], found: &mut Found) {
        let dimension = self.model.section.dimension();
        let mut corners: Vec<(u32, &Segment, usize)> = segments
            .iter()
            .flat_map(|&segment| (0..dimension).map(move |k| (segment.nodes[0][k], segment, k)))
            .collect();
        corners.sort_by_key(|corner| corner.0);
        for mut left in corners.chunk_by(|a, b| a.0 == b.0).map(<[_]>::to_vec) {
            while let Some(&(node, first, _)) = left.first() {
                let mut jacobian: Vec<JacobianEntry> = Vec::new();
                for (_, segment, corner) in
                    left.extract_if(.., |corner| corner.1.normal.dot(first.normal) > SAME_NORMAL)
                {
                    for (node, weight) in
                        segment.nodes[1].into_iter().zip(segment.weights[corner].to_array()).take(dimension)
                    {
                        match jacobian.iter_mut().find(|entry| entry.node == node) {
                            Some(entry) => entry.weight += weight,
                            None => jacobian.push(JacobianEntry { node, weight }),
                        }
                    }
                }
                let whole: f64 = jacobian.iter().map(|entry| entry.weight).sum();
                jacobian.retain(|entry| entry.weight.abs() > UNCOVERED * whole);
                let (start, whole) =
                    (found.jacobian.len() as u32, jacobian.iter().map(|entry| entry.weight).sum::<f64>());
                found
                    .jacobian
                    .extend(jacobian.iter().map(|entry| JacobianEntry { weight: entry.weight / whole, ..*entry }));
                let (solid, face) = first.faces[0];
                found.ties.push(Tie { node, solid, face, interface: 0, jacobian: start..found.jacobian.len() as u32 });
            }
        }
    }
}

/// Whether the segments of one facet of this side make up all of it.
fn is_covered<'a>(mut segments: impl Iterator<Item = &'a Segment> + Clone, side: usize) -> bool {
    let area: f64 = segments.clone().map(|segment| segment.area).sum();
    segments.next().is_some_and(|first| (area / first.facet_areas[side] - 1.0).abs() < UNCOVERED)
}
