//! Sums the patches around a node into one constraint for each surface that it meets.
//!
//! The relative velocity of node `a` of body A is `∫ N_a (v_A − v_B) dS / ∫ N_a dS` over the part of B's surface inside A.
//! Both velocities are taken at one point of space, so its weights have no resultant and no moment.

use fearless_simd::Simd;
use glam::{DVec3, DVec4};

use super::normal::{Member, Overlap};
use super::{Entry, Findings};
use crate::contact::constraint::{Constraint, Constraints, JacobianEntry, Kind};
use crate::contact::narrow_phase::{INSETS, Patch, facet_corners, shrinkage};
use crate::contact::node_set::ones;
use crate::contact::scratch::Numbering;
use crate::contact::surface::Cluster;
use crate::contact::tolerances::{DEEP, MAX_PASSING, MIN_NODE_WEIGHT, MIN_NODE_WEIGHT_OF_FRAGMENTS};

/// Sums weights by node.
#[derive(Default)]
struct JacobianSums {
    numbering: Numbering,
    weights: Vec<f64>,
}

impl JacobianSums {
    #[inline(always)]
    fn restart(&mut self, patches: usize) {
        self.weights[..self.numbering.nodes().len()].fill(0.0);
        self.numbering.restart(8 * patches);
        self.weights.resize(self.weights.len().max(8 * patches), 0.0);
    }

    #[inline(always)]
    fn add(&mut self, node: u32, weight: f64) {
        self.weights[self.numbering.number(node)] += weight;
    }

    /// Adds `v_A − v_B` at a point of a patch's facet, whose barycentric coordinates are scaled by its weight.
    #[inline(always)]
    fn add_point(&mut self, findings: &Findings, patch: &Patch, point: DVec3) {
        let (surface, dimension) = (findings.surface, findings.narrow_phase.shapes.dimension);
        let [own, other] = [&surface.solids[patch.solids[0] as usize], &surface.solids[patch.solids[1] as usize]];
        let [a, b, c] = patch.coordinates;
        let in_own = point.x * DVec4::from(a) + point.y * DVec4::from(b) + point.z * DVec4::from(c);
        // A padded corner adds nothing to the first.
        for (node, weight) in own.nodes.into_iter().zip(in_own.to_array()) {
            self.add(node, weight);
        }
        if surface.is_obstacle(patch.side) {
            return;
        }
        let (face, insets, whole) =
            (usize::from(patch.face) % 4, &INSETS[usize::from(other.inset) % 16], point.element_sum());
        for (k, corner) in facet_corners(face, dimension).into_iter().enumerate() {
            if k < dimension {
                self.add(other.nodes[corner % 4], -(shrinkage(other) * point[k] + insets[corner % 4] * whole));
            }
        }
        if insets[face] > 0.0 {
            self.add(other.nodes[face], -insets[face] * whole);
        }
    }

    #[inline(always)]
    fn jacobian(&self, scale: f64) -> impl Iterator<Item = JacobianEntry> {
        self.numbering
            .nodes()
            .zip(&self.weights)
            .map(move |(node, weight)| JacobianEntry { node, weight: weight * scale })
    }
}

/// Working memory of one thread.
#[derive(Default)]
pub struct Scratch {
    members: Vec<Member>,
    /// The nodes of the other side's solids in the group at hand, or its vertices that have been looked at.
    nodes: Vec<u32>,
    sums: JacobianSums,
}

impl Scratch {
    /// `entries` are all the patches that have weight at one node.
    #[inline(always)]
    pub fn assemble<S: Simd>(
        &mut self,
        simd: S,
        findings: &Findings,
        entries: &[Entry],
        constraints: &mut Constraints,
    ) {
        let node = entries[0].node;
        if !findings.model.nodes.on_surface(node as usize) {
            return;
        }
        self.members.clear();
        for &entry in entries {
            let (patch, corner) = (findings.patch(entry), usize::from(entry.corner) % 4);
            let [a, b, c] = &patch.coordinates;
            let point = patch.moments.times(DVec3::new(a[corner], b[corner], c[corner]));
            self.members.push(Member {
                entry,
                side: patch.side,
                others: patch.others,
                point,
                weight: point.element_sum(),
            });
        }
        let own = &findings.surface.clusters[entries[0].list as usize];
        let mut first = 0;
        while first < self.members.len() {
            let end = self.gather_group(findings, first, own.side);
            self.constrain(simd, findings, (node, own), first..end, constraints);
            first = end;
        }
    }

    /// Moves the members that are on one surface with the `first` to just after it, and returns where they end. An
    /// uncracked component or an obstacle is one surface; otherwise the facets must hang together.
    fn gather_group(&mut self, findings: &Findings, first: usize, own_side: u32) -> usize {
        let side = self.members[first].side;
        let is_one_surface = side != own_side && !findings.surface.is_cracked(side);
        let mut end = first + 1;
        self.nodes.clear();
        self.nodes.extend(self.members[first].others);
        loop {
            let (before, unsorted) = (end, end..self.members.len());
            for place in unsorted {
                let member = &self.members[place];
                if member.side != side {
                    continue;
                } else if !is_one_surface {
                    let nodes @ [a, b, c, d] = member.others;
                    // Without branches, this is a few vector instructions.
                    if !self
                        .nodes
                        .iter()
                        .fold(false, |any, &node| any | (node == a) | (node == b) | (node == c) | (node == d))
                    {
                        continue;
                    }
                    self.nodes.extend(nodes);
                }
                self.members.swap(end, place);
                end += 1;
            }
            if is_one_surface || end == before {
                return end;
            }
        }
    }

    #[inline(always)]
    fn constrain<S: Simd>(
        &mut self,
        simd: S,
        findings: &Findings,
        (node, &Cluster { side: own_side, size, .. }): (u32, &Cluster),
        group: std::ops::Range<usize>,
        constraints: &mut Constraints,
    ) {
        let Findings { model, motion, .. } = findings;
        let (partner, overlap) =
            (self.members[group.start].side, Overlap::near_side(findings, &mut self.members[group], size));
        let (mut weight, mut area, mut has_vertex) = (0.0, 0.0, false);
        for (member, patch) in overlap.patches() {
            (weight, area) = (weight + member.weight, area + patch.area);
            has_vertex |= patch.deep_vertices != 0;
        }
        // Faces that only touch leave strips as wide as rounding.
        let min_weight = 4.0 * model.touching(size) * size.powi(model.section.dimension() as i32 - 2);
        let has_deepest_points = model.section.dimension() == 3 && findings.surface.are_fragments([own_side, partner]);
        let min_mean = if has_deepest_points { MIN_NODE_WEIGHT_OF_FRAGMENTS } else { MIN_NODE_WEIGHT };
        if weight <= min_weight.max(min_mean * area) {
            return;
        }
        self.sums.restart(overlap.members.len());
        for (member, patch) in overlap.patches() {
            self.sums.add_point(findings, patch, member.point);
        }

        let obstacle = model.obstacle_of(partner);
        let rigid = obstacle.map(|obstacle| obstacle.path.mean_velocity(motion.step.time, motion.step.dt));
        let carried = || {
            let of_nodes =
                self.sums.jacobian(weight.recip()).map(|entry| entry.weight * motion.carried[entry.node as usize]);
            of_nodes.sum::<DVec3>() - rigid.unwrap_or_default()
        };
        let normal = overlap.normal(simd, carried);
        let constraint = Constraint {
            node,
            partner,
            normal,
            depth: overlap.depth(normal),
            size,
            rigid,
            friction_coefficient: obstacle.map_or(model.friction, |obstacle| obstacle.friction),
            ..Constraint::default()
        };
        let is_movable = constraints.push_movable(model, constraint.clone(), self.sums.jacobian(weight.recip()));
        if !is_movable && constraint.depth.is_finite() && constraint.depth > MAX_PASSING * size {
            constraints.passing = Some([own_side, partner]);
        }
        if has_vertex && !has_deepest_points {
            pin_vertices(&overlap, &constraint, (&mut self.sums, &mut self.nodes), constraints);
        }
    }
}

/// A constraint holds only the mean of an overlap, so a vertex of the other side could go on sinking while the overlap
/// around it shrinks. Each deep one gets a constraint from the node that is nearest to it, beside its `mean` one.
fn pin_vertices(
    overlap: &Overlap,
    mean: &Constraint,
    (sums, seen): (&mut JacobianSums, &mut Vec<u32>),
    constraints: &mut Constraints,
) {
    let (findings, dimension) = (overlap.findings, overlap.findings.narrow_phase.shapes.dimension);
    let vertex_at = |patch: &Patch, corner: usize| {
        findings.surface.solids[patch.solids[1] as usize].nodes[facet_corners(patch.face.into(), dimension)[corner]]
    };
    let corners = || overlap.patches().flat_map(|(member, patch)| (0..dimension).map(move |k| (member, patch, k)));
    let inside =
        |patch: &Patch, corner: usize| patch.coordinates[corner][..=dimension].iter().copied().fold(1.0, f64::min);
    seen.clear();
    for (_, patch) in overlap.patches() {
        for vertex in ones(patch.deep_vertices.into()).map(|corner| vertex_at(patch, corner)) {
            if seen.contains(&vertex) {
                continue;
            }
            seen.push(vertex);
            let (mut depth, mut best) = (f64::INFINITY, None);
            for (member, patch, corner) in corners().filter(|&(_, patch, corner)| vertex_at(patch, corner) == vertex) {
                depth = depth.min(patch.vertex_depths[corner].into());
                if best.is_none_or(|(_, best, at)| inside(patch, corner) > inside(best, at)) {
                    best = Some((member, patch, corner));
                }
            }
            let Some((member, patch, corner)) = best.filter(|_| depth > DEEP * mean.size) else { continue };
            let coordinates = patch.coordinates[corner];
            if coordinates.iter().all(|&other| other <= coordinates[usize::from(member.entry.corner)]) {
                sums.restart(1);
                sums.add_point(findings, patch, DVec3::AXES[corner]);
                // A vertex that points at a face is pushed out through that. One in a flat face of its own is not.
                let at = |node: u32| findings.motion.position[node as usize];
                let rises = |other: u32| (at(other) - at(vertex)).dot(patch.inward) <= 0.0;
                let mut around = corners().filter(|&(_, patch, corner)| vertex_at(patch, corner) == vertex);
                let points_in = around.all(|(_, patch, _)| (0..dimension).all(|k| rises(vertex_at(patch, k))));
                let normal = if points_in { patch.inward } else { mean.normal };
                let constraint = Constraint { kind: Kind::Vertex, partner: vertex, normal, depth, ..mean.clone() };
                constraints.push_movable(findings.model, constraint, sums.jacobian(1.0));
            }
        }
    }
}

impl<'a> Findings<'a> {
    #[inline(always)]
    pub(super) fn patch(&self, entry: Entry) -> &'a Patch {
        &self.narrow_phase.found[entry.list as usize].patches[entry.place as usize]
    }
}
