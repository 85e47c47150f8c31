//! The one time loop. A [`Stepper`] takes the steps of its kind of scheme, and an [`Observer`] gets what comes of them.
//!
//! Between two steps, the present instant has positions but no forces; only then can it be saved. To settle it is to
//! find its forces and its contact, and only then can it be read.

use std::sync::Arc;
use std::time::Instant;

use super::clock::FrameTime;
use super::engine::Place;
use super::saving::Store;
use super::session::{Message, Session};
use super::{Event, Plan, warnings};
use crate::Result;
use crate::model::Model;
use crate::output::{HistoryRow, Snapshot};

pub trait Stepper: Send {
    fn parts(&self) -> (&Plan, &Session);

    fn parts_mut(&mut self) -> (&Plan, &mut Session);

    /// Takes the steps that need no look from the time loop, up to `pause_after` of them. Returns whether it took that many.
    fn take_batch(&mut self, _pause_after: u64) -> Result<bool> {
        Ok(false)
    }

    /// Completes the present instant, plans the step from it, and adds its row to the history if one is due.
    fn settle(&mut self) -> Result<()>;

    /// The state this long after the settled instant, within the planned step.
    fn snapshot(&mut self, delay: f64) -> Result<Snapshot>;

    /// The state of an instant that is not settled, as far as that is known.
    fn unsettled_snapshot(&mut self) -> Result<Snapshot>;

    /// Takes the step from the settled instant.
    fn advance(&mut self) -> Result<()>;

    fn save(&mut self, store: &mut dyn Store) -> Result<()>;

    /// Brings the session's record up to date, once the run has ended in any way.
    fn complete_record(&mut self);

    /// The seconds on a device by phase, if they have been timed.
    fn timings(&mut self) -> Option<std::collections::BTreeMap<String, f64>> {
        None
    }
}

/// Among ranks, all get the same calls, but only the first gets events.
pub trait Observer {
    fn tell(&mut self, event: Event);

    fn add_row(&mut self, model: &Model, row: &HistoryRow) -> Result<()>;

    fn add_frame(&mut self, model: &Arc<Model>, snapshot: &Snapshot) -> Result<()>;
}

pub struct TimeLoop {
    pub stepper: Box<dyn Stepper>,
    pub place: Place,
    /// What the scene gives cause to doubt.
    pub warnings: Vec<String>,
    pub is_settled: bool,
}

impl TimeLoop {
    pub fn plan(&self) -> &Plan {
        self.stepper.parts().0
    }

    pub fn session(&self) -> &Session {
        self.stepper.parts().1
    }

    pub fn session_mut(&mut self) -> &mut Session {
        self.stepper.parts_mut().1
    }

    /// Whether the last instant has been settled.
    pub fn has_ended(&self) -> bool {
        self.is_settled && self.session().clock.is_finished()
    }

    /// Takes one step or more, but no more than `pause_after`. At the end of the run, it settles the last instant.
    pub fn turn(&mut self, pause_after: u64, observer: &mut dyn Observer) -> Result<()> {
        self.step(observer, |time_loop, observer| {
            if !time_loop.is_settled {
                let has_paused = time_loop.stepper.take_batch(pause_after);
                time_loop.deliver(observer)?;
                if has_paused? {
                    return Ok(());
                }
                time_loop.settle_now(observer)?;
            }
            if time_loop.has_ended() {
                return Ok(());
            }
            time_loop.is_settled = false;
            time_loop.stepper.advance()
        })
    }

    /// Completes the present instant, if it is not yet. That changes no bit of what follows.
    pub fn settle(&mut self, observer: &mut dyn Observer) -> Result<()> {
        if self.is_settled { Ok(()) } else { self.step(observer, Self::settle_now) }
    }

    /// Does work that counts as stepping. If that fails, the state that shows why is kept as a last frame.
    fn step(
        &mut self,
        observer: &mut dyn Observer,
        work: impl FnOnce(&mut Self, &mut dyn Observer) -> Result<()>,
    ) -> Result<()> {
        let (started, output) = (Instant::now(), self.session().record.seconds.output);
        let outcome = work(self, observer);
        let outcome = outcome.and(self.deliver(observer).map(drop));
        if let Err(error) = &outcome {
            self.session().options.ranks.abort_unless_agreed(error);
        }
        if let Some(wreck) = self.session_mut().wreck.take()
            && let Err(error) = self.keep(wreck, self.plan().scene.content.output.frames > 0, observer)
        {
            self.session_mut().notify(error.to_string());
        }
        let seconds = &mut self.session_mut().record.seconds;
        seconds.stepping += started.elapsed().as_secs_f64() - (seconds.output - output);
        outcome
    }

    /// Keeps the state at each frame of the coming step, at the end, and when it is to be inspected.
    fn settle_now(&mut self, observer: &mut dyn Observer) -> Result<()> {
        self.stepper.settle()?;
        self.is_settled = true;
        let has_told = self.deliver(observer)?;
        let mut is_wanted = self.has_ended() || self.session().steps_to_inspection() == 0;
        while let Some(FrameTime { time, delay }) = self.session_mut().clock.take_frame() {
            let snapshot = Snapshot { time, ..self.stepper.snapshot(delay)? };
            self.keep(snapshot, true, observer)?;
            is_wanted = false;
        }
        if is_wanted {
            let snapshot = self.stepper.snapshot(0.0)?;
            self.keep(snapshot, false, observer)?;
        }
        let clock = &self.session().clock;
        if !has_told {
            observer.tell(Event::Progress { step: clock.index, time: clock.step.time, end: clock.end });
        }
        Ok(())
    }

    /// Looks a state over for warnings, and makes it the session's last.
    pub fn keep(&mut self, snapshot: Snapshot, as_frame: bool, observer: &mut dyn Observer) -> Result<()> {
        let (plan, session) = self.stepper.parts_mut();
        session.as_output(|session| {
            session.warn(warnings::of_state(&plan.model, &snapshot));
            let snapshot = session.last.insert(snapshot);
            if as_frame { observer.add_frame(&plan.model, snapshot) } else { Ok(()) }
        })
    }

    /// Hands on what the stepper has to tell. Returns whether that included a row, with which goes the progress.
    pub fn deliver(&mut self, observer: &mut dyn Observer) -> Result<bool> {
        let ((plan, session), mut has_row) = (self.stepper.parts_mut(), false);
        for message in std::mem::take(&mut session.outbox) {
            match message {
                Message::Notice(notice) => observer.tell(Event::Notice(&notice)),
                Message::Warning(warning) => observer.tell(Event::Warning(&warning)),
                Message::Row(row) => {
                    match session.as_output(|_| observer.add_row(&plan.model, &row)) {
                        Err(error) if session.options.ranks.count() > 1 => session.trouble = Some(error),
                        outcome => outcome?,
                    }
                    observer.tell(Event::Progress { step: row.step, time: row.time, end: session.clock.end });
                    has_row = true;
                }
            }
        }
        Ok(has_row)
    }

    /// Completes the record of a run that has ended or stopped, and returns all its warnings.
    pub fn conclude(&mut self, has_failed: bool, observer: &mut dyn Observer) -> Vec<String> {
        self.stepper.complete_record();
        let Session { record, clock, outbox, .. } = self.session_mut();
        let imbalance = record.closure.warning(clock.fixed.is_some()).filter(|_| !has_failed);
        outbox.extend(imbalance.clone().map(Message::Warning));
        let on_the_way: Vec<String> = record.warnings.values().cloned().chain(imbalance).collect();
        // Only a row can fail, and there is none left.
        let _ = self.deliver(observer);
        [self.warnings.clone(), on_the_way].concat()
    }
}
