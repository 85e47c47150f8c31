//! When a job saves a checkpoint, and when it stops.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::RunOptions;
use crate::simulation::{Alarms, Clock, Session};

/// Between checkpoints, unless the scene gives a number of steps.
const SAVE_AFTER: Duration = Duration::from_secs(300);

pub struct Schedule<'a> {
    pub options: &'a RunOptions,
    pub checkpoint_every: Option<u64>,
    /// The instant when the job began.
    pub called: Instant,
    /// When, and at which step, the state was last as good as saved.
    pub saved: (Instant, u64),
    pub stopped_by: Option<&'static str>,
}

impl Schedule<'_> {
    /// The steps to the next checkpoint that can be foreseen, which are at least one.
    pub fn steps_to_checkpoint(&self, clock: &Clock) -> u64 {
        let periodic = self.checkpoint_every.filter(|&every| every > 0).map(|every| every - clock.index % every);
        let at_end = clock.steps_to_end().filter(|_| self.checkpoint_every != Some(0));
        let asked = self.options.stop_after.map(|step| step.saturating_sub(clock.index));
        [periodic, at_end, asked].into_iter().flatten().filter(|&steps| steps > 0).min().unwrap_or(u64::MAX)
    }

    /// To be asked before each turn of the time loop. If the run is also to stop, that sets `stopped_by`.
    pub fn wants_checkpoint(&mut self, session: &mut Session) -> bool {
        let (options, clock) = (self.options, &session.clock);
        session.alarms = Alarms {
            is_signalled: options.stop.load(Ordering::Relaxed),
            is_late: options.wall_time.is_some_and(|limit| self.called.elapsed() >= limit),
            is_checkpoint_old: self.saved.0.elapsed() >= SAVE_AFTER,
        };
        let alarms = if options.ranks.count() == 1 { session.alarms } else { session.agreed_alarms };
        // These are values of the summary's `stopped_by`.
        let reasons = [
            (alarms.is_signalled, "a signal"),
            (options.stop_after.is_some_and(|step| clock.index >= step), "--stop-after"),
            (alarms.is_late, "--wall-time"),
        ];
        self.stopped_by = reasons.into_iter().find(|reason| reason.0 && !clock.is_finished()).map(|reason| reason.1);
        let is_due = match self.checkpoint_every {
            Some(0) => false,
            // The one at the end lets a later job go on to a later end.
            _ if clock.is_finished() => true,
            Some(every) => clock.index.is_multiple_of(every),
            None => alarms.is_checkpoint_old,
        };
        self.stopped_by.is_some() || is_due && clock.index != self.saved.1
    }
}
