//! Rigid closed surfaces.

use glam::DVec3;

use super::attach::path;
use super::{Model, Path};
use crate::Result;
use crate::geometry::{Aabb, Octree, facet_normal};
use crate::mesh::shell::Shell;
use crate::scene::{Scene, key, schema};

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
    /// Contact numbers the obstacles after the pieces, and calls both sides.
    #[inline]
    pub fn obstacle_of(&self, side: u32) -> Option<&Obstacle> {
        self.obstacles.get((side as usize).checked_sub(self.pieces.len())?)
    }

    /// The nodes, and the points of all obstacles.
    pub fn point_count(&self) -> usize {
        self.obstacles.last().map_or(self.most_nodes(), |last| last.first_point + last.shell.points.len())
    }

    pub(super) fn add_obstacles(&mut self, scene: &Scene) -> Result<()> {
        for (index, given) in scene.content.obstacles.iter().enumerate() {
            let read = Shell::read(&scene.resolve(&given.file), &mut self.notices);
            let (mut shell, _) = read.map_err(|cause| scene.error(key!["obstacles", index, "file"], cause))?;
            self.digests.insert(scene.resolve(&given.file), shell.digest());
            let transform = schema::transform(given.scale, given.rotation.as_ref());
            shell.points.iter_mut().for_each(|point| *point = transform(*point) + given.position.value);
            // Needles close the surface, but have no normal.
            shell.triangles.retain(|corners| {
                let corners = corners.map(|corner| shell.points[corner as usize]);
                facet_normal(corners, 3).length() > 1e-12 * Aabb::around(corners).diagonal().powi(2)
            });
            if shell.triangles.is_empty() || !(shell.volume() > 0.0 && shell.volume().is_finite()) {
                return Err(scene.error(key!["obstacles", index], "as it is scaled and placed, it is lost in rounding"));
            } else if self.point_count() + shell.points.len() > u32::MAX as usize {
                return Err(scene.error(key!["obstacles", index], "nodes and obstacles have more than 2^32 points"));
            }
            self.obstacles.push(Obstacle {
                tree: shell.tree(),
                shell,
                first_point: self.point_count(),
                path: path(given.velocity.value, given.curve.as_ref()),
                friction: given.friction.map_or(self.friction, |friction| friction.0),
            });
        }
        Ok(())
    }

    /// The points of all obstacles at one time, as contact numbers them from [`Obstacle::first_point`] on.
    pub fn obstacle_points(&self, time: f64) -> impl Iterator<Item = DVec3> {
        self.obstacles.iter().flat_map(move |obstacle| {
            let shift = obstacle.path.shift(time);
            obstacle.shell.points.iter().map(move |point| point + shift)
        })
    }
}
