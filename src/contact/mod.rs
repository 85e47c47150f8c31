//! Contact between pieces, on the host.
//!
//! The pipeline: [`proximity`] pairs up pieces, [`candidates`] their elements, [`clip`] finds the
//! overlaps, [`rows`] turns them into constraints, [`grouping`] parts those into local problems, and
//! [`solver`] solves each.

mod active_set;
mod candidates;
mod clip;
mod grouping;
mod initial;
mod octree;
mod pair;
mod proximity;
mod rows;
mod solver;

pub use initial::initial_overlap;
pub use rows::{Draft, Term, rate};

use std::sync::Arc;

use glam::DVec3;
use rayon::prelude::*;

use crate::model::{Model, TOUCHING, Wall};
use pair::{Pair, Row, Workspace};
use proximity::Proximity;
use solver::{Constraint, Slot};

/// By the model's node numbers; current only for the nodes near contact.
pub struct Motion {
    /// Where overlaps are looked for.
    pub position: Vec<DVec3>,
    /// The velocity without contact.
    pub free: Vec<DVec3>,
    /// The velocity that satisfies the rows so far.
    pub velocity: Vec<DVec3>,
}

/// What the rows of one step came to.
#[derive(Default)]
pub struct Outcome {
    /// The change of velocity of each node that has one, without the walls' part, and as if no support held it.
    pub pushes: Vec<(u32, DVec3)>,
    pub active_rows: u64,
    pub impulse: f64,
}

/// A wall at a node that is also in a row.
struct WallRow {
    term: [Term; 1],
    target: f64,
    impulse: f64,
}

pub struct Contact<'a> {
    model: &'a Model,
    proximity: Proximity,
    motion: Motion,
    slots: Vec<Slot>,
    /// Zero, except while the pushes are summed.
    changes: Vec<DVec3>,
    element_size: f64,
    /// Local problems so far that ran out of sweeps.
    pub unconverged: u64,
}

impl<'a> Contact<'a> {
    pub fn new(model: &'a Model) -> Self {
        let zeros = vec![DVec3::ZERO; model.nodes.len()];
        Self {
            model,
            proximity: Proximity::new(model),
            motion: Motion { position: zeros.clone(), free: zeros.clone(), velocity: zeros },
            slots: model
                .nodes
                .mass
                .iter()
                .enumerate()
                .map(|(node, &mass)| Slot::new(mass, model.drives.held_axes(node)))
                .collect(),
            changes: vec![DVec3::ZERO; model.nodes.len()],
            element_size: model.least_element_size(),
            unconverged: 0,
        }
    }

    /// Notes that no node has moved by more than `distance`.
    pub fn travel(&mut self, distance: f64) {
        self.proximity.room -= distance;
    }

    /// How far every node may move with no chance of contact.
    pub fn free_flight(&self) -> f64 {
        if self.proximity.watched.is_empty() { self.proximity.room } else { 0.0 }
    }

    /// Takes in the displacement and free velocity of the nodes that matter, through `fetch`, for a
    /// search that may look `reach` ahead. Returns whether anything is near enough to meet.
    pub fn follow<I: Iterator<Item = (DVec3, DVec3)>>(
        &mut self,
        reach: f64,
        fetch: impl FnOnce(&Arc<[u32]>) -> crate::Result<I>,
    ) -> crate::Result<bool> {
        let stale = self.proximity.room < reach;
        let nodes = if stale { &self.proximity.layer } else { &self.proximity.watched };
        if nodes.is_empty() {
            return Ok(false);
        }
        for (&node, (displacement, velocity)) in nodes.iter().zip(fetch(nodes)?) {
            let node = node as usize;
            self.motion.position[node] = self.model.nodes.rest[node] + displacement;
            (self.motion.free[node], self.motion.velocity[node]) = (velocity, velocity);
        }
        if stale {
            self.proximity.survey(self.model, &self.motion.position);
        }
        Ok(!self.proximity.watched.is_empty())
    }

    /// Finds the overlaps, and makes a row of each draft for which `aim` gives the least allowed
    /// `G v`. With `afresh`, earlier rows are dropped. Returns whether it made any.
    pub fn detect(&mut self, afresh: bool, aim: impl Fn(&Motion, &mut Draft) -> Option<f64> + Sync) -> bool {
        let detect =
            |workspace: &mut Workspace, pair: &mut Pair| pair.detect(self.model, &self.motion, afresh, &aim, workspace);
        self.proximity.pairs.par_iter_mut().map_init(Workspace::default, detect).sum::<usize>() > 0
    }

    /// Solves all rows, together with the walls at their nodes. `aim_at_wall` gives the least
    /// velocity along a wall's normal at a node, if the wall limits it; it sees the wall at rest where it is at `time`.
    pub fn solve(&mut self, time: f64, step: f64, aim_at_wall: impl Fn(&Motion, usize, &Wall) -> Option<f64>) {
        for &node in self.proximity.watched.iter() {
            self.slots[node as usize].set(self.motion.free[node as usize]);
        }
        let mut wall_rows = Vec::new();
        if !self.model.walls.is_empty() {
            let in_rows = self.proximity.pairs.iter().flat_map(|pair| &pair.terms).map(|term| &term.node);
            let (in_rows, driving) = (proximity::listed(self.slots.len(), in_rows), self.model.driving(time, step));
            for ((wall, shift), speed) in self.model.walls.iter().zip(driving.wall_shifts).zip(driving.wall_speeds) {
                let wall =
                    Wall { point: wall.point + shift * wall.normal, normal: wall.normal, speed: Default::default() };
                wall_rows.extend(in_rows.iter().filter_map(|&node| {
                    let term = [Term { node, direction: wall.normal }];
                    let target = speed + aim_at_wall(&self.motion, node as usize, &wall)?;
                    (!pair::is_immovable(self.model, &term)).then_some(WallRow { term, target, impulse: 0.0 })
                }));
            }
        }
        let mut constraints = Vec::new();
        for (family, Pair { rows, terms, .. }) in self.proximity.pairs.iter_mut().enumerate() {
            for Row { terms: range, target, impulse, .. } in rows {
                constraints.push(Constraint { terms: &terms[range.clone()], target: *target, impulse, family });
            }
        }
        for WallRow { term, target, impulse } in &mut wall_rows {
            constraints.push(Constraint { terms: term, target: *target, impulse, family: usize::MAX });
        }
        let floor = 1e-3 * TOUCHING * self.element_size / step;
        self.unconverged += solver::solve(constraints, &self.slots, floor);
    }

    /// Moves the search positions by what the last solution changes over `time`.
    pub fn move_by_solution(&mut self, time: f64) {
        for &node in self.proximity.watched.iter() {
            let solved = self.slots[node as usize].velocity();
            let earlier = std::mem::replace(&mut self.motion.velocity[node as usize], solved);
            self.motion.position[node as usize] += time * (solved - earlier);
        }
    }

    /// Ends the step after [`Self::solve`]. The back end finds the walls' part again by itself.
    pub fn outcome(&mut self) -> Outcome {
        for pair in &self.proximity.pairs {
            for row in pair.rows.iter().filter(|row| row.impulse > 0.0) {
                pair.terms[row.terms.clone()]
                    .iter()
                    .for_each(|term| self.changes[term.node as usize] += row.impulse * term.direction);
            }
        }
        let push = |&node: &u32| {
            (node, std::mem::take(&mut self.changes[node as usize]) / self.model.nodes.mass[node as usize])
        };
        let active = self.proximity.pairs.iter().flat_map(|pair| &pair.rows).filter(|row| row.impulse > 0.0);
        Outcome {
            pushes: self.proximity.watched.iter().map(push).filter(|push| push.1 != DVec3::ZERO).collect(),
            active_rows: active.clone().count() as u64,
            impulse: active.map(|row| row.impulse * row.resultant).sum(),
        }
    }

    /// The smallest element size in the model, which tolerances are relative to.
    pub fn element_size(&self) -> f64 {
        self.element_size
    }
}
