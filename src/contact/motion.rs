//! What contact is told of the nodes in one step.

use glam::DVec3;

use crate::fracture::Change;
use crate::model::Model;
use crate::step::Step;

/// Positions and velocities, by the model's node numbers; current only for the nodes that contact has asked for.
pub struct Motion {
    pub step: Step,
    /// Where overlaps are looked for. The points of obstacles follow the nodes.
    pub position: Vec<DVec3>,
    /// The velocity from the step before.
    pub carried: Vec<DVec3>,
    /// The velocity without contact.
    pub free: Vec<DVec3>,
    /// The velocity that satisfies the constraints so far.
    pub velocity: Vec<DVec3>,
}

impl Motion {
    pub fn new(model: &Model) -> Self {
        let zeros = || bytemuck::zeroed_vec(model.nodes.len());
        let points = if model.obstacles.is_empty() { model.nodes.len() } else { model.point_count() };
        let position = bytemuck::zeroed_vec(points);
        let mut motion = Self { step: Step::default(), position, carried: zeros(), free: zeros(), velocity: zeros() };
        motion.place_obstacles(model, 0.0);
        motion
    }

    #[inline]
    pub fn set(&mut self, node: usize, position: DVec3, free: DVec3, carried: DVec3) {
        self.position[node] = position;
        (self.free[node], self.velocity[node], self.carried[node]) = (free, free, carried);
    }

    pub(super) fn place_obstacles(&mut self, model: &Model, time: f64) {
        let Some(first) = model.obstacles.first() else { return };
        for (position, point) in self.position[first.first_point..].iter_mut().zip(model.obstacle_points(time)) {
            *position = point;
        }
    }

    /// Makes room for the nodes that a change has added.
    pub(super) fn follow(&mut self, model: &Model, change: &Change) {
        for values in [&mut self.carried, &mut self.free, &mut self.velocity] {
            change.hand_down(values);
        }
        if model.obstacles.is_empty() {
            change.hand_down(&mut self.position);
        }
    }
}
