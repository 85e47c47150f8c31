//! Contact of pieces with each other, with themselves and with obstacles, on the host.
//!
//! The pipeline: [`proximity`] pairs up surfaces, [`candidates`] their elements, [`clip`] finds the
//! overlaps, [`rows`] turns them into constraints, [`grouping`] parts those into local problems, and
//! [`solver`] solves each. A piece that has cracked is searched by [`debris`] instead, and cubes that are still packed
//! need no search: see [`abutment`]. Among several ranks, the model also has ghosts of the pieces beyond the [`border`].

mod abutment;
mod active_set;
mod bequest;
mod border;
mod candidates;
mod clip;
mod debris;
pub mod ends;
mod fetching;
mod finder;
mod folding;
mod grouping;
mod initial;
mod pair;
mod proximity;
mod row_set;
mod rows;
mod solver;
mod tips;

pub use bequest::Bequest;
pub use border::Border;
#[cfg(test)]
pub use clip::separation;
pub use debris::PARTED;
pub use finder::Finder;
pub use initial::{initial_overlap, initial_overlap_with_obstacle};
pub use pair::MARGIN;
pub use row_set::is_immovable;
pub use rows::{Row, Term};

use std::sync::Arc;

use glam::DVec3;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::backend::{Backend, Push, Request, Screen, Step};
use crate::fracture::Change;
use crate::geometry::Aabb;
use crate::model::{Model, TOUCHING};
use debris::Debris;
use pair::{Pair, Workspace};
use proximity::{Proximity, listed};
use row_set::{Aim, RowSet};
use solver::{Constraint, Slot};

/// Near contact, surfaces close by at most this share of an element in a step.
const MOST_TRAVEL: f64 = 0.05;

/// By the model's node numbers; current only for the nodes near contact.
#[derive(Default)]
pub struct Motion {
    pub step: Step,
    /// See [`crate::scheme::Scheme::slack`].
    pub slack: f64,
    /// Where overlaps are looked for. The obstacles' points follow the nodes.
    pub position: Vec<DVec3>,
    /// The velocity from the step before.
    pub carried: Vec<DVec3>,
    /// The velocity without contact.
    pub free: Vec<DVec3>,
    /// The velocity that satisfies the rows so far.
    pub velocity: Vec<DVec3>,
    /// Whether a device has left each node out in this step. Empty if it has left none out.
    left_out: Vec<bool>,
}

impl Motion {
    #[inline]
    fn is_left_out(&self, node: u32) -> bool {
        self.left_out.get(node as usize) == Some(&true)
    }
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

pub struct Contact {
    proximity: Proximity,
    /// From the first split on.
    debris: Option<Debris>,
    /// The nodes that any row may have, in rising order.
    watched: Arc<[u32]>,
    /// For a device, made for these watched nodes.
    screen: Option<(Arc<[u32]>, Arc<Screen>)>,
    /// What a device has been told to expect in this step, and whether that is enough for a survey.
    expected: Option<(Request, bool)>,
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
    /// If the model is a mirror of the one that the back end has.
    pub border: Option<Border>,
    /// In rising order of their nodes, for the next rows.
    pub bequests: Vec<Bequest>,
}

/// All that contact carries from one step to the next, as [`Contact::saved`] gives it.
#[derive(Deserialize)]
pub struct SavedContact(Proximity, Option<Debris>, Arc<[u32]>, f64, u64);

impl Contact {
    pub fn saved(&self) -> impl Serialize {
        (&self.proximity, &self.debris, &self.watched, self.closing_speed, self.unconverged)
    }

    pub fn restore(&mut self, saved: SavedContact) {
        SavedContact(self.proximity, self.debris, self.watched, self.closing_speed, self.unconverged) = saved;
    }

    pub fn new(model: &Model, ringing: f64, slack: f64) -> Self {
        let zeros = || vec![DVec3::ZERO; model.nodes.len()];
        let position = std::iter::repeat_n(DVec3::ZERO, model.most_nodes()).chain(model.obstacle_points(0.0)).collect();
        let slot = |(node, &mass): (usize, &f64)| Slot::new(mass, model.drives.held_axes(node));
        Self {
            debris: model.pieces.iter().any(|piece| piece.is_cracked).then(|| Debris::new(model)),
            border: None,
            bequests: Vec::new(),
            watched: Arc::default(),
            screen: None,
            expected: None,
            proximity: Proximity::new(model),
            motion: Motion {
                step: Step::default(),
                slack,
                position,
                carried: zeros(),
                free: zeros(),
                velocity: zeros(),
                left_out: Vec::new(),
            },
            slots: model.nodes.mass.iter().enumerate().map(slot).collect(),
            impulses: vec![[DVec3::ZERO; 2]; model.nodes.len()],
            element_size: model.least_element_size(),
            closing_speed: 0.0,
            ringing,
            unconverged: 0,
        }
    }

    /// Catches up with a model that has changed.
    pub fn apply(&mut self, model: &Model, change: &Change) {
        for values in [&mut self.motion.carried, &mut self.motion.free, &mut self.motion.velocity] {
            change.hand_down(values);
        }
        change.hand_down(&mut self.impulses);
        self.expected = None;
        for node in change.nodes.iter().map(|&[node, _]| node as usize) {
            let slot = Slot::new(model.nodes.mass[node], model.drives.held_axes(node));
            match self.slots.get_mut(node) {
                Some(own) => *own = slot,
                None => self.slots.push(slot),
            }
        }
        if self.debris.is_none() && !change.nodes.is_empty() {
            self.debris = Some(Debris::new(model));
        }
        if self.debris.as_mut().is_some_and(|debris| debris.follow(model, change)) {
            self.proximity.room = f64::NEG_INFINITY;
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
        !self.watched.is_empty() || self.debris.as_ref().is_some_and(|debris| debris.unsettled)
    }

    /// The longest step that lets nothing pass unseen, if nothing moves faster than `speed`.
    pub fn longest_step(&self, speed: f64) -> f64 {
        (self.free_flight() / (2.0 * speed)).max(MOST_TRAVEL * self.element_size / self.closing_speed)
    }

    /// Takes in the nodes that matter, for a search at `lookahead` after the start of the step. `own` is the back
    /// end's model.
    pub fn follow(
        &mut self,
        [model, own]: [&Model; 2],
        step: Step,
        lookahead: f64,
        speed: f64,
        backend: &mut dyn Backend,
    ) -> crate::Result<()> {
        let (stale, count) = (self.proximity.is_stale(0.0, step.length * speed, !self.is_near()), model.nodes.len());
        let expected = self.expected.take().filter(|&(_, surveys)| surveys || !stale);
        let screens = backend.is_device() && self.border.is_none();
        let request = expected.map_or_else(|| self.request(model, stale, screens), |(request, _)| request);
        if request.nodes.is_empty() && self.border.is_none() {
            return Ok(());
        }
        let time = step.time + lookahead;
        self.motion.step = step;
        self.motion.take_in(model, time, request.screen.is_some(), |take| match &mut self.border {
            Some(border) => border.predict(own, step, &request.nodes, backend, take),
            None => backend.predict(model, step, &request, take),
        })?;
        if stale {
            self.survey(model, &request.nodes, time);
        }
        let motion = &self.motion;
        match &mut self.debris {
            None => self.watched = Arc::clone(&self.proximity.watched),
            Some(debris) if debris.unsettled => {
                debris.settle(model, &motion.position, time);
                self.watched = listed(count, self.proximity.watched.iter().chain(debris.watched(model)));
                if self.watched.is_empty() {
                    debris.sets.clear();
                }
            }
            Some(_) => {}
        }
        Ok(())
    }

    /// `nodes` are those that have just been fetched.
    fn survey(&mut self, model: &Model, nodes: &[u32], time: f64) {
        let Motion { step, position, free, .. } = &self.motion;
        let cracked = self.debris.as_ref().map_or(&[][..], |debris| &debris.cracked);
        self.proximity.survey(model, position, time, cracked, self.motion.slack);

        let of_obstacles =
            Aabb::around(model.obstacles.iter().map(|obstacle| obstacle.path.mean_velocity(step.time, step.length)));
        let spread = |of_nodes: Aabb| of_nodes.union(of_obstacles).diagonal();
        let velocities = |nodes: &[u32]| Aabb::around(nodes.iter().map(|&node| free[node as usize]));
        let whole = model.pieces.iter().enumerate().filter(|(index, _)| cracked.get(*index) != Some(&true));
        let whole: Vec<Aabb> =
            whole.map(|(_, piece)| velocities(&self.proximity.layer[self.proximity.places(piece)])).collect();
        let rebound = self.ringing * spread(Aabb::around(whole.iter().map(Aabb::center)));
        self.closing_speed = whole.into_iter().reduce(Aabb::union).map_or(0.0, |all| spread(all).max(rebound));
        if let Some(debris) = &mut self.debris {
            // Splinters ring, and fly off in all directions, so their present velocities say far too much.
            self.closing_speed =
                self.closing_speed.max(debris.survey(model, position, time).min(spread(velocities(nodes))));
        }
    }

    fn sets(&self) -> impl Iterator<Item = &RowSet> {
        self.proximity.pairs.iter().map(|pair| &pair.set).chain(self.debris.iter().flat_map(|debris| &debris.sets))
    }

    /// Visits the rows of the last step.
    pub fn revisit(&mut self, visit: impl Fn(&Motion, &mut Row, &[Term]) + Sync) {
        let of_debris = self.debris.as_mut().map_or(&mut [][..], |debris| &mut debris.sets);
        let sets = self.proximity.pairs.par_iter_mut().map(|pair| &mut pair.set).chain(of_debris);
        sets.with_min_len(8).for_each(|RowSet { rows, terms, .. }| {
            rows.iter_mut().for_each(|row| visit(&self.motion, row, &terms[row.terms.clone()]));
        });
    }

    /// Finds the overlaps, and makes their rows. With `afresh`, earlier rows are dropped. Returns whether any rank made any.
    pub fn detect(&mut self, model: &Model, afresh: bool, aim: impl Aim) -> bool {
        let bequests: Vec<_> = self.bequests.drain(..).map(|old| (old, false.into())).collect();
        let aim = |motion: &Motion, row: &mut Row, terms: &mut [Term]| {
            bequest::claim(&bequests, motion, row, terms);
            aim(motion, row, terms)
        };
        let detect =
            |workspace: &mut Workspace, pair: &mut Pair| pair.detect(model, &self.motion, afresh, &aim, workspace);
        let of_pairs: usize = self.proximity.pairs.par_iter_mut().map_init(Workspace::default, detect).sum();
        if self.proximity.pairs.iter().any(Pair::wants_a_survey) {
            self.proximity.room = f64::NEG_INFINITY;
        }
        let of_debris =
            self.debris.as_mut().map_or(0, |debris| debris.detect(model, &self.motion, &self.watched, afresh, &aim));
        let found = of_pairs + of_debris > 0;
        self.border.as_ref().map_or(found, |border| border.ranks.any(found))
    }

    /// The node of each row, and about what the row costs, in steps of a `tet4`.
    pub fn efforts(&self) -> impl Iterator<Item = (u32, f64)> {
        self.sets().flat_map(|set| &set.rows).map(|row| (row.node, if row.matched { 30.0 } else { 300.0 }))
    }

    /// The walls at the nodes of the rows, each with its friction.
    fn wall_rows(
        &self,
        model: &Model,
        aim: impl Fn(&Motion, &WallContact) -> Option<f64>,
    ) -> Vec<(Row, [Term; 1], f64)> {
        let mut rows = Vec::new();
        if model.walls.is_empty() {
            return rows;
        }
        let terms = self.sets().flat_map(|set| set.rows.iter().flat_map(|row| &set.terms[row.terms.clone()]));
        let nodes = listed(self.slots.len(), terms.map(|term| &term.node));
        let driving = model.driving(self.motion.step.time, self.motion.step.length);
        for ((wall, shift), velocity) in model.walls.iter().zip(driving.wall_shifts).zip(driving.wall_velocities) {
            rows.extend(nodes.iter().filter_map(|&node| {
                let (gap, normal) = (wall.gap(self.motion.position[node as usize]) - shift, wall.normal);
                let target = aim(&self.motion, &WallContact { node: node as usize, gap, normal, velocity })?;
                let mut row = Row { node, normal, rigid: Some(velocity), target, ..Row::default() };
                let term = [Term { node, direction: normal, share: 1.0 }];
                row.free_rate = row.rate(&term, |node| self.motion.free[node]);
                (!row_set::is_immovable(model, &term)).then_some((row, term, wall.friction))
            }));
        }
        rows
    }

    /// Solves all rows, together with the walls at their nodes. `aim_at_wall` gives the least speed at which a
    /// node leaves a wall, if the wall limits it.
    pub fn solve(&mut self, model: &Model, aim_at_wall: impl Fn(&Motion, &WallContact) -> Option<f64>) {
        for &node in self.watched.iter() {
            self.slots[node as usize].set(self.motion.free[node as usize]);
        }
        let mut wall_rows = self.wall_rows(model, aim_at_wall);
        let mut constraints =
            Vec::with_capacity(self.sets().map(|set| set.rows.len()).sum::<usize>() + wall_rows.len());
        let of_debris = self.debris.iter_mut().flat_map(|debris| &mut debris.sets);
        let sets = self.proximity.pairs.iter_mut().map(|pair| &mut pair.set).chain(of_debris);
        for (family, RowSet { rows, terms, friction }) in sets.enumerate() {
            for row in rows {
                constraints.push(Constraint::new(&terms[row.terms.clone()], row, *friction, family));
            }
        }
        for (row, terms, friction) in &mut wall_rows {
            constraints.push(Constraint::new(terms, row, *friction, usize::MAX));
        }
        let floor = 1e-3 * TOUCHING * self.element_size / self.motion.step.length;
        self.unconverged += match self.border.as_ref().filter(|border| border.ranks.count() > 1) {
            Some(border) => {
                solver::solve_across(constraints, &self.slots, floor, border.talk(&self.watched, &self.slots))
            }
            None => solver::solve(constraints, &self.slots, floor),
        };
    }

    /// Moves the search positions by what the last solution changes over `time`.
    pub fn move_by_solution(&mut self, time: f64) {
        for &node in self.watched.iter() {
            let solved = self.slots[node as usize].velocity();
            let earlier = std::mem::replace(&mut self.motion.velocity[node as usize], solved);
            self.motion.position[node as usize] += time * (solved - earlier);
        }
    }

    /// Ends the step after [`Self::solve`]. The back end finds the walls' part again by itself.
    pub fn outcome(&mut self, model: &Model) -> Outcome {
        let mut outcome = Outcome::default();
        let mut impulses = std::mem::take(&mut self.impulses);
        for RowSet { rows, terms, .. } in self.sets() {
            outcome.stored += rows.iter().map(|row| row.stored).sum::<f64>();
            for row in rows.iter().filter(|row| row.impulse > 0.0 || row.friction != DVec3::ZERO) {
                for term in &terms[row.terms.clone()] {
                    let [whole, friction] = &mut impulses[term.node as usize];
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
                (std::mem::take(&mut impulses[node as usize]), model.nodes.mass[node as usize]);
            (whole != DVec3::ZERO).then(|| Push { node, change: whole / mass, friction: friction / mass })
        };
        outcome.pushes = self.watched.iter().filter_map(push).collect();
        self.impulses = impulses;
        outcome
    }

    /// The smallest element size in the model, which tolerances are relative to.
    pub fn element_size(&self) -> f64 {
        self.element_size
    }
}
