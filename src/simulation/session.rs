//! What the time loops of all schemes share: the results, the observer, and when to save or stop.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::clock::Clock;
use super::inputs::{self, Inputs};
use super::ledger::Closure;
use super::opening::Head;
use super::warnings::{self, Warning};
use super::{Event, Plan, RunOptions};
use crate::backend::gpu::GpuTraffic;
use crate::checkpoint::{self, Content};
use crate::model::Model;
use crate::output::{Eroded, Results, Row, Seconds, Snapshot, folder, pieces};
use crate::share::cargo;
use crate::{Error, RankTraffic, Result};

/// Between checkpoints, unless the scene gives a number of steps.
const SAVE_AFTER: Duration = Duration::from_secs(300);

/// What the summary needs to know of the stepping, over all the jobs that a run has taken.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Record {
    pub seconds: Seconds,
    pub traffic: Option<GpuTraffic>,
    pub notices: Vec<String>,
    /// Those that came up on the way, by their subjects.
    #[serde(default)]
    pub warnings: BTreeMap<String, String>,
    #[serde(default)]
    pub closure: Closure,
    pub unconverged: u64,
    #[serde(default)]
    pub contact_residual: f64,
    pub eroded: Eroded,
    #[serde(default)]
    pub exchange: Option<RankTraffic>,
}

pub struct Session<'a> {
    pub options: &'a RunOptions,
    inputs: &'a Inputs,
    observer: &'a mut (dyn FnMut(Event) + Send),
    /// Only the first rank has them.
    results: Option<Results>,
    /// An error in writing them that the other ranks do not know of yet.
    trouble: Option<Error>,
    /// [`Self::urges`] over all ranks, if there are several.
    pub agreed_urges: [bool; 3],
    frames: usize,
    merges: bool,
    pub clock: Clock,
    pub record: Record,
    /// The last state that was read whole.
    pub last: Option<Snapshot>,
    pub stopped_by: Option<&'static str>,
    history_every: u64,
    checkpoint_every: Option<u64>,
    /// Between two looks at the whole state, if a warning needs more than the frames.
    inspect_every: Option<u64>,
    /// The step at which an earlier job reached its end, and so wrote a row.
    former_end: Option<u64>,
    called: Instant,
    /// When, and at which step, the state was last as good as saved.
    saved: (Instant, u64),
    /// When `record.seconds.stepping` was last brought up to date, and what had gone into output then.
    timed: (Instant, f64),
}

impl<'a> Session<'a> {
    /// Takes over the folder, which must be locked. The set-up, which began when the run was `called`, ends here.
    pub fn open(
        plan: &Plan,
        inputs: &'a Inputs,
        options: &'a RunOptions,
        head: Option<Head>,
        called: Instant,
        observer: &'a mut (dyn FnMut(Event) + Send),
    ) -> Result<Self> {
        let (content, written) = (&plan.scene.content, head.as_ref().map(|head| &head.written));
        let open = || Results::open(&options.output, &plan.model, &inputs::resolved_text(plan.scene), written);
        let results = options.ranks.agree(options.ranks.is_first().then(open).transpose())?;
        let frames = written.map_or(0, |written| written.times[0].len());
        let former_end = head.as_ref().filter(|head| head.clock.is_finished()).map(|head| head.clock.index);
        let (clock, record) = head.map_or_else(
            || (Clock::new(content), Record::default()),
            |head| (head.clock.resumed(content), head.record),
        );
        Ok(Self {
            options,
            inputs,
            observer,
            results,
            trouble: None,
            agreed_urges: [false; 3],
            frames,
            merges: content.output.merge,
            last: None,
            stopped_by: None,
            history_every: content.output.history_every.0.into(),
            checkpoint_every: content.output.checkpoint_every.map(u64::from),
            inspect_every: warnings::inspection_interval(plan),
            former_end,
            called,
            saved: (Instant::now(), clock.index),
            timed: (called, record.seconds.output),
            clock,
            record,
        })
    }

    pub fn end_setup(&mut self) {
        self.record.seconds.setup += self.called.elapsed().as_secs_f64();
        self.timed.0 = Instant::now();
    }

    fn count_stepping(&mut self) {
        let (since, output) = std::mem::replace(&mut self.timed, (Instant::now(), self.record.seconds.output));
        self.record.seconds.stepping += since.elapsed().as_secs_f64() - (self.record.seconds.output - output);
    }

    /// Does work that counts as output.
    pub fn as_output<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> R {
        let started = Instant::now();
        let outcome = work(self);
        self.record.seconds.output += started.elapsed().as_secs_f64();
        outcome
    }

    /// Waits for the files.
    pub fn close(&mut self) -> Result<()> {
        self.count_stepping();
        let flushed = self.write(Results::flush);
        self.trouble.take().map_or(flushed, Err)
    }

    fn write(&mut self, work: impl FnOnce(&mut Results) -> Result<()>) -> Result<()> {
        self.as_output(|session| session.results.as_mut().map_or(Ok(()), work))
    }

    pub fn has_trouble(&self) -> bool {
        self.trouble.is_some()
    }

    /// Once all ranks know that one has it.
    pub fn share_trouble(&mut self) -> Result<()> {
        self.options.ranks.agree(self.trouble.take().map_or(Ok(()), Err))
    }

    /// An earlier job of the run may have given it already.
    pub fn notify(&mut self, notice: String) {
        (self.observer)(Event::Notice(&notice));
        if !self.record.notices.contains(&notice) {
            self.record.notices.push(notice);
        }
    }

    /// Gives each subject's first warning. All ranks must call it, each with its own.
    pub fn warn(&mut self, own: Vec<Warning>) {
        for Warning { subject, text } in self.options.ranks.gather(own).into_iter().flatten() {
            if let std::collections::btree_map::Entry::Vacant(entry) = self.record.warnings.entry(subject) {
                (self.observer)(Event::Warning(entry.insert(text)));
            }
        }
    }

    pub fn tell(&mut self, event: Event) {
        (self.observer)(event);
    }

    pub fn tell_progress(&mut self) {
        self.tell(Event::Progress { step: self.clock.index, time: self.clock.step.time, end: self.clock.end });
    }

    pub fn row_is_due(&self) -> bool {
        self.has_row(&self.clock)
    }

    /// The same for a clock that has been run ahead.
    pub fn has_row(&self, clock: &Clock) -> bool {
        clock.is_finished() || self.steps_to_row(clock) == 0
    }

    pub fn steps_to_row(&self, clock: &Clock) -> u64 {
        if self.former_end == Some(clock.index) { 0 } else { clock.steps_to_multiple(self.history_every) }
    }

    pub fn steps_to_inspection(&self) -> u64 {
        self.inspect_every.map_or(u64::MAX, |every| self.clock.steps_to_multiple(every))
    }

    /// So many steps do not need the whole state to be read.
    pub fn steps_to_snapshot(&self) -> u64 {
        self.steps_to_inspection().min(self.clock.steps_to_frame())
    }

    pub fn add_row(&mut self, row: &Row) -> Result<()> {
        match self.write(|results| results.add_row(row)) {
            Err(error) if self.options.ranks.count() > 1 => self.trouble = Some(error),
            outcome => outcome?,
        }
        Ok(())
    }

    pub fn keep(&mut self, model: &Arc<Model>, snapshot: Snapshot, as_frame: bool) -> Result<()> {
        self.as_output(|session| {
            session.warn(warnings::of_state(model, &snapshot));
            let (snapshot, RunOptions { ranks, output, .. }) = (session.last.insert(snapshot), session.options);
            if !as_frame {
                return Ok(());
            }
            let (index, results) = (session.frames, session.results.as_mut());
            session.frames += 1;
            let written = if ranks.count() == 1 {
                results.map(|results| results.add_frame(model, snapshot))
            } else if session.merges {
                results
                    .zip(cargo::merge(ranks, model, snapshot))
                    .map(|(results, (model, all))| results.add_frame(&Arc::new(model), &all))
            } else {
                let writers = pieces::write(output, index, ranks, model, snapshot)?;
                results.map(|results| results.add_pieces(model, snapshot.time, &writers))
            };
            ranks.agree(written.unwrap_or(Ok(())))
        })
    }

    /// The steps to the next checkpoint that can be foreseen, which are at least one.
    pub fn steps_to_checkpoint(&self) -> u64 {
        let index = self.clock.index;
        let periodic = self.checkpoint_every.filter(|&every| every > 0).map(|every| every - index % every);
        let at_end = self.clock.steps_to_end().filter(|_| self.checkpoint_every != Some(0));
        let asked = self.options.stop_after.map(|step| step.saturating_sub(index));
        [periodic, at_end, asked].into_iter().flatten().filter(|&steps| steps > 0).min().unwrap_or(u64::MAX)
    }

    /// Whether there has been a signal, the wall time is up, and the last checkpoint is old.
    pub fn urges(&self) -> [bool; 3] {
        let is_late = self.options.wall_time.is_some_and(|limit| self.called.elapsed() >= limit);
        [self.options.stop.load(Ordering::Relaxed), is_late, self.saved.0.elapsed() >= SAVE_AFTER]
    }

    /// To be asked before each step. If the run is also to stop, that sets `stopped_by`.
    pub fn wants_checkpoint(&mut self) -> bool {
        let (options, index) = (self.options, self.clock.index);
        let [is_signalled, is_late, is_old] = if options.ranks.count() == 1 { self.urges() } else { self.agreed_urges };
        let reasons = [
            (is_signalled, "a signal"),
            (options.stop_after.is_some_and(|step| index >= step), "--stop-after"),
            (is_late, "--wall-time"),
        ];
        self.stopped_by =
            reasons.into_iter().find(|reason| reason.0 && !self.clock.is_finished()).map(|reason| reason.1);
        let is_due = match self.checkpoint_every {
            Some(0) => false,
            // The one at the end lets a later job go on to a later end.
            _ if self.clock.is_finished() => true,
            Some(every) => index.is_multiple_of(every),
            None => is_old,
        };
        self.stopped_by.is_some() || is_due && index != self.saved.1
    }

    /// `content` is all that the scheme needs to go on, or among ranks, says where that is.
    pub fn save(&mut self, content: &Content<impl Serialize, impl Serialize>) -> Result<()> {
        self.count_stepping();
        let (inputs, record, clock) = (self.inputs.clone(), self.record.clone(), self.clock.clone());
        let (path, trouble) = (self.options.output.join(folder::CHECKPOINT), self.trouble.take());
        let written = self.write(|results| {
            trouble.map_or(Ok(()), Err)?;
            let head = Head { version: super::VERSION.into(), inputs, written: results.sync()?, record, clock };
            checkpoint::write(&path, &head, content)
        });
        self.options.ranks.agree(written)?;
        self.saved = (Instant::now(), self.clock.index);
        Ok(())
    }
}
