//! Turns pairs of solids that may overlap into patches: the parts of one's facets that lie inside the other.

use fearless_simd::f64x4;
use fearless_simd::prelude::*;
use glam::DVec3;

use super::clip::{LANES, Moments, Polygon, clip_triangles};
use super::planes::{Facet, Planes, facet_corners};
use super::shapes::{Corners, INSETS, Shapes, by_faces, corner, shrinkage};
use crate::contact::node_set::ones;
use crate::contact::surface::Surface;
use crate::contact::tolerances::{BESIDE_SOLID, DEEP, FACING, MAX_F32_COORDINATE, MIN_PATCH_WEIGHT, NEARLY_FACING};

/// By a solid's exposed faces: what keeps the others from being the nearest.
static HIDDEN: [[f64; 4]; 16] = by_faces(0.0, f64::INFINITY);

#[derive(Clone, Copy)]
pub struct Patch {
    /// The solid that is cut, and the one whose facet it is.
    pub solids: [u32; 2],
    /// The side and the nodes of the second.
    pub side: u32,
    pub others: [u32; 4],
    pub face: u8,
    /// A bit for each corner of the first solid that has weight in it.
    pub weighted: u8,
    /// A bit for each corner of the facet that is deep in or beside the first solid.
    pub deep_vertices: u8,
    /// The first solid's barycentric coordinates at each corner of the facet.
    pub coordinates: [[f64; 4]; 3],
    /// The moments of the patch, in units of area.
    pub moments: Moments,
    pub area: f64,
    /// Out of the facet.
    pub normal: DVec3,
    /// Into the first solid through its facet that is nearest to the patch, and the patch's mean depth under that.
    pub inward: DVec3,
    pub depth: f64,
    /// The depth of each corner of the facet under the nearest facet of the first solid.
    pub vertex_depths: [f32; 3],
}

#[inline(always)]
pub fn points(corners: &Corners) -> [DVec3; 4] {
    [corner(corners, 0), corner(corners, 1), corner(corners, 2), corner(corners, 3)]
}

impl Shapes {
    #[inline(always)]
    pub fn facet(&self, solid: usize, face: usize) -> Facet {
        let (corners, [a, b, c]) = (&self.corners[solid], facet_corners(face, self.dimension));
        Facet::new([corner(corners, a), corner(corners, b), corner(corners, c)], self.dimension)
    }
}

/// Whether a solid and a facet of one uncracked component look at each other, rather than along its surface.
fn face_each_other(surface: &Surface, shapes: &Shapes, solids: [usize; 2], face: usize, limits: [f64; 2]) -> bool {
    let ([own, other], normal) = (solids.map(|solid| &surface.solids[solid]), shapes.facet(solids[1], face).normal);
    let corners = &facet_corners(face, shapes.dimension)[..shapes.dimension];
    let are_neighbours = corners.iter().any(|&corner| own.nodes.contains(&other.nodes[corner]));
    ones(own.exposed.into())
        .any(|face| shapes.facet(solids[0], face).normal.dot(normal) < limits[usize::from(are_neighbours)])
}

/// Whether two solids of one uncracked component may come to face each other while they are candidates.
pub fn may_face(surface: &Surface, shapes: &Shapes, solids: [usize; 2]) -> bool {
    ones(surface.solids[solids[1]].exposed.into())
        .any(|face| face_each_other(surface, shapes, solids, face, NEARLY_FACING))
}

/// What is kept of a patch from when it is cut until it is integrated.
#[derive(Clone, Copy)]
struct Draft {
    /// The place of its pair among those that were given.
    pair: usize,
    planes: usize,
    is_integrated: bool,
}

/// Working memory of one thread.
#[derive(Default)]
pub struct Clipper {
    planes: Vec<Planes>,
    drafts: Vec<Draft>,
    /// For each group of patches, what [`clip_triangles`] takes.
    cuts: Vec<[[[f32; LANES]; 3]; 4]>,
}

/// Two solids that no axis has parted.
#[derive(Clone, Copy)]
pub struct Meeting {
    pub solids: [u32; 2],
    /// The pair's place in the list of candidates.
    pub candidate: u32,
    pub has_patch: bool,
}

/// One cluster, whose solids are the ones that are cut.
pub struct Cut<'a> {
    pub surface: &'a Surface,
    pub shapes: &'a Shapes,
    pub cluster: usize,
    /// An overlap of less than this is rounding.
    pub touching: f64,
}

impl Clipper {
    /// Replaces `patches` with those of the meetings, in their order.
    #[inline(always)]
    pub fn clip<S: Simd>(&mut self, simd: S, cut: &Cut, meetings: &mut [Meeting], patches: &mut Vec<Patch>) {
        patches.clear();
        self.planes.clear();
        self.drafts.clear();
        let (mut solid, mut is_sound) = (u32::MAX, false);
        let mut other_cluster = &cut.surface.clusters[cut.cluster];
        for (pair, &Meeting { solids, .. }) in meetings.iter().enumerate() {
            if std::mem::replace(&mut solid, solids[0]) != solids[0] {
                let planes = Planes::new(points(&cut.shapes.corners[solid as usize]), cut.shapes.dimension);
                is_sound = planes.is_some() && cut.surface.solids[solid as usize].exposed != 0;
                self.planes.extend(planes);
            }
            if !other_cluster.solids.contains(&(solids[1] as usize)) {
                other_cluster = &cut.surface.clusters[cut.surface.cluster_of(solids[1] as usize)];
            }
            for face in ones(if is_sound { cut.surface.solids[solids[1] as usize].exposed.into() } else { 0 }) {
                self.draft(simd, cut, (pair, solids), (other_cluster.side, face), patches);
            }
        }

        let (mut kept, mut moments) = (0, [[0.0; LANES]; 6]);
        for place in 0..self.drafts.len() {
            if place % LANES == 0 && cut.shapes.dimension == 3 {
                moments = clip_triangles(simd, &self.cuts[place / LANES]);
            }
            let (draft, patch) = (&self.drafts[place], &mut patches[place]);
            if !draft.is_integrated {
                let entry = |entry: usize| f64::from(moments[entry][place % LANES]);
                let (squares, products) =
                    (DVec3::new(entry(0), entry(1), entry(2)), DVec3::new(entry(3), entry(4), entry(5)));
                patch.moments = Moments { squares, products };
            }
            if complete(simd, cut, patch, &self.planes[draft.planes]) {
                meetings[draft.pair].has_patch = true;
                if kept < place {
                    patches[kept] = patches[place];
                }
                kept += 1;
            }
        }
        patches.truncate(kept);
    }

    /// Starts a patch, unless the facet is plainly outside the solid.
    #[inline(always)]
    fn draft<S: Simd>(
        &mut self,
        simd: S,
        cut: &Cut,
        (pair, solids): (usize, [u32; 2]),
        (side, face): (u32, usize),
        patches: &mut Vec<Patch>,
    ) {
        let (Cut { surface, shapes, .. }, planes) = (cut, &self.planes[self.planes.len() - 1]);
        let (cluster, places) = (&surface.clusters[cut.cluster], [solids[0] as usize, solids[1] as usize]);
        let facet = shapes.facet(places[1], face).raised(shapes.gap(cluster.size));
        let coordinates = [
            planes.coordinates(facet.corners[0]),
            planes.coordinates(facet.corners[1]),
            planes.coordinates(facet.corners[2]),
        ];
        // The distances under the solid's faces, less rounding. A padded face cuts nothing.
        let heights = f64x4::from_slice(simd, &planes.heights);
        let spare = heights.simd_gt(0.0).select(f64x4::splat(simd, -cut.touching), f64x4::splat(simd, 1.0));
        let mut depths = [heights; 3];
        let mut largest = f64x4::splat(simd, 0.0);
        for (depth, coordinates) in depths.iter_mut().zip(&coordinates) {
            let coordinates = f64x4::from_slice(simd, coordinates);
            (*depth, largest) = (coordinates.mul_add(heights, spare), largest.max(coordinates.abs()));
        }
        if !depths[0].max(depths[1]).max(depths[2]).simd_gt(0.0).all_true() {
            return;
        }
        if side == cluster.side {
            // A facet that has the whole solid behind it is reached through the body.
            let height = |corner: &DVec3| facet.normal.dot(corner - facet.corners[0]);
            let is_behind = points(&shapes.corners[places[0]]).iter().all(|corner| height(corner) <= 0.0);
            if is_behind || !surface.is_cracked(side) && !face_each_other(surface, shapes, places, face, FACING) {
                return;
            }
        }

        let (mut moments, place) = (Moments::default(), self.drafts.len());
        let is_integrated = shapes.dimension < 3 || largest.simd_gt(MAX_F32_COORDINATE).any_true();
        if is_integrated {
            let cuts = [0, 1, 2, 3].map(|k| DVec3::new(depths[0][k], depths[1][k], depths[2][k]));
            let Some(polygon) = Polygon::clipped(&cuts, shapes.dimension) else { return };
            moments = polygon.moments();
        }
        if self.cuts.len() <= place / LANES {
            self.cuts.push([[[0.0; LANES]; 3]; 4]);
        }
        let cuts = &mut self.cuts[place / LANES];
        for (corner, depths) in depths.into_iter().enumerate() {
            let scaled = depths * cluster.size.recip();
            for face in 0..4 {
                cuts[face][corner][place % LANES] = scaled[face] as f32;
            }
        }
        self.drafts.push(Draft { pair, planes: self.planes.len() - 1, is_integrated });
        patches.push(Patch {
            solids,
            side,
            others: surface.solids[places[1]].nodes,
            face: face as u8,
            weighted: 0,
            deep_vertices: 0,
            coordinates,
            moments,
            area: facet.area,
            normal: facet.normal,
            inward: DVec3::ZERO,
            depth: 0.0,
            vertex_depths: [f32::INFINITY; 3],
        });
    }
}

/// Fills in a patch whose moments are still for a unit area, and whose coordinates are within the inset faces.
/// Returns whether it has any area.
#[inline(always)]
fn complete<S: Simd>(simd: S, cut: &Cut, patch: &mut Patch, planes: &Planes) -> bool {
    let weights = patch.moments.times(DVec3::ONE);
    let fraction = weights.element_sum();
    if fraction <= 0.0 || !(fraction * patch.area).is_normal() {
        return false;
    }
    patch.moments.squares *= patch.area;
    patch.moments.products *= patch.area;
    patch.area *= fraction;

    let (solid, size) = (&cut.surface.solids[patch.solids[0] as usize], cut.surface.clusters[cut.cluster].size);
    let [a, b, c] = &patch.coordinates;
    let inset = [f64x4::from_slice(simd, a), f64x4::from_slice(simd, b), f64x4::from_slice(simd, c)];
    let centroid = inset[0].mul_add(weights.x, inset[1].mul_add(weights.y, inset[2] * weights.z)) * fraction.recip();
    patch.weighted = centroid.simd_gt(MIN_PATCH_WEIGHT).to_bitmask() as u8;
    let heights = f64x4::from_slice(simd, &planes.heights);
    let hidden = f64x4::from_slice(simd, &HIDDEN[usize::from(solid.exposed) % 16]);
    let depths = centroid.mul_add(heights, hidden);
    patch.depth = depths.reduce_min();
    patch.inward = planes.inward_normal(depths.simd_eq(patch.depth).to_bitmask().trailing_zeros() as usize);

    let insets = f64x4::from_slice(simd, &INSETS[usize::from(solid.inset) % 16]);
    for (corner, inset) in inset.into_iter().enumerate() {
        inset.mul_add(shrinkage(solid), insets).store_slice(&mut patch.coordinates[corner]);
        let depth = inset.mul_add(heights, hidden).reduce_min();
        let is_deep = (depth > DEEP * size) & inset.simd_ge(BESIDE_SOLID).all_true();
        patch.vertex_depths[corner] = depth as f32;
        patch.deep_vertices |= u8::from(is_deep & (corner < cut.shapes.dimension)) << corner;
    }
    true
}
