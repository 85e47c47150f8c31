//! The broad phase: an octree finds the clusters that are near each other, and says how long that holds.
//!
//! [`candidates`] then lists the pairs of solids within those.

pub mod candidates;
mod folding;

use glam::{DVec3, DVec4};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Motion;
use super::node_set::{NodeSet, ones};
use super::surface::{Cluster, Surface};
use super::tolerances::{
    MAX_CLOSING, MAX_CLOSING_OF_FRAGMENTS, MAX_FREE_FLIGHT, REACH, SKIN_CLOSING, SKIN_STABLE_FRACTION,
};
use crate::fracture::Change;
use crate::geometry::{Aabb, DisjointSets, Octree};
use crate::model::{Component, Model, Obstacle, TOUCHING};
use folding::Star;

/// A direction along which no two points of a lattice tie.
const SKEW: DVec3 = DVec3::new(0.814_723_686, 0.438_744_359, 0.157_613_082);

/// Bounds of a cluster's or a component's points at an update.
#[derive(Clone, Copy)]
struct Extent {
    position: Aabb,
    /// Since the update before.
    moves: Aabb,
    /// The free velocity. Empty for an obstacle.
    velocity: Aabb,
    /// The sum of the velocities that were carried into the step, with their number last.
    carried: DVec4,
}

impl Extent {
    const EMPTY: Self = Self { position: Aabb::EMPTY, moves: Aabb::EMPTY, velocity: Aabb::EMPTY, carried: DVec4::ZERO };

    fn union(self, other: Self) -> Self {
        Self {
            position: self.position.union(other.position),
            moves: self.moves.union(other.moves),
            velocity: self.velocity.union(other.velocity),
            carried: self.carried + other.carried,
        }
    }
}

/// What an update works with.
#[derive(Default)]
struct Scratch {
    of_clusters: Vec<Extent>,
    of_components: Vec<Extent>,
    tree: Octree,
}

#[derive(Serialize, Deserialize)]
pub struct BroadPhase {
    /// For each cluster, the near ones whose facets cut its solids, in rising order.
    pub near: Vec<Vec<u32>>,
    /// For each cluster, whether it has any that is near, or is near to any.
    pub active: Vec<bool>,
    /// The nodes of the exposed solids of those.
    pub watched: NodeSet,
    /// Where each of the surface's nodes was at the last update, and the time that this was for.
    reference: Vec<DVec3>,
    time: f64,
    /// A bound on folding for each component, if components can meet themselves.
    stars: Vec<Star>,
    /// How much farther any point may move before the next update, and what that was after the last.
    pub room: f64,
    whole_room: f64,
    /// The most by which the velocities of two surfaces differed at the last update.
    closing_speed: f64,
    /// What the surfaces of whole components may reach as they rebound from the components' present motion.
    #[serde(default)]
    rebound_speed: f64,
    #[serde(skip)]
    scratch: Scratch,
}

/// Whether the first component's solids are cut by the facets of the second. The finer mesh carries the constraints, or its
/// nodes could sink between those of the coarser one. A tie goes by place, and so not by the order in the scene.
pub fn is_cut_by(model: &Model, sides: [u32; 2]) -> bool {
    let [first, second] = sides.map(|side| &model.components[side as usize]);
    if (first.element_size - second.element_size).abs() > TOUCHING * first.element_size.max(second.element_size) {
        return first.element_size < second.element_size;
    }
    let place = |component: &Component| {
        SKEW.dot(model.nodes.rest[component.nodes.start] + model.nodes.rest[component.nodes.end - 1])
    };
    (place(first), sides[0]) < (place(second), sides[1])
}

/// Whether the facets of the `other` cluster cut the solids of the `own` one, where the two meet.
pub fn cuts(model: &Model, surface: &Surface, own: usize, other: usize) -> bool {
    let sides = [own, other].map(|cluster| surface.clusters[cluster].side);
    if surface.is_obstacle(sides[0]) || model.components[sides[0] as usize].is_ghost {
        false
    } else if surface.is_obstacle(sides[1]) {
        true
    } else if sides[0] == sides[1] {
        model.bodies_meet && own <= other && (model.components_fold() || surface.is_cracked(sides[0]))
    } else {
        model.bodies_meet && is_cut_by(model, sides)
    }
}

/// The most by which any two of these velocities and those of the obstacles differ.
fn spread(model: &Model, motion: &Motion, velocities: Aabb) -> f64 {
    let of_obstacle = |obstacle: &Obstacle| obstacle.path.mean_velocity(motion.step.time, motion.step.dt);
    velocities.union(Aabb::around(model.obstacles.iter().map(of_obstacle))).diagonal()
}

impl BroadPhase {
    pub fn new(model: &Model, surface: &Surface) -> Self {
        Self {
            near: vec![Vec::new(); surface.clusters.len()],
            active: vec![false; surface.clusters.len()],
            watched: NodeSet::default(),
            reference: model.nodes.rest.clone(),
            time: 0.0,
            stars: vec![Star::default(); if model.components_fold() { model.components.len() } else { 0 }],
            room: f64::NEG_INFINITY,
            whole_room: 0.0,
            closing_speed: 0.0,
            rebound_speed: 0.0,
            scratch: Scratch::default(),
        }
    }

    /// Whether it was made for a model and a surface like those of the other.
    pub fn is_like(&self, other: &Self) -> bool {
        let lengths = |broad_phase: &Self| {
            [broad_phase.near.len(), broad_phase.active.len(), broad_phase.reference.len(), broad_phase.stars.len()]
        };
        lengths(self) == lengths(other)
    }

    pub fn follow(&mut self, change: &Change) {
        change.hand_down(&mut self.reference);
    }

    /// Whether to update before a step in which points move by up to `travel`, once they have moved by `gone` more.
    pub fn is_stale(&self, gone: f64, travel: f64) -> bool {
        let room = self.room - gone;
        // In free flight, the last of the room is too little for a batch of steps.
        room < 2.0 * travel || self.watched.is_empty() && room < (self.whole_room / 4.0).min(12.0 * travel)
    }

    /// For each component, the first of those that it is near, directly or through others. No constraint joins two such sets
    /// before the next update.
    pub fn local_problems(&self, surface: &Surface) -> Vec<u32> {
        let mut sets = DisjointSets::new(surface.cracked.len());
        for (own, near) in surface.clusters.iter().zip(&self.near) {
            let sides = near.iter().map(|&other| surface.clusters[other as usize].side);
            sides
                .filter(|&side| side != own.side && !surface.is_obstacle(side))
                .for_each(|side| sets.join([own.side, side]));
        }
        (0..sets.len() as u32).map(|component| sets.root(component)).collect()
    }

    /// The longest step in which no two surfaces close by too much.
    pub fn longest_step(&self, element_size: f64) -> f64 {
        MAX_CLOSING * element_size / self.closing_speed.max(self.rebound_speed)
    }

    /// A step that falls smoothly from the `stable` one as a coming impact gets faster.
    pub fn step_for_skins(&self, element_size: f64, stable: f64) -> f64 {
        ((SKIN_STABLE_FRACTION * stable).recip() + self.rebound_speed / (SKIN_CLOSING * element_size)).recip()
    }

    /// `motion` must be current for all the surface's nodes at this `time`. See [`crate::scheme::Scheme::ringing`].
    pub fn update(&mut self, model: &Model, surface: &Surface, motion: &Motion, time: f64, ringing: f64) {
        self.measure(model, surface, motion, time);
        let calm_room = self.calm_room(model, surface, &motion.position);
        surface.nodes.iter().for_each(|node| self.reference[node as usize] = motion.position[node as usize]);
        let stars = self.stars.par_iter_mut().zip(&self.scratch.of_components).enumerate().with_min_len(16);
        stars.for_each(|(component, (star, extent))| match surface.cracked[component] {
            true => *star = Star::default(),
            false => star.update(model, &model.components[component], &motion.position, &extent.moves),
        });
        self.find_near(model, surface);
        self.watch(surface);
        let elapsed = (time - std::mem::replace(&mut self.time, time)).abs();
        (self.closing_speed, self.rebound_speed) = self.speeds_of_whole(model, surface, motion, elapsed, ringing);
        self.closing_speed = self.closing_speed.max(self.speed_of_fragments(model, surface, motion, elapsed));
        self.room = self.fresh_room(model, surface, calm_room);
        self.whole_room = self.room;
    }

    /// Fills in the extents.
    fn measure(&mut self, model: &Model, surface: &Surface, motion: &Motion, time: f64) {
        let extent = |cluster: &Cluster| {
            let nodes =
                surface.bounded(cluster).flat_map(|solid| surface.solids[solid].nodes).map(|node| node as usize);
            let mut extent = Extent::EMPTY;
            if let Some(obstacle) = model.obstacle_of(cluster.side) {
                extent.position = Aabb::around(nodes.map(|point| motion.position[point]));
                extent.moves = Aabb::around([obstacle.path.shift(time) - obstacle.path.shift(self.time)]);
                return extent;
            }
            for node in nodes {
                extent.position.include(motion.position[node]);
                extent.moves.include(motion.position[node] - self.reference[node]);
                extent.velocity.include(motion.free[node]);
                extent.carried += motion.carried[node].extend(1.0);
            }
            extent
        };
        let Scratch { of_clusters, of_components, .. } = &mut self.scratch;
        surface.clusters.par_iter().with_min_len(16).map(extent).collect_into_vec(of_clusters);
        of_components.clear();
        of_components.resize(model.components.len(), Extent::EMPTY);
        for (cluster, extent) in surface.clusters.iter().zip(of_clusters) {
            if let Some(of_component) = of_components.get_mut(cluster.side as usize) {
                *of_component = of_component.union(*extent);
            }
        }
    }

    fn find_near(&mut self, model: &Model, surface: &Surface) {
        let Scratch { of_clusters, of_components, tree } = &mut self.scratch;
        let reach = 2.0 * REACH * model.min_element_size();
        let hull =
            of_components.iter().fold(Aabb::EMPTY, |hull, component| hull.union(component.position)).grown(reach);
        tree.refill(of_clusters.iter().map(|extent| extent.position).zip(0..).filter(|item| item.0.meets(&hull)));
        let is_star = |side: u32| self.stars.get(side as usize).is_some_and(|star| star.whole > 0.0);
        self.near.par_iter_mut().enumerate().with_min_len(16).for_each(|(cluster, near)| {
            near.clear();
            let side = surface.clusters[cluster].side;
            if surface.is_obstacle(side) || is_star(side) && model.components.len() + model.obstacles.len() == 1 {
                return;
            }
            tree.query(&of_clusters[cluster].position.grown(reach), |other| {
                let is_clear = surface.clusters[other as usize].side == side && is_star(side);
                if !is_clear && cuts(model, surface, cluster, other as usize) {
                    near.push(other);
                }
            });
            near.sort_unstable();
        });
    }

    fn watch(&mut self, surface: &Surface) {
        self.active.fill(false);
        for (own, near) in self.near.iter().enumerate().filter(|(_, near)| !near.is_empty()) {
            self.active[own] = true;
            near.iter().for_each(|&other| self.active[other as usize] = true);
        }
        self.watched.clear();
        for (cluster, &is_active) in surface.clusters.iter().zip(&self.active) {
            if is_active && !surface.is_obstacle(cluster.side) {
                let solids = ones(cluster.exposed).map(|bit| &surface.solids[cluster.solids.start + bit]);
                solids.for_each(|solid| self.watched.extend(solid.nodes));
            }
        }
    }

    /// The closing and the rebound speed of the components that have not cracked.
    fn speeds_of_whole(
        &self,
        model: &Model,
        surface: &Surface,
        motion: &Motion,
        elapsed: f64,
        ringing: f64,
    ) -> (f64, f64) {
        let components = self.scratch.of_components.iter().zip(&surface.cracked);
        let whole = components.filter(|(_, cracked)| !**cracked).map(|(extent, _)| *extent);
        let Some(all) = whole.clone().reduce(Extent::union) else { return (0.0, 0.0) };
        // Rebounds leave light nodes ringing at many times the speed of the impact, but such nodes get nowhere.
        let mut closing = spread(model, motion, all.velocity);
        if ringing > 1.0 && elapsed > 0.0 {
            closing =
                closing.min(spread(model, motion, Aabb::around([all.moves.min / elapsed, all.moves.max / elapsed])));
        }
        let means = Aabb::around(whole.map(|extent| extent.carried.truncate() / extent.carried.w.max(1.0)));
        let side = |cluster: usize| surface.clusters[cluster].side;
        let are_near = self
            .near
            .iter()
            .enumerate()
            .any(|(cluster, near)| near.iter().any(|&other| side(other as usize) != side(cluster)));
        (closing, if are_near { ringing * spread(model, motion, means) } else { 0.0 })
    }

    /// Fragments ring, and fly off in all directions, so only their mean motion against their neighbours counts.
    fn speed_of_fragments(&self, model: &Model, surface: &Surface, motion: &Motion, elapsed: f64) -> f64 {
        let Scratch { of_clusters, of_components, .. } = &self.scratch;
        let mut drift = 0.0_f64;
        for (own, near) in self.near.iter().enumerate() {
            for other in near.iter().map(|&other| other as usize) {
                let pair = [&surface.clusters[own], &surface.clusters[other]];
                if pair.iter().any(|one| surface.is_cracked(one.side)) && pair.iter().all(|one| one.exposed != 0) {
                    drift = drift.max(of_clusters[own].moves.farthest_from(&of_clusters[other].moves));
                }
            }
        }
        if drift == 0.0 {
            return 0.0;
        }
        let all = of_components.iter().fold(Aabb::EMPTY, |all, component| all.union(component.velocity));
        (drift / elapsed).min(spread(model, motion, all)) * MAX_CLOSING / MAX_CLOSING_OF_FRAGMENTS
    }

    /// Flight and spin do not fold a component. While nothing touches any, their deformation since the last update
    /// tells how far they may fly, with a wide margin.
    fn calm_room(&self, model: &Model, surface: &Surface, positions: &[DVec3]) -> f64 {
        const CAUTION: f64 = 4.0;
        if !self.watched.is_empty()
            || self.whole_room == 0.0
            || !model.walls.is_empty()
            || model.boundary_conditions.any()
        {
            return 0.0;
        }
        let components = self.stars.par_iter().zip(&model.components).zip(&self.scratch.of_components);
        let used = components.map(|((star, component), extent)| {
            let nodes = component.nodes.clone().filter(|&node| surface.nodes.contains(node as u32));
            let points = nodes.map(|node| [self.reference[node], positions[node]]);
            folding::closing(points, model.section.dimension(), extent.position.diagonal()) / star.left
        });
        (self.whole_room - self.room) / (CAUTION * used.reduce(|| 0.0, f64::max)).max(CAUTION.recip())
    }

    /// How far any point may move before the next update. Components that are all far apart may fly farther.
    fn fresh_room(&mut self, model: &Model, surface: &Surface, calm_room: f64) -> f64 {
        let size = model.min_element_size();
        let stars = self.stars.iter().filter(|star| star.whole > 0.0);
        let unfolded = stars.map(|star| star.left).fold(f64::INFINITY, f64::min);
        let mut reach = REACH * size;
        if !self.watched.is_empty() || surface.cracked.contains(&true) {
            return unfolded.min(reach);
        }
        let unfolded = unfolded.max(calm_room);
        let Scratch { of_components, tree, .. } = &mut self.scratch;
        tree.refill(of_components.iter().map(|component| component.position).zip(0..));
        let are_apart = |reach: f64| {
            (0..).zip(of_components.iter()).all(|(index, component)| {
                let region = component.position.grown(2.0 * reach);
                let meets_component = model.bodies_meet && tree.any(&region, |other| other != index);
                !meets_component && !model.obstacles.iter().any(|obstacle| obstacle.is_near(region, self.time))
            })
        };
        while reach < unfolded.min(MAX_FREE_FLIGHT * size) && are_apart(4.0 * reach) {
            reach *= 4.0;
        }
        unfolded.min(reach)
    }
}
