//! Rigid closed surfaces.

use glam::DVec3;

use super::{Model, Path};
use crate::geometry::{Aabb, Octree};
use crate::mesh::shell::Shell;

#[derive(Clone)]
pub struct Obstacle {
    /// Where it starts.
    pub shell: Shell,
    pub tree: Octree,
    /// Contact numbers the obstacles' points after all the nodes that the model can have.
    pub first_point: usize,
    pub path: Path,
    pub friction: f64,
}

impl Obstacle {
    pub fn is_near(&self, region: Aabb, time: f64) -> bool {
        self.tree.any(&region.shifted(-self.path.shift(time)), |_| true)
    }
}

impl Model {
    /// Contact numbers the obstacles after the components, and calls both sides.
    #[inline]
    pub fn obstacle_of(&self, side: u32) -> Option<&Obstacle> {
        self.obstacles.get((side as usize).checked_sub(self.components.len())?)
    }

    /// The nodes, and the points of all obstacles.
    pub fn point_count(&self) -> usize {
        self.obstacles.last().map_or(self.max_nodes(), |last| last.first_point + last.shell.points.len())
    }

    /// The points of all obstacles at one time, as contact numbers them from [`Obstacle::first_point`] on.
    pub fn obstacle_points(&self, time: f64) -> impl Iterator<Item = DVec3> {
        self.obstacles.iter().flat_map(move |obstacle| {
            let shift = obstacle.path.shift(time);
            obstacle.shell.points.iter().map(move |point| point + shift)
        })
    }
}
