//! Lets the back end take steps by itself, as far as no two bodies can meet.

use serde::{Deserialize, Serialize};

use super::{Prepared, Stepper};
use crate::Result;
use crate::backend::{Status, Step};
use crate::simulation::clock::REVIEW_EVERY;

/// It is planned whole, and only pauses for rows, frames and checkpoints, so that those change no bit.
#[derive(Serialize, Deserialize)]
pub struct Coast {
    left: u64,
    taken: u64,
    limits: Status,
}

impl Coast {
    pub(super) fn after(self, steps: u64) -> Self {
        Self { left: self.left - steps, taken: self.taken + steps, ..self }
    }
}

/// A device compares in f32, and the host must come to the same verdict.
fn in_f32(limit: f64) -> f64 {
    (limit as f32).min(f32::MAX).into()
}

impl Stepper<'_, '_, '_> {
    pub(super) fn plan_coast(&self) -> Option<Coast> {
        // The step just taken, and the lookahead at either end, use up room too.
        const SPARE_STEPS: f64 = 3.0;
        let clock = &self.session.clock;
        let mut most = clock.left.min(clock.steps_to_multiple(REVIEW_EVERY));
        let mut speed = f64::MAX;
        if let Some(contact) = &self.contact {
            let reach = contact.free_flight() / clock.step.length;
            // The limit counts as travelled. To keep half the room saves the next survey.
            speed = (1.5 * self.course.speed).max(reach / (2.0 * (most as f64 + SPARE_STEPS)));
            most = most.min((reach / speed - SPARE_STEPS) as u64);
        }
        let least = if self.course.overstepped { 0.0 } else { clock.least_stable_step() };
        let frequency = self.rule.critical_phase() / least.max(self.plan.model.least_step);
        let (frequency_squared, speed) = (in_f32(frequency * frequency), in_f32(speed * speed).sqrt());
        let limits = Status { frequency_squared, speed, ..Status::default() };
        let may_coast = most > 0 && self.sharing.is_none() && self.plan.model.is_steadily_driven();
        may_coast.then_some(Coast { left: most, taken: 0, limits })
    }

    /// Carries out the plan, if there is one, up to the next output. Returns whether that is a checkpoint.
    pub(super) fn coast(&mut self) -> Result<bool> {
        let Some(coast) = self.course.coast.take() else { return Ok(false) };
        // A resumed run may have a new end, and so no steps planned.
        let (left, to_checkpoint) = (coast.left.min(self.session.clock.left), self.session.steps_to_checkpoint());
        let count = left.min(to_checkpoint).min(self.session.steps_to_output());
        let (pauses, length, mut more) = (count == to_checkpoint, self.session.clock.step.length, 0);
        if count > 0 {
            more = self.backend.coast(&self.plan.model, length, count as u32, &coast.limits, pauses)?.into();
        }
        if more > 0 {
            self.session.clock.tick(more);
        }
        self.course.coast = Some(coast.after(more));
        if more < count || more == left && !pauses {
            self.end_coast();
        }
        Ok(pauses && more == count)
    }

    /// Prepares one step of the plan as the back end would take it by itself, unless the plan ends here.
    pub(super) fn prepare_coasting(&mut self, with_energy: bool) -> Result<Option<Prepared>> {
        let Some(Coast { limits, .. }) = self.course.coast else { return Ok(None) };
        let step = Step { time: 0.0, ..self.session.clock.step };
        if self.backend.evaluate(&self.plan.model, step, with_energy)?.within(&limits) {
            return Ok(Some(Prepared { step, ..Prepared::default() }));
        }
        self.end_coast();
        Ok(None)
    }

    fn end_coast(&mut self) {
        if let Some((Coast { taken, limits, .. }, contact)) = self.course.coast.take().zip(self.contact.as_mut()) {
            contact.travel(taken as f64 * self.session.clock.step.length * limits.speed);
            self.course.speed = limits.speed;
        }
    }
}
