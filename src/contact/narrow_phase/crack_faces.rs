//! The two faces of a crack, while they still match. Each corner of one meets the other at or near its own copy.
//! That needs no search, and lets them land without overlap.

use glam::DVec3;
use rayon::prelude::*;

use crate::contact::Motion;
use crate::contact::tolerances::{CLOSED_GAP, LANDING_STEPS, PARTED};
use crate::fracture::Change;
use crate::model::{FacetState, InteriorFacet, Model};

/// A task has so many cracks.
const CHUNK: usize = 1024;

/// A corner that is on or about to land on the opposite face.
#[derive(Clone, Copy)]
pub struct CornerContact {
    pub corner: u32,
    /// The node's copy in the opposite face, and the next corners of that, with the fractions that it has slid toward them.
    pub copy: u32,
    pub beside: [(u32, f64); 2],
    /// Out of the opposite face.
    pub normal: DVec3,
    /// Below zero it is a gap.
    pub depth: f64,
    pub size: f64,
}

struct FacePair {
    crack: u32,
    size: f64,
    /// The number of its corners.
    count: u8,
    /// Whether the crack still carries load.
    bonded: bool,
    parted: bool,
}

#[derive(Default)]
pub struct CrackFaces {
    /// The face pairs that still match, in rising order of their cracks.
    matching: Vec<FacePair>,
    /// The number of cracks that have been taken up.
    known: usize,
    /// For each chunk of `matching`.
    pub contacts: Vec<Vec<CornerContact>>,
}

/// The length that the tolerances of a crack's faces are fractions of.
pub fn crack_face_size(model: &Model, facet: &InteriorFacet) -> f64 {
    let size = model.components[model.numbered(facet.elements[0]).component() as usize].element_size;
    if facet.count > 1 { facet.edges[0].length().min(size) } else { size }
}

impl FacePair {
    #[inline]
    fn search(&mut self, model: &Model, motion: &Motion, contacts: &mut Vec<CornerContact>) {
        let crack = &model.topology.cracks[self.crack as usize];
        let [first, second] = &crack.nodes;
        if first == second {
            return;
        }
        let (count, mut near, mut openings) = (usize::from(self.count), [DVec3::ZERO; 4], [DVec3::ZERO; 4]);
        let mut widest = 0.0_f64;
        for k in 0..count {
            near[k] = motion.position[first[k] as usize];
            openings[k] = motion.position[second[k] as usize] - near[k];
            widest = widest.max(openings[k].length_squared());
        }
        self.parted = !self.bonded && widest > (PARTED * self.size).powi(2);
        if self.parted {
            return;
        }
        let (closed, horizon) = (model.rounding.max(CLOSED_GAP * self.size), LANDING_STEPS * motion.step.dt);
        let mut plane = (DVec3::ZERO, 0.0);
        for k in 0..count {
            let (next, last) = (if k + 1 == count { 0 } else { k + 1 }, if k == 0 { count - 1 } else { k - 1 });
            let [a, b] = match count {
                1 => model.topology.facets[crack.facet as usize].edges,
                2 => [near[next] - near[k], if k == 0 { DVec3::Z } else { DVec3::NEG_Z }],
                _ => [near[next] - near[k], near[last] - near[k]],
            };
            // Only a quadrilateral has another normal at each corner.
            if k == 0 || count == 4 {
                plane = a.cross(b).normalize_and_length();
            }
            let ((normal, area), opening) = (plane, openings[k]);
            let closing = (motion.free[first[k] as usize] - motion.free[second[k] as usize]).dot(normal);
            let gap = opening.dot(normal);
            if first[k] != second[k] && gap <= closed + horizon * closing.max(0.0) {
                contacts.push(CornerContact {
                    corner: second[k],
                    copy: first[k],
                    beside: [
                        (first[next], opening.cross(b).dot(normal) / area),
                        (first[last], a.cross(opening).dot(normal) / area),
                    ],
                    normal,
                    depth: if gap > closed { -gap } else { (-gap).max(0.0) },
                    size: self.size,
                });
            }
        }
    }
}

impl CrackFaces {
    /// Takes up the model's new cracks, and those that have failed or lost an element.
    pub fn follow(&mut self, model: &Model, change: &Change) {
        let topology = &model.topology;
        if !model.bodies_meet {
            return;
        }
        for crack in std::mem::replace(&mut self.known, topology.cracks.len())..topology.cracks.len() {
            let facet = &topology.facets[topology.cracks[crack].facet as usize];
            let component = &model.components[model.numbered(facet.elements[0]).component() as usize];
            let size = crack_face_size(model, facet);
            if !component.is_ghost && facet.state != FacetState::Gone {
                let bonded = facet.state == FacetState::Cracked;
                self.matching.push(FacePair { crack: crack as u32, size, count: facet.count, bonded, parted: false });
            }
        }
        for facet in change.facets.iter().map(|&facet| &topology.facets[facet as usize]) {
            let place = facet
                .crack
                .and_then(|crack| self.matching.binary_search_by_key(&crack, |face_pair| face_pair.crack).ok());
            if let Some(pair) = place.map(|place| &mut self.matching[place]) {
                (pair.bonded, pair.parted) = (facet.state == FacetState::Cracked, facet.state == FacetState::Gone);
            }
        }
        if !change.removed.is_empty() {
            self.matching.retain(|pair| !pair.parted);
        }
    }

    /// The cracks whose faces match, in rising order.
    pub fn matching(&self) -> Vec<u32> {
        self.matching.iter().map(|pair| pair.crack).collect()
    }

    /// Takes back what [`Self::matching`] gave. Faces that have parted once do not match again.
    pub fn restore(&mut self, matching: &[u32]) {
        self.matching.retain(|pair| matching.binary_search(&pair.crack).is_ok());
    }

    pub fn search(&mut self, model: &Model, motion: &Motion) {
        self.contacts.resize(self.matching.len().div_ceil(CHUNK), Vec::new());
        let any_parted = self.matching.par_chunks_mut(CHUNK).zip(&mut self.contacts).map(|(pairs, contacts)| {
            contacts.clear();
            pairs.iter_mut().for_each(|pair| pair.search(model, motion, contacts));
            pairs.iter().any(|pair| pair.parted)
        });
        if any_parted.reduce(|| false, |a, b| a || b) {
            self.matching.retain(|pair| !pair.parted);
        }
    }
}
