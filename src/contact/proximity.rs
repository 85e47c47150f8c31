//! Keeps track of which pieces and obstacles are near each other, and of how long that knowledge holds.

use std::ops::Range;
use std::sync::Arc;

use glam::DVec3;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::pair::{MARGIN, Pair, Survey, roles};
use super::{abutment, folding};
use crate::geometry::{Aabb, Octree};
use crate::model::{Model, Piece};

/// A piece's [`folding::star_room`] when it was last computed, and what is left of it.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Star {
    whole: f64,
    left: f64,
}

impl Star {
    /// It is computed again when this share is left.
    const RENEWED: f64 = 0.75;

    fn update(&mut self, model: &Model, piece: &Piece, positions: &[DVec3], bounds: &Aabb, moves: &Aabb) {
        self.left -= moves.diagonal() / 2.0;
        if self.left <= Self::RENEWED * self.whole {
            let (facets, dimension) = (&model.surface.facets[piece.facets.clone()], model.section.dimension());
            let center = facets.iter().map(|facet| positions[facet[0] as usize] - bounds.min).sum::<DVec3>();
            let (center, least) = (bounds.min + center / facets.len() as f64, MARGIN / 4.0 * piece.element_size);
            self.whole = folding::star_room(facets, positions, center, dimension, least);
            self.left = self.whole;
        }
    }
}

#[derive(Serialize, Deserialize)]
pub struct Proximity {
    /// In rising order of their sides.
    pub pairs: Vec<Pair>,
    /// The nodes that a survey needs: those of the surface layer.
    pub layer: Arc<[u32]>,
    /// The nodes of all candidates.
    pub watched: Arc<[u32]>,
    /// The positions of `layer` at the last survey, and the time that they were for.
    surveyed: Vec<DVec3>,
    time: f64,
    /// One for each piece, if pieces can meet themselves.
    stars: Vec<Star>,
    /// How much farther any point may move before the next survey.
    pub room: f64,
    /// What `room` was after the last survey.
    whole_room: f64,
    /// See [`Survey::raised`].
    #[serde(default)]
    pub raised: f64,
}

/// Each of the nodes that are below `count` once, in rising order.
pub fn listed<'a>(count: usize, nodes: impl Iterator<Item = &'a u32>) -> Arc<[u32]> {
    let mut present = vec![false; count];
    nodes.filter(|&&node| (node as usize) < count).for_each(|&node| present[node as usize] = true);
    (0..).zip(present).filter(|entry| entry.1).map(|entry| entry.0).collect()
}

/// The different sides that are within `reach` element sizes of each other, each counting its own.
fn within(model: &Model, bounds: &[Aabb], time: f64, reach: f64) -> Vec<[u32; 2]> {
    let grown = |by: f64| bounds.iter().zip(&model.pieces).map(move |(own, piece)| own.grown(by * piece.element_size));
    let mut sides =
        if model.bodies_meet { Octree::meeting_pairs(&grown(reach).collect::<Vec<_>>()) } else { Vec::new() };
    for (side, obstacle) in (model.pieces.len() as u32..).zip(&model.obstacles) {
        let near = (0..).zip(grown(2.0 * reach)).filter(|&(_, region)| obstacle.is_near(region, time));
        sides.extend(near.map(|(piece, _)| [piece, side]));
    }
    sides
}

impl Proximity {
    pub fn new(model: &Model) -> Self {
        let layer = listed(model.nodes.len(), model.surface.layer.iter().flat_map(|solid| &solid.nodes));
        let surveyed = layer.iter().map(|&node| model.nodes.rest[node as usize]).collect();
        let stars = vec![Star::default(); if model.pieces_fold() { model.pieces.len() } else { 0 }];
        Self {
            pairs: Vec::new(),
            layer,
            watched: Arc::default(),
            surveyed,
            time: 0.0,
            stars,
            room: f64::NEG_INFINITY,
            whole_room: 0.0,
            raised: 0.0,
        }
    }

    /// A piece's nodes in `layer`.
    pub fn places(&self, piece: &Piece) -> Range<usize> {
        let place = |node: usize| self.layer.partition_point(|&other| (other as usize) < node);
        place(piece.nodes.start)..place(piece.nodes.end)
    }

    /// Flight and spin do not fold a piece. While nothing touches any, their deformation since the last survey
    /// tells how far they may fly, with a wide margin.
    fn calm_room(&self, model: &Model, positions: &[DVec3], bounds: &[Aabb]) -> f64 {
        const CAUTION: f64 = 4.0;
        if !self.pairs.is_empty() || self.whole_room == 0.0 || !model.walls.is_empty() || model.drives.any() {
            return 0.0;
        }
        let used = self
            .stars
            .par_iter()
            .zip(&model.pieces)
            .zip(bounds)
            .filter(|((_, piece), _)| !piece.is_cracked)
            .map(|((star, piece), bounds)| {
                let now = self.layer[self.places(piece)].iter().map(|&node| positions[node as usize]);
                folding::closing(&self.surveyed[self.places(piece)], now, model.section.dimension(), bounds.diagonal())
                    / star.left
            });
        (self.whole_room - self.room) / (CAUTION * used.reduce(|| 0.0, f64::max)).max(CAUTION.recip())
    }

    /// Brings pairs and candidates up to date. `positions` must be current for the obstacles and all of `layer`.
    /// The pieces that have `cracked`, if that is not empty, are left out. See [`super::Motion::slack`].
    pub fn survey(&mut self, model: &Model, positions: &[DVec3], time: f64, cracked: &[bool], slack: f64) {
        let extents = model.pieces.par_iter().with_min_len(16).map(|piece| {
            let places = self.places(piece);
            let now = self.layer[places.clone()].iter().map(|&node| positions[node as usize]);
            let moves = now.clone().zip(&self.surveyed[places]).map(|(now, before)| now - before);
            (Aabb::around(now), Aabb::around(moves))
        });
        let (bounds, mut moves): (Vec<Aabb>, Vec<Aabb>) = extents.unzip();
        let calm_room = self.calm_room(model, positions, &bounds);
        let earlier_time = std::mem::replace(&mut self.time, time);
        let paths = model.obstacles.iter().map(|obstacle| &obstacle.path);
        moves.extend(paths.map(|path| Aabb::around([path.shift(time) - path.shift(earlier_time)])));
        self.surveyed.iter_mut().zip(self.layer.iter()).for_each(|(kept, &node)| *kept = positions[node as usize]);
        self.stars.par_iter_mut().enumerate().with_min_len(16).for_each(|(piece, star)| match cracked.get(piece) {
            Some(true) => *star = Star::default(),
            _ => star.update(model, &model.pieces[piece], positions, &bounds[piece], &moves[piece]),
        });

        let mut near = within(model, &bounds, time, MARGIN / 2.0);
        near.extend((0..).zip(&self.stars).filter(|(_, star)| star.whole == 0.0).map(|(piece, _)| [piece; 2]));
        near.retain(|sides| sides.iter().all(|&side| cracked.get(side as usize) != Some(&true)));
        let is_obstacle = |side: u32| side as usize >= model.pieces.len();
        near.retain(|&sides| {
            !model.pieces[if is_obstacle(sides[1]) { sides[0] as usize } else { roles(model, sides)[0] }].is_ghost
        });
        near.sort_unstable();
        let earlier_count = self.pairs.len();
        let mut earlier = std::mem::take(&mut self.pairs).into_iter().peekable();
        for sides in near {
            while earlier.next_if(|pair| pair.sides < sides).is_some() {}
            self.pairs.push(earlier.next_if(|pair| pair.sides == sides).unwrap_or_else(|| Pair::new(model, sides)));
        }
        let is_first = self.whole_room == 0.0 && self.raised == 0.0;
        let bricks: Vec<_> = model
            .pieces
            .par_iter()
            .filter(|_| is_first && model.pieces.len() > 1)
            .map(|piece| abutment::brick(model, piece))
            .collect();
        let survey =
            Survey { time, positions, bounds: &bounds, moves: &moves, bricks: &bricks, raised: self.raised, slack };
        let renewed = self.pairs.par_iter_mut().map(|pair| pair.survey(model, &survey));
        if renewed.reduce(|| false, |a, b| a || b) || self.pairs.len() != earlier_count {
            self.watched = listed(model.nodes.len(), self.pairs.iter().flat_map(Pair::nodes));
        }

        // Pieces that are all far apart may fly farther before they are looked at again.
        const FARTHEST: f64 = 64.0;
        let unfolded = self
            .stars
            .iter()
            .filter(|star| star.whole > 0.0)
            .map(|star| star.left)
            .fold(f64::INFINITY, f64::min)
            .max(if self.pairs.is_empty() { calm_room } else { 0.0 });
        let (size, mut reach) = (model.least_element_size(), MARGIN / 4.0);
        while self.pairs.is_empty()
            && cracked.is_empty()
            && reach < FARTHEST.min(unfolded / size)
            && within(model, &bounds, time, 4.0 * reach).is_empty()
        {
            reach *= 4.0;
        }
        self.room = unfolded.min(reach * size);
        self.whole_room = self.room;
    }

    /// Whether to survey before a step in which points move by up to `travel`, once they have moved by `gone` more.
    pub fn is_stale(&self, gone: f64, travel: f64, flying: bool) -> bool {
        let room = self.room - gone;
        // In free flight, the last of the room is too little to coast through.
        room < 2.0 * travel || flying && room < (self.whole_room / 4.0).min(12.0 * travel)
    }
}
