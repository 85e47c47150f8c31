//! CD-Lagrange: central differences with Moreau's condition on the velocity (Di Stasio et al.,
//! eq. 36 and 37). Where bodies overlap now, `0 <= r ⊥ G v⁺ + e G v⁻ >= 0` holds for the half steps on either
//! side, with Newton's restitution `e`.

use super::{Scheme, moment};
use crate::backend::{Rule, Step};
use crate::contact::{Contact, Outcome};
use crate::model::Model;

pub struct CdLagrange {
    pub restitution: f64,
}

impl Scheme for CdLagrange {
    fn rule(&self) -> Rule {
        Rule::Impulse { restitution: self.restitution }
    }

    fn ringing(&self) -> f64 {
        1.0 + self.restitution
    }

    fn separate(&self, model: &Model, contact: &mut Contact, step: Step) -> Outcome {
        let rubs = model.friction > 0.0;
        let found = contact.detect(model, true, |motion, row, terms| {
            if rubs {
                moment::remove_from_friction(row, terms, |node| motion.position[node]);
            }
            row.target = row.landing(step);
            if self.restitution > 0.0 && row.depth >= 0.0 {
                row.target = -self.restitution * row.rate(terms, |node| motion.carried[node]);
            }
            true
        });
        if !found {
            return Outcome::default();
        }
        contact.solve(model, |motion, wall| {
            (wall.gap <= 0.0).then(|| -self.restitution * (motion.carried[wall.node] - wall.velocity).dot(wall.normal))
        });
        contact.outcome(model)
    }
}
