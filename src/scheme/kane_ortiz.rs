//! The explicit/implicit scheme of Kane et al.: predict without contact (eq. 3.18), then take the
//! closest admissible point in the mass norm (eq. 3.36).
//!
//! The projection `d` is solved for as the velocity `δ = d / length`. The admissible set is curved,
//! so each round looks for overlaps again at the projected positions, and adds their constraints.

use super::Scheme;
use crate::backend::{Rule, Step};
use crate::contact::tolerances::{PROJECTION_ROUNDS, PUSH_PER_DEPTH, SETTLED};
use crate::contact::{Constraint, Contact, Halo, JacobianEntry, Motion, Outcome};
use crate::model::Model;

pub struct KaneOrtiz {
    pub gamma: f64,
}

impl Scheme for KaneOrtiz {
    fn rule(&self) -> Rule {
        Rule::Projection { gamma: self.gamma }
    }

    fn settings(&self) -> Vec<(&'static str, toml::Value)> {
        vec![("gamma", self.gamma.into())]
    }

    fn separate(&self, model: &Model, contact: &mut Contact, mut halo: Option<&mut dyn Halo>, step: Step) -> Outcome {
        let (length, element_size) = (step.dt, model.min_element_size());
        // Where the node was at the start of the step.
        let start = |motion: &Motion, node: usize| motion.position[node] - length * motion.velocity[node];
        for round in 0..PROJECTION_ROUNDS {
            let aim = |motion: &Motion, constraint: &mut Constraint, jacobian: &mut [JacobianEntry]| {
                // With no moment about these positions, the scheme conserves angular momentum exactly.
                constraint.remove_moment(jacobian, |node| start(motion, node) + length / 2.0 * motion.free[node]);
                let rate = constraint.rate(jacobian, &motion.velocity);
                let push = if constraint.is_nodal() { 1.0 } else { PUSH_PER_DEPTH } * constraint.depth;
                // A target above zero would push out old overlap, and turn it into energy.
                constraint.target = (rate + push / length).min(0.0);
                round == 0 || (constraint.target - rate) * length > SETTLED * element_size
            };
            match contact.detect(model, halo.as_deref(), round == 0, aim) {
                false if round == 0 => return Outcome::default(),
                false => break,
                true => {}
            }
            contact.solve(model, halo.as_deref_mut(), |motion, wall| {
                let gap = wall.gap - length * motion.velocity[wall.node].dot(wall.normal);
                (gap < element_size).then(|| -gap.max(0.0) / length)
            });
            contact.move_by_solution(model, length);
        }
        contact.outcome(model)
    }
}
