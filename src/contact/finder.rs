//! The search alone, for schemes that solve the constraints by themselves.

use glam::DVec3;

use super::tolerances::IMPLICIT_GAP;
use super::{Constraint, Contact, JacobianEntry, Kind, Settings};
use crate::model::Model;
use crate::step::Step;

/// It keeps its candidates from call to call, but what it finds does not depend on them.
pub struct Finder(Contact);

impl Finder {
    pub fn new(model: &Model) -> Self {
        Self(Contact::new(
            model,
            Settings { ringing: 0.0, graze: 0.0, has_skins: false, is_elastic: false, gap: IMPLICIT_GAP },
        ))
    }

    /// The constraints at these displacements and at this `time` within the step, each after its two sides and its node
    /// or vertex, in rising order of those. A depth below zero is a gap.
    pub fn constraints(
        &mut self,
        model: &Model,
        step: Step,
        time: f64,
        displacement: impl Fn(usize) -> DVec3,
    ) -> Vec<([u32; 3], &Constraint, &[JacobianEntry])> {
        let contact = &mut self.0;
        contact.motion.step = step;
        for node in contact.surface.nodes.iter().map(|node| node as usize) {
            contact.motion.position[node] = model.nodes.rest[node] + displacement(node);
        }
        contact.prepare(model, time, true);
        contact.detect(model, None, true, |_, constraint, _| {
            constraint.depth -= IMPLICIT_GAP * constraint.size;
            true
        });
        let component_of =
            |node: u32| model.components.partition_point(|component| component.nodes.end <= node as usize) as u32;
        let mut found = Vec::new();
        for (constraint, jacobian) in contact.constraints.iter().flat_map(|batch| batch.iter()) {
            let Constraint { node, kind, partner, .. } = *constraint;
            let obstacle = model.obstacles.iter().rposition(|obstacle| obstacle.first_point <= partner as usize);
            let other = match kind {
                Kind::Overlap => partner,
                _ => obstacle
                    .map_or_else(|| component_of(partner), |obstacle| (model.components.len() + obstacle) as u32),
            };
            let (own, node) = (component_of(node), if kind == Kind::Vertex { partner } else { node });
            found.push(([own.min(other), own.max(other), node], constraint, jacobian));
        }
        found.sort_by_key(|entry| entry.0);
        found
    }
}
