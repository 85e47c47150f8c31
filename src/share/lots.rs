//! The parts of a model that can go to different ranks: whole pieces, and the fragments of those that have cracked.

use glam::DVec3;

use crate::contact::tolerances::PARTED;
use crate::geometry::{Aabb, DisjointSets};
use crate::model::{Hold, Joint, Model};

pub const NONE: u32 = u32::MAX;

/// Each list is in rising order.
#[derive(Default)]
pub struct Lot {
    pub piece: u32,
    pub is_cracked: bool,
    pub nodes: Vec<u32>,
    pub elements: Vec<u32>,
    pub joints: Vec<u32>,
    pub cracks: Vec<u32>,
}

pub struct Lots {
    pub all: Vec<Lot>,
    /// For each node, its lot and its place there. [`NONE`] if it has lost its elements.
    pub of_node: Vec<[u32; 2]>,
}

impl Lot {
    pub fn bounds(&self, model: &Model, displacement: &[DVec3]) -> Aabb {
        Aabb::around(self.nodes.iter().map(|&node| model.nodes.rest[node as usize] + displacement[node as usize]))
    }
}

/// The values at these places, which have so many each. A field that is empty stays so.
pub fn pick<T: Copy>(field: &[T], places: &[u32], each: usize) -> Vec<T> {
    let runs = places.iter().filter(|_| !field.is_empty()).map(|&place| &field[place as usize * each..][..each]);
    runs.flatten().copied().collect()
}

impl Lots {
    /// Fragments stay together while the faces of a crack between them still match.
    pub fn new(model: &Model, displacement: &[DVec3]) -> Self {
        let fabric = &model.fabric;
        let piece_of = |joint: &Joint| model.numbered(joint.elements[0]).piece() as usize;
        let cracked = model.cracked_pieces();

        let mut sets = DisjointSets::new(model.nodes.len());
        model.remaining().for_each(|element| sets.join(element.nodes().iter().copied()));
        for (joint, [near, far]) in
            fabric.cracks.iter().map(|crack| (&fabric.joints[crack.joint as usize], crack.nodes))
        {
            let reach = PARTED * model.pieces[piece_of(joint)].element_size;
            let matches =
                || (0..4).all(|k| displacement[near[k] as usize].distance(displacement[far[k] as usize]) <= reach);
            if joint.hold == Hold::Cracked || joint.hold == Hold::Failed && matches() {
                sets.join([near[0], far[0]]);
            }
        }

        let (mut all, mut of_node) = (Vec::<Lot>::new(), vec![[NONE; 2]; model.nodes.len()]);
        for element in model.remaining() {
            let (root, piece) = (sets.root(element.nodes()[0]) as usize, element.piece());
            if of_node[root][0] == NONE {
                of_node[root][0] = all.len() as u32;
                all.push(Lot { piece, is_cracked: cracked[piece as usize], ..Lot::default() });
            }
            let lot = of_node[root][0];
            element.nodes().iter().for_each(|&node| of_node[node as usize][0] = lot);
            all[lot as usize].elements.push(element.number());
        }
        for (node, [lot, place]) in (0..).zip(&mut of_node).filter(|(_, own)| own[0] != NONE) {
            *place = all[*lot as usize].nodes.len() as u32;
            all[*lot as usize].nodes.push(node);
        }
        for (index, joint) in (0..).zip(&fabric.joints).filter(|(_, joint)| joint.hold != Hold::Gone) {
            let [lot, other] = joint.elements.map(|element| of_node[model.numbered(element).nodes()[0] as usize][0]);
            if lot == other {
                all[lot as usize].joints.push(index);
                all[lot as usize].cracks.extend(joint.crack);
            }
        }
        all.iter_mut().for_each(|lot| lot.cracks.sort_unstable());
        Self { all, of_node }
    }
}
