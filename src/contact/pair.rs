//! Two surfaces that are near each other, and the rows between them.

use glam::DVec3;

use super::candidates::{Candidates, Patch};
use super::rows::{Assembler, Draft, Row, Term};
use super::tips::Tip;
use super::{Motion, folding};
use crate::geometry::Aabb;
use crate::model::{IMMOVABLE, Model, Obstacle, TOUCHING};

/// How far around a piece candidates are collected, as a share of its element size. Half of it is
/// for motion between surveys, half for the relative motion that surveys add up.
pub const MARGIN: f64 = 0.25;

/// A corner that has sunk by this share of an element gets a row of its own.
const DEEP: f64 = 0.01;

/// A skin outlives its overlap by at most so many steps.
const LINGERING: u8 = 12;

/// What a survey knows of every piece, and then of every obstacle.
pub struct Survey<'a> {
    pub time: f64,
    pub positions: &'a [DVec3],
    pub bounds: &'a [Aabb],
    /// Around the moves of its points since the last survey.
    pub moves: &'a [Aabb],
}

pub struct Pair {
    /// Pieces, and after them obstacles; the lower index first. A piece may be paired with itself.
    pub sides: [u32; 2],
    /// The smaller of the two element sizes.
    size: f64,
    pub friction: f64,
    pub candidates: Candidates,
    /// A bound of the sides' relative motion since the candidates were collected.
    drift: f64,
    /// Of a piece that is paired with itself: where its facets were then.
    shape: Vec<DVec3>,
    /// In rising order of their nodes.
    pub rows: Vec<Row>,
    pub terms: Vec<Term>,
}

/// Working memory, which one thread reuses from pair to pair.
#[derive(Default)]
pub struct Workspace {
    patches: Vec<Patch>,
    tips: Vec<Tip>,
    assembler: Assembler,
    earlier: Vec<Row>,
    earlier_terms: Vec<Term>,
}

/// Whether supports hold all that a row could push, so that no impulse could satisfy it.
pub fn is_immovable(model: &Model, terms: &[Term]) -> bool {
    let size = |term: &Term| term.direction.length_squared();
    let free = |term: &Term| model.drives.free_part(term.node as usize, term.direction).length_squared();
    !model.drives.held.is_empty()
        && terms.iter().map(free).sum::<f64>() <= IMMOVABLE * terms.iter().map(size).sum::<f64>()
}

/// The piece whose simplices are cut, and the one whose facets cut them. The finer mesh carries the rows, or its
/// nodes could sink between those of the coarser one. A tie goes by place, and so not by the order in the scene.
fn roles(model: &Model, sides: [u32; 2]) -> [usize; 2] {
    const SKEW: DVec3 = DVec3::new(0.8147, 0.4387, 0.1576);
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
            friction: model.friction,
            candidates: Candidates::default(),
            drift: f64::INFINITY,
            shape: Vec::new(),
            rows: Vec::new(),
            terms: Vec::new(),
        };
        pair.friction = pair.obstacle(model).map_or(model.friction, |obstacle| obstacle.friction);
        pair
    }

    pub fn obstacle<'a>(&self, model: &'a Model) -> Option<&'a Obstacle> {
        model.obstacles.get((self.sides[1] as usize).checked_sub(model.pieces.len())?)
    }

    /// Collects the candidates anew, and says so, if relative motion has used up the margin.
    pub fn survey(&mut self, model: &Model, survey: &Survey) -> bool {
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
        self.candidates = Candidates::new(model.section.dimension(), model.touching(self.size));
        self.candidates.collect(layer, survey.bounds[solid], facets, survey.positions, margin, first == second);
        self.drift = 0.0;
        if first == second {
            self.shape = shape().collect();
        }
        if self.candidates.nodes.is_empty() {
            (self.rows, self.terms) = Default::default();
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
        aim: &impl Fn(&Motion, &mut Row, &mut [Term]) -> bool,
        workspace: &mut Workspace,
    ) -> usize {
        let Workspace { patches, tips, assembler, earlier, earlier_terms } = workspace;
        earlier.clear();
        if afresh {
            earlier.append(&mut self.rows);
            std::mem::swap(earlier_terms, &mut self.terms);
            self.terms.clear();
        }
        self.candidates.overlap(&motion.position, DEEP * self.size, patches, tips);
        if patches.is_empty() && earlier.iter().all(|row| row.stored == 0.0) {
            return 0;
        }
        let rigid =
            self.obstacle(model).map(|obstacle| obstacle.path.mean_velocity(motion.step.time, motion.step.length));
        let before = self.rows.len();
        let mut add = |Draft { node, terms, depth, normal }: Draft| {
            let first = self.terms.len();
            self.terms.extend(terms.iter().filter(|term| (term.node as usize) < model.nodes.len()));
            if is_immovable(model, &self.terms[first..]) {
                self.terms.truncate(first);
            } else {
                let terms = first..self.terms.len();
                self.rows.push(Row { node, terms, depth, normal, rigid, size: self.size, ..Row::default() });
            }
        };
        // Faces that only touch leave strips as wide as rounding.
        let least_weight = 4.0 * model.touching(self.size) * self.size.powi(model.section.dimension() as i32 - 2);
        assembler.assemble(patches, &self.candidates, model, least_weight, &mut add);
        assembler.pin_tips(tips, &self.candidates.nodes, model.section.dimension(), add);
        // Neighbouring rows then fall into the same block of the solver.
        self.rows[before..].sort_by_key(|row| row.node);
        self.inherit(earlier, earlier_terms, rigid);
        let mut place = 0..;
        self.rows.retain_mut(|row| {
            let terms = &mut self.terms[row.terms.clone()];
            place.next() < Some(before) || aim(motion, row, terms)
        });
        self.rows.sort_by_key(|row| row.node);
        self.rows.len() - before
    }

    /// A row goes on in that of its node. If that is gone, as when a body slides on, the rows around the node
    /// share what it stored. If there are none, it lingers to give that back.
    fn inherit(&mut self, earlier: &[Row], earlier_terms: &[Term], rigid: Option<DVec3>) {
        let mut lingering = Vec::new();
        for old in earlier {
            let place = self.rows.partition_point(|row| row.node < old.node);
            if let Some(row) = self.rows.get_mut(place).filter(|row| row.node == old.node) {
                row.impulse += old.impulse;
                row.friction += old.friction;
                row.stored += old.stored;
            } else if old.stored > 0.0 {
                let share = |row: &Row| {
                    self.terms[row.terms.clone()]
                        .iter()
                        .find(|term| term.node == old.node)
                        .map_or(0.0, |term| term.share.abs())
                };
                let whole: f64 = self.rows.iter().map(share).sum();
                self.rows
                    .iter_mut()
                    .filter(|_| whole > 0.0)
                    .for_each(|row| row.stored += old.stored * (share(row) / whole));
                let own = &earlier_terms[old.terms.clone()];
                let is_watched = |term: &Term| self.candidates.nodes.binary_search(&term.node).is_ok();
                if whole == 0.0 && old.impulse > 0.0 && old.lingered < LINGERING && own.iter().all(is_watched) {
                    let terms = self.terms.len()..self.terms.len() + own.len();
                    self.terms.extend(own);
                    lingering.push(Row { terms, depth: 0.0, rigid, lingered: old.lingered + 1, ..*old });
                }
            }
        }
        self.rows.append(&mut lingering);
    }
}
