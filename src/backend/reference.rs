//! Plain f64 loops on one thread, which the other back ends are tested against.

use std::ops::Range;
use std::sync::Arc;

use glam::DVec3;

use super::{Backend, NodeState, Prediction, Push, Rule, Status, Step, Totals, WALL_SWEEPS};
use crate::Result;
use crate::model::Model;

/// The compression of one skin at three instants in a row.
#[derive(Clone, Copy, Default)]
struct Skin {
    before: f64,
    now: f64,
    next: f64,
}

pub struct Reference<'a> {
    model: &'a Model,
    rule: Rule,
    nodes: Vec<NodeState>,
    /// By node, then by wall.
    skins: Vec<Vec<Skin>>,
    /// The sums that are kept up while stepping.
    kept: Totals,
}

impl<'a> Reference<'a> {
    pub fn new(model: &'a Model, rule: Rule) -> Self {
        let start = |&velocity| NodeState { velocity, ..NodeState::default() };
        let nodes = model.nodes.initial_velocity.iter().map(start).collect();
        let skins = vec![vec![Skin::default(); model.walls.len()]; model.nodes.len()];
        Self { model, rule, nodes, skins, kept: Totals::default() }
    }

    fn free_velocity(&self, i: usize, step: Step) -> DVec3 {
        self.nodes[i].velocity + step.kick() * self.nodes[i].acceleration
    }

    fn gap(&self, i: usize, wall: usize) -> f64 {
        let wall = &self.model.walls[wall];
        wall.gap(self.model.nodes.rest[i]) + self.nodes[i].displacement.dot(wall.normal)
    }

    /// The change of velocity that each skin of the node makes (Di Stasio et al., eq. 30).
    fn skin_pushes(&self, i: usize, step: Step) -> Vec<f64> {
        let rate = step.kick() * self.rule.skin_stiffness(self.model, i) / self.model.nodes.mass[i];
        self.skins[i].iter().map(|skin| rate * skin.now).collect()
    }

    fn along_normals(&self, amounts: &[f64]) -> DVec3 {
        self.model.walls.iter().zip(amounts).map(|(wall, amount)| wall.normal * amount).sum()
    }

    fn skin_energy(&self, i: usize) -> f64 {
        let stiffness = self.rule.skin_stiffness(self.model, i);
        self.skins[i].iter().map(|skin| stiffness * skin.before * skin.now / 2.0).sum()
    }

    /// The least pushes that keep the node's velocity out of every wall.
    fn rigid_walls(&self, i: usize, step: Step, free: DVec3) -> Vec<f64> {
        let mut pushes = vec![0.0; self.model.walls.len()];
        for _ in 0..WALL_SWEEPS {
            for (w, wall) in self.model.walls.iter().enumerate() {
                let gap = self.gap(i, w);
                if gap <= 0.0 || self.rule != Rule::Impulse {
                    let least = -gap.max(0.0) / step.length;
                    let velocity = free + self.along_normals(&pushes);
                    pushes[w] = (pushes[w] + least - velocity.dot(wall.normal)).max(0.0);
                }
            }
        }
        pushes
    }

    fn skinned_walls(&mut self, i: usize, step: Step, free: DVec3, clamped: bool) -> Vec<f64> {
        let stiffness_per_mass = self.rule.skin_stiffness(self.model, i) / self.model.nodes.mass[i];
        let mut pushes = self.skin_pushes(i, step);
        for (w, wall) in self.model.walls.iter().enumerate() {
            let (gap, Skin { before, now, .. }) = (self.gap(i, w), self.skins[i][w]);
            let bulk = (free + self.along_normals(&pushes)).dot(wall.normal);
            let unpushed = bulk - pushes[w];
            self.skins[i][w].next = if !clamped {
                // The massless node's velocity: Di Stasio et al., eq. 31 to 33.
                let tip = match (gap > 0.0, now >= 0.0) {
                    (true, _) => unpushed,
                    (false, true) => 0.0,
                    (false, false) => unpushed.max(0.0),
                };
                now + step.length * (tip - bulk)
            } else if gap > 0.0 && now == 0.0 {
                0.0
            } else if now >= step.length * bulk {
                now - step.length * bulk
            } else {
                // The last push does just the work that the skin still holds.
                let sum = unpushed + self.nodes[i].velocity.dot(wall.normal);
                let root = ((sum * sum + 4.0 * stiffness_per_mass * before * now).sqrt() - sum) / 2.0;
                pushes[w] = pushes[w].min(root);
                0.0
            };
        }
        pushes
    }
}

impl Backend for Reference<'_> {
    fn evaluate(&mut self, previous: f64, _: bool) -> Result<Status> {
        let model = self.model;
        let displacement: Vec<DVec3> = self.nodes.iter().map(|node| node.displacement).collect();
        let mut forces = vec![DVec3::ZERO; self.nodes.len()];
        let mut stiffness = vec![0.0; self.nodes.len()];
        let mut status = Status::default();
        self.kept.internal = 0.0;
        for element in model.elements() {
            let response = element.respond(&displacement);
            for (&i, force) in element.nodes().iter().zip(response.forces) {
                forces[i as usize] += force;
                stiffness[i as usize] += response.stiffness;
            }
            self.kept.internal += response.energy;
            status.inverted |= response.least_volume_ratio <= 0.0;
        }

        let skins = self.rule.skin_multiplicity(model);
        for (i, node) in self.nodes.iter_mut().enumerate() {
            let mass = model.nodes.mass[i];
            let acceleration = forces[i] / mass + model.gravity;
            let increment = acceleration - node.acceleration;
            if self.rule.rebound() > 1.0 {
                // A projection also moves the node against a force that changes on the way.
                self.kept.contact_loss -= previous / 2.0 * mass * node.change.dot(increment);
                let damped = self.rule.damping() * previous * increment;
                self.kept.damping_loss -= mass * damped.dot(node.velocity + (damped + previous * acceleration) / 2.0);
                node.velocity += damped;
            }
            (node.acceleration, node.change) = (acceleration, DVec3::ZERO);
            status = status.merged(Status {
                frequency_squared: (stiffness[i] + skins * self.rule.skin_stiffness(model, i)) / mass,
                speed: (node.velocity + previous * acceleration).length(),
                inverted: false,
            });
            status = status.merged(Status { speed: node.velocity.length(), ..Status::default() });
        }
        Ok(status)
    }

    fn predict(&mut self, step: Step, nodes: &Arc<[u32]>) -> Result<Vec<Prediction>> {
        let predict = |i: usize| {
            let velocity = self.free_velocity(i, step) + self.along_normals(&self.skin_pushes(i, step));
            Prediction { displacement: self.nodes[i].displacement + self.rule.lookahead(step) * velocity, velocity }
        };
        Ok(nodes.iter().map(|&i| predict(i as usize)).collect())
    }

    fn constrain(&mut self, step: Step, pushes: &[Push]) -> Result<()> {
        for &(i, push) in pushes {
            self.nodes[i as usize].change = push;
        }
        (self.kept.wall_contacts, self.kept.wall_impulse) = (0, 0.0);
        for i in 0..self.nodes.len() {
            let free = self.free_velocity(i, step) + self.nodes[i].change;
            let pushes = match self.rule {
                Rule::Skin { clamped, .. } => self.skinned_walls(i, step, free, clamped),
                _ => self.rigid_walls(i, step, free),
            };
            let change = self.along_normals(&pushes);
            self.nodes[i].change += change;
            self.kept.wall_contacts += pushes.iter().filter(|&&push| push > 0.0).count() as u64;
            self.kept.wall_impulse += self.model.nodes.mass[i] * pushes.iter().sum::<f64>();
        }
        Ok(())
    }

    fn advance(&mut self, step: Step) -> Result<()> {
        for i in 0..self.nodes.len() {
            let NodeState { velocity, change, .. } = self.nodes[i];
            let moving = self.free_velocity(i, step) + change;
            let work_per_impulse = if self.rule.rebound() > 1.0 { 2.0 * moving } else { (velocity + moving) / 2.0 };
            let stored = self.skin_energy(i);
            for skin in &mut self.skins[i] {
                (skin.before, skin.now) = (skin.now, skin.next);
            }
            let work = self.model.nodes.mass[i] * change.dot(work_per_impulse);
            self.kept.contact_loss -= work + self.skin_energy(i) - stored;
            self.nodes[i].displacement += step.length * moving;
            self.nodes[i].velocity = moving + (self.rule.rebound() - 1.0) * change;
        }
        Ok(())
    }

    fn totals(&mut self, step: Step) -> Result<Totals> {
        let mut totals = self.kept;
        for (i, node) in self.nodes.iter().enumerate() {
            let (mass, velocity) = (self.model.nodes.mass[i], self.rule.present_velocity(step, node));
            totals.kinetic += mass * velocity.length_squared() / 2.0;
            totals.discrete += mass * node.velocity.dot(node.velocity + step.previous * node.acceleration) / 2.0;
            totals.discrete += self.skin_energy(i);
            totals.gravity_work += mass * self.model.gravity.dot(node.displacement);
            totals.momentum += mass * velocity;
            totals.angular_momentum += (self.model.nodes.rest[i] + node.displacement).cross(mass * velocity);
        }
        Ok(totals)
    }

    fn nodes(&mut self, ranges: &[Range<usize>]) -> Result<Vec<NodeState>> {
        Ok(ranges.iter().flat_map(|range| &self.nodes[range.clone()]).copied().collect())
    }
}
