//! What the walls do to one node.

use glam::DVec3;

use crate::backend::{RELAXED, Rule, SWEPT, Step, WALL_SWEEPS};
use crate::material::coulomb;
use crate::model::{Dirichlet, IMMOVABLE, Wall};

/// The compression of one skin at three instants in a row.
#[derive(Clone, Copy, Default)]
pub struct Skin {
    pub before: f64,
    pub now: f64,
    pub next: f64,
}

impl Skin {
    pub fn is_slack(&self) -> bool {
        self.before == 0.0 && self.now == 0.0 && self.next == 0.0
    }
}

/// The change of velocity that one wall makes.
#[derive(Clone, Copy, Default)]
pub struct Reaction {
    pub push: f64,
    pub friction: DVec3,
}

pub struct AtNode<'a> {
    pub walls: &'a [Wall],
    pub velocities: &'a [DVec3],
    pub gaps: &'a [f64],
    pub step: Step,
    pub dirichlet: Dirichlet,
    pub carried: DVec3,
    /// See [`Rule::is_elastic`].
    pub is_elastic: bool,
    /// The velocity without the walls.
    pub free: DVec3,
}

/// Each law returns whether the walls act at all, and only then fills in their reactions.
impl AtNode<'_> {
    fn leaving(&self, wall: usize, velocity: DVec3) -> f64 {
        (velocity - self.velocities[wall]).dot(self.walls[wall].normal)
    }

    /// What a unit push from the wall does to the velocity.
    fn response(&self, wall: usize) -> DVec3 {
        self.dirichlet.free_part(self.walls[wall].normal)
    }

    /// Gauss-Seidel over the walls, from `velocity` to the one returned. Each push grows by its `residual`.
    fn sweep(&self, mut velocity: DVec3, reactions: &mut [Reaction], residual: impl Fn(usize, DVec3) -> f64) -> DVec3 {
        for _ in 0..WALL_SWEEPS {
            let mut moves = 0.0;
            for (index, (wall, Reaction { push, friction })) in self.walls.iter().zip(&mut *reactions).enumerate() {
                let (residual, compliance) = (residual(index, velocity), self.response(index).length_squared());
                let before = velocity;
                if compliance > IMMOVABLE && residual != 0.0 {
                    let more = (residual / compliance).max(-*push);
                    *push += more;
                    velocity += more * self.response(index);
                }
                let (slip, compliance) = (velocity - self.velocities[index], self.dirichlet.free_part(DVec3::ONE));
                let carried = if self.is_elastic { self.carried - self.velocities[index] } else { DVec3::ZERO };
                let of_slip = |slip| coulomb::friction(wall.normal, compliance, *friction, slip, wall.friction * *push);
                let resisting = coulomb::passive(slip, carried, of_slip);
                velocity += self.dirichlet.free_part(resisting - std::mem::replace(friction, resisting));
                moves += velocity.distance(before);
            }
            if moves <= SWEPT * velocity.distance(self.free) {
                break;
            }
        }
        velocity
    }

    pub fn rigid(&self, rule: Rule, reactions: &mut [Reaction]) -> bool {
        let residual = |wall: usize, velocity: DVec3| match (self.gaps[wall] > 0.0, rule) {
            (false, _) => -rule.restitution() * self.leaving(wall, self.carried) - self.leaving(wall, velocity),
            (true, Rule::Projection { .. }) => -self.gaps[wall] / self.step.dt - self.leaving(wall, velocity),
            (true, _) => 0.0,
        };
        if !(0..reactions.len()).any(|wall| residual(wall, self.free) > 0.0) {
            return false;
        }
        reactions.fill(Reaction::default());
        self.sweep(self.free, reactions, residual);
        true
    }

    pub fn skinned(
        &self,
        skins: &mut [Skin],
        stiffness_per_mass: f64,
        clamped: bool,
        reactions: &mut [Reaction],
    ) -> bool {
        if self.gaps.iter().all(|&gap| gap > 0.0) && skins.iter().all(Skin::is_slack) {
            return false;
        }
        let mut velocity = self.free;
        for (wall, reaction) in reactions.iter_mut().enumerate() {
            *reaction =
                Reaction { push: self.step.dt_mid() * stiffness_per_mass * skins[wall].now, friction: DVec3::ZERO };
            velocity += reaction.push * self.response(wall);
        }
        velocity = self.sweep(velocity, reactions, |_, _| 0.0);
        for (wall, (skin, Reaction { push, friction })) in skins.iter_mut().zip(reactions).enumerate() {
            let (apart, compliance) = (self.gaps[wall] > 0.0, self.response(wall).length_squared());
            let bulk = self.leaving(wall, velocity);
            let unpushed = bulk - compliance * *push;
            skin.next = skin.now - self.step.dt * bulk;
            if compliance <= IMMOVABLE || clamped && apart && skin.now == 0.0 {
                skin.next = 0.0;
            } else if !clamped && apart {
                let relaxed = skin.now - self.step.dt * compliance * *push;
                skin.next = if relaxed.abs() > RELAXED * self.gaps[wall] { relaxed } else { 0.0 };
            } else if !clamped && skin.now < 0.0 {
                skin.next += self.step.dt * unpushed.max(0.0);
            } else if clamped && skin.next < 0.0 {
                let mean = 0.5 * (unpushed + self.leaving(wall, self.carried));
                let fair = ((mean.powi(2) + compliance * stiffness_per_mass * skin.before * skin.now).sqrt() - mean)
                    / compliance;
                velocity -= (*push - fair).max(0.0) * self.response(wall);
                (*push, skin.next) = (push.min(fair), 0.0);
                *friction = friction.clamp_length_max(self.walls[wall].friction * push.max(0.0));
            }
        }
        true
    }
}
