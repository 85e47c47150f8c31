//! Solves the rows for their impulses, by block Gauss-Seidel.
//!
//! The normal impulses of a block are solved exactly, so a local problem that fits in one needs to iterate
//! only for friction.

mod across;

pub use across::solve_across;

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use glam::{BVec3, DVec3};
use rayon::prelude::*;
use smallvec::SmallVec;

use super::active_set::ActiveSet;
use super::grouping;
use super::rows::{Row, Term};
use crate::material::coulomb;

/// The error in `G v` that is left, as a share of the problem's largest free violation.
const TOLERANCE: f64 = 1e-4;
const MOST_SWEEPS: usize = 400;
/// The sweeps after which the blocks of a large problem are cut anew.
const ROUND: usize = 20;
/// For so many sweeps of a round, rows on matching faces are taken one by one. They are nearly independent.
const LIGHT_SWEEPS: usize = 6;
/// Friction and the normal impulses can chase each other in a cycle. So after so many sweeps, as many go row
/// by row, and then friction takes shorter steps.
const BOLD_SWEEPS: usize = 40;

pub struct Constraint<'a> {
    pub terms: &'a [Term],
    pub row: &'a mut Row,
    /// Coulomb's coefficient.
    pub friction: f64,
    /// Rows of one family are closely coupled, and are kept in one block if they fit.
    pub family: usize,
    /// A few sweeps ago.
    earlier_impulse: f64,
    /// Without contact. Kept here, so that a large problem needs no pass over its rows for it.
    violation: f64,
}

impl<'a> Constraint<'a> {
    pub fn new(terms: &'a [Term], row: &'a mut Row, friction: f64, family: usize) -> Self {
        Self { terms, violation: row.target - row.free_rate, row, friction, family, earlier_impulse: 0.0 }
    }

    /// What a unit of its own impulse adds to `G v`.
    fn diagonal(&self, nodes: &[Slot]) -> f64 {
        self.terms.iter().map(|term| term.direction.dot(term.direction * nodes[term.node as usize].inverse_mass)).sum()
    }

    fn shortfall(&self, nodes: &[Slot]) -> f64 {
        let row = &*self.row;
        row.target - row.compliance * row.impulse - row.rate(self.terms, |node| nodes[node].velocity())
    }

    fn apply(&self, impulse: f64, friction: DVec3, nodes: &[Slot]) {
        if impulse != 0.0 || friction != DVec3::ZERO {
            for term in self.terms {
                let node = &nodes[term.node as usize];
                node.set(node.velocity() + (term.direction * impulse + term.share * friction) * node.inverse_mass);
            }
        }
    }

    fn holds(&self, shortfall: f64, tolerance: f64) -> bool {
        shortfall <= tolerance && (self.row.impulse == 0.0 || shortfall >= -tolerance)
    }

    /// Solves this row alone. Returns whether it held already.
    fn relax(&mut self, nodes: &[Slot], tolerance: f64) -> bool {
        let shortfall = self.shortfall(nodes);
        let held = self.holds(shortfall, tolerance);
        if !held {
            let change = (shortfall / (self.diagonal(nodes) + self.row.compliance).max(f64::MIN_POSITIVE))
                .max(-self.row.impulse);
            self.row.impulse += change;
            self.apply(change, DVec3::ZERO, nodes);
        }
        held
    }

    /// Takes friction a `share` of the way to what the normal impulse asks. Returns what all of it would do to the slip.
    fn rub(&mut self, nodes: &[Slot], share: f64) -> f64 {
        let row = &*self.row;
        if row.impulse == 0.0 && row.friction == DVec3::ZERO {
            return 0.0;
        }
        let of_term = |term: &Term| term.share * term.share * nodes[term.node as usize].inverse_mass;
        let compliance: DVec3 = self.terms.iter().map(of_term).sum();
        let (slip, (normal, resultant)) =
            (row.slip(self.terms, |node| nodes[node].velocity()), row.normal.normalize_and_length());
        let against =
            |slip| coulomb::friction(normal, compliance, row.friction, slip, self.friction * row.impulse * resultant);
        let mut friction = against(slip);
        // Where the slip turns round within the step, to stop it dead would add energy.
        let gain = friction.dot(row.carried_slip);
        if gain > 0.0 {
            let neutral = against(slip + row.carried_slip);
            friction = friction.lerp(neutral, gain / (gain - neutral.dot(row.carried_slip).min(0.0)));
        }
        let change = friction - row.friction;
        self.row.friction += share * change;
        self.apply(0.0, share * change, nodes);
        (change * compliance).length()
    }
}

/// A node's velocity. No two threads use one at the same time; the atomics only let them share the array.
pub struct Slot {
    velocity: [AtomicU64; 3],
    /// Zero along an axis that is held.
    inverse_mass: DVec3,
}

impl Slot {
    pub fn new(mass: f64, held: BVec3) -> Self {
        Self {
            velocity: Default::default(),
            inverse_mass: DVec3::select(held, DVec3::ZERO, DVec3::splat(mass.recip())),
        }
    }

    pub fn velocity(&self) -> DVec3 {
        let [x, y, z] = &self.velocity;
        DVec3::new(f64::from_bits(x.load(Relaxed)), f64::from_bits(y.load(Relaxed)), f64::from_bits(z.load(Relaxed)))
    }

    pub fn set(&self, velocity: DVec3) {
        self.velocity.iter().zip(velocity.to_array()).for_each(|(cell, value)| cell.store(value.to_bits(), Relaxed));
    }
}

/// `G M⁻¹ Gᵀ` and the compliances, by rows.
fn coupling(rows: &[Constraint], nodes: &[Slot]) -> Vec<f64> {
    let count = rows.iter().map(|row| row.terms.len()).sum();
    let mut last_at = rustc_hash::FxHashMap::with_capacity_and_hasher(count / 2, Default::default());
    // Each term so far: its row, what a unit impulse does to its node, and the term before it there.
    let mut earlier: Vec<(usize, DVec3, Option<u32>)> = Vec::with_capacity(count);
    let size = rows.len();
    let mut matrix = vec![0.0; size * size];
    for (i, row) in rows.iter().enumerate() {
        for term in row.terms {
            let mut next = Some(earlier.len() as u32);
            let response = term.direction * nodes[term.node as usize].inverse_mass;
            earlier.push((i, response, last_at.insert(term.node, earlier.len() as u32)));
            while let Some((j, response, before)) = next.map(|place| earlier[place as usize]) {
                matrix[i * size + j] += term.direction.dot(response);
                next = before;
            }
        }
        matrix[i * size + i] += row.row.compliance;
        (0..i).for_each(|j| matrix[j * size + i] = matrix[i * size + j]);
    }
    matrix
}

type PerRow = SmallVec<[f64; 64]>;

struct Block<'r, 'a> {
    rows: &'r mut [Constraint<'a>],
    /// Made when it is first needed.
    dense: Option<ActiveSet>,
    /// Whether it was within the tolerance when it was last looked at.
    settled: bool,
}

impl<'r, 'a> Block<'r, 'a> {
    fn new(rows: &'r mut [Constraint<'a>]) -> Self {
        Self { rows, dense: None, settled: false }
    }

    /// Returns whether it had settled.
    fn relax(&mut self, nodes: &[Slot], tolerance: f64, sweep: usize) -> bool {
        if sweep / BOLD_SWEEPS % 2 == 1 && self.rows.iter().any(|own| own.friction > 0.0) {
            let relax = |settled, own: &mut Constraint| {
                own.relax(nodes, tolerance) & (own.rub(nodes, 1.0) <= tolerance) & settled
            };
            // The factors are for the rows that pushed.
            (self.settled, self.dense) = (self.rows.iter_mut().fold(true, relax), None);
            return self.settled;
        }
        let share = 1.0 / (1 + sweep / (2 * BOLD_SWEEPS)) as f64;
        let slipped =
            self.rows.iter_mut().filter(|own| own.friction > 0.0).map(|row| row.rub(nodes, share)).fold(0.0, f64::max);
        if self.rows.len() == 1
            || sweep % ROUND < LIGHT_SWEEPS && self.rows.iter().all(|own| own.row.matched && !own.row.seam)
        {
            self.dense = None;
            self.settled =
                self.rows.iter_mut().fold(slipped <= tolerance, |settled, own| own.relax(nodes, tolerance) & settled);
            return self.settled;
        }
        let mut shortfalls: PerRow = self.rows.iter().map(|row| row.shortfall(nodes)).collect();
        let all_hold = self.rows.iter().zip(&shortfalls).all(|(own, &shortfall)| own.holds(shortfall, tolerance));
        self.settled = all_hold && slipped <= tolerance;
        if all_hold {
            return self.settled;
        }
        let mut impulses: PerRow = self.rows.iter().map(|constraint| constraint.row.impulse).collect();
        let dense = self.dense.get_or_insert_with(|| ActiveSet::new(coupling(self.rows, nodes), &impulses));
        dense.solve(&mut impulses, &mut shortfalls, tolerance / 4.0);
        for (constraint, impulse) in self.rows.iter_mut().zip(impulses) {
            let change = impulse - std::mem::replace(&mut constraint.row.impulse, impulse);
            constraint.apply(change, DVec3::ZERO, nodes);
        }
        false
    }
}

/// Takes `nodes` from the free velocities to the constrained ones. Errors in `G v` under `floor` are
/// of no account. Returns how many local problems ran out of sweeps.
pub fn solve(constraints: Vec<Constraint>, nodes: &[Slot], floor: f64) -> u64 {
    let problems = grouping::local_problems(constraints, nodes.len());
    problems.into_par_iter().map(|mut problem| u64::from(!solve_problem(&mut problem, nodes, floor))).sum()
}

fn solve_problem(problem: &mut [Constraint], nodes: &[Slot], floor: f64) -> bool {
    let violation = problem.iter().map(|own| own.violation).fold(0.0, f64::max);
    if violation <= floor {
        problem.iter_mut().for_each(|own| (own.row.impulse, own.row.friction) = Default::default());
        return true;
    }
    let tolerance = floor.max(TOLERANCE * violation);

    problem.iter().for_each(|own| own.apply(own.row.impulse, own.row.friction, nodes));
    settle(problem, nodes, tolerance)
}

/// Goes on from impulses that the nodes have had. Returns whether all rows hold.
fn settle(problem: &mut [Constraint], nodes: &[Slot], tolerance: f64) -> bool {
    if problem.len() <= grouping::MOST_ROWS {
        let mut block = Block::new(problem);
        return (0..MOST_SWEEPS).any(|sweep| block.relax(nodes, tolerance, sweep));
    }
    for first in (0..MOST_SWEEPS).step_by(ROUND) {
        if sweep_blocks(problem, nodes, tolerance, first..first + ROUND) {
            return true;
        }
        gather_stragglers(problem, nodes, tolerance);
    }
    false
}

/// Returns whether all rows hold.
fn sweep_blocks(problem: &mut [Constraint], nodes: &[Slot], tolerance: f64, sweeps: Range<usize>) -> bool {
    let colours = grouping::colours(grouping::blocks(problem), nodes.len());
    let mut colours: Vec<Vec<Block>> =
        colours.into_iter().map(|blocks| blocks.into_iter().map(Block::new).collect()).collect();
    // Blocks that have settled sit out, until all have; a full sweep then has the last word.
    let mut full = true;
    for sweep in sweeps.clone() {
        if sweep == sweeps.end - ROUND / 4 {
            let rows = colours.iter_mut().flatten().flat_map(|block| block.rows.iter_mut());
            rows.for_each(|own| own.earlier_impulse = own.row.impulse);
        }
        for blocks in &mut colours {
            let busy: Vec<&mut Block> = blocks.iter_mut().filter(|block| full || !block.settled).collect();
            busy.into_par_iter().with_min_len(2).for_each(|block| _ = block.relax(nodes, tolerance, sweep));
        }
        let settled = colours.iter().flatten().all(|block| block.settled);
        if settled && full {
            return true;
        }
        full = settled;
    }
    false
}

/// Rows that are nearly dependent, but in different blocks, hand their impulses to and fro for ever. This reorders
/// a problem so that those that are still on the move share blocks.
fn gather_stragglers(problem: &mut [Constraint], nodes: &[Slot], tolerance: f64) {
    const MOST: usize = 256;
    let moved = |(place, own): (usize, &Constraint)| {
        let change = (own.row.impulse - own.earlier_impulse).abs();
        (if change > 0.0 { change * own.diagonal(nodes) } else { 0.0 }, place)
    };
    let mut stragglers: Vec<(f64, usize)> =
        problem.iter().enumerate().map(moved).filter(|own| own.0 > tolerance).collect();
    stragglers.sort_by(|a, b| b.0.total_cmp(&a.0));
    grouping::gather(problem, stragglers.into_iter().take(MOST).map(|(_, place)| place).collect());
}

#[cfg(test)]
mod tests;
