//! Solves the rows for their impulses, by block Gauss-Seidel.
//!
//! The normal impulses of a block are solved exactly, so a local problem that fits in one needs to iterate
//! only for friction.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use glam::{BVec3, DVec3};
use rayon::prelude::*;

use super::active_set::ActiveSet;
use super::grouping;
use super::rows::{Row, Term};
use crate::material::coulomb;

/// The error in `G v` that is left, as a share of the problem's largest free violation.
const TOLERANCE: f64 = 1e-4;
const MOST_SWEEPS: usize = 400;
/// Friction and the normal impulses can chase each other in a cycle. So friction's steps shrink, every so many sweeps.
const BOLD_SWEEPS: usize = 40;

pub struct Constraint<'a> {
    pub terms: &'a [Term],
    pub row: &'a mut Row,
    /// Coulomb's coefficient.
    pub friction: f64,
    /// Rows of one family are closely coupled, and are kept in one block if they fit.
    pub family: usize,
}

impl Constraint<'_> {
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

    /// Takes friction a `share` of the way to what the normal impulse asks. Returns what all of it would do to the slip.
    fn rub(&mut self, nodes: &[Slot], share: f64) -> f64 {
        let row = &*self.row;
        if self.friction == 0.0 || row.impulse == 0.0 && row.friction == DVec3::ZERO {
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

struct Block<'r, 'a> {
    rows: &'r mut [Constraint<'a>],
    /// Made when it is first needed.
    dense: Option<ActiveSet>,
    /// Whether it was within the tolerance when it was last looked at.
    settled: bool,
}

impl Block<'_, '_> {
    fn relax(&mut self, nodes: &[Slot], tolerance: f64, share: f64) {
        let slipped = self.rows.iter_mut().map(|row| row.rub(nodes, share)).fold(0.0, f64::max);
        let mut shortfalls: Vec<f64> = self.rows.iter().map(|row| row.shortfall(nodes)).collect();
        let holds = |(constraint, &shortfall): (&Constraint, &f64)| {
            shortfall <= tolerance && (constraint.row.impulse == 0.0 || shortfall >= -tolerance)
        };
        let all_hold = self.rows.iter().zip(&shortfalls).all(holds);
        self.settled = all_hold && slipped <= tolerance;
        if all_hold {
            return;
        }
        let mut impulses: Vec<f64> = self.rows.iter().map(|constraint| constraint.row.impulse).collect();
        let dense = self.dense.get_or_insert_with(|| ActiveSet::new(coupling(self.rows, nodes), &impulses));
        dense.solve(&mut impulses, &mut shortfalls, tolerance / 4.0);
        for (constraint, impulse) in self.rows.iter_mut().zip(impulses) {
            let change = impulse - std::mem::replace(&mut constraint.row.impulse, impulse);
            constraint.apply(change, DVec3::ZERO, nodes);
        }
    }
}

/// Takes `nodes` from the free velocities to the constrained ones. Errors in `G v` under `floor` are
/// of no account. Returns how many local problems ran out of sweeps.
pub fn solve(constraints: Vec<Constraint>, nodes: &[Slot], floor: f64) -> u64 {
    let problems = grouping::local_problems(constraints, nodes.len());
    problems.into_par_iter().map(|mut problem| u64::from(!solve_problem(&mut problem, nodes, floor))).sum()
}

fn solve_problem(problem: &mut [Constraint], nodes: &[Slot], floor: f64) -> bool {
    let free_shortfall = |own: &Constraint| own.shortfall(nodes) + own.row.compliance * own.row.impulse;
    let violation = problem.par_iter().with_min_len(256).map(free_shortfall).reduce(|| 0.0, f64::max);
    if violation <= floor {
        problem.iter_mut().for_each(|own| (own.row.impulse, own.row.friction) = Default::default());
        return true;
    }
    let tolerance = floor.max(TOLERANCE * violation);

    let block = |rows| Block { rows, dense: None, settled: false };
    let colours = grouping::colours(grouping::blocks(problem), nodes.len());
    let mut colours: Vec<Vec<Block>> =
        colours.into_iter().map(|blocks| blocks.into_iter().map(block).collect()).collect();
    for blocks in &colours {
        blocks
            .par_iter()
            .for_each(|block| block.rows.iter().for_each(|own| own.apply(own.row.impulse, own.row.friction, nodes)));
    }
    // Blocks that have settled sit out, until all have; a full sweep then has the last word.
    let mut full = true;
    for sweep in 0..MOST_SWEEPS {
        let share = 1.0 / (1 + sweep / BOLD_SWEEPS) as f64;
        for blocks in &mut colours {
            let busy: Vec<&mut Block> = blocks.iter_mut().filter(|block| full || !block.settled).collect();
            busy.into_par_iter().for_each(|block| block.relax(nodes, tolerance, share));
        }
        let settled = colours.iter().flatten().all(|block| block.settled);
        if settled && full {
            return true;
        }
        full = settled;
    }
    false
}

#[cfg(test)]
mod tests;
