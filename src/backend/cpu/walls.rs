//! What the walls do to one node.

use glam::DVec3;

use crate::backend::{RELAXED, Step, WALL_SWEEPS};
use crate::model::{Held, IMMOVABLE, Wall};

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

pub struct AtNode<'a> {
    pub walls: &'a [Wall],
    pub speeds: &'a [f64],
    pub gaps: &'a [f64],
    pub step: Step,
    pub held: Held,
    /// The velocity without the walls.
    pub free: DVec3,
}

/// Each law returns whether the walls act at all, and only then fills in their pushes.
impl AtNode<'_> {
    fn leaving(&self, wall: usize, velocity: DVec3) -> f64 {
        velocity.dot(self.walls[wall].normal) - self.speeds[wall]
    }

    /// What a unit push from the wall does to the velocity.
    fn response(&self, wall: usize) -> DVec3 {
        self.held.free_part(self.walls[wall].normal)
    }

    pub fn rigid(&self, looks_ahead: bool, pushes: &mut [f64]) -> bool {
        let shortfall = |wall: usize, velocity: DVec3| match self.gaps[wall] > 0.0 {
            false => -self.leaving(wall, velocity),
            true if looks_ahead => -self.gaps[wall] / self.step.length - self.leaving(wall, velocity),
            true => 0.0,
        };
        if !(0..pushes.len()).any(|wall| shortfall(wall, self.free) > 0.0) {
            return false;
        }
        pushes.fill(0.0);
        let mut velocity = self.free;
        for _ in 0..WALL_SWEEPS {
            let before = velocity;
            for (wall, push) in pushes.iter_mut().enumerate() {
                let compliance = self.response(wall).length_squared();
                if compliance > IMMOVABLE {
                    let more = (shortfall(wall, velocity) / compliance).max(-*push);
                    *push += more;
                    velocity += more * self.response(wall);
                }
            }
            if velocity == before {
                break;
            }
        }
        true
    }

    pub fn skinned(
        &self,
        skins: &mut [Skin],
        stiffness_per_mass: f64,
        clamped: bool,
        carried: DVec3,
        pushes: &mut [f64],
    ) -> bool {
        if self.gaps.iter().all(|&gap| gap > 0.0) && skins.iter().all(Skin::is_slack) {
            return false;
        }
        let mut velocity = self.free;
        for (wall, push) in pushes.iter_mut().enumerate() {
            *push = self.step.kick() * stiffness_per_mass * skins[wall].now;
            velocity += *push * self.response(wall);
        }
        for (wall, (skin, push)) in skins.iter_mut().zip(pushes).enumerate() {
            let (apart, compliance) = (self.gaps[wall] > 0.0, self.response(wall).length_squared());
            let bulk = self.leaving(wall, velocity);
            let unpushed = bulk - compliance * *push;
            skin.next = skin.now - self.step.length * bulk;
            if compliance <= IMMOVABLE || clamped && apart && skin.now == 0.0 {
                skin.next = 0.0;
            } else if !clamped && apart {
                let relaxed = skin.now - self.step.length * compliance * *push;
                skin.next = if relaxed.abs() > RELAXED * self.gaps[wall] { relaxed } else { 0.0 };
            } else if !clamped && skin.now < 0.0 {
                skin.next += self.step.length * unpushed.max(0.0);
            } else if clamped && skin.next < 0.0 {
                let mean = 0.5 * (unpushed + self.leaving(wall, carried));
                let fair = ((mean.powi(2) + compliance * stiffness_per_mass * skin.before * skin.now).sqrt() - mean)
                    / compliance;
                velocity -= (*push - fair).max(0.0) * self.response(wall);
                (*push, skin.next) = (push.min(fair), 0.0);
            }
        }
        true
    }
}
