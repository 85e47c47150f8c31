//! Solves the constraints for their impulses, by warm-started projected Jacobi with Nesterov's momentum.
//!
//! The first round sweeps all constraints a few times. A second takes only those that still err, with their
//! neighbours. Every impulse belongs to one constraint, so both momenta hold wherever this stops.

mod block;
mod coupled;
mod local_problems;
mod rows;
#[cfg(test)]
mod tests;

use glam::{DVec3, Vec3, Vec4};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::constraint::Constraints;
use super::node_set::NodeSet;
use super::scratch::{Numbering, PerThread};
use super::tolerances::{ABSOLUTE_RESIDUAL, CONVERGED, NEGLIGIBLE_RESIDUAL, RELATIVE_RESIDUAL, SWEEPS};
use block::ConstraintBlock;
use coupled::Coupled;
use local_problems::LocalProblems;
use rows::{ConstraintRow, ConstraintRows, Quad};

/// A block has at most so many constraints, whatever the number of threads, on which no bit may depend.
const MAX_BLOCK: usize = 1024;
/// Small local problems share a block until it has so many.
const MIN_BLOCK: usize = 128;

/// Joins the solvers of processes whose constraints share nodes. All must make the same calls in the same order.
pub trait Halo {
    /// Replaces each value by the largest of all processes.
    fn most(&self, values: &mut [f64]);

    /// The sum of a value over all processes.
    fn sum(&self, value: f64) -> f64;

    /// Finds [`Self::nodes`], given the nodes of this process's constraints.
    fn connect(&mut self, own: &NodeSet);

    /// The nodes here that other processes have too, and that any has a constraint at.
    fn nodes(&self) -> &[u32];

    /// Adds what the other processes have for those.
    fn add_up(&self, sums: &mut [Vec4]);
}

/// How well the constraints have been met.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Accuracy {
    /// The most by which one still closed in a step, in element lengths.
    pub residual: f64,
    /// The local problems that stopped short of the tolerance.
    pub unconverged: u64,
}

impl Accuracy {
    pub fn and(self, other: Self) -> Self {
        Self { residual: self.residual.max(other.residual), unconverged: self.unconverged + other.unconverged }
    }
}

/// Units in which any scene is within the range of f32. They are the same for all processes.
#[derive(Clone, Copy)]
pub struct Units {
    pub mass: f64,
    /// The size of the finest elements.
    pub length: f64,
    /// The step.
    pub time: f64,
}

impl Units {
    fn velocity(self) -> f64 {
        self.length / self.time
    }

    fn impulse(self) -> f64 {
        self.mass * self.velocity()
    }
}

/// Where a constraint is.
#[derive(Clone, Copy)]
struct Place {
    batch: u32,
    index: u32,
}

impl Place {
    #[inline]
    fn among(self, rows: &[ConstraintRows]) -> (&ConstraintRow, &[Quad]) {
        let rows = &rows[self.batch as usize];
        let row = &rows.list[self.index as usize];
        (row, rows.quads_of(row))
    }
}

/// What a round reads.
struct Round<'a> {
    rows: &'a [ConstraintRows],
    inverse_masses: &'a [Vec4],
    sweeps: usize,
    is_first: bool,
}

/// What is known of a local problem, at its first constraint.
#[derive(Clone, Copy, Default)]
struct Problem {
    constraints: u32,
    /// The largest, without contact.
    violation: f32,
    solver: Solving,
}

#[derive(Clone, Copy, Default)]
enum Solving {
    /// Nothing closes, so it needs no impulse.
    #[default]
    Needless,
    Coupled,
    InBlock(u32),
}

#[derive(Default)]
pub struct Solver {
    /// The inverse masses, by the model's nodes, in [`Units`]. Zero along an axis that is held.
    inverse_masses: Vec<Vec4>,
    /// The constraint rows, by batch.
    rows: Vec<ConstraintRows>,
    /// The constraints of the round at hand, and for each of those its local problem.
    selected: Vec<Place>,
    local_problems: LocalProblems,
    problems: Vec<Problem>,
    coupled: Coupled,
    /// For the other problems. Only the first `block_count` are in use; the others keep their memory.
    blocks: Vec<ConstraintBlock>,
    block_count: usize,
    /// What the impulses add to each node's velocity, and the nodes where that may not be zero.
    changes: Vec<Vec4>,
    changed: NodeSet,
    marked: NodeSet,
    numberings: PerThread<Numbering>,
}

impl Solver {
    /// Gives a node, which may be the next new one, its inverse mass along each axis in units of `1/mass`.
    pub fn weigh(&mut self, node: usize, inverse_mass: DVec3) {
        let count = self.inverse_masses.len().max(node + 1);
        self.inverse_masses.resize(count, Vec4::ZERO);
        self.changes.resize(count, Vec4::ZERO);
        // A node that has lost all its elements is in no constraint, but has next to no mass.
        self.inverse_masses[node] = inverse_mass.as_vec3().extend(0.0).min(Vec4::MAX);
    }

    /// Starts from the constraints' impulses, and leaves the solution there. `free` has each node's velocity without contact.
    pub fn solve(
        &mut self,
        batches: &mut [Constraints],
        free: &[DVec3],
        units: Units,
        mut halo: Option<&mut (dyn Halo + '_)>,
    ) -> Accuracy {
        self.begin(batches, free, units);
        let mut accuracy = Accuracy::default();
        for (round, sweeps) in SWEEPS.into_iter().enumerate() {
            let is_first = round == 0;
            let shared = self.find_problems(halo.as_deref_mut());
            if is_first {
                self.set_tolerances(shared, halo.as_deref());
            }
            self.distribute(shared, is_first);
            let inputs = Round { rows: &self.rows, inverse_masses: &self.inverse_masses, sweeps, is_first };
            self.coupled.solve(&inputs, &self.numberings, halo.as_deref());
            let blocks = self.blocks[..self.block_count].par_iter_mut();
            blocks.for_each(|block| block.solve(&inputs, &mut self.numberings.own()));
            self.take_solution();

            let reviews = self.rows.par_iter_mut().map(|rows| rows.review(&self.changes));
            let (residual, errs) = reviews.reduce(|| (0.0, false), |a, b| (a.0.max(b.0), a.1 | b.1));
            accuracy.residual = residual.into();
            let mut errs = [f64::from(errs)];
            halo.iter().for_each(|halo| halo.most(&mut errs));
            if errs[0] == 0.0 {
                break;
            } else if round + 1 < SWEEPS.len() {
                self.select_around_errors();
            } else {
                self.marked.clear();
                self.marked.extend(self.rows.iter().flat_map(ConstraintRows::errors).map(|row| row.root));
                accuracy.unconverged = self.marked.iter().count() as u64;
            }
        }
        self.rows.par_iter().zip(batches).for_each(|(rows, constraints)| rows.write_solution(constraints, units));
        accuracy
    }

    /// Each node that the last solve may have moved, with the change of its velocity.
    pub fn changes(&self, units: Units) -> impl Iterator<Item = (usize, DVec3)> {
        let change = move |node: u32| self.changes[node as usize].truncate().as_dvec3() * units.velocity();
        self.changed.iter().map(move |node| (node as usize, change(node)))
    }

    fn begin(&mut self, batches: &[Constraints], free: &[DVec3], units: Units) {
        self.changed.iter().for_each(|node| self.changes[node as usize] = Vec4::ZERO);
        self.changed.clear();
        self.rows.resize_with(batches.len(), ConstraintRows::default);
        self.rows.par_iter_mut().zip(batches).for_each(|(rows, constraints)| rows.refill(constraints, free, units));
        self.selected.clear();
        for (batch, constraints) in (0..).zip(batches) {
            self.selected.extend((0..constraints.list.len() as u32).map(|index| Place { batch, index }));
        }
    }

    /// Returns the first constraint of the problem that other processes take part in.
    fn find_problems(&mut self, halo: Option<&mut (dyn Halo + '_)>) -> Option<u32> {
        let quads = self.selected.iter().map(|place| place.among(&self.rows).1);
        self.local_problems.find(quads.clone(), self.changes.len());
        let shared = halo.and_then(|halo| {
            self.marked.clear();
            self.marked.extend(quads.flatten().flat_map(|quad| quad.nodes));
            halo.connect(&self.marked);
            self.local_problems.join(halo.nodes().iter().copied())
        });
        self.problems.clear();
        self.problems.resize(self.selected.len(), Problem::default());
        for (place, &root) in self.selected.iter().zip(&self.local_problems.roots) {
            let (problem, violation) = (&mut self.problems[root as usize], place.among(&self.rows).0.violation);
            problem.constraints += 1;
            if violation > problem.violation {
                problem.violation = violation;
            }
        }
        shared
    }

    /// Each local problem has its own, so that a violent one does not make a gentle one inexact.
    fn set_tolerances(&mut self, shared: Option<u32>, halo: Option<&dyn Halo>) {
        if let Some(halo) = halo {
            let mut violation = [shared.map_or(0.0, |root| self.problems[root as usize].violation.into())];
            halo.most(&mut violation);
            shared.iter().for_each(|&root| self.problems[root as usize].violation = violation[0] as f32);
        }
        let mut roots = self.local_problems.roots.iter();
        for rows in &mut self.rows {
            for (row, &root) in rows.list.iter_mut().zip(&mut roots) {
                let violation = f64::from(self.problems[root as usize].violation);
                let tolerance = (RELATIVE_RESIDUAL * violation).clamp(NEGLIGIBLE_RESIDUAL, ABSOLUTE_RESIDUAL);
                let converged = (CONVERGED * violation).clamp(NEGLIGIBLE_RESIDUAL, tolerance);
                (row.root, row.tolerance, row.converged) = (root, tolerance as f32, converged as f32);
                if violation <= NEGLIGIBLE_RESIDUAL {
                    row.impulse = Vec3::ZERO;
                }
            }
        }
    }

    /// Hands each local problem to a block, or to the coupled ones.
    fn distribute(&mut self, shared: Option<u32>, is_first_round: bool) {
        // The block that takes the small problems, and the constraints that it has.
        let (mut count, mut open) = (0, (0, MIN_BLOCK));
        for (root, problem) in (0..).zip(&mut self.problems).filter(|(_, problem)| problem.constraints > 0) {
            let constraints = problem.constraints as usize;
            problem.solver = if is_first_round && f64::from(problem.violation) <= NEGLIGIBLE_RESIDUAL {
                Solving::Needless
            } else if shared == Some(root) || constraints > MAX_BLOCK - MIN_BLOCK {
                Solving::Coupled
            } else {
                if open.1 >= MIN_BLOCK {
                    (open, count) = ((count, 0), count + 1);
                }
                open.1 += constraints;
                Solving::InBlock(open.0)
            };
        }
        self.block_count = count as usize;
        self.blocks.resize_with(self.blocks.len().max(self.block_count), ConstraintBlock::default);
        self.blocks[..self.block_count].iter_mut().for_each(|block| block.places.clear());
        self.coupled.places.clear();
        for (&place, &root) in self.selected.iter().zip(&self.local_problems.roots) {
            match self.problems[root as usize].solver {
                Solving::Needless => {}
                Solving::Coupled => self.coupled.places.push(place),
                Solving::InBlock(block) => self.blocks[block as usize].places.push(place),
            }
        }
    }

    fn take_solution(&mut self) {
        let blocks = self.blocks[..self.block_count].iter().chain(self.coupled.blocks());
        blocks.clone().for_each(|block| block.write_solution(&mut self.rows));
        for (nodes, sums) in blocks.map(|block| (&block.nodes[..], &block.sums[..])).chain([self.coupled.shared_sums()])
        {
            for (&node, &sum) in nodes.iter().zip(sums) {
                self.changes[node as usize] += sum * self.inverse_masses[node as usize];
                self.changed.insert(node);
            }
        }
    }

    fn select_around_errors(&mut self) {
        self.marked.clear();
        self.marked.extend(self.rows.iter().flat_map(ConstraintRows::nodes_of_errors));
        self.rows.par_iter_mut().for_each(|rows| rows.select(&self.marked));
        self.selected.clear();
        for (batch, rows) in (0..).zip(&self.rows) {
            self.selected.extend(rows.selected.iter().map(|&index| Place { batch, index }));
        }
    }
}
