//! The present corners of the solids near contact, laid out for SIMD.

use fearless_simd::f64x4;
use fearless_simd::prelude::*;
use glam::DVec3;

use crate::contact::node_set::ones;
use crate::contact::simd::with_simd;
use crate::contact::surface::{Cluster, Solid, Surface};
use crate::contact::tolerances::INSET;
use crate::geometry::Aabb;

/// A solid's corners, by axis, and then by corner.
pub type Corners = [[f64; 4]; 3];

/// For each set of faces, by its bits: one value for the faces in it, and another for the rest.
pub const fn by_faces(chosen: f64, other: f64) -> [[f64; 4]; 16] {
    let (mut table, mut entry) = ([[other; 4]; 16], 0);
    while entry < 64 {
        if (entry / 4) >> (entry % 4) & 1 == 1 {
            table[entry / 4][entry % 4] = chosen;
        }
        entry += 1;
    }
    table
}

/// By [`Solid::inset`]: the barycentric coordinate at which each face lies.
pub static INSETS: [[f64; 4]; 16] = by_faces(INSET, 0.0);

/// What is left of a solid's edges within its inset faces.
#[inline(always)]
pub fn shrinkage(solid: &Solid) -> f64 {
    1.0 - INSET * f64::from(solid.inset.count_ones())
}

#[inline(always)]
pub fn corner(corners: &Corners, corner: usize) -> DVec3 {
    DVec3::new(corners[0][corner % 4], corners[1][corner % 4], corners[2][corner % 4])
}

/// A cluster's exposed solids as a whole.
#[derive(Clone, Copy)]
pub struct Extent {
    pub bounds: Aabb,
    /// The bounds of the moves since the refresh before, over the solids that were placed then.
    moves: Aabb,
    placed: u64,
    /// Whether the last refresh had it.
    pub is_followed: bool,
}

impl Extent {
    const NONE: Self = Self { bounds: Aabb::EMPTY, moves: Aabb::EMPTY, placed: 0, is_followed: false };

    /// A bound of how far any of its corners has moved against any of the other's.
    #[inline]
    pub fn relative_motion(&self, other: &Self) -> f64 {
        if self.moves.is_empty() || other.moves.is_empty() { 0.0 } else { self.moves.farthest_from(&other.moves) }
    }
}

pub struct Shapes {
    /// For each solid, within its inset faces.
    pub corners: Vec<Corners>,
    /// For each cluster.
    pub extents: Vec<Extent>,
    pub dimension: usize,
    /// The fraction of an element by which facets are raised, so that gaps up to that count as overlaps.
    raised: f64,
}

impl Shapes {
    pub fn new(surface: &Surface, dimension: usize, raised: f64) -> Self {
        let extents = vec![Extent::NONE; surface.clusters.len()];
        Self { corners: bytemuck::zeroed_vec(surface.solids.len()), extents, dimension, raised }
    }

    /// The gap that counts as an overlap, between elements of this size.
    #[inline]
    pub fn gap(&self, size: f64) -> f64 {
        self.raised * size
    }

    /// Moves the `active` clusters to these positions.
    pub fn refresh(&mut self, surface: &Surface, active: &[bool], positions: &[DVec3]) {
        let part = Part { clusters: &surface.clusters, active, extents: &mut self.extents, corners: &mut self.corners };
        part.refresh(&surface.solids, positions);
    }
}

/// A run of clusters, with the corners of just their solids.
struct Part<'a> {
    clusters: &'a [Cluster],
    active: &'a [bool],
    extents: &'a mut [Extent],
    corners: &'a mut [Corners],
}

impl Part<'_> {
    /// A task has at most so many clusters.
    const MAX_CLUSTERS: usize = 32;

    fn refresh(self, solids: &[Solid], positions: &[DVec3]) {
        let Self { clusters, active, extents, corners } = self;
        let first = clusters.first().map_or(0, |cluster| cluster.solids.start);
        if clusters.len() > Self::MAX_CLUSTERS && active.contains(&true) {
            let half = clusters.len() / 2;
            let (corners, extents) =
                (corners.split_at_mut(clusters[half].solids.start - first), extents.split_at_mut(half));
            let low =
                Part { clusters: &clusters[..half], active: &active[..half], extents: extents.0, corners: corners.0 };
            let high =
                Part { clusters: &clusters[half..], active: &active[half..], extents: extents.1, corners: corners.1 };
            rayon::join(|| low.refresh(solids, positions), || high.refresh(solids, positions));
            return;
        }
        for ((cluster, &is_active), extent) in clusters.iter().zip(active).zip(extents) {
            *extent = if is_active {
                let (solids, corners) = (&solids[cluster.solids.clone()], &mut corners[cluster.solids.start - first..]);
                with_simd!(simd => place(simd, solids, [extent.placed, cluster.exposed], positions, corners))
            } else {
                Extent::NONE
            };
        }
    }
}

/// Places the `exposed` solids of a cluster. Those that were `placed` before count for its moves.
#[inline(always)]
fn place<S: Simd>(
    simd: S,
    solids: &[Solid],
    [placed, exposed]: [u64; 2],
    positions: &[DVec3],
    corners: &mut [Corners],
) -> Extent {
    let empty = [[f64x4::splat(simd, f64::INFINITY); 3], [f64x4::splat(simd, f64::NEG_INFINITY); 3]];
    let (mut bounds, mut moves) = (empty, empty);
    for bit in ones(exposed) {
        let (solid, corners) = (&solids[bit], &mut corners[bit]);
        let at = |corner: usize| positions[solid.nodes[corner] as usize];
        let [a, b, c, d] = [at(0), at(1), at(2), at(3)];
        let [_, to_b, to_c, to_d] = INSETS[usize::from(solid.inset) % 16];
        let (shift, lost) = (to_b * (b - a) + to_c * (c - a) + to_d * (d - a), shrinkage(solid) - 1.0);
        for axis in 0..3 {
            let whole = f64x4::load_array(simd, [a[axis], b[axis], c[axis], d[axis]]);
            let now = whole + (whole - a[axis]).mul_add(lost, shift[axis]);
            if placed >> bit & 1 == 1 {
                let moved = now - f64x4::from_slice(simd, &corners[axis]);
                (moves[0][axis], moves[1][axis]) = (moves[0][axis].min(moved), moves[1][axis].max(moved));
            }
            (bounds[0][axis], bounds[1][axis]) = (bounds[0][axis].min(now), bounds[1][axis].max(now));
            now.store_slice(&mut corners[axis]);
        }
    }
    Extent { bounds: reduced(bounds), moves: reduced(moves), placed: exposed, is_followed: true }
}

#[inline(always)]
fn reduced<S: Simd>([low, high]: [[f64x4<S>; 3]; 2]) -> Aabb {
    Aabb {
        min: DVec3::new(low[0].reduce_min(), low[1].reduce_min(), low[2].reduce_min()),
        max: DVec3::new(high[0].reduce_max(), high[1].reduce_max(), high[2].reduce_max()),
    }
}

/// Four vectors, one in each lane.
#[derive(Clone, Copy)]
pub struct Vectors<S: Simd>(pub [f64x4<S>; 3]);

impl<S: Simd> Vectors<S> {
    /// The corners of a solid, as seen from `origin`.
    #[inline(always)]
    pub fn arms(simd: S, [x, y, z]: &Corners, origin: DVec3) -> Self {
        Self([
            f64x4::from_slice(simd, x) - origin.x,
            f64x4::from_slice(simd, y) - origin.y,
            f64x4::from_slice(simd, z) - origin.z,
        ])
    }

    #[inline(always)]
    pub fn along(self, direction: DVec3) -> f64x4<S> {
        let [x, y, z] = self.0;
        x.mul_add(direction.x, y.mul_add(direction.y, z * direction.z))
    }

    #[inline(always)]
    pub fn dot(self, other: Self) -> f64x4<S> {
        let ([x, y, z], [a, b, c]) = (self.0, other.0);
        x.mul_add(a, y.mul_add(b, z * c))
    }

    #[inline(always)]
    pub fn cross(self, other: Self) -> Self {
        let ([x, y, z], [a, b, c]) = (self.0, other.0);
        Self([y * c - z * b, z * a - x * c, x * b - y * a])
    }

    #[inline(always)]
    pub fn minus(self, other: Self) -> Self {
        Self([self.0[0] - other.0[0], self.0[1] - other.0[1], self.0[2] - other.0[2]])
    }

    /// Each lane takes the vector that is `BY` lanes on.
    #[inline(always)]
    pub fn rotated<const BY: usize>(self) -> Self {
        let [x, y, z] = self.0;
        Self([x.rotate_elements_left::<BY>(), y.rotate_elements_left::<BY>(), z.rotate_elements_left::<BY>()])
    }

    /// If these are the corners of a tetrahedron: a normal of the face opposite each, which points in or out.
    #[inline(always)]
    pub fn face_normals(self) -> Self {
        let first = self.rotated::<1>();
        self.rotated::<2>().minus(first).cross(self.rotated::<3>().minus(first))
    }
}
