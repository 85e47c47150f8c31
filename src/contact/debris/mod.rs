//! Contact of pieces that have cracked: with themselves, with other pieces and with obstacles.
//!
//! The two faces of a crack are held apart by [`seams`] for as long as they still match. All else goes through
//! [`sector`]s, which are small so that a split renews the candidates only around itself. Their overlaps are sorted
//! into [`interfaces`], which take the place of pairs of pieces.

mod interfaces;
mod seams;
mod sector;

use std::sync::Arc;

use glam::DVec3;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Motion;
use super::pair::{DEEP, MARGIN, roles};
use super::row_set::{Aim, RowSet};
use crate::backend::Sieve;
use crate::fracture::Change;
use crate::geometry::{Aabb, Octree};
use crate::model::{Hold, Model};
pub use seams::PARTED;
use seams::Seams;
use sector::{Search, Sector};

#[derive(Serialize, Deserialize)]
pub struct Debris {
    /// For each piece, whether it has lost its first surface.
    pub cracked: Vec<bool>,
    /// In the order of their elements.
    sectors: Vec<Sector>,
    /// One for each sector.
    searches: Vec<Search>,
    seams: Seams,
    /// Where each node was at the last survey, and the time that it was for.
    surveyed: Vec<DVec3>,
    time: f64,
    /// Whether the nodes of the seams or candidates are to change.
    pub unsettled: bool,
    pub sets: Vec<RowSet>,
}

/// Whether one sector's simplices are cut by the facets of another, or its own.
fn takes_from(model: &Model, sectors: &[Sector], own: usize, other: usize) -> bool {
    let pieces = [sectors[own].piece, sectors[other].piece];
    let [first, second] = [pieces[0].min(pieces[1]), pieces[0].max(pieces[1])];
    model.bodies_meet
        && !model.pieces[pieces[0] as usize].is_ghost
        && if first == second { own <= other } else { roles(model, [first, second])[0] == pieces[0] as usize }
}

impl Debris {
    pub fn new(model: &Model) -> Self {
        let (sectors, mut seams) = (Sector::all(model), Seams::default());
        if model.bodies_meet {
            seams.follow(model, &Change::default());
        }
        Self {
            cracked: model.pieces.iter().map(|piece| piece.is_cracked).collect(),
            searches: sectors.iter().map(|_| Search::default()).collect(),
            sectors,
            seams,
            surveyed: model.nodes.rest.clone(),
            time: 0.0,
            unsettled: false,
            sets: Vec::new(),
        }
    }

    /// Catches up with the model. Returns whether a piece has cracked for the first time, which calls for a survey.
    pub fn follow(&mut self, model: &Model, change: &Change) -> bool {
        let (fabric, mut first_crack) = (&model.fabric, false);
        let known = self.surveyed.len() as u32;
        change
            .nodes
            .iter()
            .filter(|[node, _]| *node >= known)
            .for_each(|&[_, source]| self.surveyed.push(self.surveyed[source as usize]));
        let around = change.nodes.iter().flat_map(|&[node, _]| fabric.fans.around(node));
        let opened = change.joints.iter().map(|&joint| &fabric.joints[joint as usize]);
        let opened =
            opened.filter(|joint| joint.hold != Hold::Failed && model.is_open(joint)).flat_map(|joint| joint.elements);
        let mut elements: Vec<u32> = around
            .map(|&corner| model.owner(corner).0.number())
            .chain(opened)
            .chain(change.removed.iter().copied())
            .collect();
        elements.sort_unstable();
        elements.dedup();

        let sector_of = |element: &u32| self.sectors.partition_point(|sector| sector.elements.end <= *element);
        let mut changed = vec![false; self.sectors.len()];
        for elements in elements.chunk_by(|a, b| sector_of(a) == sector_of(b)) {
            let index = sector_of(&elements[0]);
            let piece = self.sectors[index].piece;
            if !std::mem::replace(&mut self.cracked[piece as usize], true) {
                first_crack = true;
                changed.iter_mut().zip(&self.sectors).for_each(|(changed, sector)| *changed |= sector.piece == piece);
            }
            changed[index] = true;
            let nodes = elements.iter().flat_map(|&element| model.numbered(element).nodes());
            let region = Aabb::around(nodes.map(|&node| self.surveyed[node as usize]));
            let region = region.grown(MARGIN * self.sectors[index].size);
            for other in self.searches[index].near.clone().into_iter().map(|other| other as usize) {
                let search = &mut self.searches[other];
                search.stale = search.stale
                    || search.sources.contains(&(index as u32))
                        && (search.bounds.meets(&region)
                            || change.nodes.iter().any(|&[_, source]| search.uses(source)));
            }
        }
        let sectors = self.sectors.par_iter_mut().zip(&mut self.searches).zip(changed).filter(|(_, changed)| *changed);
        sectors.for_each(|((sector, search), _)| {
            sector.resurface(model, true);
            search.stale = true;
        });
        if model.bodies_meet {
            self.seams.follow(model, change);
        }
        self.unsettled |= !elements.is_empty();
        first_crack
    }

    /// The nodes that a survey needs.
    pub fn nodes(&self) -> impl Iterator<Item = &u32> {
        self.sectors.iter().flat_map(|sector| &sector.nodes)
    }

    /// The nodes that [`Self::settle`] needs without a survey.
    pub fn wanted<'a>(&'a self, model: &'a Model) -> impl Iterator<Item = &'a u32> {
        let mut wanted = vec![false; self.sectors.len()];
        for (index, search) in self.searches.iter().enumerate().filter(|(_, search)| search.stale) {
            search.sources.iter().for_each(|&source| wanted[source as usize] = true);
            wanted[index] = true;
        }
        let sectors = self.sectors.iter().zip(wanted).filter(|(_, wanted)| *wanted);
        sectors.flat_map(|(sector, _)| &sector.nodes).chain(self.seams.nodes(model))
    }

    pub fn watched<'a>(&'a self, model: &'a Model) -> impl Iterator<Item = &'a u32> {
        self.searches.iter().flat_map(Search::nodes).chain(self.seams.nodes(model))
    }

    pub fn seam_nodes<'a>(&'a self, model: &'a Model) -> impl Iterator<Item = &'a u32> {
        self.seams.nodes(model)
    }

    pub fn sieves(&self, model: &Model) -> impl Iterator<Item = &Arc<Sieve>> {
        self.searches.iter().zip(&self.sectors).flat_map(|(search, sector)| {
            search.candidates.iter().filter_map(|candidates| candidates.sieve(model.nodes.len(), sector.size))
        })
    }

    pub fn look_early(&mut self, motion: &Motion) {
        let searches = self.searches.par_iter_mut().zip(&self.sectors).filter(|(search, _)| !search.stale);
        searches.for_each(|(search, sector)| {
            search.candidates.iter_mut().for_each(|candidates| candidates.look_early(motion, DEEP * sector.size))
        });
    }

    /// Finds which sectors are near each other, and which have used up the margin of their candidates. Returns
    /// the highest mean speed at which such sectors have moved relative to each other.
    pub fn survey(&mut self, model: &Model, positions: &[DVec3], time: f64) -> f64 {
        let extents = self.sectors.par_iter().with_min_len(16).map(|sector| {
            let nodes = sector.nodes.iter().map(|&node| node as usize);
            let moves = nodes.clone().map(|node| positions[node] - self.surveyed[node]);
            (Aabb::around(nodes.map(|node| positions[node])).grown(MARGIN / 2.0 * sector.size), Aabb::around(moves))
        });
        let (bounds, moves): (Vec<Aabb>, Vec<Aabb>) = extents.unzip();
        self.sectors
            .iter()
            .flat_map(|sector| &sector.nodes)
            .for_each(|&node| self.surveyed[node as usize] = positions[node as usize]);
        let (earlier, sectors) = (std::mem::replace(&mut self.time, time), &self.sectors);
        let tree = Octree::new(
            bounds.iter().copied().zip(0..).filter(|&(_, index)| !sectors[index as usize].nodes.is_empty()),
        );
        self.unsettled = true;
        let drifts = self.searches.par_iter_mut().enumerate().with_min_len(16).map(|(own, search)| {
            let is_cracked = |sector: usize| self.cracked[sectors[sector].piece as usize];
            search.near.clear();
            tree.query(&bounds[own], |other| {
                search.near.extend((is_cracked(own) || is_cracked(other as usize)).then_some(other))
            });
            search.near.sort_unstable();
            let sources: Vec<u32> =
                search.near.iter().copied().filter(|&other| takes_from(model, sectors, own, other as usize)).collect();
            let region = bounds[own].grown(MARGIN / 2.0 * sectors[own].size);
            let obstacles: Vec<usize> = (0..model.obstacles.len())
                .filter(|_| !model.pieces[sectors[own].piece as usize].is_ghost)
                .filter(|&index| is_cracked(own) && model.obstacles[index].is_near(region, time))
                .collect();
            let paths = obstacles.iter().map(|&index| &model.obstacles[index].path);
            let faced = sources
                .iter()
                .filter(|&&other| sectors[other as usize].has_surface())
                .map(|&other| moves[other as usize]);
            let others = faced.chain(paths.map(|path| Aabb::around([path.shift(time) - path.shift(earlier)])));
            let drift = others.map(|other| other.farthest_from(&moves[own])).fold(0.0, f64::max);
            search.drift += drift;
            search.stale |= search.drift > MARGIN / 2.0 * sectors[own].size
                || sources != search.sources
                || obstacles != search.obstacles;
            (search.bounds, search.sources, search.obstacles) = (bounds[own], sources, obstacles);
            drift
        });
        drifts.reduce(|| 0.0, f64::max) / (time - earlier).abs()
    }

    /// Collects the candidates that are stale.
    pub fn settle(&mut self, model: &Model, positions: &[DVec3], time: f64) {
        let searches = self.searches.par_iter_mut().enumerate().filter(|(_, search)| search.stale);
        searches.for_each(|(index, search)| search.collect(model, &self.sectors, index, positions, time));
        self.unsettled = false;
    }

    /// See [`super::pair::Pair::detect`].
    pub fn detect(&mut self, model: &Model, motion: &Motion, watched: &[u32], afresh: bool, aim: &impl Aim) -> usize {
        self.searches
            .par_iter_mut()
            .zip(&self.sectors)
            .for_each(|(search, sector)| search.overlap(motion, sector.size));
        let (seams, searches) = (&mut self.seams, &self.searches);
        let (mut sets, of_interfaces) = rayon::join(
            || seams.rows(model, motion),
            || {
                interfaces::rows(
                    model,
                    motion,
                    searches.iter().zip(&self.sectors).map(|(search, sector)| (&search.found, sector.size)),
                )
            },
        );
        sets.extend(of_interfaces);
        if afresh {
            inherit(&mut sets, &std::mem::take(&mut self.sets), watched);
        }
        let count = sets.par_iter_mut().with_min_len(32).map(|set| set.aim(0, motion, aim)).sum();
        self.sets.append(&mut sets);
        count
    }
}

/// A row goes on in the one of its node that pushes most nearly the same way, or else lingers.
fn inherit(sets: &mut Vec<RowSet>, earlier: &[RowSet], watched: &[u32]) {
    const LEAST_COSINE: f64 = 0.5;
    let mut places: Vec<[u32; 3]> = (0..)
        .zip(&*sets)
        .flat_map(|(set, own)| (0..).zip(&own.rows).map(move |(place, row)| [row.node, set, place]))
        .collect();
    places.par_sort_unstable();
    let mut lingering: Vec<RowSet> = Vec::new();
    for set in earlier {
        let mut left = RowSet { friction: set.friction, ..RowSet::default() };
        for old in set.rows.iter().filter(|old| old.impulse > 0.0 || old.stored > 0.0) {
            let same_node = places[places.partition_point(|place| place[0] < old.node)..]
                .iter()
                .take_while(|place| place[0] == old.node);
            let likeness = |&[_, set, place]: &[u32; 3]| {
                let row = &sets[set as usize].rows[place as usize];
                let same_kind = row.seam == old.seam && row.impulse == 0.0;
                (row.normal.dot(old.normal) * f64::from(same_kind), set as usize, place as usize)
            };
            match same_node.map(likeness).max_by(|a, b| a.0.total_cmp(&b.0)) {
                Some((cosine, set, place)) if cosine > LEAST_COSINE * old.normal.length_squared() => {
                    sets[set].rows[place].take_over(old)
                }
                _ => left.linger(old, &set.terms[old.terms.clone()], watched),
            }
        }
        lingering.extend(Some(left).filter(|left| !left.rows.is_empty()));
    }
    sets.append(&mut lingering);
}
