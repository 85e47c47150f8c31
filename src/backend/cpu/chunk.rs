//! A run of nodes that one thread updates. Nodes are kept in f64 at either precision.

use glam::DVec3;

use super::lanes::Real;
use super::walls::{self, Skin};
use crate::backend::{NodeState, Prediction, Rule, Status, Step, Totals};
use crate::model::Model;

pub const CHUNK: usize = 1024;

#[derive(Clone, Copy)]
struct Node {
    velocity: DVec3,
    acceleration: DVec3,
    inverse_mass: f64,
}

pub struct Chunk<'a> {
    model: &'a Model,
    rule: Rule,
    first: usize,
    nodes: Vec<Node>,
    change: Vec<DVec3>,
    /// Whether any of `change` may differ from zero. Most chunks are out of contact most of the time.
    touched: bool,
    /// By node, then by wall; empty unless the rule has skins.
    skins: Vec<Skin>,
    /// What the skins of each node add to its stiffness in the stable step.
    skin_bounds: Vec<f64>,
    /// Which of the blocks' sums belong to which node, in a fixed order.
    pub sources: Vec<(u16, u32)>,
    /// The sums that are kept up while stepping.
    kept: Totals,
}

impl<'a> Chunk<'a> {
    pub fn new(model: &'a Model, rule: Rule, first: usize) -> Self {
        let range = first..model.nodes.len().min(first + CHUNK);
        let start = |i: usize| Node {
            velocity: model.nodes.initial_velocity[i],
            acceleration: DVec3::ZERO,
            inverse_mass: model.nodes.mass[i].recip(),
        };
        let skinned = if matches!(rule, Rule::Skin { .. }) { range.clone() } else { 0..0 };
        let multiplicity = rule.skin_multiplicity(model);
        Self {
            model,
            rule,
            first,
            change: vec![DVec3::ZERO; range.len()],
            nodes: range.map(start).collect(),
            touched: false,
            skins: vec![Skin::default(); skinned.len() * model.walls.len()],
            skin_bounds: skinned.map(|i| multiplicity * rule.skin_stiffness(model, i)).collect(),
            sources: Vec::new(),
            kept: Totals::default(),
        }
    }

    fn skins_of(&self, i: usize) -> &[Skin] {
        let walls = self.model.walls.len();
        self.skins.get(i * walls..(i + 1) * walls).unwrap_or_default()
    }

    fn skin_stiffness(&self, i: usize) -> f64 {
        self.rule.skin_stiffness(self.model, self.first + i)
    }

    pub fn evaluate<T: Real>(&mut self, sums: &[[T; 4]], previous: f64, loads: &mut Vec<[f64; 4]>) -> Status {
        loads.clear();
        loads.resize(self.nodes.len(), [0.0; 4]);
        for &(node, source) in &self.sources {
            let ([x, y, z, k], [a, b, c, d]) = (loads[usize::from(node)], sums[source as usize]);
            loads[usize::from(node)] = [x + a.into(), y + b.into(), z + c.into(), k + d.into()];
        }
        loads.iter_mut().zip(&self.skin_bounds).for_each(|(load, skin)| load[3] += skin);

        let (gravity, damping) = (self.model.gravity, self.rule.damping() * previous);
        let projected = self.touched && self.rule.rebound() > 1.0;
        let (mut frequency_bits, mut speed_bits) = (0, 0);
        for (i, (node, &[x, y, z, stiffness])) in self.nodes.iter_mut().zip(loads.iter()).enumerate() {
            let acceleration = DVec3::new(x, y, z) * node.inverse_mass + gravity;
            if projected || damping > 0.0 {
                let (increment, mass) = (acceleration - node.acceleration, self.model.nodes.mass[self.first + i]);
                let damped = damping * increment;
                self.kept.contact_loss -= 0.5 * previous * mass * self.change[i].dot(increment);
                self.kept.damping_loss -= mass * damped.dot(node.velocity + 0.5 * (damped + previous * acceleration));
                node.velocity += damped;
            }
            node.acceleration = acceleration;
            let ahead = node.velocity + previous * acceleration;
            speed_bits = node.velocity.length_squared().to_bits().max(ahead.length_squared().to_bits()).max(speed_bits);
            frequency_bits = (stiffness * node.inverse_mass).to_bits().max(frequency_bits);
        }
        if std::mem::take(&mut self.touched) {
            self.change.fill(DVec3::ZERO);
        }
        let (frequency_squared, speed) = (f64::from_bits(frequency_bits), f64::from_bits(speed_bits).sqrt());
        Status { frequency_squared, speed, inverted: false }
    }

    pub fn predict(&self, i: usize, displacement: DVec3, step: Step) -> Prediction {
        let node = &self.nodes[i];
        let mut velocity = node.velocity + step.kick() * node.acceleration;
        for (skin, wall) in self.skins_of(i).iter().zip(&self.model.walls) {
            velocity += step.kick() * self.skin_stiffness(i) * node.inverse_mass * skin.now * wall.normal;
        }
        Prediction { displacement: displacement + self.rule.lookahead(step) * velocity, velocity }
    }

    pub fn push(&mut self, i: usize, change: DVec3) {
        (self.change[i], self.touched) = (change, true);
    }

    pub fn meet_walls(&mut self, displacement: &[DVec3], step: Step) {
        let walls = &self.model.walls[..];
        let (mut gaps, mut pushes) = (vec![0.0; walls.len()], vec![0.0; walls.len()]);
        (self.kept.wall_contacts, self.kept.wall_impulse) = (0, 0.0);
        for (i, (node, moved)) in self.nodes.iter().zip(displacement).enumerate() {
            let rest = self.model.nodes.rest[self.first + i];
            gaps.iter_mut().zip(walls).for_each(|(gap, wall)| *gap = wall.gap(rest) + moved.dot(wall.normal));
            let free = node.velocity + step.kick() * node.acceleration + self.change[i];
            let at = walls::AtNode { walls, gaps: &gaps, step, free };
            let pushed = if let Rule::Skin { clamped, .. } = self.rule {
                let stiffness_per_mass = self.skin_stiffness(i) * node.inverse_mass;
                let skins = &mut self.skins[i * walls.len()..][..walls.len()];
                at.skinned(skins, stiffness_per_mass, clamped, node.velocity, &mut pushes)
            } else {
                at.rigid(self.rule != Rule::Impulse, &mut pushes)
            };
            if pushed {
                self.touched = true;
                for (wall, &push) in walls.iter().zip(&pushes) {
                    self.change[i] += push * wall.normal;
                    self.kept.wall_contacts += u64::from(push > 0.0);
                    self.kept.wall_impulse += push / node.inverse_mass;
                }
            }
        }
    }

    pub fn advance(&mut self, displacement: &mut [DVec3], step: Step) {
        let kick = step.kick();
        if !self.touched {
            for (node, moved) in self.nodes.iter_mut().zip(displacement) {
                node.velocity += kick * node.acceleration;
                *moved += step.length * node.velocity;
            }
            return;
        }
        let (rebounds, masses) = (self.rule.rebound() > 1.0, &self.model.nodes.mass[self.first..]);
        for (((node, moved), &change), mass) in self.nodes.iter_mut().zip(displacement).zip(&self.change).zip(masses) {
            let moving = node.velocity + kick * node.acceleration + change;
            let (carried, working) =
                if rebounds { (moving + change, 2.0 * moving) } else { (moving, 0.5 * (node.velocity + moving)) };
            self.kept.contact_loss -= mass * change.dot(working);
            node.velocity = carried;
            *moved += step.length * moving;
        }
        for (place, skin) in self.skins.iter_mut().enumerate().filter(|(_, skin)| !skin.is_slack()) {
            let stiffness = self.rule.skin_stiffness(self.model, self.first + place / self.model.walls.len());
            self.kept.contact_loss -= 0.5 * stiffness * skin.now * (skin.next - skin.before);
            (skin.before, skin.now) = (skin.now, skin.next);
        }
    }

    pub fn state(&self, i: usize, displacement: DVec3) -> NodeState {
        let Node { velocity, acceleration, .. } = self.nodes[i];
        NodeState { displacement, velocity, acceleration, change: self.change[i] }
    }

    pub fn totals(&self, displacement: &[DVec3], step: Step) -> Totals {
        let mut totals = self.kept;
        let (rest, masses) = (&self.model.nodes.rest[self.first..], &self.model.nodes.mass[self.first..]);
        for (i, &moved) in displacement.iter().enumerate() {
            let node = self.state(i, moved);
            let velocity = self.rule.present_velocity(step, &node);
            let momentum = masses[i] * velocity;
            let stored: f64 = self.skins_of(i).iter().map(|skin| self.skin_stiffness(i) * skin.before * skin.now).sum();
            let moving = node.velocity.dot(node.velocity + step.previous * node.acceleration);
            totals.kinetic += 0.5 * momentum.dot(velocity);
            totals.discrete += 0.5 * (masses[i] * moving + stored);
            totals.gravity_work += masses[i] * self.model.gravity.dot(moved);
            totals.momentum += momentum;
            totals.angular_momentum += (rest[i] + moved).cross(momentum);
        }
        totals
    }
}
