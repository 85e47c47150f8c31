//! The walls at the nodes of constraints. They take part in the solve, or a node could be pushed into one.

use glam::DVec3;

use super::Motion;
use super::batch::batch_of;
use super::constraint::{Constraint, Constraints, JacobianEntry, Kind};
use super::warm_start::Index;
use crate::model::Model;

/// A wall, as a node meets it in one step.
pub struct WallContact {
    pub node: usize,
    /// At [`Motion::position`], from where the wall is at the start of the step.
    pub gap: f64,
    pub normal: DVec3,
    pub velocity: DVec3,
}

pub struct Walls {
    /// The constraints at walls: by batch, those of the last solve.
    pub previous: Vec<Vec<Constraint>>,
    /// Whether each node is in a constraint.
    constrained: Vec<bool>,
    index: Index,
}

impl Walls {
    pub fn new(batches: usize) -> Self {
        Self { previous: vec![Vec::new(); batches], constrained: Vec::new(), index: Index::default() }
    }

    /// Adds a constraint wherever `aim` gives a target, after those of which each batch has the given count.
    pub fn add(
        &mut self,
        model: &Model,
        motion: &Motion,
        (batches, counts): (&mut [Constraints], &[usize]),
        is_elastic: bool,
        aim: impl Fn(&Motion, &WallContact) -> Option<f64>,
    ) {
        if model.walls.is_empty() {
            return;
        }
        self.constrained.clear();
        self.constrained.resize(model.nodes.len(), false);
        for (_, jacobian) in batches.iter().flat_map(Constraints::iter) {
            jacobian.iter().for_each(|entry| self.constrained[entry.node as usize] = true);
        }
        let (step, size) = (motion.step, model.min_element_size());
        for (partner, wall) in (0..).zip(&model.walls) {
            let (normal, velocity) = (wall.normal, wall.path.mean_velocity(step.time, step.dt));
            let (shift, friction_coefficient) = (wall.path.shift(step.time).dot(normal), wall.friction);
            let template = Constraint {
                kind: Kind::Wall,
                partner,
                normal,
                size,
                rigid: Some(velocity),
                friction_coefficient,
                ..Constraint::default()
            };
            for node in (0..model.nodes.len()).filter(|&node| self.constrained[node]) {
                let gap = wall.gap(motion.position[node]) - shift;
                if let Some(target) = aim(motion, &WallContact { node, gap, normal, velocity }) {
                    let carried_slip = if is_elastic { motion.carried[node] - velocity } else { DVec3::ZERO };
                    let node = node as u32;
                    let constraint = Constraint { node, target, carried_slip, ..template.clone() };
                    batches[batch_of(model, node)].push_movable(
                        model,
                        constraint,
                        [JacobianEntry { node, weight: 1.0 }],
                    );
                }
            }
        }
        for ((constraints, previous), &count) in batches.iter_mut().zip(&mut self.previous).zip(counts) {
            self.index.carry_over(model, previous, &mut constraints.list[count..]);
        }
    }

    /// Takes them out again.
    pub fn remove(&mut self, batches: &mut [Constraints], counts: &[usize]) {
        for ((constraints, previous), &count) in batches.iter_mut().zip(&mut self.previous).zip(counts) {
            previous.clear();
            previous.extend_from_slice(&constraints.list[count..]);
            constraints.truncate(count);
        }
    }
}
