//! Carries impulses, and the energy of skins, from one step's constraints to the next.
//!
//! There is one rule: a constraint goes on in the one of its node whose normal is nearest to its own, with the same
//! partner if there is such. A skin that finds none hands its energy to its neighbours, or else lingers.

use serde::{Deserialize, Serialize};

use super::batch::{BATCH, batch_of, slot_of};
use super::constraint::{Constraint, Constraints, Kind, Term};
use super::node_set::NodeSet;
use super::tolerances::{MAX_LINGERING, WARM_START_COSINE};
use crate::model::Model;

const NONE: u32 = u32::MAX;

/// A constraint of the last step by itself, for a checkpoint or for another rank.
#[derive(Clone, Serialize, Deserialize)]
pub struct WarmStart {
    pub constraint: Constraint,
    pub terms: Vec<Term>,
}

impl WarmStart {
    /// For another numbering of the nodes. It loses its terms, so the work of its last impulse is booked here.
    pub fn moved_to(self, node: u32) -> Self {
        let old = self.constraint;
        let work = old.impulse * old.carried_rate.midpoint(old.solved_rate);
        let stored = if old.stored > 0.0 || old.carried_rate != 0.0 { (old.stored - work).max(0.0) } else { 0.0 };
        let constraint = Constraint { node, stored, carried_rate: 0.0, solved_rate: 0.0, rigid: None, ..old };
        Self { constraint, terms: Vec::new() }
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
) {
    for (skin, terms) in old.iter().flat_map(Constraints::iter).filter(|(old, _)| old.stored > 0.0) {
        let heir = |term: &Term, new: &[Constraints]| {
            let batch = batch_of(model, term.node);
            let place = indices[batch].successor(model, &new[batch].list, skin, term.node)?;
            (term.weight > 0.0 && new[batch].list[place].kind != Kind::BondedCrack).then_some((batch, place))
        };
        let whole: f64 = terms.iter().filter(|term| heir(term, new).is_some()).map(|term| term.weight).sum();
        if whole > 0.0 {
            for term in terms {
                if let Some((batch, place)) = heir(term, new) {
                    new[batch].list[place].stored += skin.stored * term.weight / whole;
                }
            }
        } else if skin.impulse > 0.0
            && skin.lingered < MAX_LINGERING
            && !terms.is_empty()
            && terms.iter().all(|term| watched.contains(term.node))
        {
            // It goes on pushing, and so gives back what it stores.
            let lingering = Constraint { depth: 0.0, lingered: skin.lingered + 1, ..skin.clone() };
            new[batch_of(model, skin.node)].push(lingering, terms.iter().copied());
        }
    }
}
