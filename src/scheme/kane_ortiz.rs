//! The explicit/implicit scheme of Kane et al.: predict without contact (eq. 3.18), then take the
//! closest admissible point in the mass norm (eq. 3.36).
//!
//! The projection `d` is solved for as the velocity `δ = d / length`. The admissible set is curved,
//! so each round looks for overlaps again at the projected positions, and adds their rows.

use super::{Scheme, moment};
use crate::backend::{Rule, Step};
use crate::contact::{Contact, Motion, Outcome, Row, Term};
use crate::model::Model;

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

    fn slack(&self) -> f64 {
        0.0005
    }

    fn separate(&self, model: &Model, contact: &mut Contact, step: Step) -> Outcome {
        let length = step.length;
        let (element_size, rubs) = (contact.element_size(), model.friction > 0.0);
        // Where the node was at the start of the step.
        let start = |motion: &Motion, node: usize| motion.position[node] - length * motion.velocity[node];
        for round in 0..ROUNDS {
            let aim = |motion: &Motion, row: &mut Row, terms: &mut [Term]| {
                // With no moment about these positions, the scheme conserves angular momentum exactly.
                let mid_step = |node: usize| start(motion, node) + length / 2.0 * motion.free[node];
                moment::remove_from_push(row, terms, mid_step);
                if rubs {
                    moment::remove_from_friction(row, terms, mid_step);
                }
                let rate = row.rate(terms, |node| motion.velocity[node]);
                // A target above zero would push out old overlap, and turn it into energy.
                row.target = (rate + if row.matched { 1.0 } else { PUSH_PER_DEPTH } * row.depth / length).min(0.0);
                round == 0 || (row.target - rate) * length > SETTLED * element_size
            };
            match contact.detect(model, round == 0, aim) {
                false if round == 0 => return Outcome::default(),
                false => break,
                true => {}
            }
            contact.solve(model, |motion, wall| {
                let gap = wall.gap - length * motion.velocity[wall.node].dot(wall.normal);
                (gap < element_size).then(|| -gap.max(0.0) / length)
            });
            contact.move_by_solution(length);
        }
        contact.outcome(model)
    }
}
