//! CD-Lagrange: central differences with Moreau's condition on the velocity (Di Stasio et al.,
//! eq. 36 and 37). Where bodies overlap now, `0 <= r ⊥ G v >= 0` holds for the coming half step.

use super::Scheme;
use crate::backend::{Rule, Step};
use crate::contact::{Contact, Motion, Outcome};
use crate::model::Wall;

pub struct CdLagrange;

impl Scheme for CdLagrange {
    fn rule(&self) -> Rule {
        Rule::Impulse
    }

    fn separate(&self, contact: &mut Contact, step: Step) -> Outcome {
        stop_closing(contact, step, |motion, node, wall| (wall.gap(motion.position[node]) <= 0.0).then_some(0.0))
    }
}

pub fn stop_closing(
    contact: &mut Contact,
    step: Step,
    aim_at_wall: impl Fn(&Motion, usize, &Wall) -> Option<f64>,
) -> Outcome {
    if !contact.detect(true, |_, _| Some(0.0)) {
        return Outcome::default();
    }
    contact.solve(step.time, step.length, aim_at_wall);
    contact.outcome()
}
