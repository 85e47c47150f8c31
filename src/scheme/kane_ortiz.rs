//! The explicit/implicit scheme of Kane et al.: predict without contact (eq. 3.18), then take the
//! closest admissible point in the mass norm (eq. 3.36).
//!
//! The projection `d` is solved for as the velocity `δ = d / length`. The admissible set is curved,
//! so each round looks for overlaps again at the projected positions, and adds their rows.

use glam::{DMat3, DVec3};

use super::Scheme;
use crate::backend::{Rule, Step};
use crate::contact::{Contact, Draft, Motion, Outcome, Term, rate};
use crate::geometry::outer;

const ROUNDS: usize = 4;
/// The mean depth of an overlap at an edge or a corner understates how far it must be pushed.
const PUSH_PER_DEPTH: f64 = 2.0;
/// A row that closes by less than this share of an element is not worth another round.
const SETTLED: f64 = 1e-5;

pub struct KaneOrtiz {
    pub gamma: f64,
}

impl Scheme for KaneOrtiz {
    fn rule(&self) -> Rule {
        Rule::Projection { gamma: self.gamma }
    }

    fn separate(&self, contact: &mut Contact, step: Step) -> Outcome {
        let length = step.length;
        let element_size = contact.element_size();
        // Where the node was at the start of the step.
        let start = |motion: &Motion, node: usize| motion.position[node] - length * motion.velocity[node];
        for round in 0..ROUNDS {
            let aim = |motion: &Motion, draft: &mut Draft| {
                remove_moment(draft.terms, |node| start(motion, node) + length / 2.0 * motion.free[node]);
                let rate = rate(draft.terms, &motion.velocity);
                // A target above zero would push out old overlap, and turn it into energy.
                let target = (rate + PUSH_PER_DEPTH * draft.depth / length).min(0.0);
                (round == 0 || (target - rate) * length > SETTLED * element_size).then_some(target)
            };
            match contact.detect(round == 0, aim) {
                false if round == 0 => return Outcome::default(),
                false => break,
                true => {}
            }
            contact.solve(step.time, length, |motion, node, wall| {
                let gap = wall.gap(start(motion, node));
                (gap < element_size).then(|| -gap.max(0.0) / length)
            });
            contact.move_by_solution(length);
        }
        contact.outcome()
    }
}

/// Takes from a row the rigid rotation that leaves it without moment about these positions. With the
/// mid-step positions, the scheme then conserves angular momentum exactly.
fn remove_moment(terms: &mut [Term], position: impl Fn(usize) -> DVec3) {
    let center = terms.iter().map(|term| position(term.node as usize)).sum::<DVec3>() / terms.len() as f64;
    let arm = |term: &Term| position(term.node as usize) - center;
    let (mut moment, mut inertia) = (DVec3::ZERO, DMat3::ZERO);
    for term in terms.iter() {
        let arm = arm(term);
        moment += arm.cross(term.direction);
        inertia += DMat3::IDENTITY * arm.length_squared() - outer(arm, arm);
    }
    // A row holds a whole simplex, so the inertia is regular, except in 1D, where there is no moment.
    if moment == DVec3::ZERO {
        return;
    }
    let rotation = inertia.inverse() * moment;
    terms.iter_mut().for_each(|term| term.direction -= rotation.cross(arm(term)));
}
