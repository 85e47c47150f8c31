//! The constraint at the deepest point of two solids.

use super::{Entry, Findings};
use crate::contact::constraint::{Constraint, Constraints, JacobianEntry, Kind};

pub fn assemble(findings: &Findings, entry: &Entry, constraints: &mut Constraints) {
    let Findings { model, surface, narrow_phase, .. } = findings;
    let point = &narrow_phase.found[entry.list as usize].deepest_points[entry.place as usize];
    let nodes = point.solids.map(|solid| surface.solids[solid as usize].nodes);
    let mut jacobian: smallvec::SmallVec<[JacobianEntry; 8]> = smallvec::SmallVec::new();
    for ((nodes, coordinates), sign) in nodes.into_iter().zip(point.coordinates).zip([1.0, -1.0]) {
        for (node, coordinate) in nodes.into_iter().zip(coordinates) {
            match jacobian.iter_mut().find(|entry| entry.node == node) {
                Some(entry) => entry.weight += sign * coordinate,
                None => jacobian.push(JacobianEntry { node, weight: sign * coordinate }),
            }
        }
    }
    let constraint = Constraint {
        node: point.node,
        kind: Kind::DeepestPoint,
        partner: nodes[1][0],
        normal: point.normal,
        depth: point.depth,
        size: surface.clusters[entry.list as usize].size,
        friction_coefficient: model.friction,
        ..Constraint::default()
    };
    constraints.push_movable(model, constraint, jacobian);
}
