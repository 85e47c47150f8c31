//! The separating axis test of two simplices. Whatever the axis, their gap along it bounds their distance from below.

use fearless_simd::f64x4;
use fearless_simd::prelude::*;
use glam::DVec3;

use super::shapes::{Corners, Vectors, corner};

/// The cross product of two edges, so that it turns with the solids. An edge is two corners, a hexadecimal digit each;
/// those of the second solid count from 4. In 2D the second edge is the z axis, and in 1D the axis is the first edge.
#[derive(Clone, Copy, PartialEq)]
pub struct Axis([u8; 2]);

impl Axis {
    pub const UNKNOWN: Self = Self([0x00, 0x00]);
    /// The two overlapped at the last test.
    pub const OVERLAP: Self = Self([0x00, 0x11]);

    fn reversed(self) -> Self {
        Self([self.0[0].rotate_left(4), self.0[1]])
    }
}

/// The edges that span the face opposite each corner, as [`Vectors::face_normals`] takes them.
const FACES: [[u8; 2]; 4] = [[0x12, 0x13], [0x23, 0x20], [0x30, 0x31], [0x01, 0x02]];
const EDGES: [u8; 6] = [0x01, 0x02, 0x12, 0x03, 0x13, 0x23];
/// What turns an edge of the first solid into that of the second.
const OF_SECOND: u8 = 0x44;

/// Two solids, as seen from the first corner of the first.
pub struct Pair<'a, S: Simd> {
    corners: [&'a Corners; 2],
    arms: [Vectors<S>; 2],
    dimension: usize,
}

impl<'a, S: Simd> Pair<'a, S> {
    #[inline(always)]
    pub fn new(simd: S, corners: [&'a Corners; 2], dimension: usize) -> Self {
        let origin = corner(corners[0], 0);
        let arms = [Vectors::arms(simd, corners[0], origin), Vectors::arms(simd, corners[1], origin)];
        Self { corners, arms, dimension }
    }

    #[inline(always)]
    fn edge(&self, edge: u8) -> DVec3 {
        let (corners, edge) = (self.corners[usize::from(edge >> 2) & 1], usize::from(edge));
        corner(corners, edge) - corner(corners, edge >> 4)
    }

    /// How far the second is beyond the first along a direction, times its length.
    #[inline(always)]
    pub fn gap_along(&self, direction: DVec3) -> f64 {
        self.arms[1].along(direction).reduce_min() - self.arms[0].along(direction).reduce_max()
    }

    /// NaN if the axis has no length.
    #[inline(always)]
    pub fn gap(&self, Axis([first, second]): Axis) -> f64 {
        let direction = match self.dimension {
            3 => self.edge(first).cross(self.edge(second)),
            2 => self.edge(first).cross(DVec3::Z),
            _ => self.edge(first),
        };
        self.gap_along(direction) / direction.length()
    }

    /// The widest gap along either sense of four directions, with its lane and whether that is the reversed sense.
    #[inline(always)]
    fn widest(&self, directions: Vectors<S>) -> (f64, usize, bool) {
        let (simd, origin) = (directions.0[0].token(), corner(self.corners[0], 0));
        let zero = f64x4::splat(simd, 0.0);
        let (mut low, mut high) = ([zero, zero + f64::INFINITY], [zero, zero + f64::NEG_INFINITY]);
        for place in 1..8 {
            let (solid, along) = (place / 4, directions.along(corner(self.corners[place / 4], place) - origin));
            (low[solid], high[solid]) = (low[solid].min(along), high[solid].max(along));
        }
        let (ahead, behind, squares) = (low[1] - high[0], low[0] - high[1], directions.dot(directions));
        let gaps = squares.simd_gt(0.0).select(ahead.max(behind) / squares.sqrt(), zero + f64::NEG_INFINITY);
        let widest = gaps.reduce_max();
        let lane = gaps.simd_eq(widest).to_bitmask().trailing_zeros() as usize % 4;
        (widest, lane, behind.simd_gt(ahead).to_bitmask() >> lane & 1 == 1)
    }

    /// The face with the widest gap, and that gap.
    #[inline(always)]
    pub fn best_face(&self) -> (Axis, f64) {
        let mut best = (Axis::UNKNOWN, f64::NEG_INFINITY);
        if self.dimension < 3 {
            for edge in EDGES[..2 * self.dimension - 1].iter().flat_map(|&edge| [edge, edge + OF_SECOND]) {
                for axis in [Axis([edge; 2]), Axis([edge; 2]).reversed()] {
                    let gap = self.gap(axis);
                    best = if gap > best.1 { (axis, gap) } else { best };
                }
            }
            return best;
        }
        for (arms, shift) in [(self.arms[0], 0), (self.arms[1], OF_SECOND)] {
            let (gap, face, is_reversed) = self.widest(arms.face_normals());
            let axis = Axis([FACES[face][0] + shift, FACES[face][1] + shift]);
            best = if gap > best.1 { (if is_reversed { axis.reversed() } else { axis }, gap) } else { best };
        }
        best
    }

    /// Two edges with a gap above `least`, and that gap. Only tetrahedra can be apart with no face between them.
    #[inline(always)]
    pub fn parting_edges(&self, least: f64) -> Option<(Axis, f64)> {
        if self.dimension < 3 {
            return None;
        }
        let simd = self.arms[0].0[0].token();
        let mut edges = [[DVec3::ZERO; 6]; 2];
        for (place, edge) in EDGES.into_iter().enumerate() {
            (edges[0][place], edges[1][place]) = (self.edge(edge), self.edge(edge + OF_SECOND));
        }
        for first in (0..36).step_by(4) {
            let mut directions = [[0.0; 4]; 3];
            for (lane, place) in (first..first + 4).enumerate() {
                let direction = edges[0][place / 6].cross(edges[1][place % 6]);
                (directions[0][lane], directions[1][lane], directions[2][lane]) = direction.into();
            }
            let (gap, lane, is_reversed) = self.widest(Vectors::arms(simd, &directions, DVec3::ZERO));
            if gap > least {
                let axis = Axis([EDGES[(first + lane) / 6], EDGES[(first + lane) % 6] + OF_SECOND]);
                return Some((if is_reversed { axis.reversed() } else { axis }, gap));
            }
        }
        None
    }
}
