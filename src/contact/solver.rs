//! Solves `min |v − w|²_M` subject to `G v >= target`, by projected Gauss-Seidel on the impulses.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use glam::DVec3;
use rayon::prelude::*;

use super::grouping;
use super::rows::Term;

/// The error in `G v` that is left, as a share of the problem's largest free violation.
const TOLERANCE: f64 = 1e-4;
const MOST_SWEEPS: usize = 500;
/// Rows that one thread sweeps in order.
const RUN: usize = 64;

pub struct Constraint<'a> {
    pub terms: &'a [Term],
    pub target: f64,
    /// The first guess, and then the solution.
    pub impulse: &'a mut f64,
    /// `1 / (G M⁻¹ Gᵀ)`
    mass: f64,
}

impl<'a> Constraint<'a> {
    pub fn new(terms: &'a [Term], target: f64, impulse: &'a mut f64) -> Self {
        Self { terms, target, impulse, mass: 0.0 }
    }

    fn shortfall(&self, nodes: &[Slot]) -> f64 {
        let rate: DVec3 = self.terms.iter().map(|term| term.direction * nodes[term.node as usize].velocity()).sum();
        self.target - rate.element_sum()
    }

    /// Satisfies this row alone, and returns by how much its `G v` changed.
    fn relax(&mut self, nodes: &[Slot]) -> f64 {
        let more = (self.shortfall(nodes) * self.mass).max(-*self.impulse);
        if more == 0.0 {
            return 0.0;
        }
        *self.impulse += more;
        apply(self.terms, more, nodes);
        more.abs() / self.mass
    }
}

/// A node's velocity. No two threads use one at the same time; the atomics only let them share the array.
#[repr(align(32))]
pub struct Slot {
    velocity: [AtomicU64; 3],
    inverse_mass: f64,
}

impl Slot {
    pub fn new(mass: f64) -> Self {
        Self { velocity: Default::default(), inverse_mass: mass.recip() }
    }

    pub fn velocity(&self) -> DVec3 {
        let [x, y, z] = &self.velocity;
        DVec3::new(f64::from_bits(x.load(Relaxed)), f64::from_bits(y.load(Relaxed)), f64::from_bits(z.load(Relaxed)))
    }

    pub fn set(&self, velocity: DVec3) {
        self.velocity.iter().zip(velocity.to_array()).for_each(|(cell, value)| cell.store(value.to_bits(), Relaxed));
    }
}

pub fn apply(terms: &[Term], impulse: f64, nodes: &[Slot]) {
    for term in terms {
        let node = &nodes[term.node as usize];
        node.set(node.velocity() + term.direction * (impulse * node.inverse_mass));
    }
}

/// Takes `nodes` from the free velocities to the constrained ones. Errors in `G v` under `floor` are
/// of no account. Returns how many local problems ran out of sweeps.
pub fn solve(constraints: Vec<Constraint>, nodes: &[Slot], floor: f64) -> u64 {
    let problems = grouping::local_problems(constraints, nodes.len());
    problems.into_par_iter().map(|mut problem| u64::from(!solve_problem(&mut problem, nodes, floor))).sum()
}

fn solve_problem(problem: &mut [Constraint], nodes: &[Slot], floor: f64) -> bool {
    let prepare = |constraint: &mut Constraint| {
        let compliance = |term: &Term| term.direction.length_squared() * nodes[term.node as usize].inverse_mass;
        let compliance: f64 = constraint.terms.iter().map(compliance).sum();
        constraint.mass = if compliance > 0.0 { compliance.recip() } else { 0.0 };
        constraint.shortfall(nodes)
    };
    let violation = problem.par_iter_mut().with_min_len(4 * RUN).map(prepare).reduce(|| 0.0, f64::max);
    if violation <= floor {
        problem.iter_mut().for_each(|constraint| *constraint.impulse = 0.0);
        return true;
    }
    let tolerance = floor.max(TOLERANCE * violation);

    let mut colours = grouping::colours(problem.chunks_mut(RUN), nodes.len());
    for runs in &mut colours {
        runs.par_iter().with_min_len(2).for_each(|run| {
            run.rows.iter().filter(|row| *row.impulse != 0.0).for_each(|row| apply(row.terms, *row.impulse, nodes));
        });
    }
    // Runs that have settled sit out, until all have; a full sweep then has the last word.
    let mut full = true;
    for _ in 0..MOST_SWEEPS {
        for runs in &mut colours {
            let mut busy: Vec<_> = runs.iter_mut().filter(|run| full || !run.settled).collect();
            busy.par_iter_mut().with_min_len(2).for_each(|run| {
                run.settled = run.rows.iter_mut().map(|row| row.relax(nodes)).fold(0.0, f64::max) <= tolerance;
            });
        }
        let settled = colours.iter().flatten().all(|run| run.settled);
        if settled && full {
            return true;
        }
        full = settled;
    }
    false
}

#[cfg(test)]
mod tests;
