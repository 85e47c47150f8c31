//! Finds the corners of one surface that have sunk into the other body.

use glam::DVec3;

use super::candidates::at;
use super::clip::Solid;
use crate::mesh::boundary::Simplex;

/// A corner may be in a simplex with no boundary face. It is then sounded from a neighbour, beside which it may lie
/// by this much in barycentric coordinates.
const BESIDE: f64 = 0.2;

/// Its nodes are places in [`super::candidates::Candidates::nodes`].
#[derive(Clone, Copy)]
pub struct Tip {
    pub node: u32,
    pub solid: [u32; 4],
    pub coordinates: [f64; 4],
    pub depth: f64,
    pub inward: DVec3,
}

/// What the simplices around one corner say of it.
#[derive(Clone, Copy, Default)]
pub struct Sounding<'a> {
    inside: bool,
    /// The depth under the nearest boundary face, its simplex, and its place there.
    nearest: Option<(f64, &'a Simplex, usize)>,
}

impl<'a> Sounding<'a> {
    #[inline]
    pub fn add(&mut self, simplex: &'a Simplex, solid: &Solid, coordinates: [f64; 4]) {
        let least = coordinates.into_iter().fold(0.0, |least, value| if value < least { value } else { least });
        self.inside |= least >= 0.0;
        for face in (0..4).filter(|face| least >= -BESIDE && simplex.exposed >> face & 1 == 1) {
            let depth = coordinates[face] * solid.heights[face];
            if self.nearest.is_none_or(|nearest| depth < nearest.0) {
                self.nearest = Some((depth, simplex, face));
            }
        }
    }

    /// The corner, if it has sunk by more than `deep`.
    #[inline]
    pub fn tip(self, node: u32, deep: f64, positions: &[DVec3], dimension: usize) -> Option<Tip> {
        let (depth, simplex, face) = self.nearest.filter(|nearest| self.inside && nearest.0 > deep)?;
        let solid = Solid::new(at(positions, simplex.nodes), dimension)?;
        let (coordinates, inward) = (solid.coordinates_of(positions[node as usize]), -solid.outward_normal(face));
        Some(Tip { node, solid: simplex.nodes, coordinates, depth, inward })
    }
}
