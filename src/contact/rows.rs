//! Sums the patches of an overlap into constraint rows.
//!
//! The row of surface node `a` is `G v = ∫ N_a (v_A − v_B)·n_B dS / ∫ N_a dS` over the part of B's
//! surface inside A: the speed at which the overlap around `a` shrinks. Both velocities are taken at
//! one point of space, so a row's impulse has no resultant and no moment. Without `n_B`, the same
//! integral is the relative velocity that friction resists.

use std::ops::Range;

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::candidates::{Found, Patch};
use super::clip::Solid;
use crate::backend::Step;
use crate::model::Model;

/// A row is a sliver if its weight is under this share of the largest in the elements around it.
/// Slivers see mostly the side of the other body, and would snag it as it slides.
const SLIVER: f64 = 0.25;
/// A row that has this share of the weight of its node's smallest face is never a sliver.
const SUBSTANTIAL: f64 = 0.5;
/// A patch with less than this share of a row's weight is left out, which keeps rows short.
const NEGLIGIBLE: f64 = 1e-4;

/// A row whose mean normal is shorter than this may hold both sides of something thin.
const CANCELLING: f64 = 0.5;
/// It then drops the patches whose normal has this cosine with that of the surface that they have come through.
const FAR_SIDE: f64 = 0.5;

/// Where faces match, a gap gets a row if it would close within so many steps, so that they land and do not overlap.
pub const FORESIGHT: f64 = 2.0;

/// One node's entries in a row.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Term {
    pub node: u32,
    pub direction: DVec3,
    /// Its weight in the relative velocity.
    pub share: f64,
}

/// What is found between two surfaces.
pub struct Overlap<'a> {
    pub found: &'a Found,
    /// The model's node for each of those in `found`.
    pub nodes: &'a [u32],
    /// By the model's nodes.
    pub positions: &'a [DVec3],
}

impl Overlap<'_> {
    /// The sum of the outward normals of the boundary faces that a patch's simplex has at one corner.
    fn outward_at(&self, patch: &Patch, corner: u8, dimension: usize) -> DVec3 {
        let solid = Solid::new(patch.solid.map(|node| self.positions[self.nodes[node as usize] as usize]), dimension);
        solid.map_or(DVec3::ZERO, |solid| solid.outward_normals(patch.exposed & !(1 << corner)).sum())
    }
}

/// The geometry of a [`Row`].
pub struct Draft<'a> {
    pub node: u32,
    pub terms: &'a [Term],
    pub depth: f64,
    pub normal: DVec3,
}

/// `0 <= impulse ⊥ G v + compliance impulse − target >= 0`, with Coulomb's friction.
#[derive(Default, Serialize, Deserialize)]
pub struct Row {
    pub node: u32,
    /// Among those of its pair. An obstacle has none.
    pub terms: Range<usize>,
    /// The weighted mean depth of the overlap; infinite if it cannot be told. Only where faces match may it be a gap, below zero.
    pub depth: f64,
    /// The mean normal: the force on the first body per unit of `impulse`.
    pub normal: DVec3,
    /// The velocity of the other side, if that is a wall or an obstacle.
    pub rigid: Option<DVec3>,
    /// Of the elements that meet.
    pub size: f64,
    pub target: f64,
    pub compliance: f64,
    /// `G v` without contact.
    pub free_rate: f64,
    /// The first guess, and then the solution.
    pub impulse: f64,
    pub friction: DVec3,
    /// Of a skin: its energy, and `G v` for the velocities that were carried into the step.
    pub stored: f64,
    pub carried_rate: f64,
    /// If a scheme gives the slip that was carried into the step, friction does no work over the mean slip.
    pub carried_slip: DVec3,
    /// The steps since its overlap ended.
    pub lingered: u8,
    /// Whether it holds one node against a face that matches its own, whether that is in a crack, and whether the
    /// crack still carries load.
    pub matched: bool,
    pub seam: bool,
    pub bonded: bool,
}

impl Row {
    /// Goes on from a row of the last step.
    pub fn take_over(&mut self, old: &Self) {
        self.impulse += old.impulse;
        self.friction += old.friction;
        self.stored += old.stored;
    }

    /// The target that just closes its gap, if it has one.
    pub fn landing(&self, step: Step) -> f64 {
        self.depth.min(0.0) / step.length
    }

    /// `G v`
    #[inline]
    pub fn rate(&self, terms: &[Term], velocity: impl Fn(usize) -> DVec3) -> f64 {
        let of_nodes: DVec3 = terms.iter().map(|term| term.direction * velocity(term.node as usize)).sum();
        of_nodes.element_sum() - self.rigid.map_or(0.0, |rigid| self.normal.dot(rigid))
    }

    pub fn slip(&self, terms: &[Term], velocity: impl Fn(usize) -> DVec3) -> DVec3 {
        terms.iter().map(|term| term.share * velocity(term.node as usize)).sum::<DVec3>()
            - self.rigid.unwrap_or_default()
    }
}

/// A node, a patch, and the node's corner in that patch's simplex.
type Share = (u32, u32, u8);

/// Working memory, which one thread reuses from pair to pair.
#[derive(Default)]
pub struct Assembler {
    weights: Vec<f64>,
    largest_around: Vec<f64>,
    shares: Vec<Share>,
    /// One more than each node's place in `terms`, or 0.
    places: Vec<u32>,
    terms: Vec<Term>,
}

impl Assembler {
    pub fn assemble(&mut self, overlap: &Overlap, model: &Model, least_weight: f64, mut emit: impl FnMut(Draft)) {
        let (patches, numbers) = (&overlap.found.patches, overlap.nodes);
        self.choose_shares(patches, numbers, model, least_weight);
        self.places.resize(numbers.len(), 0);
        let all = std::mem::take(&mut self.shares);
        for shares in all.chunk_by(|a, b| a.0 == b.0) {
            let members = shares.iter().map(|&(_, patch, corner)| (&patches[patch as usize], corner));
            let (mut normal, mut depth) = self.sum(members.clone(), numbers);
            if normal.length_squared() < CANCELLING * CANCELLING {
                let outward: DVec3 = members
                    .clone()
                    .map(|(patch, corner)| overlap.outward_at(patch, corner, model.section.dimension()))
                    .sum();
                let near_side = members.filter(|(patch, _)| patch.normal.dot(outward) <= FAR_SIDE * outward.length());
                (normal, depth) = self.sum(near_side, numbers);
            }
            if !self.terms.is_empty() {
                emit(Draft { node: numbers[shares[0].0 as usize], terms: &self.terms, depth, normal });
            }
        }
        self.shares = all;
    }

    /// Fills `terms`, and returns the mean normal and depth. `numbers` turns the patches' nodes into the model's.
    fn sum<'a>(&mut self, members: impl Iterator<Item = (&'a Patch, u8)>, numbers: &[u32]) -> (DVec3, f64) {
        self.terms.clear();
        let (mut normal, mut whole_weight, mut sounded_weight, mut sounded_volume) = (DVec3::ZERO, 0.0, 0.0, 0.0);
        for (patch, corner) in members {
            let mut add = |node: u32, share: f64| {
                let place = &mut self.places[node as usize];
                if *place == 0 {
                    self.terms.push(Term { node, direction: DVec3::ZERO, share: 0.0 });
                    *place = self.terms.len() as u32;
                }
                let term = &mut self.terms[*place as usize - 1];
                term.direction += share * patch.normal;
                term.share += share;
            };
            // ∫ N_a M_j dS for the facet's three shape functions.
            let products = patch.moments * patch.coordinates[usize::from(corner)];
            patch
                .solid
                .iter()
                .zip(&patch.coordinates)
                .for_each(|(&node, coordinate)| add(node, products.dot(*coordinate)));
            patch.facet.iter().zip(products.to_array()).for_each(|(&node, product)| add(node, -product));
            let weight = products.element_sum();
            whole_weight += weight;
            normal += weight * patch.normal;
            if let Some(depth) = patch.depth {
                sounded_weight += weight;
                sounded_volume += weight * depth;
            }
        }
        let scale = whole_weight.recip();
        for term in &mut self.terms {
            self.places[term.node as usize] = 0;
            *term = Term {
                node: numbers[term.node as usize],
                direction: term.direction * scale,
                share: term.share * scale,
            };
        }
        (normal * scale, if sounded_weight > 0.0 { sounded_volume / sounded_weight } else { f64::INFINITY })
    }

    /// Rows hold only the mean of an overlap, so a corner of the other body could go on sinking while the
    /// overlap around it shrinks. This emits a row for each such corner by itself.
    pub fn pin_tips(&mut self, overlap: &Overlap, dimension: usize, mut emit: impl FnMut(Draft)) {
        let numbers = overlap.nodes;
        for tip in &overlap.found.tips {
            let shares = tip.solid.into_iter().zip(tip.coordinates).take(dimension + 1).chain([(tip.node, -1.0)]);
            self.terms.clear();
            self.terms.extend(shares.map(|(node, share)| Term {
                node: numbers[node as usize],
                direction: share * tip.inward,
                share,
            }));
            emit(Draft { node: numbers[tip.node as usize], terms: &self.terms, depth: tip.depth, normal: tip.inward });
        }
    }

    /// Decides which nodes get a row, and which patches enter each.
    fn choose_shares(&mut self, patches: &[Patch], numbers: &[u32], model: &Model, least_weight: f64) {
        let weights_in = |patch: &Patch| {
            let of_corners = patch.moments * DVec3::ONE;
            let [a, b, c, d] = &patch.coordinates;
            [a.dot(of_corners), b.dot(of_corners), c.dot(of_corners), d.dot(of_corners)]
        };
        for values in [&mut self.weights, &mut self.largest_around] {
            values.clear();
            values.resize(numbers.len(), 0.0);
        }
        for patch in patches {
            patch.solid.iter().zip(weights_in(patch)).for_each(|(&node, weight)| self.weights[node as usize] += weight);
        }
        for (weight, &number) in self.weights.iter_mut().zip(numbers) {
            if *weight < least_weight || !model.nodes.on_surface(number as usize) {
                *weight = 0.0;
            }
        }
        for patch in patches {
            let largest = patch.solid.iter().map(|&node| self.weights[node as usize]).fold(0.0, f64::max);
            for node in patch.solid {
                self.largest_around[node as usize] = self.largest_around[node as usize].max(largest);
            }
        }
        for ((weight, largest), &number) in self.weights.iter_mut().zip(&self.largest_around).zip(numbers) {
            if *weight < SLIVER * largest
                && *weight < SUBSTANTIAL * model.nodes.least_face[number as usize] / model.section.dimension() as f64
            {
                *weight = 0.0;
            }
        }

        self.shares.clear();
        for (index, patch) in (0..).zip(patches) {
            for ((corner, node), share) in (0..).zip(patch.solid).zip(weights_in(patch)) {
                let weight = self.weights[node as usize];
                if weight > 0.0 && share > NEGLIGIBLE * weight {
                    self.shares.push((node, index, corner));
                }
            }
        }
        self.shares.sort_unstable_by_key(|&(node, patch, _)| u64::from(node) << 32 | u64::from(patch));
    }
}
