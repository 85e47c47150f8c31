//! The pairs of solids that are close enough to meet soon.
//!
//! A list names solids and not nodes, so a split leaves it valid; only newly exposed solids are added. It is a cache:
//! what the narrow phase finds does not depend on when it was made.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f64x4};
use glam::DVec3;

use crate::contact::narrow_phase::{Axis, Shapes, may_face};
use crate::contact::node_set::ones;
use crate::contact::surface::{MAX_CLUSTER, Surface};
use crate::contact::tolerances::MARGIN;

#[derive(Clone, Copy)]
pub struct Candidate {
    /// The solid whose facets may cut, among all.
    pub other: u32,
    /// The two cannot meet until the list's `travel` passes this.
    pub wake: f32,
    /// What parted them last.
    pub axis: Axis,
    /// The solid that may be cut, within its cluster.
    pub own: u8,
}

/// A cluster whose solids have been paired with the list's own.
#[derive(Clone, Copy)]
struct Source {
    cluster: usize,
    /// The solids of either cluster that were exposed then.
    listed: [u64; 2],
}

/// The candidates of one cluster's solids.
#[derive(Default)]
pub struct CandidateList {
    pub candidates: Vec<Candidate>,
    /// The clusters searched, in rising order of their clusters.
    sources: Vec<Source>,
    /// A bound of the motion of its solids against those of its sources, since the list was renewed.
    pub travel: f64,
    /// The least `wake`.
    pub first_wake: f32,
}

/// For each solid of one cluster, a bit for each of another that is close to it.
type Pairs = [u64; MAX_CLUSTER];

/// What one thread needs to renew a list: the pairs with each source.
#[derive(Default)]
pub struct Scratch(Vec<Pairs>);

/// The extent of a solid along the three axes and five diagonals, which is a discrete oriented polytope.
#[derive(Clone, Copy)]
struct Polytope<S: Simd> {
    low: f32x8<S>,
    high: f32x8<S>,
}

impl<S: Simd> Polytope<S> {
    /// It is taken from a nearby `origin`, so f32 is enough, and grown by `margin`.
    #[inline(always)]
    fn around(simd: S, corners: &[[f64; 4]; 3], origin: DVec3, margin: f32) -> Self {
        const A: f32 = 0.577_350_26;
        const B: f32 = std::f32::consts::FRAC_1_SQRT_2;
        const DIRECTIONS: [[f32; 8]; 3] =
            [[1.0, 0.0, 0.0, A, A, A, -A, B], [0.0, 1.0, 0.0, A, A, -A, A, -B], [0.0, 0.0, 1.0, A, -A, A, A, 0.0]];
        let mut arms = [[0.0; 4]; 3];
        for axis in 0..3 {
            let arm = f64x4::from_slice(simd, &corners[axis]) - origin[axis];
            for corner in 0..4 {
                arms[axis][corner] = arm[corner] as f32;
            }
        }
        let mut lanes = Self::empty(simd);
        for corner in 0..4 {
            let mut along = f32x8::splat(simd, 0.0);
            for (direction, arm) in DIRECTIONS.iter().zip(&arms) {
                along = f32x8::from_slice(simd, direction).mul_add(arm[corner], along);
            }
            lanes = lanes.union(Self { low: along, high: along });
        }
        let margin = (lanes.high - lanes.low).mul_add(8.0 * f32::EPSILON, margin);
        Self { low: lanes.low - margin, high: lanes.high + margin }
    }

    #[inline(always)]
    fn empty(simd: S) -> Self {
        Self { low: f32x8::splat(simd, f32::INFINITY), high: f32x8::splat(simd, f32::NEG_INFINITY) }
    }

    #[inline(always)]
    fn union(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    #[inline(always)]
    fn meets(&self, other: &Self) -> bool {
        !self.low.max(other.low).simd_gt(self.high.min(other.high)).any_true()
    }
}

/// Finds the close pairs between one cluster and others.
struct Pairing<'a, S: Simd> {
    simd: S,
    surface: &'a Surface,
    shapes: &'a Shapes,
    cluster: usize,
    origin: DVec3,
    /// The bounding polytopes of the cluster's exposed solids with the margin, and of them all.
    polytopes: [Polytope<S>; MAX_CLUSTER],
    hull: Polytope<S>,
}

impl<'a, S: Simd> Pairing<'a, S> {
    #[inline(always)]
    fn new(simd: S, surface: &'a Surface, shapes: &'a Shapes, cluster: usize, margin: f64) -> Self {
        let (own, origin) = (&surface.clusters[cluster], shapes.extents[cluster].bounds.center());
        let (mut polytopes, mut hull) = ([Polytope::empty(simd); MAX_CLUSTER], Polytope::empty(simd));
        for bit in ones(own.exposed) {
            polytopes[bit] = Polytope::around(simd, &shapes.corners[own.solids.start + bit], origin, margin as f32);
            hull = hull.union(polytopes[bit]);
        }
        Self { simd, surface, shapes, cluster, origin, polytopes, hull }
    }

    /// The close pairs with a source's solids, but for those that it has listed.
    #[inline(always)]
    fn pairs(&self, Source { cluster, listed }: Source) -> Pairs {
        let (own, other) = (&self.surface.clusters[self.cluster], &self.surface.clusters[cluster]);
        let (mut polytopes, mut bits) = ([Polytope::empty(self.simd); MAX_CLUSTER], [0_u64; MAX_CLUSTER]);
        let (mut count, mut hull) = (0, Polytope::empty(self.simd));
        for bit in ones(if own.exposed & !listed[0] == 0 { other.exposed & !listed[1] } else { other.exposed }) {
            let polytope =
                Polytope::around(self.simd, &self.shapes.corners[other.solids.start + bit], self.origin, 0.0);
            (polytopes[count], bits[count]) = (polytope, 1 << bit);
            count += usize::from(polytope.meets(&self.hull));
        }
        for polytope in &polytopes[..count] {
            hull = hull.union(*polytope);
        }

        let mut pairs = [0; MAX_CLUSTER];
        let is_folded = own.side == other.side && !self.surface.is_cracked(own.side);
        for bit in ones(if other.exposed & !listed[1] == 0 { own.exposed & !listed[0] } else { own.exposed }) {
            let (polytope, mut close) = (self.polytopes[bit], 0);
            if !polytope.meets(&hull) {
                continue;
            }
            for (other, &other_bit) in polytopes[..count].iter().zip(&bits) {
                close |= other_bit & u64::from(polytope.meets(other)).wrapping_neg();
            }
            if listed[0] >> bit & 1 == 1 {
                close &= !listed[1];
            }
            // Of two solids of one component, the later one cuts the other.
            if cluster == self.cluster {
                close &= !1 << bit;
            }
            for other_bit in ones(if is_folded { close } else { 0 }) {
                let solids = [own.solids.start + bit, other.solids.start + other_bit];
                close ^= u64::from(!may_face(self.surface, self.shapes, solids)) << other_bit;
            }
            pairs[bit] = close;
        }
        pairs
    }
}

impl CandidateList {
    /// Brings the list up to date after the shapes have moved. `near` are the clusters whose facets cut its own.
    #[inline(always)]
    pub fn maintain<S: Simd>(
        &mut self,
        simd: S,
        (surface, shapes): (&Surface, &Shapes),
        cluster: usize,
        near: &[u32],
        scratch: &mut Scratch,
    ) {
        let (own, extent) = (&surface.clusters[cluster], &shapes.extents[cluster]);
        let margin = MARGIN * own.size;
        let near = near.iter().map(|&other| other as usize);
        // A source that has gone out of sight is no longer followed.
        let has_lost_source = self.sources.iter().any(|source| !shapes.extents[source.cluster].is_followed);
        let moves = self.sources.iter().map(|source| extent.relative_motion(&shapes.extents[source.cluster]));
        self.travel += moves.fold(0.0, f64::max);
        let is_spent = has_lost_source || self.travel + shapes.gap(own.size) > margin;
        if is_spent {
            self.sources.clear();
        }

        let region = extent.bounds.grown(if is_spent { margin } else { shapes.gap(own.size) });
        for other in near.filter(|&other| region.meets(&shapes.extents[other].bounds)) {
            if let Err(place) = self.sources.binary_search_by_key(&other, |source| source.cluster) {
                self.sources.insert(place, Source { cluster: other, listed: [0; 2] });
            }
        }
        let exposed = |source: &Source| [own.exposed, surface.clusters[source.cluster].exposed];
        if !is_spent && self.sources.iter().all(|source| source.listed == exposed(source)) {
            return;
        }

        let pairing = Pairing::new(simd, surface, shapes, cluster, margin);
        scratch.0.clear();
        for source in &mut self.sources {
            scratch.0.push(if source.listed == exposed(source) { [0; MAX_CLUSTER] } else { pairing.pairs(*source) });
            source.listed = exposed(source);
        }
        if is_spent {
            self.keep_listed(surface, &mut scratch.0);
        }
        self.append(surface, &scratch.0);
    }

    /// Keeps the candidates that are among the new pairs, with their axes, and strikes them from those.
    fn keep_listed(&mut self, surface: &Surface, pairs: &mut [Pairs]) {
        let travel = (std::mem::take(&mut self.travel) as f32).next_up();
        let solids = |source: &Source| surface.clusters[source.cluster].solids.clone();
        let (mut source, mut range, mut kept) = (0, 0..0, 0);
        for place in 0..self.candidates.len() {
            let (candidate, other) = (self.candidates[place], self.candidates[place].other as usize);
            if !range.contains(&other) {
                source = self.sources.partition_point(|source| solids(source).end <= other);
                range = self.sources.get(source).map_or(0..0, solids);
                if !range.contains(&other) {
                    continue;
                }
            }
            let (row, bit) = (&mut pairs[source][usize::from(candidate.own)], 1 << (other - range.start));
            self.candidates[kept] = Candidate { wake: candidate.wake - travel, ..candidate };
            kept += usize::from(*row & bit != 0);
            *row &= !bit;
        }
        self.candidates.truncate(kept);
    }

    fn append(&mut self, surface: &Surface, pairs: &[Pairs]) {
        let count: usize = pairs.as_flattened().iter().map(|row| row.count_ones() as usize).sum();
        // Lists are most of contact's memory, so they do not grow by doubling.
        if self.candidates.len() + count > self.candidates.capacity() {
            self.candidates.reserve_exact(count + self.candidates.len() / 4);
        }
        for (source, pairs) in self.sources.iter().zip(pairs) {
            let first = surface.clusters[source.cluster].solids.start;
            for (own, &row) in (0..).zip(pairs) {
                let new = |bit: usize| Candidate { other: (first + bit) as u32, wake: -1.0, axis: Axis::UNKNOWN, own };
                self.candidates.extend(ones(row).map(new));
            }
        }
        self.first_wake = -1.0;
    }
}
