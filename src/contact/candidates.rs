//! The simplices of a piece, and the facets of a piece or an obstacle, that are close enough to meet soon.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use fearless_simd::{Level, dispatch};
use glam::{DMat3, DVec3};
use serde::{Deserialize, Serialize};

use super::Motion;
use super::clip::{Coordinates, Facet, Polygon, Solid};
use super::tips::{Sounding, Tip};
use crate::backend::Sieve;
use crate::geometry::{Aabb, Octree};
use crate::mesh::boundary::Simplex;

/// The part of a facet inside a simplex. Its nodes are places in [`Candidates::nodes`].
#[derive(Clone, Copy)]
pub struct Patch {
    pub solid: [u32; 4],
    /// See [`Simplex::exposed`].
    pub exposed: u8,
    pub facet: [u32; 3],
    pub normal: DVec3,
    pub coordinates: Coordinates,
    /// See [`Polygon::moments`].
    pub moments: DMat3,
    /// Of its centroid, if the simplex alone can tell.
    pub depth: Option<f64>,
}

#[derive(Default)]
pub struct Found {
    pub patches: Vec<Patch>,
    pub tips: Vec<Tip>,
}

impl Found {
    pub fn clear(&mut self) {
        self.patches.clear();
        self.tips.clear();
    }

    /// Gives new numbers to the nodes of the patches and tips, from so many of each on.
    pub fn renumber(&mut self, (patches, tips): (usize, usize), mut number: impl FnMut(u32) -> u32) {
        let of_patches =
            self.patches[patches..].iter_mut().flat_map(|patch| patch.solid.iter_mut().chain(&mut patch.facet));
        let of_tips = self.tips[tips..].iter_mut().flat_map(|tip| tip.solid.iter_mut().chain([&mut tip.node]));
        of_patches.chain(of_tips).for_each(|node| *node = number(*node));
    }
}

#[derive(Serialize, Deserialize)]
struct Candidate {
    facet: u32,
    /// The two cannot meet until `travel` passes this.
    wake: f32,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Candidates {
    /// The model's nodes that are involved, in rising order.
    pub nodes: Vec<u32>,
    positions: Vec<DVec3>,
    /// Each with its candidates, and the first of their wakes.
    solids: Vec<(Simplex, Range<u32>, f32)>,
    facets: Vec<[u32; 3]>,
    candidates: Vec<Candidate>,
    /// A bound of how far any two of the nodes have moved relative to each other, summed over time.
    travel: f64,
    first_wake: f32,
    /// See [`Facet::sunk`].
    sinking: f64,
    /// See [`Solid::inset`].
    inset: f64,
    dimension: usize,
    /// Made when a device first asks for it.
    #[serde(skip)]
    sieve: OnceLock<Arc<Sieve>>,
    /// The overlaps of this step, if they were found while a device computed the forces.
    #[serde(skip)]
    early: Option<Found>,
}

#[inline]
pub fn at<const N: usize>(positions: &[DVec3], nodes: [u32; N]) -> [DVec3; N] {
    let mut corners = [DVec3::ZERO; N];
    corners.iter_mut().zip(nodes).for_each(|(corner, node)| *corner = positions[node as usize]);
    corners
}

fn rounded_down(value: f64) -> f32 {
    (value as f32).next_down()
}

impl Candidates {
    pub fn new(dimension: usize, sinking: f64, inset: f64) -> Self {
        Self { sinking, inset, dimension, first_wake: f32::NEG_INFINITY, ..Self::default() }
    }

    /// Fills a new list with the simplices and facets within `margin` of each other. `bounds` are those of `layer`.
    /// `may_meet` gets the places of a simplex and a facet, and is asked again with their shapes.
    pub fn collect(
        &mut self,
        layer: &[Simplex],
        bounds: Aabb,
        facets: &[[u32; 3]],
        positions: &[DVec3],
        margin: f64,
        may_meet: impl Fn([usize; 2], Option<(&Solid, &Facet)>) -> bool,
    ) {
        let boxes = facets.iter().map(|&nodes| Aabb::around(at(positions, nodes)).grown(margin));
        let near: Vec<(Aabb, u32)> = boxes.zip(0..).filter(|(own, _)| own.meets(&bounds)).collect();
        if near.is_empty() {
            return;
        }
        let dimension = self.dimension;
        self.facets = near.iter().map(|&(_, index)| facets[index as usize]).collect();
        let shapes: Vec<Facet> =
            self.facets.iter().map(|&nodes| Facet::sunk(at(positions, nodes), dimension, self.sinking)).collect();
        let tree = Octree::new(near.iter().map(|item| item.0).zip(0..));

        for (index, &simplex) in layer.iter().enumerate() {
            let corners = at(positions, simplex.nodes);
            let (first, mut solid) = (self.candidates.len(), None);
            tree.query(&Aabb::around(corners), |facet| {
                let (places, shape) = ([index, near[facet as usize].1 as usize], &shapes[facet as usize]);
                if !may_meet(places, None) {
                    return;
                }
                let separation = match solid.get_or_insert_with(|| Solid::inset(corners, dimension, self.inset)) {
                    Some(solid) if !may_meet(places, Some((solid, shape))) => return,
                    Some(solid) => solid.separation(shape, &solid.coordinates(shape)),
                    None => 0.0,
                };
                if separation <= margin {
                    self.candidates.push(Candidate { facet, wake: rounded_down(separation) });
                }
            });
            if self.candidates.len() > first {
                // The order of the sums must not depend on when the list was made.
                self.candidates[first..].sort_unstable_by_key(|candidate| candidate.facet);
                self.solids.push((simplex, first as u32..self.candidates.len() as u32, f32::NEG_INFINITY));
            }
        }
        self.keep_used_facets();
        self.number_nodes(positions);
    }

    fn keep_used_facets(&mut self) {
        let mut place = vec![u32::MAX; self.facets.len()];
        let all = std::mem::take(&mut self.facets);
        for candidate in &mut self.candidates {
            let old = candidate.facet as usize;
            if place[old] == u32::MAX {
                place[old] = self.facets.len() as u32;
                self.facets.push(all[old]);
            }
            candidate.facet = place[old];
        }
        self.candidates.shrink_to_fit();
    }

    fn number_nodes(&mut self, positions: &[DVec3]) {
        let of_solids = self.solids.iter_mut().flat_map(|(simplex, ..)| &mut simplex.nodes);
        let uses: Vec<&mut u32> = of_solids.chain(self.facets.as_flattened_mut()).collect();
        self.nodes = uses.iter().map(|node| **node).collect();
        self.nodes.sort_unstable();
        self.nodes.dedup();
        self.nodes.shrink_to_fit();
        uses.into_iter().for_each(|node| *node = self.nodes.partition_point(|other| other < node) as u32);
        self.positions = self.nodes.iter().map(|&node| positions[node as usize]).collect();
    }

    /// The list as a device tests it, if it is not empty. A device knows no obstacle, whose points come after the
    /// model's `nodes`, and cannot tell inset simplices from those that touch.
    pub fn sieve(&self, nodes: usize, size: f64) -> Option<&Arc<Sieve>> {
        let own = &self.nodes[..self.nodes.partition_point(|&node| (node as usize) < nodes)];
        let make = || {
            if own.len() < self.nodes.len() || self.inset > 0.0 {
                return Sieve::passing_all(own, size);
            }
            let solid = |(simplex, run, _): &(Simplex, Range<u32>, f32)| {
                (simplex.nodes.map(|node| own[node as usize]), run.clone())
            };
            let facet = |nodes: &[u32; 3]| [0, 1, 2].map(|k| own[nodes[k.min(self.dimension - 1)] as usize]);
            Sieve {
                solids: self.solids.iter().map(solid).collect(),
                candidates: self.candidates.iter().map(|candidate| candidate.facet).collect(),
                facets: self.facets.iter().map(facet).collect(),
                size,
            }
        };
        (!own.is_empty()).then(|| self.sieve.get_or_init(|| Arc::new(make())))
    }

    /// Does the work of the next [`Self::overlap`] beforehand.
    pub fn look_early(&mut self, motion: &Motion, deep: f64) {
        let mut found = Found::default();
        self.overlap(motion, deep, &mut found);
        self.early = Some(found);
    }

    /// Adds every overlap at the new positions of the model's nodes, and the tips deeper than `deep`.
    pub fn overlap(&mut self, motion: &Motion, deep: f64, found: &mut Found) {
        if let Some(mut early) = self.early.take() {
            found.patches.append(&mut early.patches);
            found.tips.append(&mut early.tips);
        } else if !self.nodes.is_empty() {
            // Scalar code too gains from the wider instruction set, and keeps its bits.
            dispatch!(Level::new(), _simd => self.search(motion, deep, found));
        }
    }

    #[inline(always)]
    fn search(&mut self, motion: &Motion, deep: f64, Found { patches, tips }: &mut Found) {
        // A device that leaves a node out has found all its candidates apart.
        let are_current = |places: &[u32]| {
            motion.left_out.is_empty() || places.iter().all(|&place| !motion.is_left_out(self.nodes[place as usize]))
        };
        let moves = self.nodes.iter().zip(&mut self.positions).map(|(&node, position)| {
            let now = if motion.is_left_out(node) { *position } else { motion.position[node as usize] };
            now - std::mem::replace(position, now)
        });
        let moves = Aabb::around(moves);
        self.travel += moves.diagonal();
        if self.travel <= self.first_wake.into() {
            return;
        }

        // Most of a list is asleep, so these are filled as they are needed.
        let (mut shapes, mut shape_of) =
            (Vec::with_capacity(self.facets.len().min(64)), vec![u32::MAX; self.facets.len()]);
        let mut soundings = Vec::new();
        for (simplex, range, wake) in
            self.solids.iter_mut().filter(|solid| self.travel > solid.2.into() && are_current(&solid.0.nodes))
        {
            let candidates = &mut self.candidates[range.start as usize..range.end as usize];
            let Some(solid) = &Solid::inset(at(&self.positions, simplex.nodes), self.dimension, self.inset) else {
                continue;
            };
            for candidate in candidates.iter_mut().filter(|c| self.travel > c.wake.into()) {
                let facet = self.facets[candidate.facet as usize];
                if !are_current(&facet[..self.dimension]) {
                    continue;
                }
                let place = &mut shape_of[candidate.facet as usize];
                if *place == u32::MAX {
                    *place = shapes.len() as u32;
                    shapes.push(Facet::sunk(at(&self.positions, facet), self.dimension, self.sinking));
                }
                let shape = &shapes[*place as usize];
                let coordinates = solid.coordinates(shape);
                let separation = solid.separation(shape, &coordinates);
                if separation > 0.0 {
                    candidate.wake = rounded_down(self.travel + separation);
                } else if let Some(polygon) = Polygon::clipped(shape, &coordinates) {
                    soundings.resize(self.nodes.len(), Sounding::default());
                    for (corner, &node) in facet[..self.dimension].iter().enumerate() {
                        soundings[node as usize].add(simplex, solid, coordinates.map(|values| values[corner]));
                    }
                    let moments = polygon.moments(shape.area);
                    let weights = moments * DVec3::ONE;
                    let centroid = weights / weights.element_sum();
                    patches.push(Patch {
                        solid: simplex.nodes,
                        exposed: simplex.exposed,
                        facet,
                        normal: shape.normal,
                        coordinates: Solid::without_inset(coordinates, self.dimension, self.inset),
                        moments,
                        depth: solid.depth(simplex.exposed, &coordinates, centroid, shape.normal),
                    });
                }
            }
            *wake = candidates.iter().fold(f32::INFINITY, |first, own| if own.wake < first { own.wake } else { first });
        }
        tips.extend(
            (0..)
                .zip(soundings)
                .filter_map(|(node, sounding)| sounding.tip(node, deep, &self.positions, self.dimension)),
        );
        self.first_wake =
            self.solids.iter().fold(f32::INFINITY, |first, own| if own.2 < first { own.2 } else { first });
    }
}
