//! Carries impulses, and the energy of skins, from one step's constraints to the next.
//!
//! There is one rule: a constraint goes on in the one of its node whose normal is nearest to its own, with the same
//! partner if there is such. A skin that finds none lingers, and then hands its energy to its neighbours.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::Motion;
use super::batch::{BATCH, batch_of, slot_of};
use super::constraint::{Constraint, Constraints, JacobianEntry};
use super::node_set::NodeSet;
use super::tolerances::{LINGERING_GAP, LINGERING_SLIDE, LINGERING_SLIDE_IN_CRACK, MIN_HEIR_WEIGHT, WARM_START_COSINE};
use crate::model::Model;

const NONE: u32 = u32::MAX;

/// A constraint of the last step by itself, for a checkpoint or for another rank.
#[derive(Clone, Serialize, Deserialize)]
pub struct WarmStart {
    pub constraint: Constraint,
    #[serde(alias = "terms")]
    pub jacobian: Vec<JacobianEntry>,
}

impl WarmStart {
    /// For another numbering of the nodes. It loses its Jacobian entries, so the work of its last impulse is booked here.
    pub fn moved_to(self, node: u32) -> Self {
        let old = self.constraint;
        let work = old.impulse * old.carried_rate.midpoint(old.solved_rate);
        let stored = if old.stored > 0.0 || old.carried_rate != 0.0 { (old.stored - work).max(0.0) } else { 0.0 };
        let constraint = Constraint { node, stored, carried_rate: 0.0, solved_rate: 0.0, rigid: None, ..old };
        Self { constraint, jacobian: Vec::new() }
    }
}

/// Finds the constraints of each node in one batch.
#[derive(Default)]
pub struct Index {
    /// For each slot its last constraint, and for each of those the one before.
    last: Vec<u32>,
    earlier: Vec<u32>,
}

impl Index {
    fn refill(&mut self, model: &Model, constraints: &[Constraint]) {
        self.last.clear();
        self.earlier.clear();
        self.last.resize(if constraints.is_empty() { 0 } else { BATCH }, NONE);
        for (place, constraint) in (0..).zip(constraints) {
            self.earlier.push(std::mem::replace(&mut self.last[slot_of(model, constraint.node)], place));
        }
    }

    /// The place of the constraint at `node` in which the `old` one would go on.
    fn successor(&self, model: &Model, constraints: &[Constraint], old: &Constraint, node: u32) -> Option<usize> {
        let (mut best, mut best_score) = (None, 0.0);
        let mut next = *self.last.get(slot_of(model, node))?;
        while next != NONE {
            let new = &constraints[next as usize];
            if new.node == node {
                let cosine = new.normal.dot(old.normal);
                let score = cosine + f64::from(new.partner == old.partner && new.is_nodal() == old.is_nodal());
                if cosine > WARM_START_COSINE && score > best_score {
                    (best, best_score) = (Some(next as usize), score);
                }
            }
            next = self.earlier[next as usize];
        }
        best
    }

    /// Warm-starts one batch's `new` constraints. The `old` ones keep only the energy that has found no successor.
    pub fn carry_over(&mut self, model: &Model, old: &mut [Constraint], new: &mut [Constraint]) {
        self.refill(model, new);
        for old in old.iter_mut().filter(|old| old.impulse > 0.0 || old.stored > 0.0) {
            if let Some(place) = self.successor(model, new, old, old.node) {
                new[place].impulse += old.impulse;
                new[place].friction += old.friction;
                new[place].stored += std::mem::take(&mut old.stored);
            }
        }
    }
}

/// Deals with the skins that [`Index::carry_over`] has left in `old`, as when a body slides on. All is by batch.
pub fn pass_on_skins(
    model: &Model,
    old: &[Constraints],
    new: &mut [Constraints],
    indices: &[Index],
    watched: &NodeSet,
    motion: &Motion,
) {
    let mut heirs: Vec<(usize, usize, f64)> = Vec::new();
    for (skin, jacobian) in old.iter().flat_map(Constraints::iter).filter(|(old, _)| old.stored > 0.0) {
        let lingering = lingering(skin, jacobian, watched, motion);
        heirs.clear();
        // A loaded node that has bounced out of its overlap is back in the next step, unseen unless its skin lingers.
        // So only a nodal skin, which sees its gap, would rather have heirs.
        if lingering.is_none() || skin.is_nodal() {
            for entry in jacobian.iter().filter(|entry| entry.weight > MIN_HEIR_WEIGHT) {
                let batch = batch_of(model, entry.node);
                let place = indices[batch].successor(model, &new[batch].list, skin, entry.node);
                heirs.extend(place.map(|place| (batch, place, entry.weight)));
            }
        }
        if let Some(lingering) = lingering.filter(|_| heirs.is_empty()) {
            new[batch_of(model, skin.node)].push(lingering, jacobian.iter().copied());
        }
        let whole: f64 = heirs.iter().map(|heir| heir.2).sum();
        for &(batch, place, weight) in &heirs {
            new[batch].list[place].stored += skin.stored * weight / whole;
        }
    }
}

/// A skin whose overlap has ended goes on pushing, and so gives back what it stores, until its sides have moved apart.
fn lingering(skin: &Constraint, jacobian: &[JacobianEntry], watched: &NodeSet, motion: &Motion) -> Option<Constraint> {
    if jacobian.is_empty() || !jacobian.iter().all(|entry| watched.contains(entry.node)) {
        return None;
    }
    let moved = motion.step.dt_prev * skin.relative_velocity(jacobian, &motion.carried);
    let shift = skin.shift.map_or(DVec3::ZERO, |shift| shift.as_dvec3() + moved);
    let farthest = if skin.is_in_crack() { LINGERING_SLIDE_IN_CRACK } else { LINGERING_SLIDE };
    let is_near = shift.dot(skin.normal) < LINGERING_GAP * skin.size
        && shift.reject_from_normalized(skin.normal).length() < farthest * skin.size;
    is_near.then(|| Constraint { depth: 0.0, shift: Some(shift.as_vec3()), ..skin.clone() })
}
