//! The constraints between the copies of a node, across cracks whose faces match.

use super::{Entry, Findings};
use crate::contact::constraint::{Constraint, Constraints, JacobianEntry, Kind};
use crate::contact::tolerances::{MIN_SLIDE, SAME_NORMAL};

/// `entries` are the corner contacts among the copies of one node, each at the lower of its two.
pub fn assemble(findings: &Findings, entries: &[Entry], constraints: &mut Constraints) {
    let first = constraints.list.len();
    for entry @ &Entry { node, .. } in entries {
        let contact = &findings.crack_faces.contacts[entry.list as usize][entry.place as usize];
        let (partner, sign) = if contact.corner == node { (contact.copy, 1.0) } else { (contact.corner, -1.0) };
        let normal = sign * contact.normal;
        if constraints.list[first..].iter().any(|constraint| {
            (constraint.node, constraint.partner) == (node, partner) && constraint.normal.dot(normal) > SAME_NORMAL
        }) {
            continue;
        }
        let weighted = |(node, slid): (u32, f64)| (node, if slid.abs() > MIN_SLIDE { -slid } else { 0.0 });
        let (next, last) = (weighted(contact.beside[0]), weighted(contact.beside[1]));
        let weights = [(contact.corner, 1.0), (contact.copy, -1.0 - next.1 - last.1), next, last];
        let jacobian = weights.into_iter().filter(|entry| entry.1 != 0.0);
        let constraint = Constraint {
            node,
            kind: Kind::Crack,
            partner,
            normal,
            depth: contact.depth,
            size: contact.size,
            friction_coefficient: findings.model.friction,
            ..Constraint::default()
        };
        constraints.push_movable(
            findings.model,
            constraint,
            jacobian.map(|(node, weight)| JacobianEntry { node, weight: sign * weight }),
        );
    }
}
