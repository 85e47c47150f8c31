//! Chooses the time steps, and says when frames are due.
//!
//! A step that changes all the time pumps energy into the highest modes. So the clock plans a stretch
//! of equal steps up to the next frame, and plans again only when it must or clearly gains.

use serde::{Deserialize, Serialize};

use crate::backend::Step;
use crate::limits::MOST_STEPS;
use crate::scene::schema::{Content, SchemeName};

/// The state is looked at, and the step may grow, at least every so many steps.
pub const REVIEW_EVERY: u64 = 100;
const DEFAULT_SAFETY: f64 = 0.9;
/// For a scheme that cuts its steps at impacts. Each cut shifts the energy of the highest modes.
const SAFETY_WITH_CUTS: f64 = 0.1;
/// The room that a plan leaves for elements to stiffen.
const HEADROOM: f64 = 0.98;
const LAST_FEW: u64 = 8;
const WORTH_GROWING: f64 = 1.1;
/// Times within this share of a step are the same.
const ROUNDING: f64 = 1e-6;

#[derive(Clone, Serialize, Deserialize)]
pub struct Clock {
    pub end: f64,
    pub fixed: Option<f64>,
    pub safety: f64,
    frames: u32,
    next_frame: u32,
    pub index: u64,
    pub step: Step,
    /// The time at which the present stretch ends, and the steps until then.
    stop: f64,
    pub left: u64,
    /// The longest step that a stretch may have, and when that last had to shrink.
    aim: f64,
    shrunk_at: u64,
}

impl Clock {
    pub fn new(content: &Content) -> Self {
        let usual = if content.solver.scheme == SchemeName::Variational { SAFETY_WITH_CUTS } else { DEFAULT_SAFETY };
        Self {
            end: content.time.end.0,
            fixed: content.time.step.map(|step| step.0),
            safety: content.time.safety.map_or(usual, |safety| safety.0),
            frames: content.output.frames,
            next_frame: 0,
            index: 0,
            step: Step { time: 0.0, previous: 0.0, length: 0.0 },
            stop: 0.0,
            left: 0,
            aim: f64::INFINITY,
            shrunk_at: 0,
        }
    }

    /// Takes up a new end or number of frames. A frame that was due stays due.
    pub fn resumed(self, content: &Content) -> Self {
        let Self { end, frames, .. } = Self::new(content);
        if (end, frames) == (self.end, self.frames) {
            return self;
        }
        let was_due = self.frame_is_due();
        let mut clock = Self { end, frames, next_frame: 0, left: 0, ..self };
        clock.pass_frames();
        clock.next_frame = clock.next_frame.saturating_sub(was_due.into());
        clock
    }

    fn pass_frames(&mut self) {
        while self.next_frame < self.frames && self.has_reached(self.frame_time(self.next_frame)) {
            self.next_frame += 1;
        }
    }

    /// If the present stretch is the last.
    pub fn steps_to_end(&self) -> Option<u64> {
        (self.stop >= self.end).then_some(self.left)
    }

    pub fn steps_to_multiple(&self, every: u64) -> u64 {
        self.index.next_multiple_of(every) - self.index
    }

    pub fn is_finished(&self) -> bool {
        self.step.time >= self.end
    }

    fn frame_time(&self, frame: u32) -> f64 {
        if frame >= self.frames { self.end } else { self.end * f64::from(frame) / f64::from(self.frames) }
    }

    fn has_reached(&self, time: f64) -> bool {
        self.step.time >= time - ROUNDING * self.step.previous
    }

    pub fn frame_is_due(&self) -> bool {
        self.frames > 0 && self.has_reached(self.frame_time(self.next_frame))
    }

    /// The step that would be taken under this stable step, frames aside.
    pub fn usual_step(&self, stable: f64) -> f64 {
        self.fixed.unwrap_or(HEADROOM * self.safety * stable)
    }

    /// The stable step under which the present plan no longer holds.
    pub fn least_stable_step(&self) -> f64 {
        if self.fixed.is_some() { self.step.length } else { self.step.length / self.safety }
    }

    /// Sets the length of the coming step, which unless it is fixed is at most `longest`. At the end, it stays
    /// that of the last.
    pub fn plan(&mut self, stable: f64, longest: f64) {
        // A new plan just before a frame could halve the step, so the last few use up the margin instead.
        let sees_out = self.left <= LAST_FEW && self.step.length <= (HEADROOM * stable).min(1.5 * longest);
        let stable = stable.min(longest / self.safety);
        if self.is_finished() {
            return;
        }
        self.pass_frames();
        let (due, usual) = (self.frame_time(self.next_frame), self.usual_step(stable));
        let calm = self.index.is_multiple_of(REVIEW_EVERY) && self.index >= self.shrunk_at + REVIEW_EVERY / 2;
        let (may_grow, must_shrink) =
            (calm && usual > WORTH_GROWING * self.aim, !sees_out && stable < self.least_stable_step());
        match self.fixed {
            Some(length) if self.left == 0 => self.plan_fixed(length, due),
            None if self.left == 0 || must_shrink || may_grow => {
                self.aim = if may_grow { usual } else { self.aim.min(usual) };
                if must_shrink {
                    self.shrunk_at = self.index;
                }
                let count = ((due - self.step.time) / self.aim).ceil().clamp(1.0, MOST_STEPS);
                (self.step.length, self.left, self.stop) = ((due - self.step.time) / count, count as u64, due);
            }
            _ => {}
        }
    }

    /// A frame, and the end, come at the first step that is not before their time. A short last step
    /// would change the discrete energy.
    fn plan_fixed(&mut self, length: f64, due: f64) {
        let last = (due / length - ROUNDING).ceil().max(self.index as f64 + 1.0);
        let meets = |time: &f64| (last * length - time).abs() <= ROUNDING * length;
        let stop = [self.end, due].into_iter().find(meets).unwrap_or(last * length);
        (self.step.length, self.left, self.stop) = (length, last as u64 - self.index, stop);
    }

    /// The error of a simulation that breaks down now.
    pub fn failure(&self, cause: impl std::fmt::Display) -> crate::Error {
        crate::Error::Simulation(format!("step {}, time {:.6e}: {cause}", self.index, self.step.time))
    }

    pub fn tick(&mut self, steps: u64) {
        self.index += steps;
        self.left -= steps;
        self.step.time = self.stop - self.left as f64 * self.step.length;
        self.step.previous = self.step.length;
    }
}
