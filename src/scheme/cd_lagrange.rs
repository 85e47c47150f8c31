//! CD-Lagrange: central differences with Moreau's condition on the velocity (Di Stasio et al.,
//! eq. 36 and 37). Where bodies overlap now, `0 <= r ⊥ G v⁺ + e G v⁻ >= 0` holds for the half steps on either
//! side, with Newton's restitution `e`.

use super::Scheme;
use crate::backend::{Rule, Step};
use crate::contact::{Contact, Halo, Outcome};
use crate::model::Model;

pub struct CdLagrange {
    pub restitution: f64,
}

impl Scheme for CdLagrange {
    fn rule(&self) -> Rule {
        Rule::Impulse { restitution: self.restitution }
    }

    /// It sees an overlap a step late, and never pushes it out.
    fn graze(&self) -> f64 {
        0.025
    }

    fn ringing(&self, _: &Model) -> f64 {
        1.0 + self.restitution
    }

    fn settings(&self) -> Vec<(&'static str, toml::Value)> {
        vec![("restitution", self.restitution.into())]
    }

    fn separate(&self, model: &Model, contact: &mut Contact, halo: Option<&mut dyn Halo>, step: Step) -> Outcome {
        let found = contact.detect(model, halo.as_deref(), true, |motion, constraint, jacobian| {
            constraint.target = constraint.landing(step);
            if self.restitution > 0.0 && constraint.depth >= 0.0 {
                constraint.target = -self.restitution * constraint.rate(jacobian, &motion.carried);
            }
            if self.restitution > 0.0 && constraint.friction_coefficient > 0.0 {
                constraint.carried_slip = constraint.relative_velocity(jacobian, &motion.carried);
            }
            true
        });
        if !found {
            return Outcome::default();
        }
        contact.solve(model, halo, |motion, wall| {
            (wall.gap <= 0.0).then(|| -self.restitution * (motion.carried[wall.node] - wall.velocity).dot(wall.normal))
        });
        contact.outcome(model)
    }
}
