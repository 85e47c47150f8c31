//! What the walls do to one node.

use glam::DVec3;

use crate::backend::{Step, WALL_SWEEPS};
use crate::model::Wall;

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
    pub gaps: &'a [f64],
    pub step: Step,
    /// The velocity without the walls.
    pub free: DVec3,
}

/// Each law returns whether the walls act at all, and only then fills in their pushes.
impl AtNode<'_> {
    pub fn rigid(&self, looks_ahead: bool, pushes: &mut [f64]) -> bool {
        let shortfall = |wall: &Wall, gap: f64, velocity: DVec3| match gap > 0.0 {
            false => -velocity.dot(wall.normal),
            true if looks_ahead => -gap / self.step.length - velocity.dot(wall.normal),
            true => 0.0,
        };
        if !self.walls.iter().zip(self.gaps).any(|(wall, &gap)| shortfall(wall, gap, self.free) > 0.0) {
            return false;
        }
        pushes.fill(0.0);
        let mut velocity = self.free;
        for _ in 0..WALL_SWEEPS {
            let before = velocity;
            for ((wall, &gap), push) in self.walls.iter().zip(self.gaps).zip(pushes.iter_mut()) {
                let more = shortfall(wall, gap, velocity).max(-*push);
                *push += more;
                velocity += more * wall.normal;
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
        for ((wall, skin), push) in self.walls.iter().zip(skins.iter()).zip(pushes.iter_mut()) {
            *push = self.step.kick() * stiffness_per_mass * skin.now;
            velocity += *push * wall.normal;
        }
        for (((wall, &gap), skin), push) in self.walls.iter().zip(self.gaps).zip(skins).zip(pushes) {
            let bulk = velocity.dot(wall.normal);
            let unpushed = bulk - *push;
            skin.next = skin.now - self.step.length * bulk;
            if !clamped && gap > 0.0 {
                skin.next = skin.now - self.step.length * *push;
            } else if !clamped && skin.now < 0.0 {
                skin.next += self.step.length * unpushed.max(0.0);
            } else if clamped && gap > 0.0 && skin.now == 0.0 {
                skin.next = 0.0;
            } else if clamped && skin.next < 0.0 {
                let half_sum = 0.5 * (unpushed + carried.dot(wall.normal));
                let fair = (half_sum.powi(2) + stiffness_per_mass * skin.before * skin.now).sqrt() - half_sum;
                velocity -= (*push - fair).max(0.0) * wall.normal;
                (*push, skin.next) = (push.min(fair), 0.0);
            }
        }
        true
    }
}
