//! Contact of pieces with each other, with themselves and with obstacles, on the host.
//!
//! The pipeline: [`proximity`] pairs up surfaces, [`candidates`] their elements, [`clip`] finds the
//! overlaps, [`rows`] turns them into constraints, [`grouping`] parts those into local problems, and
//! [`solver`] solves each.

mod active_set;
mod candidates;
mod clip;
mod folding;
mod grouping;
mod initial;
mod pair;
mod proximity;
mod rows;
mod solver;
mod tips;

pub use initial::{initial_overlap, initial_overlap_with_obstacle};
pub use rows::{Row, Term};

use std::sync::Arc;

use glam::DVec3;
use rayon::prelude::*;

use crate::backend::{Prediction, Push, Step};
use crate::geometry::Aabb;
use crate::model::{Model, TOUCHING};
use pair::{Pair, Workspace};
use proximity::Proximity;
use solver::{Constraint, Slot};

/// Near contact, surfaces close by at most this share of an element in a step.
const MOST_TRAVEL: f64 = 0.05;

/// By the model's node numbers; current only for the nodes near contact.
pub struct Motion {
    pub step: Step,
    /// Where overlaps are looked for. The obstacles' points follow the nodes.
    pub position: Vec<DVec3>,
    /// The velocity from the step before.
    pub carried: Vec<DVec3>,
    /// The velocity without contact.
    pub free: Vec<DVec3>,
    /// The velocity that satisfies the rows so far.
    pub velocity: Vec<DVec3>,
}

/// What the rows of one step came to.
#[derive(Default)]
pub struct Outcome {
    /// For each node that has one, without the walls' part, and as if no support held it.
    pub pushes: Vec<Push>,
    pub active_rows: u64,
    pub impulse: f64,
    /// The normal and the tangential impulses of obstacles, times their velocities.
    pub obstacle_work: [f64; 2],
    /// What the rows' skins hold at the start of the step.
    pub stored: f64,
}

/// A wall, as a node meets it in one step.
pub struct WallContact {
    pub node: usize,
    /// At [`Motion::position`], from where the wall is at the start of the step.
    pub gap: f64,
    pub normal: DVec3,
    pub velocity: DVec3,
}

pub struct Contact<'a> {
    pub model: &'a Model,
    proximity: Proximity,
    motion: Motion,
    slots: Vec<Slot>,
    /// All impulses and their friction. Zero, except while the pushes are summed.
    impulses: Vec<[DVec3; 2]>,
    element_size: f64,
    /// The most by which the velocities of any two surfaces differed at the last survey.
    closing_speed: f64,
    /// See [`crate::scheme::Scheme::ringing`].
    ringing: f64,
    /// Local problems so far that ran out of sweeps.
    pub unconverged: u64,
}

impl<'a> Contact<'a> {
    pub fn new(model: &'a Model, ringing: f64) -> Self {
        let zeros = || vec![DVec3::ZERO; model.nodes.len()];
        let position = zeros().into_iter().chain(model.obstacle_points(0.0)).collect();
        let slot = |(node, &mass): (usize, &f64)| Slot::new(mass, model.drives.held_axes(node));
        Self {
            model,
            proximity: Proximity::new(model),
            motion: Motion { step: Step::default(), position, carried: zeros(), free: zeros(), velocity: zeros() },
            slots: model.nodes.mass.iter().enumerate().map(slot).collect(),
            impulses: vec![[DVec3::ZERO; 2]; model.nodes.len()],
            element_size: model.least_element_size(),
            closing_speed: 0.0,
            ringing,
            unconverged: 0,
        }
    }

    /// Notes that no node or obstacle has moved by more than `distance`.
    pub fn travel(&mut self, distance: f64) {
        self.proximity.room -= distance;
    }

    /// How far every node and obstacle may move with no chance of contact.
    pub fn free_flight(&self) -> f64 {
        if self.is_near() { 0.0 } else { self.proximity.room }
    }

    /// Whether anything is near enough to meet.
    pub fn is_near(&self) -> bool {
        !self.proximity.watched.is_empty()
    }

    /// The longest step that lets nothing pass unseen, if nothing moves faster than `speed`.
    pub fn longest_step(&self, speed: f64) -> f64 {
        (self.free_flight() / (2.0 * speed)).max(MOST_TRAVEL * self.element_size / self.closing_speed)
    }

    /// Takes in the nodes that matter, through `fetch`, for a search at `lookahead` after the start of the step.
    pub fn follow(
        &mut self,
        step: Step,
        lookahead: f64,
        speed: f64,
        fetch: impl FnOnce(&Arc<[u32]>) -> crate::Result<Vec<Prediction>>,
    ) -> crate::Result<()> {
        let (model, motion, time) = (self.model, &mut self.motion, step.time + lookahead);
        let stale = self.proximity.is_stale(step.length * speed);
        let nodes = if stale { &self.proximity.layer } else { &self.proximity.watched };
        if nodes.is_empty() {
            return Ok(());
        }
        motion.step = step;
        for (&node, Prediction { displacement, velocity, carried }) in nodes.iter().zip(fetch(nodes)?) {
            let node = node as usize;
            motion.position[node] = model.nodes.rest[node] + displacement;
            (motion.free[node], motion.velocity[node], motion.carried[node]) = (velocity, velocity, carried);
        }
        if model.obstacles.iter().any(|obstacle| obstacle.path.velocity != DVec3::ZERO) {
            motion.position.splice(model.nodes.len().., model.obstacle_points(time));
        }
        if stale {
            let of_obstacles =
                model.obstacles.iter().map(|obstacle| obstacle.path.mean_velocity(step.time, step.length));
            let velocities = |nodes: &[u32]| Aabb::around(nodes.iter().map(|&node| motion.free[node as usize]));
            let pieces: Vec<Aabb> =
                model.pieces.iter().map(|piece| velocities(&nodes[self.proximity.places(piece)])).collect();
            let spread = |of_pieces: Aabb| of_pieces.union(Aabb::around(of_obstacles.clone())).diagonal();
            let whole = spread(pieces.iter().copied().fold(Aabb::EMPTY, Aabb::union));
            self.closing_speed = whole.max(self.ringing * spread(Aabb::around(pieces.iter().map(Aabb::center))));
            self.proximity.survey(model, &motion.position, time);
        }
        Ok(())
    }

    /// Visits the rows of the last step.
    pub fn revisit(&mut self, visit: impl Fn(&Motion, &mut Row, &[Term]) + Sync) {
        self.proximity.pairs.par_iter_mut().with_min_len(8).for_each(|Pair { rows, terms, .. }| {
            rows.iter_mut().for_each(|row| visit(&self.motion, row, &terms[row.terms.clone()]));
        });
    }

    /// Finds the overlaps, and makes their rows. `aim` gives each its target, or says that it is not needed.
    /// With `afresh`, earlier rows are dropped. Returns whether it made any.
    pub fn detect(&mut self, afresh: bool, aim: impl Fn(&Motion, &mut Row, &mut [Term]) -> bool + Sync) -> bool {
        let detect =
            |workspace: &mut Workspace, pair: &mut Pair| pair.detect(self.model, &self.motion, afresh, &aim, workspace);
        self.proximity.pairs.par_iter_mut().map_init(Workspace::default, detect).sum::<usize>() > 0
    }

    /// The walls at the nodes of the rows, each with its friction.
    fn wall_rows(&self, aim: impl Fn(&Motion, &WallContact) -> Option<f64>) -> Vec<(Row, [Term; 1], f64)> {
        let (model, mut rows) = (self.model, Vec::new());
        if model.walls.is_empty() {
            return rows;
        }
        let terms = self
            .proximity
            .pairs
            .iter()
            .flat_map(|pair| pair.rows.iter().flat_map(|row| &pair.terms[row.terms.clone()]));
        let nodes = proximity::listed(self.slots.len(), terms.map(|term| &term.node));
        let driving = model.driving(self.motion.step.time, self.motion.step.length);
        for ((wall, shift), velocity) in model.walls.iter().zip(driving.wall_shifts).zip(driving.wall_velocities) {
            rows.extend(nodes.iter().filter_map(|&node| {
                let (gap, normal) = (wall.gap(self.motion.position[node as usize]) - shift, wall.normal);
                let target = aim(&self.motion, &WallContact { node: node as usize, gap, normal, velocity })?;
                let row = Row { node, normal, rigid: Some(velocity), target, ..Row::default() };
                let term = [Term { node, direction: normal, share: 1.0 }];
                (!pair::is_immovable(model, &term)).then_some((row, term, wall.friction))
            }));
        }
        rows
    }

    /// Solves all rows, together with the walls at their nodes. `aim_at_wall` gives the least speed at which a
    /// node leaves a wall, if the wall limits it.
    pub fn solve(&mut self, aim_at_wall: impl Fn(&Motion, &WallContact) -> Option<f64>) {
        for &node in self.proximity.watched.iter() {
            self.slots[node as usize].set(self.motion.free[node as usize]);
        }
        let mut wall_rows = self.wall_rows(aim_at_wall);
        let mut constraints = Vec::new();
        for (family, Pair { rows, terms, friction, .. }) in self.proximity.pairs.iter_mut().enumerate() {
            for row in rows {
                constraints.push(Constraint { terms: &terms[row.terms.clone()], row, friction: *friction, family });
            }
        }
        for (row, terms, friction) in &mut wall_rows {
            constraints.push(Constraint { terms, row, friction: *friction, family: usize::MAX });
        }
        let floor = 1e-3 * TOUCHING * self.element_size / self.motion.step.length;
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
        let mut outcome = Outcome::default();
        for Pair { rows, terms, .. } in &self.proximity.pairs {
            outcome.stored += rows.iter().map(|row| row.stored).sum::<f64>();
            for row in rows.iter().filter(|row| row.impulse > 0.0 || row.friction != DVec3::ZERO) {
                for term in &terms[row.terms.clone()] {
                    let [whole, friction] = &mut self.impulses[term.node as usize];
                    *whole += row.impulse * term.direction + term.share * row.friction;
                    *friction += term.share * row.friction;
                }
                outcome.active_rows += 1;
                outcome.impulse += row.impulse * row.normal.length();
                outcome.obstacle_work[0] += row.impulse * row.normal.dot(row.rigid.unwrap_or_default());
                outcome.obstacle_work[1] += row.friction.dot(row.rigid.unwrap_or_default());
            }
        }
        let push = |&node: &u32| {
            let ([whole, friction], mass) =
                (std::mem::take(&mut self.impulses[node as usize]), self.model.nodes.mass[node as usize]);
            (whole != DVec3::ZERO).then(|| Push { node, change: whole / mass, friction: friction / mass })
        };
        Outcome { pushes: self.proximity.watched.iter().filter_map(push).collect(), ..outcome }
    }

    /// The smallest element size in the model, which tolerances are relative to.
    pub fn element_size(&self) -> f64 {
        self.element_size
    }
}
