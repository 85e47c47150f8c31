//! What only the scene says about a run: its walls, what is driven, its symmetry, and the names of its materials.

use std::path::Path;

use glam::{BVec3, DVec3};

use super::look::bulk_of;
use super::surface::{MIRROR, Surface};
use crate::builder::path;
use crate::geometry::Aabb;
use crate::model::{self, Wall};
use crate::output::folder;
use crate::scene::schema::Plane;
use crate::{Result, Scene};

/// How far a wall is drawn beyond the bodies, and how thick in 2D, as fractions of their size.
const MARGIN: f64 = 0.1;
const THICKNESS: f64 = 0.03;

/// A wall, an obstacle or a constraint that moves.
pub struct Drive {
    /// The history's column of its force, but for the axis.
    pub column: String,
    pub name: String,
    pub path: model::Path,
    pub until: f64,
}

#[derive(Default)]
pub struct Setting {
    pub is_mirrored: bool,
    pub materials: Vec<String>,
    pub drives: Vec<Drive>,
    walls: Vec<Wall>,
}

impl Setting {
    pub fn read(results: &Path) -> Result<Self> {
        let Scene { content, materials, .. } = Scene::from_file(results.join(folder::SCENE))?;
        let walls: Vec<Wall> = content
            .walls
            .iter()
            .map(|given| Wall {
                point: given.point.value,
                normal: given.normal.value.normalize(),
                path: path(given.velocity.value, given.curve.as_ref()),
                friction: 0.0,
            })
            .collect();
        let of_obstacles = content.obstacles.iter().map(|given| path(given.velocity.value, given.curve.as_ref()));
        let paths = walls.iter().map(|wall| wall.path.clone()).chain(of_obstacles);
        let rigid = |(name, path)| Drive { column: format!("{name}.f"), name, path, until: f64::INFINITY };
        let mut drives: Vec<Drive> = content.rigid_names().into_iter().zip(paths).map(rigid).collect();
        for (index, given) in content.constraints.iter().enumerate() {
            let (name, velocity) =
                (given.name_at(index), given.velocity.entries().map(|entry| entry.map_or(0.0, |entry| entry.0)));
            let until = given.until.map_or(f64::INFINITY, |until| until.0);
            drives.push(Drive {
                column: format!("{name}.r"),
                name,
                path: path(velocity.into(), given.curve.as_ref()),
                until,
            });
        }
        drives.retain(|drive| drive.path.velocity != DVec3::ZERO);
        let is_mirrored = content.model.plane == Some(Plane::Axisymmetric);
        Ok(Self { is_mirrored, materials: materials.into_iter().map(|material| material.0).collect(), drives, walls })
    }

    /// A convex polygon for each wall, beside the bodies as they are and as they were. In 2D it is a strip behind the wall.
    pub fn walls_around(&self, bodies: &Surface) -> Vec<Vec<DVec3>> {
        if bodies.points.is_empty() {
            return Vec::new();
        }
        let bounds = Aabb::around(bodies.shape.rest.iter().copied()).union(bulk_of(&bodies.points));
        let corners =
            (0..8).map(|k| DVec3::select(BVec3::new(k & 1 > 0, k & 2 > 0, k & 4 > 0), bounds.max, bounds.min));
        let thickness = bounds.diagonal() * if bodies.shape.is_flat { THICKNESS } else { 1e-6 };
        let planes = self.walls.iter().map(|wall| (wall.point + wall.path.shift(bodies.time), wall.normal));
        let mut polygons = Vec::new();
        for (index, (origin, normal)) in planes.clone().enumerate() {
            let ends = |direction: DVec3| {
                let along = corners.clone().map(|corner| (corner - origin).dot(direction));
                let (low, high) = (along.clone().fold(f64::MAX, f64::min), along.fold(f64::MIN, f64::max));
                [low - MARGIN * bounds.diagonal(), high + MARGIN * bounds.diagonal()].map(|end| direction * end)
            };
            let across = if bodies.shape.is_flat { DVec3::Z } else { DVec3::AXES[normal.abs().min_position()] };
            let tangent = across.cross(normal).normalize();
            let [a, b] = ends(tangent);
            let [c, d] =
                if bodies.shape.is_flat { [DVec3::ZERO, normal * -thickness] } else { ends(normal.cross(tangent)) };
            let mut polygon = [a + c, b + c, b + d, a + d].map(|corner| origin + corner).to_vec();
            // Walls end where they meet, so those of a box look like one.
            for (_, (point, normal)) in planes.clone().enumerate().filter(|other| other.0 != index) {
                polygon = in_front_of(&polygon, point - normal * thickness, normal);
            }
            if self.is_mirrored {
                polygons.push(polygon.iter().map(|corner| corner * MIRROR).collect());
            }
            polygons.push(polygon);
        }
        polygons
    }
}

/// The part of a convex polygon on the side of a plane that its normal points to.
fn in_front_of(polygon: &[DVec3], point: DVec3, normal: DVec3) -> Vec<DVec3> {
    let mut kept = Vec::new();
    for (&from, &to) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
        let [start, end] = [from, to].map(|corner| (corner - point).dot(normal));
        if start >= 0.0 {
            kept.push(from);
        }
        if (start >= 0.0) != (end >= 0.0) {
            kept.push(from.lerp(to, start / (start - end)));
        }
    }
    kept
}

#[test]
fn the_walls_of_a_box_end_at_its_edges() {
    let points = vec![DVec3::splat(-0.95), DVec3::splat(0.95)];
    let shape = super::surface::Shape { rest: points.clone(), ..Default::default() };
    let bodies = Surface { time: 0.0, shape: shape.into(), points, speeds: Vec::new(), fields: Vec::new() };
    let wall = |normal: DVec3| Wall { point: -normal, normal, path: path(DVec3::ZERO, None), friction: 0.0 };
    let walls = DVec3::AXES.into_iter().flat_map(|axis| [wall(axis), wall(-axis)]).collect();
    let polygons = Setting { walls, ..Setting::default() }.walls_around(&bodies);
    assert!(polygons.iter().map(Vec::len).eq([4; 6]));
    assert!(polygons.concat().iter().all(|corner| corner.abs().abs_diff_eq(DVec3::ONE, 1e-4)));
}
