//! Closed triangle surfaces, from OBJ and STL files.

mod obj;
mod repair;
mod stl;

use std::path::Path;

use glam::{DVec2, DVec3};

use crate::geometry::{Aabb, Octree};
use crate::{Error, Result, input, limits};

/// The error names the place in the file, and the cause.
type Parsed<T> = std::result::Result<T, String>;

/// Once it is read, it is closed and its triangles face outward.
#[derive(Clone, Default)]
pub struct Shell {
    pub points: Vec<DVec3>,
    pub triangles: Vec<[u32; 3]>,
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

impl Shell {
    pub fn is_named_so(path: &Path) -> bool {
        matches!(extension(path).as_str(), "obj" | "stl")
    }

    /// Adds to `notices` what was left out or mended. Also returns the number of connected parts.
    pub fn read(path: &Path, notices: &mut Vec<String>) -> Result<(Self, usize)> {
        let (bytes, mut of_file) = (input::read_bytes(path, limits::SURFACE_BYTES)?, Vec::new());
        let listed = match extension(path).as_str() {
            "stl" if stl::is_binary(&bytes) => stl::parse_binary(&bytes),
            "stl" => stl::parse_text(&input::as_text(path, bytes)?),
            "obj" => obj::parse(&input::as_text(path, bytes)?, &mut of_file),
            _ => Err("an obstacle needs a surface in an .obj or .stl file".into()),
        };
        let shell =
            listed.and_then(|shell| shell.repaired(&mut of_file)).map_err(|cause| Error::in_file(path, cause))?;
        notices.extend(of_file.iter().map(|notice| format!("{}: {notice}", path.display())));
        Ok(shell)
    }

    pub fn corners(&self, triangle: usize) -> [DVec3; 3] {
        self.triangles[triangle].map(|point| self.points[point as usize])
    }

    pub fn tree(&self) -> Octree {
        Octree::new((0..self.triangles.len()).map(|triangle| (Aabb::around(self.corners(triangle)), triangle as u32)))
    }

    /// Six times the volume of the cone from `apex` to a triangle.
    fn cone(&self, apex: DVec3, triangle: usize) -> f64 {
        let [a, b, c] = self.corners(triangle).map(|corner| corner - apex);
        a.dot(b.cross(c))
    }

    pub fn volume(&self) -> f64 {
        (0..self.triangles.len()).map(|triangle| self.cone(self.points[0], triangle)).sum::<f64>() / 6.0
    }

    /// How often the triangles that `count` wind around a point: 1 inside and 0 outside, if they face outward.
    pub fn winding(&self, tree: &Octree, point: DVec3, counts: impl Fn(usize) -> bool) -> i32 {
        // An edge is always taken from its lower end, so a ray that grazes it hits just one of its triangles.
        let is_left = |from: DVec2, to: DVec2| {
            let left = |a: DVec2, b: DVec2| (b - a).perp_dot(point.truncate() - a) >= 0.0;
            if from.to_array() < to.to_array() { left(from, to) } else { !left(to, from) }
        };
        let mut winding = 0;
        tree.query(&Aabb { min: point, max: point.with_z(f64::INFINITY) }, |triangle| {
            let [a, b, c] = self.corners(triangle as usize).map(DVec3::truncate);
            let (sides, cone) = ([is_left(a, b), is_left(b, c), is_left(c, a)], self.cone(point, triangle as usize));
            let upward = (b - a).perp_dot(c - a);
            if counts(triangle as usize) && sides == [upward > 0.0; 3] && upward * cone > 0.0 {
                winding += upward.signum() as i32;
            }
        });
        winding
    }
}

#[cfg(test)]
mod tests;
