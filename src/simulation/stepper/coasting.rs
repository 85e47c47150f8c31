//! Lets the back end take steps by itself, as far as no two bodies can meet.

use serde::{Deserialize, Serialize};

use super::{COLLAPSED, Stepper};
use crate::Result;
use crate::backend::Status;
use crate::simulation::clock::REVIEW_EVERY;

/// It is planned whole, so that a checkpoint on the way changes no bit.
#[derive(Serialize, Deserialize)]
pub struct Coast {
    left: u64,
    taken: u64,
    limits: Status,
}

impl Stepper<'_, '_, '_> {
    pub(super) fn plan_coast(&self) -> Option<Coast> {
        // The step just taken, and the lookahead at either end, use up room too.
        const SPARE_STEPS: f64 = 3.0;
        let clock = &self.session.clock;
        let mut most = clock.left.min(self.session.steps_to_row()).min(clock.steps_to_multiple(REVIEW_EVERY));
        let mut speed = f64::MAX;
        if let Some(contact) = &self.contact {
            let reach = contact.free_flight() / clock.step.length;
            // The limit counts as travelled. To keep half the room saves the next survey.
            speed = (1.5 * self.course.speed).max(reach / (2.0 * (most as f64 + SPARE_STEPS)));
            most = most.min((reach / speed - SPARE_STEPS) as u64);
        }
        let least = if self.course.overstepped { 0.0 } else { clock.least_stable_step() };
        let frequency = self.rule.critical_phase() / least.max(COLLAPSED * self.plan.stable_step);
        let limits = Status { frequency_squared: frequency * frequency, speed, ..Status::default() };
        (most > 0 && self.sharing.is_none() && self.plan.model.is_steadily_driven()).then_some(Coast {
            left: most,
            taken: 0,
            limits,
        })
    }

    /// Carries out the plan, if there is one. Returns whether it has paused for a checkpoint.
    pub(super) fn coast(&mut self) -> Result<bool> {
        let Some(Coast { left, taken, limits }) = self.course.coast.take() else { return Ok(false) };
        // A resumed run may have a new end, and so no steps planned.
        let (left, to_checkpoint) = (left.min(self.session.clock.left), self.session.steps_to_checkpoint());
        let (count, pauses, length) = (left.min(to_checkpoint), to_checkpoint <= left, self.session.clock.step.length);
        let more = u64::from(self.backend.coast(&self.plan.model, length, count as u32, &limits, pauses)?);
        if more > 0 {
            self.session.clock.tick(more);
        }
        if pauses && more == count {
            self.course.coast = Some(Coast { left: left - more, taken: taken + more, limits });
        } else if let Some(contact) = &mut self.contact {
            contact.travel((taken + more) as f64 * length * limits.speed);
            self.course.speed = limits.speed;
        }
        Ok(self.course.coast.is_some())
    }
}
