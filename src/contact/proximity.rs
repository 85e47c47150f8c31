//! Keeps track of which pieces are near each other, and of how long that knowledge holds.

use std::sync::Arc;

use glam::DVec3;
use rayon::prelude::*;

use super::octree::Octree;
use super::pair::{MARGIN, Pair};
use crate::geometry::Aabb;
use crate::model::Model;

pub struct Proximity {
    /// In rising order of their pieces.
    pub pairs: Vec<Pair>,
    /// The nodes that a survey needs: those of the surface layer.
    pub layer: Arc<[u32]>,
    /// The nodes of all candidates.
    pub watched: Arc<[u32]>,
    /// The positions of `layer` at the last survey.
    surveyed: Vec<DVec3>,
    /// How much farther any node may move before the next survey.
    pub room: f64,
}

/// Each of the nodes once, in rising order. All are below `count`.
pub fn listed<'a>(count: usize, nodes: impl Iterator<Item = &'a u32>) -> Arc<[u32]> {
    let mut present = vec![false; count];
    nodes.for_each(|&node| present[node as usize] = true);
    (0..).zip(present).filter(|entry| entry.1).map(|entry| entry.0).collect()
}

impl Proximity {
    pub fn new(model: &Model) -> Self {
        let layer = listed(model.nodes.len(), model.surface.layer.iter().flat_map(|solid| &solid.nodes));
        let surveyed = layer.iter().map(|&node| model.nodes.rest[node as usize]).collect();
        Self { pairs: Vec::new(), layer, watched: Arc::default(), surveyed, room: f64::NEG_INFINITY }
    }

    /// Brings pairs and candidates up to date. `positions` must be current for all of `layer`.
    pub fn survey(&mut self, model: &Model, positions: &[DVec3]) {
        let place = |node: usize| self.layer.partition_point(|&other| (other as usize) < node);
        let extents = model.pieces.par_iter().with_min_len(16).map(|piece| {
            let places = place(piece.nodes.start)..place(piece.nodes.end);
            let now = self.layer[places.clone()].iter().map(|&node| positions[node as usize]);
            let moves = now.clone().zip(&self.surveyed[places]).map(|(now, before)| now - before);
            (Aabb::around(now), Aabb::around(moves))
        });
        let (bounds, moves): (Vec<Aabb>, Vec<Aabb>) = extents.unzip();
        self.surveyed.iter_mut().zip(self.layer.iter()).for_each(|(kept, &node)| *kept = positions[node as usize]);
        let within = |reach: f64| {
            let grown = bounds.iter().zip(&model.pieces).map(|(own, piece)| own.grown(reach * piece.element_size));
            Octree::meeting_pairs(&grown.collect::<Vec<_>>())
        };

        let earlier_count = self.pairs.len();
        let mut earlier = std::mem::take(&mut self.pairs).into_iter().peekable();
        for pieces in within(MARGIN / 2.0) {
            while earlier.next_if(|pair| pair.pieces < pieces).is_some() {}
            self.pairs.push(earlier.next_if(|pair| pair.pieces == pieces).unwrap_or_else(|| Pair::new(model, pieces)));
        }
        let renewed = self.pairs.par_iter_mut().map(|pair| pair.survey(model, positions, &bounds, &moves));
        if renewed.reduce(|| false, |a, b| a || b) || self.pairs.len() != earlier_count {
            self.watched = listed(model.nodes.len(), self.pairs.iter().flat_map(|pair| &pair.candidates.nodes));
        }

        // Pieces that are all far apart may fly farther before they are looked at again.
        const FARTHEST: f64 = 64.0;
        let mut reach = MARGIN / 4.0;
        while self.pairs.is_empty() && reach < FARTHEST && within(4.0 * reach).is_empty() {
            reach *= 4.0;
        }
        self.room = reach * model.least_element_size();
    }
}
