//! A short run of a piece's elements with their present surface, and the search for what overlaps it.

use std::ops::Range;

use glam::DVec3;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::super::Motion;
use super::super::candidates::{Candidates, Found};
use super::super::clip::{Facet, Solid};
use super::super::pair::{DEEP, MARGIN};
use crate::geometry::Aabb;
use crate::mesh::Cell;
use crate::mesh::boundary::{Simplex, face_key};
use crate::model::{Element, Model};

const ELEMENTS: usize = 64;
/// Within a piece, simplices are shrunk by this much in barycentric coordinates. Neighbours that merely touch along
/// a crack then cost nothing, and leave its faces to the seams.
const INSET: f64 = 0.003;

#[derive(Default, Serialize, Deserialize)]
pub struct Sector {
    pub piece: u32,
    pub size: f64,
    pub elements: Range<u32>,
    /// In rising order: those of all its elements if the piece has cracked, or else of `solids`.
    pub nodes: Vec<u32>,
    /// The simplices with a face on the surface, those faces, and the element of each.
    solids: (Vec<Simplex>, Vec<u32>),
    facets: Vec<([u32; 3], u32)>,
}

/// A bit for each face that is on the boundary or on an open crack.
fn exposed_faces(model: &Model, element: Element) -> u8 {
    let faces = element.kind.family().faces.iter().zip(model.fabric.faces[element.number() as usize]);
    let is_exposed = |(face, joint): (&&[usize], u32)| match model.fabric.joints.get(joint as usize) {
        Some(joint) => model.is_open(joint),
        None => face_key(element.kind, element.nodes(), face).is_some(),
    };
    faces.map(is_exposed).enumerate().map(|(side, exposed)| u8::from(exposed) << side).sum()
}

impl Sector {
    pub fn all(model: &Model) -> Vec<Self> {
        let mut sectors: Vec<Self> = Vec::new();
        for (number, element) in (0..).zip(model.elements()) {
            let piece = element.piece();
            match sectors.last_mut() {
                Some(last) if last.piece == piece && last.elements.len() < ELEMENTS => last.elements.end += 1,
                _ => sectors.push(Self {
                    piece,
                    size: model.pieces[piece as usize].element_size,
                    elements: number..number + 1,
                    ..Self::default()
                }),
            }
        }
        sectors
            .par_iter_mut()
            .for_each(|sector| sector.resurface(model, model.pieces[sector.piece as usize].is_cracked));
        sectors
    }

    pub fn has_surface(&self) -> bool {
        !self.facets.is_empty()
    }

    pub fn resurface(&mut self, model: &Model, cracked: bool) {
        (self.nodes, self.solids, self.facets) = Default::default();
        for number in self.elements.clone().filter(|&number| !model.fabric.removed[number as usize]) {
            let element = model.numbered(number);
            let exposed = exposed_faces(model, element);
            if cracked || exposed != 0 {
                self.nodes.extend(element.nodes());
            }
            if exposed == 0 {
                continue;
            }
            for solid in Simplex::filling(&Cell::new(element.kind, 0, element.nodes()), exposed)
                .filter(|solid| solid.exposed != 0)
            {
                self.facets.extend(solid.facets(model.section.dimension()).map(|facet| (facet, number)));
                self.solids.0.push(solid);
                self.solids.1.push(number);
            }
        }
        self.nodes.sort_unstable();
        self.nodes.dedup();
    }
}

#[derive(Serialize, Deserialize)]
pub struct Search {
    /// At the last survey: its bounds with half the margin, the sectors that it meets, those of them whose facets cut
    /// its simplices, and the obstacles that do.
    pub bounds: Aabb,
    pub near: Vec<u32>,
    pub sources: Vec<u32>,
    pub obstacles: Vec<usize>,
    /// A bound of its motion relative to those, since the candidates were collected.
    pub drift: f64,
    pub stale: bool,
    /// Within its piece, and with all else.
    pub candidates: [Candidates; 2],
    /// With the model's nodes.
    #[serde(skip)]
    pub found: Found,
}

impl Default for Search {
    fn default() -> Self {
        let (near, sources, obstacles, candidates, found) = Default::default();
        Self { bounds: Aabb::EMPTY, near, sources, obstacles, drift: 0.0, stale: false, candidates, found }
    }
}

impl Search {
    pub fn nodes(&self) -> impl Iterator<Item = &u32> {
        self.candidates.iter().flat_map(|candidates| &candidates.nodes)
    }

    pub fn uses(&self, node: u32) -> bool {
        self.candidates.iter().any(|candidates| candidates.nodes.binary_search(&node).is_ok())
    }

    pub fn collect(&mut self, model: &Model, sectors: &[Sector], own: usize, positions: &[DVec3], time: f64) {
        let (Sector { piece, size, solids: (solids, owners), .. }, dimension) =
            (&sectors[own], model.section.dimension());
        self.candidates = [INSET, 0.0].map(|inset| Candidates::new(dimension, model.touching(*size), inset));
        (self.drift, self.stale) = (0.0, false);
        if solids.is_empty() || self.sources.is_empty() && self.obstacles.is_empty() {
            return;
        }
        let (bounds, margin) = (
            Aabb::around(solids.iter().flat_map(|solid| solid.nodes).map(|node| positions[node as usize])),
            MARGIN * size,
        );
        let facets = |within: bool| {
            let sources = self.sources.iter().map(|&source| &sectors[source as usize]);
            sources.filter(move |source| (source.piece == *piece) == within).flat_map(|source| &source.facets).copied()
        };
        let (kin, kin_owners): (Vec<[u32; 3]>, Vec<u32>) = facets(true).unzip();
        // Of two elements, only the later one's facets cut the other.
        let may_meet = |[solid, facet]: [usize; 2], shapes: Option<(&Solid, &Facet)>| {
            owners[solid] < kin_owners[facet]
                && shapes.is_none_or(|(solid, facet)| solid.heights_over(facet).iter().any(|&height| height > 0.0))
        };
        self.candidates[0].collect(solids, bounds, &kin, positions, margin, may_meet);
        let mut foreign: Vec<[u32; 3]> = facets(false).map(|(facet, _)| facet).collect();
        for &obstacle in &self.obstacles {
            model.obstacles[obstacle].facets_near(bounds.grown(margin), time, |facet| foreign.push(facet));
        }
        self.candidates[1].collect(solids, bounds, &foreign, positions, margin, |_, _| true);
    }

    pub fn overlap(&mut self, motion: &Motion, size: f64) {
        self.found.clear();
        for candidates in &mut self.candidates {
            let earlier = (self.found.patches.len(), self.found.tips.len());
            candidates.overlap(motion, DEEP * size, &mut self.found);
            self.found.renumber(earlier, |node| candidates.nodes[node as usize]);
        }
    }
}
