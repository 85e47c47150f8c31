//! Two pieces that are near each other, and the rows between them.

use std::ops::Range;

use glam::DVec3;

use super::Motion;
use super::candidates::{Candidates, Patch, Tip};
use super::rows::{Assembler, Draft, Term};
use crate::geometry::Aabb;
use crate::model::{IMMOVABLE, Model, TOUCHING};

/// How far around a piece candidates are collected, as a share of its element size. Half of it is
/// for motion between surveys, half for the relative motion that surveys add up.
pub const MARGIN: f64 = 0.25;

/// A corner that has sunk by this share of an element gets a row of its own.
const DEEP: f64 = 0.01;

pub struct Row {
    node: u32,
    pub terms: Range<usize>,
    /// The least allowed `G v`.
    pub target: f64,
    pub impulse: f64,
    pub resultant: f64,
}

pub struct Pair {
    /// The lower index first.
    pub pieces: [u32; 2],
    /// The smaller of the two element sizes.
    size: f64,
    pub candidates: Candidates,
    /// A bound of the pieces' relative motion since the candidates were collected.
    drift: f64,
    pub rows: Vec<Row>,
    pub terms: Vec<Term>,
}

/// Working memory, which one thread reuses from pair to pair.
#[derive(Default)]
pub struct Workspace {
    patches: Vec<Patch>,
    tips: Vec<Tip>,
    assembler: Assembler,
    earlier_impulses: Vec<(u32, f64)>,
}

/// Whether supports hold all that a row could push, so that no impulse could satisfy it.
pub fn is_immovable(model: &Model, terms: &[Term]) -> bool {
    let size = |term: &Term| term.direction.length_squared();
    let free = |term: &Term| {
        DVec3::select(model.drives.held_axes(term.node as usize), DVec3::ZERO, term.direction).length_squared()
    };
    !model.drives.held.is_empty()
        && terms.iter().map(free).sum::<f64>() <= IMMOVABLE * terms.iter().map(size).sum::<f64>()
}

impl Pair {
    pub fn new(model: &Model, pieces: [u32; 2]) -> Self {
        let [first, second] = pieces.map(|piece| model.pieces[piece as usize].element_size);
        let (size, candidates) = (first.min(second), Candidates::default());
        Self { pieces, size, candidates, drift: f64::INFINITY, rows: Vec::new(), terms: Vec::new() }
    }

    /// Collects the candidates anew, and says so, if the pieces' `moves` have used up the margin.
    pub fn survey(&mut self, model: &Model, positions: &[DVec3], bounds: &[Aabb], moves: &[Aabb]) -> bool {
        let [mut solid, mut surface] = self.pieces.map(|piece| piece as usize);
        self.drift += moves[solid].farthest_from(&moves[surface]);
        if self.drift <= MARGIN * self.size / 2.0 {
            return false;
        }
        // The finer mesh carries the rows, or its nodes could sink between those of the coarser one.
        if model.pieces[surface].element_size < (1.0 - TOUCHING) * model.pieces[solid].element_size {
            (solid, surface) = (surface, solid);
        }
        let pieces = [&model.pieces[solid], &model.pieces[surface]];
        let (margin, sinking) = (MARGIN * self.size, TOUCHING * self.size);
        self.candidates = Candidates::collect(model, pieces, bounds[solid], positions, margin, sinking);
        self.drift = 0.0;
        true
    }

    /// Adds the rows that `aim` gives a target, and returns how many. With `afresh` they replace the
    /// earlier ones, and start from their impulses.
    pub fn detect(
        &mut self,
        model: &Model,
        motion: &Motion,
        afresh: bool,
        aim: &impl Fn(&Motion, &mut Draft) -> Option<f64>,
        workspace: &mut Workspace,
    ) -> usize {
        let Workspace { patches, tips, assembler, earlier_impulses } = workspace;
        earlier_impulses.clear();
        if afresh {
            earlier_impulses.extend(self.rows.drain(..).map(|row| (row.node, row.impulse)));

            self.terms.clear();
        }
        self.candidates.overlap(&motion.position, DEEP * self.size, patches, tips);
        if patches.is_empty() {
            return 0;
        }
        // Faces that only touch leave strips as wide as rounding.
        let least_weight = 4.0 * TOUCHING * self.size.powi(model.section.dimension() as i32 - 1);
        let before = self.rows.len();
        let mut add = |mut draft: Draft| {
            if is_immovable(model, draft.terms) {
                return;
            }
            let Some(target) = aim(motion, &mut draft) else { return };
            let earlier = &earlier_impulses[earlier_impulses.partition_point(|entry| entry.0 < draft.node)..];
            let impulse = earlier.iter().take_while(|entry| entry.0 == draft.node).map(|entry| entry.1).sum();
            let terms = self.terms.len()..self.terms.len() + draft.terms.len();
            self.terms.extend_from_slice(draft.terms);
            self.rows.push(Row { node: draft.node, terms, target, impulse, resultant: draft.resultant });
        };
        assembler.assemble(patches, &self.candidates.nodes, model, least_weight, &mut add);
        assembler.pin_tips(tips, &self.candidates.nodes, model.section.dimension(), add);
        // Neighbouring rows then fall into the same block of the solver.
        self.rows.sort_by_key(|row| row.node);
        self.rows.len() - before
    }
}
