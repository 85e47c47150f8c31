//! The rows between two surfaces.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::Motion;
use super::rows::{Assembler, Draft, Overlap, Row, Term};
use crate::model::{IMMOVABLE, Model};

/// A skin outlives its overlap by at most so many steps.
const LINGERING: u8 = 12;

/// Gives a row its target, or says that it is not needed.
pub trait Aim: Fn(&Motion, &mut Row, &mut [Term]) -> bool + Sync {}

impl<F: Fn(&Motion, &mut Row, &mut [Term]) -> bool + Sync> Aim for F {}

#[derive(Default, Serialize, Deserialize)]
pub struct RowSet {
    pub rows: Vec<Row>,
    pub terms: Vec<Term>,
    pub friction: f64,
}

/// Whether supports hold all that a row could push, so that no impulse could satisfy it.
pub fn is_immovable(model: &Model, terms: &[Term]) -> bool {
    let size = |term: &Term| term.direction.length_squared();
    let free = |term: &Term| model.drives.free_part(term.node as usize, term.direction).length_squared();
    !model.drives.held.is_empty()
        && terms.iter().map(free).sum::<f64>() <= IMMOVABLE * terms.iter().map(size).sum::<f64>()
}

impl RowSet {
    /// Completes `row` with the draft. The points of obstacles get no terms.
    pub fn add(&mut self, model: &Model, Draft { node, terms, depth, normal }: Draft, row: &Row) {
        let first = self.terms.len();
        self.terms.extend(terms.iter().filter(|term| (term.node as usize) < model.nodes.len()));
        if is_immovable(model, &self.terms[first..]) {
            self.terms.truncate(first);
        } else {
            self.rows.push(Row { node, terms: first..self.terms.len(), depth, normal, ..*row });
        }
    }

    /// `rigid` is the velocity of the facets, if they are an obstacle's.
    pub fn add_overlap(
        &mut self,
        model: &Model,
        overlap: &Overlap,
        assembler: &mut Assembler,
        size: f64,
        rigid: Option<DVec3>,
    ) {
        let (before, row) = (self.rows.len(), Row { rigid, size, ..Row::default() });
        // Faces that only touch leave strips as wide as rounding.
        let least_weight = 4.0 * model.touching(size) * size.powi(model.section.dimension() as i32 - 2);
        assembler.assemble(overlap, model, least_weight, |draft| self.add(model, draft, &row));
        assembler.pin_tips(overlap, model.section.dimension(), |draft| self.add(model, draft, &row));
        // Neighbouring rows then fall into the same block of the solver.
        self.rows[before..].sort_by_key(|row| row.node);
    }

    /// Keeps a row whose overlap has ended while its skin still pushes, so that it can give back what it stores.
    /// `watched` is in rising order.
    pub fn linger(&mut self, old: &Row, terms: &[Term], watched: &[u32]) {
        let is_watched = |term: &Term| watched.binary_search(&term.node).is_ok();
        if old.stored > 0.0 && old.impulse > 0.0 && old.lingered < LINGERING && terms.iter().all(is_watched) {
            let places = self.terms.len()..self.terms.len() + terms.len();
            self.terms.extend(terms);
            self.rows.push(Row { terms: places, depth: 0.0, lingered: old.lingered + 1, ..*old });
        }
    }

    /// Aims the rows from `first` on, and returns how many of those are kept.
    pub fn aim(&mut self, first: usize, motion: &Motion, aim: &impl Aim) -> usize {
        let mut place = 0..;
        self.rows.retain_mut(|row| {
            let terms = &mut self.terms[row.terms.clone()];
            let is_new = place.next() >= Some(first);
            let keeps = !is_new || aim(motion, row, terms);
            if is_new && keeps {
                row.free_rate = row.rate(terms, |node| motion.free[node]);
            }
            keeps
        });
        self.rows.len() - first
    }
}
