//! Two surfaces that are near each other, and the rows between them.

use std::sync::Arc;

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::abutment::Abutment;
use super::candidates::{Candidates, Found};
use super::clip::{Facet, Solid};
use super::row_set::{Aim, RowSet};
use super::rows::{Assembler, Overlap, Row};
use super::{Motion, folding};
use crate::backend::Sieve;
use crate::geometry::Aabb;
use crate::model::{Model, Obstacle, TOUCHING};

/// How far around a piece candidates are collected, as a share of its element size. Half of it is
/// for motion between surveys, half for the relative motion that surveys add up.
pub const MARGIN: f64 = 0.25;

/// A corner that has sunk by this share of an element gets a row of its own.
pub const DEEP: f64 = 0.01;

/// A direction along which no two points of a lattice tie.
pub const SKEW: DVec3 = DVec3::new(0.814_723_686, 0.438_744_359, 0.157_613_082);

/// What a survey knows of every piece, and then of every obstacle.
pub struct Survey<'a> {
    pub time: f64,
    pub positions: &'a [DVec3],
    pub bounds: &'a [Aabb],
    /// Around the moves of its points since the last survey.
    pub moves: &'a [Aabb],
    /// At the first survey, the bounds of each piece that is a brick.
    pub bricks: &'a [Option<Aabb>],
    /// The share of an element by which facets are raised, so that gaps of up to that much have rows too.
    pub raised: f64,
    /// See [`Motion::slack`].
    pub slack: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Pair {
    /// Pieces, and after them obstacles; the lower index first. A piece may be paired with itself.
    pub sides: [u32; 2],
    /// The smaller of the two element sizes.
    size: f64,
    /// While there is one, there are no candidates.
    abutment: Option<Abutment>,
    candidates: Candidates,
    /// A bound of the sides' relative motion since the candidates were collected.
    drift: f64,
    /// Of a piece that is paired with itself: where its facets were then.
    shape: Vec<DVec3>,
    /// In rising order of their nodes.
    pub set: RowSet,
}

/// Working memory, which one thread reuses from pair to pair.
#[derive(Default)]
pub struct Workspace {
    found: Found,
    assembler: Assembler,
    earlier: RowSet,
}

/// The piece whose simplices are cut, and the one whose facets cut them. The finer mesh carries the rows, or its
/// nodes could sink between those of the coarser one. A tie goes by place, and so not by the order in the scene.
pub fn roles(model: &Model, sides: [u32; 2]) -> [usize; 2] {
    let [first, second] = sides.map(|side| &model.pieces[side as usize]);
    let place =
        |nodes: &std::ops::Range<usize>| SKEW.dot(model.nodes.rest[nodes.start] + model.nodes.rest[nodes.end - 1]);
    let swap = match (first.element_size / second.element_size - 1.0).abs() <= TOUCHING {
        true => place(&second.nodes) < place(&first.nodes),
        false => second.element_size < first.element_size,
    };
    if swap { [sides[1], sides[0]] } else { sides }.map(|side| side as usize)
}

impl Pair {
    pub fn new(model: &Model, sides: [u32; 2]) -> Self {
        let pieces = sides.iter().filter_map(|&side| model.pieces.get(side as usize));
        let mut pair = Self {
            sides,
            size: pieces.map(|piece| piece.element_size).fold(f64::INFINITY, f64::min),
            abutment: None,
            candidates: Candidates::default(),
            drift: f64::INFINITY,
            shape: Vec::new(),
            set: RowSet::default(),
        };
        pair.set.friction = pair.obstacle(model).map_or(model.friction, |obstacle| obstacle.friction);
        pair
    }

    pub fn obstacle<'a>(&self, model: &'a Model) -> Option<&'a Obstacle> {
        model.obstacles.get((self.sides[1] as usize).checked_sub(model.pieces.len())?)
    }

    /// The nodes that its rows may have, in rising order.
    pub fn nodes(&self) -> &[u32] {
        self.abutment.as_ref().map_or(&self.candidates.nodes, |abutment| &abutment.nodes)
    }

    /// The nodes that it needs without any search.
    pub fn abutting_nodes(&self) -> &[u32] {
        self.abutment.as_ref().map_or(&[], |abutment| &abutment.nodes)
    }

    pub fn sieve(&self, model: &Model) -> Option<&Arc<Sieve>> {
        self.candidates.sieve(model.nodes.len(), self.size)
    }

    pub fn look_early(&mut self, motion: &Motion) {
        self.candidates.look_early(motion, DEEP * self.size);
    }

    pub fn wants_a_survey(&self) -> bool {
        self.abutment.as_ref().is_some_and(|abutment| !abutment.holds)
    }

    fn abut(&self, model: &Model, bricks: &[Option<Aabb>]) -> Option<Abutment> {
        let brick = |side: usize| *bricks.get(side)?;
        brick(self.sides[1] as usize).filter(|_| self.sides[0] != self.sides[1])?;
        let sides = roles(model, self.sides);
        Abutment::new(model, sides.map(|side| &model.pieces[side]), [brick(sides[0])?, brick(sides[1])?], self.size)
    }

    /// Collects the candidates anew, and says so, if relative motion has used up the margin.
    pub fn survey(&mut self, model: &Model, survey: &Survey) -> bool {
        if self.abutment.as_ref().is_some_and(|abutment| abutment.holds) {
            return false;
        }
        self.abutment =
            self.abut(model, survey.bricks).filter(|own| own.is_in_place(survey.positions, self.size, survey.slack));
        if self.abutment.is_some() {
            return true;
        }
        let ([first, second], margin) = (self.sides.map(|side| side as usize), MARGIN * self.size);
        let facets_of = |piece: usize| &model.surface.facets[model.pieces[piece].facets.clone()];
        let shape =
            || facets_of(first).iter().flat_map(|&[a, b, _]| [a, b]).map(|node| survey.positions[node as usize]);
        if first != second {
            self.drift += survey.moves[first].farthest_from(&survey.moves[second]);
        } else if !self.shape.is_empty() {
            self.drift = folding::closing(&self.shape, shape(), model.section.dimension(), margin);
        }
        if self.drift <= margin / 2.0 {
            return false;
        }
        let mut of_obstacle = Vec::new();
        let (solid, facets) = if let Some(obstacle) = self.obstacle(model) {
            obstacle.facets_near(survey.bounds[first].grown(margin), survey.time, |facet| of_obstacle.push(facet));
            (first, &of_obstacle[..])
        } else {
            let [solid, surface] = roles(model, self.sides);
            (solid, facets_of(surface))
        };
        let layer = &model.surface.layer[model.pieces[solid].layer.clone()];
        let dimension = model.section.dimension();
        let may_meet = |[simplex, facet]: [usize; 2], shapes: Option<(&Solid, &Facet)>| {
            let faces =
                |(solid, shape)| folding::face_each_other(&layer[simplex], solid, facets[facet], shape, dimension);
            first != second || layer[simplex].exposed != 0 && shapes.is_none_or(faces)
        };
        self.candidates = Candidates::new(dimension, model.touching(self.size) - survey.raised * self.size, 0.0);
        self.candidates.collect(layer, survey.bounds[solid], facets, survey.positions, margin, may_meet);
        self.drift = 0.0;
        if first == second {
            self.shape = shape().collect();
        }
        if self.candidates.nodes.is_empty() {
            (self.set.rows, self.set.terms) = Default::default();
        }
        true
    }

    /// Adds the rows that `aim` keeps, and returns how many. With `afresh` they replace the earlier ones, and
    /// take over their impulses and what they store.
    pub fn detect(
        &mut self,
        model: &Model,
        motion: &Motion,
        afresh: bool,
        aim: &impl Aim,
        workspace: &mut Workspace,
    ) -> usize {
        let Workspace { found, assembler, earlier } = workspace;
        earlier.rows.clear();
        if afresh {
            earlier.rows.append(&mut self.set.rows);
            std::mem::swap(&mut earlier.terms, &mut self.set.terms);
            self.set.terms.clear();
        }
        let before = self.set.rows.len();
        found.clear();
        self.candidates.overlap(motion, DEEP * self.size, found);
        if let Some(abutment) = &mut self.abutment {
            abutment.add_rows(model, motion, self.size, &mut self.set);
        } else if !found.patches.is_empty() {
            let rigid =
                self.obstacle(model).map(|obstacle| obstacle.path.mean_velocity(motion.step.time, motion.step.length));
            let overlap = Overlap { found, nodes: &self.candidates.nodes, positions: &motion.position };
            self.set.add_overlap(model, &overlap, assembler, self.size, rigid);
        }
        self.inherit(earlier);
        let count = self.set.aim(before, motion, aim);
        self.set.rows.sort_by_key(|row| row.node);
        count
    }

    /// A row goes on in that of its node. If that is gone, as when a body slides on, the rows around the node
    /// share what it stored. If there are none, it lingers.
    fn inherit(&mut self, earlier: &RowSet) {
        let count = self.set.rows.len();
        let nodes = self.abutment.as_ref().map_or(&self.candidates.nodes, |abutment| &abutment.nodes);
        for old in &earlier.rows {
            let (rows, terms) = (&mut self.set.rows[..count], &self.set.terms);
            let place = rows.partition_point(|row| row.node < old.node);
            if let Some(row) = rows.get_mut(place).filter(|row| row.node == old.node) {
                row.take_over(old);
            } else if old.stored > 0.0 {
                let share = |row: &Row| {
                    terms[row.terms.clone()]
                        .iter()
                        .find(|term| term.node == old.node)
                        .map_or(0.0, |term| term.share.abs())
                };
                let whole: f64 = rows.iter().map(share).sum();
                if whole > 0.0 {
                    rows.iter_mut().for_each(|row| row.stored += old.stored * (share(row) / whole));
                } else {
                    self.set.linger(old, &earlier.terms[old.terms.clone()], nodes);
                }
            }
        }
    }
}
