//! What the steppers of all schemes share: the clock, the record, and what they have to tell.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::clock::Clock;
use super::inputs::Inputs;
use super::ledger::Closure;
use super::saving::{Head, Store};
use super::warnings::{self, Warning};
use super::{Plan, SimulationOptions};
use crate::backend::gpu::GpuTraffic;
use crate::checkpoint::{self, Content};
use crate::output::{Eroded, HistoryRow, Seconds, Snapshot};
use crate::parallel::communication::RankTraffic;
use crate::{Error, Result};

/// What the summary needs to know of the stepping, over all the jobs that a run has taken.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Record {
    pub seconds: Seconds,
    pub traffic: Option<GpuTraffic>,
    pub notices: Vec<String>,
    /// The warnings that came up on the way, by their subjects.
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

/// What a stepper has for the time loop's observer.
pub enum Message {
    Notice(String),
    Warning(String),
    Row(Box<HistoryRow>),
}

/// The reasons that a job has, besides the count of steps, to save or to stop.
#[derive(Clone, Copy, Default)]
pub struct Alarms {
    pub is_signalled: bool,
    pub is_late: bool,
    pub is_checkpoint_old: bool,
}

pub struct Session {
    pub options: SimulationOptions,
    pub inputs: Inputs,
    pub clock: Clock,
    pub record: Record,
    /// The messages, in their order, until the time loop hands them on.
    pub outbox: Vec<Message>,
    /// The last state that was read whole.
    pub last: Option<Snapshot>,
    /// The state in which the run has failed, if that is finite.
    pub wreck: Option<Snapshot>,
    /// The observer's error that the other ranks do not know of yet.
    pub trouble: Option<Error>,
    /// The alarms of this rank, and among ranks those of any at the last step.
    pub alarms: Alarms,
    pub agreed_alarms: Alarms,
    history_every: u64,
    /// Between two looks at the whole state, if a warning needs more than the frames.
    inspect_every: Option<u64>,
    /// The step at which an earlier job reached its end, and so wrote a row.
    former_end: Option<u64>,
}

impl Session {
    pub fn new(plan: &Plan, inputs: Inputs, options: &SimulationOptions, head: Option<&Head>) -> Self {
        let content = &plan.scene.content;
        Self {
            options: options.clone(),
            inputs,
            clock: head.map_or_else(|| Clock::new(content), |head| head.clock.clone().resumed(content)),
            record: head.map(|head| head.record.clone()).unwrap_or_default(),
            outbox: Vec::new(),
            last: None,
            wreck: None,
            trouble: None,
            alarms: Alarms::default(),
            agreed_alarms: Alarms::default(),
            history_every: content.output.history_every.0.into(),
            inspect_every: warnings::inspection_interval(plan),
            former_end: head.filter(|head| head.clock.is_finished()).map(|head| head.clock.index),
        }
    }

    /// Does work that counts as output.
    pub fn as_output<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> R {
        let started = Instant::now();
        let outcome = work(self);
        self.record.seconds.output += started.elapsed().as_secs_f64();
        outcome
    }

    /// Hands a failure to every rank. All must know already that one has it.
    pub fn share_trouble(&mut self) -> Result<()> {
        self.options.ranks.agree(self.trouble.take().map_or(Ok(()), Err))
    }

    /// An earlier job of the run may have given it already.
    pub fn notify(&mut self, notice: String) {
        if !self.record.notices.contains(&notice) {
            self.record.notices.push(notice.clone());
        }
        self.outbox.push(Message::Notice(notice));
    }

    /// Gives each subject's first warning. All ranks must call it, each with its own.
    pub fn warn(&mut self, new: Vec<Warning>) {
        for Warning { subject, text } in self.options.ranks.gather(new).into_iter().flatten() {
            if let Entry::Vacant(entry) = self.record.warnings.entry(subject) {
                self.outbox.push(Message::Warning(entry.insert(text).clone()));
            }
        }
    }

    pub fn add_row(&mut self, row: HistoryRow) {
        self.outbox.push(Message::Row(row.into()));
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

    /// `content` is all that the scheme needs to go on, or among ranks, says where that is.
    pub fn save(&mut self, store: &mut dyn Store, content: &Content<impl Serialize, impl Serialize>) -> Result<()> {
        let (head, trouble) = (Head::new(self), self.trouble.take());
        let written = self.as_output(|_| {
            trouble.map_or(Ok(()), Err)?;
            store.put(head, &|head, file| checkpoint::encode(file, head, content))
        });
        self.options.ranks.agree(written)
    }
}
