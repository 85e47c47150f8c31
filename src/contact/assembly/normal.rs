//! Chooses the normal of an overlap.
//!
//! It is the mean normal of one side or the other, whichever has the thinner overlap along it. So a flat face pushes
//! along its own normal, whatever meets it. Two edges that meet can part along a face of either, so a body that only
//! grazes one face, as at a facet between tiles, is not stopped by the other.

use fearless_simd::Simd;
use glam::DVec3;

use super::{Entry, Findings};
use crate::contact::narrow_phase::{Pair, Patch};
use crate::contact::node_set::ones;
use crate::contact::tolerances::{
    CANCELLING, GRAZING, GRAZING_STEPS, MIN_BEYOND_EDGE, MIN_DEPTH_COSINE, PARALLEL, SHARP_EDGE, THINNER,
};

/// A patch, as it counts for one node.
#[derive(Clone, Copy)]
pub struct Member {
    pub entry: Entry,
    /// As in the patch.
    pub side: u32,
    pub others: [u32; 4],
    /// `∫ N_a M dS` for the barycentric coordinates `M` of the facet, and their sum.
    pub point: DVec3,
    pub weight: f64,
}

/// The patches of one constraint.
pub struct Overlap<'a> {
    pub findings: &'a Findings<'a>,
    pub members: &'a [Member],
    size: f64,
}

impl<'a> Overlap<'a> {
    /// Leaves out the far side of something thin, if both sides are among the members.
    #[inline(always)]
    pub fn near_side(findings: &'a Findings<'a>, members: &'a mut [Member], size: f64) -> Self {
        let (mut normal, mut inward, mut weight) = (DVec3::ZERO, DVec3::ZERO, 0.0);
        for member in members.iter() {
            let patch = findings.patch(member.entry);
            (normal, inward) = (normal + member.weight * patch.normal, inward + member.weight * patch.inward);
            weight += member.weight;
        }
        let mut count = members.len();
        if normal.length_squared() < (CANCELLING * weight).powi(2) {
            count = 0;
            for place in 0..members.len() {
                if findings.patch(members[place].entry).normal.dot(inward) >= -CANCELLING * inward.length() {
                    members.swap(count, place);
                    count += 1;
                }
            }
        }
        Self { findings, members: &members[..count], size }
    }

    #[inline(always)]
    pub fn patches(&self) -> impl Iterator<Item = (&'a Member, &'a Patch)> + use<'a> {
        let findings = self.findings;
        self.members.iter().map(move |member| (member, findings.patch(member.entry)))
    }

    /// The mean of one side's normals, and whether an edge of that side takes part.
    #[inline(always)]
    fn mean(&self, normal_of: impl Fn(&Patch) -> DVec3) -> (DVec3, bool) {
        let (mut sum, mut weight) = (DVec3::ZERO, 0.0);
        for (member, patch) in self.patches() {
            (sum, weight) = (sum + member.weight * normal_of(patch), weight + member.weight);
        }
        let (mean, mut beyond_edge) = (sum.normalize_or(normal_of(self.findings.patch(self.members[0].entry))), 0.0);
        for (member, patch) in self.patches().filter(|(_, patch)| normal_of(patch).dot(mean) < SHARP_EDGE) {
            (sum, beyond_edge) = (sum - member.weight * normal_of(patch), beyond_edge + member.weight);
        }
        let has_edge = beyond_edge > 0.0;
        (if has_edge && beyond_edge <= MIN_BEYOND_EDGE * weight { sum.normalize() } else { mean }, has_edge)
    }

    /// How far the first side must move along a normal for all its solids to be clear. Stops once that is past `limit`.
    #[inline(always)]
    fn thickness<S: Simd>(&self, simd: S, normal: DVec3, limit: f64) -> f64 {
        let (shapes, mut thickness) = (&self.findings.narrow_phase.shapes, f64::NEG_INFINITY);
        for (_, patch) in self.patches() {
            let corners = [&shapes.corners[patch.solids[1] as usize], &shapes.corners[patch.solids[0] as usize]];
            let depth_here = -Pair::new(simd, corners, shapes.dimension).gap_along(normal);
            thickness = if depth_here > thickness { depth_here } else { thickness };
            if thickness > limit {
                break;
            }
        }
        // Raised facets overlap across a gap.
        thickness + shapes.gap(self.size)
    }

    /// `carried` gives the relative velocity of the last step.
    #[inline(always)]
    pub fn normal<S: Simd>(&self, simd: S, carried: impl FnOnce() -> DVec3) -> DVec3 {
        let (of_facets, facets_have_edge) = self.mean(|patch| patch.normal);
        let (of_solids, solids_have_edge) = self.mean(|patch| patch.inward);
        let has_edge = facets_have_edge || solids_have_edge;
        if !has_edge && of_facets.dot(of_solids) > PARALLEL {
            return of_facets;
        }
        let mut best = (of_facets, self.thickness(simd, of_facets, f64::INFINITY));
        let limit = THINNER * best.1;
        let thickness = self.thickness(simd, of_solids, limit);
        if thickness < limit {
            best = (of_solids, thickness);
        }
        if has_edge { self.grazed_face(simd, best, carried()).unwrap_or(best.0) } else { best.0 }
    }

    /// The normal of a face of either side along which the overlap is thin, and will stay clearly thinner than along the
    /// `mean` normal, which comes with its thickness.
    #[inline(always)]
    fn grazed_face<S: Simd>(&self, simd: S, mean: (DVec3, f64), velocity: DVec3) -> Option<DVec3> {
        let Findings { surface, narrow_phase, motion, graze, .. } = self.findings;
        let growth = |normal: DVec3| GRAZING_STEPS * motion.step.dt * (-velocity.dot(normal)).max(0.0);
        let (mut best, mut least, mut solid) = (None, GRAZING * (mean.1 + growth(mean.0)), u32::MAX);
        for (_, patch) in self.patches() {
            // The last bit stands for the patch's own facet.
            let is_new = std::mem::replace(&mut solid, patch.solids[0]) != patch.solids[0];
            for face in ones(1 << 4 | if is_new { u64::from(surface.solids[solid as usize].exposed) } else { 0 }) {
                let normal =
                    if face == 4 { patch.normal } else { -narrow_phase.shapes.facet(solid as usize, face).normal };
                let limit = (least - growth(normal)).min(graze * self.size);
                let thickness = if limit > 0.0 { self.thickness(simd, normal, limit) } else { f64::INFINITY };
                if thickness < limit {
                    (best, least) = (Some(normal), thickness + growth(normal));
                }
            }
        }
        best
    }

    /// The mean penetration along a normal; infinite if no facet of the first side lies squarely in that direction.
    #[inline(always)]
    pub fn depth(&self, normal: DVec3) -> f64 {
        let (mut volume, mut area) = (0.0, 0.0);
        for (member, patch) in self.patches() {
            let cosine = patch.inward.dot(normal);
            if cosine > MIN_DEPTH_COSINE {
                (volume, area) = (volume + member.weight * patch.depth, area + member.weight * cosine);
            }
        }
        if area > 0.0 { volume / area } else { f64::INFINITY }
    }
}
