//! Makes a list of triangles into a closed surface that faces outward, or says why it is none.

use glam::DVec3;
use rustc_hash::FxHashMap;

use super::{Parsed, Shell};
use crate::geometry::{Aabb, DisjointSets, Octree};

/// Corners within this fraction of the surface's size are one, if it does not close otherwise. Files keep six or
/// seven digits.
const SEAM: f64 = 2e-6;

/// One triangle's use of an edge: the edge's ends in rising order, the triangle, and whether it runs that way.
type Side = ([u32; 2], u32, bool);

impl Shell {
    /// Also returns the number of connected parts.
    pub(super) fn repaired(mut self, notices: &mut Vec<String>) -> Parsed<(Self, usize)> {
        self.renumber(|point| point);
        if self.open_edge().is_some() {
            self.weld_equal_points();
        }
        if self.open_edge().is_some() {
            self.weld_near_points();
            notices.push("corners that nearly coincide were joined, to close the surface".into());
        }
        if self.triangles.is_empty() {
            return Err("it has no triangles".into());
        } else if let Some(edge) = self.open_edge() {
            return Err(format!("the surface is open at {}; an obstacle must enclose a volume", self.describe(edge)));
        }
        let listed = self.triangles.clone();
        self.wind_alike()?;
        let parts = self.face_outward()?;
        let turned = listed.iter().zip(&self.triangles).filter(|(before, after)| before != after).count();
        if turned > 0 {
            notices.push(format!("{turned} of its {} triangles faced inward, and were turned over", listed.len()));
        }
        Ok((self, parts))
    }

    fn describe(&self, edge: [u32; 2]) -> String {
        let [from, to] = edge.map(|end| self.points[end as usize].as_vec3().to_array());
        format!("the edge from {from:?} to {to:?}")
    }

    /// Replaces each corner by `stand_in`, and drops the triangles that collapse and the points without one.
    fn renumber(&mut self, mut stand_in: impl FnMut(u32) -> u32) {
        self.triangles.as_flattened_mut().iter_mut().for_each(|corner| *corner = stand_in(*corner));
        self.triangles.retain(|[a, b, c]| a != b && b != c && c != a);
        let (mut places, all) = (vec![None; self.points.len()], std::mem::take(&mut self.points));
        for corner in self.triangles.as_flattened_mut() {
            *corner = *places[*corner as usize].get_or_insert_with(|| {
                self.points.push(all[*corner as usize]);
                self.points.len() as u32 - 1
            });
        }
    }

    fn weld_equal_points(&mut self) {
        let mut first_at = FxHashMap::default();
        // Adding zero turns -0 into 0.
        let first = |(index, point): (u32, &DVec3)| {
            *first_at.entry((point + 0.0).to_array().map(f64::to_bits)).or_insert(index)
        };
        let firsts: Vec<u32> = (0..).zip(&self.points).map(first).collect();
        self.renumber(|point| firsts[point as usize]);
    }

    fn weld_near_points(&mut self) {
        let bounds = Aabb::around(self.points.iter().copied());
        let reach = SEAM / 2.0 * bounds.diagonal();
        let boxes: Vec<Aabb> = self.points.iter().map(|&point| Aabb::around([point]).grown(reach)).collect();
        let (mut sets, tree) = (DisjointSets::new(boxes.len()), Octree::new(boxes.iter().copied().zip(0..)));
        (0..).zip(&boxes).for_each(|(point, region)| tree.query(region, |other| sets.join([point, other])));
        self.renumber(|point| sets.root(point));
    }

    /// Sorted by edge.
    fn sides(&self) -> Vec<Side> {
        let of = |(index, &[a, b, c]): (u32, &[u32; 3])| {
            [(a, b), (b, c), (c, a)].map(|(from, to)| ([from.min(to), from.max(to)], index, from < to))
        };
        let mut sides: Vec<Side> = (0..).zip(&self.triangles).flat_map(of).collect();
        sides.sort_unstable();
        sides
    }

    fn open_edge(&self) -> Option<[u32; 2]> {
        self.sides().chunk_by(|a, b| a.0 == b.0).find(|uses| uses.len() % 2 == 1).map(|uses| uses[0].0)
    }

    /// Turns triangles over until each edge is run equally often in both directions. The fewer give way.
    fn wind_alike(&mut self) -> Parsed<()> {
        // Triangle t as listed is item 2t, and turned over it is 2t + 1. Sets hold the items that agree.
        let count = self.triangles.len() as u32;
        let mut sets = DisjointSets::new(2 * count as usize);
        for uses in self.sides().chunk_by(|a, b| a.0 == b.0) {
            if let &[(_, first, first_way), (_, second, second_way)] = uses {
                let clash = u32::from(first_way == second_way);
                sets.join([2 * first, 2 * second + clash]);
                sets.join([2 * first + 1, 2 * second + 1 - clash]);
            }
        }
        let mut votes = vec![0_u32; 2 * count as usize];
        (0..count).for_each(|triangle| votes[sets.root(2 * triangle) as usize] += 1);
        for (index, triangle) in (0..).zip(&mut self.triangles) {
            let [as_listed, turned] = [2 * index, 2 * index + 1].map(|item| sets.root(item) as usize);
            if (votes[turned], turned) > (votes[as_listed], as_listed) {
                triangle.swap(1, 2);
            }
        }
        let lopsided = |uses: &&[Side]| 2 * uses.iter().filter(|side| side.2).count() != uses.len();
        self.sides().chunk_by(|a, b| a.0 == b.0).find(lopsided).map_or(Ok(()), |uses| {
            Err(format!(
                "its triangles cannot all be made to face outward: they disagree at {}",
                self.describe(uses[0].0)
            ))
        })
    }

    /// A part that lies wholly inside an odd number of others bounds a cavity. Returns the number of parts.
    fn face_outward(&mut self) -> Parsed<usize> {
        let mut sets = DisjointSets::new(self.triangles.len());
        self.sides().chunk_by(|a, b| a.0 == b.0).for_each(|uses| sets.join(uses.iter().map(|side| side.1)));
        let part_of: Vec<u32> = (0..self.triangles.len() as u32).map(|triangle| sets.root(triangle)).collect();
        let mut order: Vec<usize> = (0..self.triangles.len()).collect();
        order.sort_by_key(|&triangle| part_of[triangle]);
        let parts: Vec<&[usize]> = order.chunk_by(|&a, &b| part_of[a] == part_of[b]).collect();
        let corners = |part: usize| parts[part].iter().flat_map(|&triangle| self.corners(triangle));
        let bounds: Vec<Aabb> = (0..parts.len()).map(|part| Aabb::around(corners(part))).collect();

        let (tree, mut is_cavity) = (self.tree(), vec![false; parts.len()]);
        for [inner, outer] in Octree::meeting_pairs(&bounds).into_iter().flat_map(|[a, b]| [[a, b], [b, a]]) {
            let of_outer = |triangle: usize| part_of[triangle] == part_of[parts[outer as usize][0]];
            is_cavity[inner as usize] ^= corners(inner as usize).all(|point| self.winding(&tree, point, of_outer) != 0);
        }
        for ((part, bounds), is_cavity) in parts.iter().zip(bounds).zip(is_cavity) {
            let volume: f64 = part.iter().map(|&triangle| self.cone(bounds.center(), triangle)).sum();
            if volume.abs() <= 1e-14 * bounds.diagonal().powi(3) || !volume.is_finite() {
                return Err(format!("the part around {:?} encloses no volume", bounds.center().as_vec3().to_array()));
            } else if (volume > 0.0) == is_cavity {
                part.iter().for_each(|&triangle| self.triangles[triangle].swap(1, 2));
            }
        }
        Ok(parts.len())
    }
}
