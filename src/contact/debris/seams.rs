//! Keeps the two faces of a crack from passing each other while they still match. Each corner of one face gets a row
//! against the other face, which it meets at or near its own copy. That needs no search, and leaves no slack.

use glam::DVec3;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::super::Motion;
use super::super::row_set::RowSet;
use super::super::rows::{Draft, FORESIGHT, Row, Term};
use crate::fracture::Change;
use crate::model::{Crack, Hold, Model};

/// Faces that carry no load stop matching once two corners are this share of an element apart.
pub const PARTED: f64 = 0.1;
/// A gap under this share of an element is closed. It is above the rounding of a GPU.
const CLOSED: f64 = 1e-7;
/// A corner that has slid by less than this share of the face meets just its copy, which keeps problems apart.
const IN_PLACE: f64 = 1e-6;
/// Of two rows between the same nodes whose normals have this cosine, one is enough.
const ALIKE: f64 = 0.98;

/// Two copies of one node that touch.
struct Stitch {
    /// The node that they were, and the two in rising order.
    nodes: [u32; 3],
    /// The corner, its copy, and the next corners of the copy's face with the shares that it has slid toward them.
    corner: u32,
    copy: u32,
    beside: [(u32, f64); 2],
    /// Out of the copy's face.
    normal: DVec3,
    depth: f64,
    size: f64,
    bonded: bool,
}

#[derive(Serialize, Deserialize)]
struct Seam {
    crack: u32,
    size: f64,
    parted: bool,
}

impl Seam {
    fn stitches(&mut self, model: &Model, motion: &Motion, stitches: &mut Vec<Stitch>) {
        let Crack { joint, nodes: [first, second], .. } = &model.fabric.cracks[self.crack as usize];
        if first == second {
            return;
        }
        let joint = &model.fabric.joints[*joint as usize];
        let [near, far] = [first, second].map(|nodes| nodes.map(|node| motion.position[node as usize]));
        let (bonded, closed) = (joint.hold == Hold::Cracked, model.rounding.max(CLOSED * self.size));
        self.parted = !bonded && (0..4).any(|k| near[k].distance_squared(far[k]) > (PARTED * self.size).powi(2));
        let count = usize::from(joint.count);
        for k in (0..count).filter(|&k| first[k] != second[k] && !self.parted) {
            let (next, last, opening) = ((k + 1) % count, (k + count - 1) % count, far[k] - near[k]);
            let (a, b) = match count {
                1 => (joint.edges[0], joint.edges[1]),
                2 => (near[next] - near[k], if k == 0 { DVec3::Z } else { DVec3::NEG_Z }),
                _ => (near[next] - near[k], near[last] - near[k]),
            };
            let (normal, area) = a.cross(b).normalize_and_length();
            let closing = (motion.free[first[k] as usize] - motion.free[second[k] as usize]).dot(normal).max(0.0);
            let gap = opening.dot(normal);
            if gap > closed + FORESIGHT * motion.step.length * closing {
                continue;
            }
            let beside = [
                (first[next], opening.cross(b).dot(normal) / area),
                (first[last], a.cross(opening).dot(normal) / area),
            ];
            stitches.push(Stitch {
                nodes: [model.fabric.origins[first[k] as usize], first[k].min(second[k]), first[k].max(second[k])],
                corner: second[k],
                copy: first[k],
                beside,
                normal,
                depth: if gap > closed { -gap } else { (-gap).max(0.0) },
                size: self.size,
                bonded,
            });
        }
    }
}

impl Stitch {
    fn terms(&self) -> SmallVec<[Term; 4]> {
        let slid =
            self.beside.into_iter().filter(|(_, share)| share.abs() > IN_PLACE).map(|(node, share)| (node, -share));
        let left = -1.0 - slid.clone().map(|(_, share)| share).sum::<f64>();
        let shares = [(self.corner, 1.0), (self.copy, left)].into_iter().chain(slid);
        shares.map(|(node, share)| Term { node, direction: share * self.normal, share }).collect()
    }

    fn is_like(&self, row: &Row) -> bool {
        row.normal.dot(self.normal) * if row.node == self.corner { 1.0 } else { -1.0 } > ALIKE
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Seams {
    matching: Vec<Seam>,
    /// The cracks that have been taken up.
    known: usize,
}

impl Seams {
    pub fn follow(&mut self, model: &Model, change: &Change) {
        let fabric = &model.fabric;
        let joint_of = |crack: u32| &fabric.joints[fabric.cracks[crack as usize].joint as usize];
        for crack in std::mem::replace(&mut self.known, fabric.cracks.len()) as u32..fabric.cracks.len() as u32 {
            let joint = joint_of(crack);
            let piece = &model.pieces[model.numbered(joint.elements[0]).piece() as usize];
            let of_piece = piece.element_size;
            let size = if joint.count > 1 { joint.edges[0].length().min(of_piece) } else { of_piece };
            self.matching.extend((!piece.is_ghost).then_some(Seam { crack, size, parted: false }));
        }
        if !change.removed.is_empty() {
            self.matching.retain(|seam| joint_of(seam.crack).hold != Hold::Gone);
        }
    }

    pub fn nodes<'a>(&'a self, model: &'a Model) -> impl Iterator<Item = &'a u32> {
        let cracks = self.matching.iter().map(|seam| &model.fabric.cracks[seam.crack as usize].nodes);
        cracks.filter(|[first, second]| first != second).flat_map(|nodes| nodes.as_flattened())
    }

    /// A set for each node of the uncracked model.
    pub fn rows(&mut self, model: &Model, motion: &Motion) -> Vec<RowSet> {
        let in_run = |seams: &mut [Seam]| {
            let mut stitches = Vec::new();
            seams.iter_mut().for_each(|seam| seam.stitches(model, motion, &mut stitches));
            stitches
        };
        let mut stitches: Vec<Stitch> = self.matching.par_chunks_mut(512).flat_map_iter(in_run).collect();
        self.matching.retain(|seam| !seam.parted);
        stitches.par_sort_by_key(|stitch| stitch.nodes);
        let set = |stitches: &[Stitch]| {
            let (rows, terms) = (Vec::with_capacity(stitches.len()), Vec::with_capacity(4 * stitches.len()));
            let mut set = RowSet { rows, terms, friction: model.friction };
            for same_nodes in stitches.chunk_by(|a, b| a.nodes == b.nodes) {
                let first = set.rows.len();
                for stitch @ &Stitch { corner, normal, depth, size, bonded, .. } in same_nodes {
                    if !set.rows[first..].iter().any(|row| stitch.is_like(row)) {
                        let draft = Draft { node: corner, terms: &stitch.terms(), depth, normal };
                        set.add(model, draft, &Row { size, matched: true, seam: true, bonded, ..Row::default() });
                    }
                }
            }
            set
        };
        stitches.par_chunk_by(|a, b| a.nodes[0] == b.nodes[0]).map(set).collect()
    }
}
