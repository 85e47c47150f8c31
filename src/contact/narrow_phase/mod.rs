//! The narrow phase: clears most candidates by the axis that parted them last, and clips the others.
//!
//! Faces of a crack that still match need no search: see [`crack_faces`].

mod clip;
pub mod crack_faces;
mod deepest_point;
mod patch;
mod planes;
mod separating_axis;
mod shapes;
#[cfg(test)]
pub mod tests;

pub use clip::Polygon;
pub use deepest_point::DeepestPoint;
pub use patch::{Patch, may_face};
pub use planes::{Facet, Planes, facet_corners};
pub use separating_axis::{Axis, Pair};
pub use shapes::{INSETS, Shapes, shrinkage};

use fearless_simd::Simd;
use glam::DVec3;
use rayon::prelude::*;

use super::broad_phase::BroadPhase;
use super::broad_phase::candidates::{self, CandidateList};
use super::scratch::PerThread;
use super::surface::Surface;
use crate::contact::simd::with_simd;
use crate::model::Model;
use patch::{Clipper, Cut, Meeting};

#[derive(Default)]
struct Scratch {
    listing: candidates::Scratch,
    /// The places of the candidates that are due for a test.
    awake: Vec<u32>,
    meetings: Vec<Meeting>,
    clipper: Clipper,
}

/// What has been found in one cluster's solids, in rising order of the two solids.
#[derive(Default)]
pub struct Found {
    pub patches: Vec<Patch>,
    /// For each of those, its first solid and [`Patch::weighted`], which one thread reads for all clusters.
    pub weighted: Vec<(u32, u8)>,
    pub deepest_points: Vec<DeepestPoint>,
}

pub struct NarrowPhase {
    pub shapes: Shapes,
    /// For each cluster.
    pub found: Vec<Found>,
    lists: Vec<CandidateList>,
    scratch: PerThread<Scratch>,
}

impl NarrowPhase {
    /// Gaps under the fraction `raised` of an element count as overlaps.
    pub fn new(model: &Model, surface: &Surface, raised: f64) -> Self {
        Self {
            shapes: Shapes::new(surface, model.section.dimension(), raised),
            found: surface.clusters.iter().map(|_| Found::default()).collect(),
            lists: surface.clusters.iter().map(|_| CandidateList::default()).collect(),
            scratch: PerThread::default(),
        }
    }

    /// Finds all patches. `positions` must be current for the watched nodes.
    pub fn search(&mut self, model: &Model, surface: &Surface, broad_phase: &BroadPhase, positions: &[DVec3]) {
        self.shapes.refresh(surface, &broad_phase.active, positions);
        let clusters = self.lists.par_iter_mut().zip(&mut self.found).zip(&broad_phase.near).enumerate();
        clusters.with_min_len(4).with_max_len(16).for_each(|(cluster, ((list, found), near))| {
            if near.is_empty() {
                (*list, *found) = Default::default();
                return;
            }
            let touching = model.touching(surface.clusters[cluster].size);
            let (cut, scratch) = (Cut { surface, shapes: &self.shapes, cluster, touching }, &mut *self.scratch.own());
            with_simd!(simd => {
                list.maintain(simd, (surface, &self.shapes), cluster, near, &mut scratch.listing);
                search_cluster(simd, &cut, list, scratch, &mut found.patches);
                found.deepest_points.clear();
                for of_pair in found.patches.chunk_by(|a, b| a.solids == b.solids) {
                    found.deepest_points.extend(DeepestPoint::find(&cut, of_pair));
                }
            });
            found.weighted.clear();
            found.weighted.extend(found.patches.iter().map(|patch| (patch.solids[0], patch.weighted)));
        });
    }
}

#[inline(always)]
fn search_cluster<S: Simd>(
    simd: S,
    cut: &Cut,
    list: &mut CandidateList,
    scratch: &mut Scratch,
    patches: &mut Vec<Patch>,
) {
    // Rounding in f32 must only ever wake a candidate sooner.
    const SOONER: f64 = 1.0 - 1e-6;
    let travel = (list.travel / SOONER) as f32;
    if list.first_wake > travel {
        patches.clear();
        return;
    }
    let Scratch { awake, meetings, clipper, .. } = scratch;
    let (shapes, cluster) = (cut.shapes, &cut.surface.clusters[cut.cluster]);
    // Clipping leaves out an overlap of `touching`, so it finds nothing beyond this gap.
    let min_gap = shapes.gap(cluster.size) - cut.touching / 2.0;
    let wake = |gap: f64| ((list.travel + gap - min_gap) * SOONER) as f32;

    awake.resize(awake.len().max(list.candidates.len()), 0);
    let (mut count, mut first_wake) = (0, f32::INFINITY);
    for (place, candidate) in (0..).zip(&list.candidates) {
        awake[count] = place;
        count += usize::from(candidate.wake <= travel);
    }
    meetings.clear();
    for &place in &awake[..count] {
        let candidate = &mut list.candidates[place as usize];
        let solids = [cluster.solids.start + usize::from(candidate.own), candidate.other as usize];
        if candidate.axis != Axis::OVERLAP {
            let pair = Pair::new(simd, [&shapes.corners[solids[0]], &shapes.corners[solids[1]]], shapes.dimension);
            let mut gap = pair.gap(candidate.axis);
            if gap.is_nan() || gap <= min_gap {
                (candidate.axis, gap) = pair.best_face();
            }
            if gap > min_gap {
                candidate.wake = wake(gap);
                continue;
            }
        }
        meetings.push(Meeting { solids: [solids[0] as u32, solids[1] as u32], candidate: place, has_patch: false });
    }

    // The order of the sums must not depend on when the list was made.
    meetings.sort_unstable_by_key(|meeting| u64::from(meeting.solids[0]) << 32 | u64::from(meeting.solids[1]));
    clipper.clip(simd, cut, meetings, patches);
    for meeting in meetings.iter() {
        let candidate = &mut list.candidates[meeting.candidate as usize];
        let overlapped = std::mem::replace(&mut candidate.axis, Axis::OVERLAP) == Axis::OVERLAP;
        if !meeting.has_patch {
            let corners = [&shapes.corners[meeting.solids[0] as usize], &shapes.corners[meeting.solids[1] as usize]];
            let pair = Pair::new(simd, corners, shapes.dimension);
            let mut parting = if overlapped { Some(pair.best_face()).filter(|(_, gap)| *gap > min_gap) } else { None };
            if parting.is_none() {
                parting = pair.parting_edges(min_gap);
            }
            if let Some((axis, gap)) = parting {
                (candidate.axis, candidate.wake) = (axis, wake(gap));
            }
        }
    }
    if meetings.is_empty() {
        first_wake = list
            .candidates
            .iter()
            .fold(first_wake, |first, candidate| if candidate.wake < first { candidate.wake } else { first });
    } else {
        first_wake = f32::NEG_INFINITY;
    }
    list.first_wake = first_wake;
}
