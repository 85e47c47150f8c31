//! The time loop of the schemes that take whole steps on the host.

use std::sync::Arc;

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::clock::FrameTime;
use super::ledger::Ledger;
use super::session::Session;
use super::{Plan, interpolation};
use crate::Result;
use crate::backend::Step;
use crate::checkpoint::{Checkpoint, Content};
use crate::contact::Outcome;
use crate::model::Model;
use crate::output::{Eroded, Row, Snapshot};
use crate::scheme::{Instant, Integrator};

pub struct Hosted<I> {
    integrator: I,
    ledger: Ledger,
    has_grown: bool,
}

/// What a checkpoint holds.
#[derive(Serialize, Deserialize)]
struct SavedState<S> {
    ledger: Ledger,
    has_grown: bool,
    integrator: S,
}

fn snapshot(Instant { displacement, velocity, contact_force, stress, .. }: Instant, time: f64) -> Snapshot {
    Snapshot { time, displacement, velocity, contact_force, stress, plastic: Vec::new(), reaches: Vec::new() }
}

impl<I: Integrator> Hosted<I> {
    pub fn new(model: &Model, mut integrator: I, checkpoint: Option<Checkpoint>) -> Result<Self> {
        let (mut ledger, mut has_grown) = (Ledger::new(model), false);
        if let Some(checkpoint) = checkpoint {
            let saved: SavedState<I::State> = checkpoint.state(I::KIND)?;
            (ledger, has_grown) = (saved.ledger, saved.has_grown);
            integrator.restore(model, saved.integrator);
        }
        Ok(Self { integrator, ledger, has_grown })
    }

    /// Steps to the end, to a stop or to a failure.
    pub fn run(mut self, plan: &Plan, session: &mut Session) -> Result<()> {
        session.end_setup();
        let outcome = self.step_to_end(plan, session);
        self.integrator.notices().into_iter().for_each(|notice| session.notify(notice));
        outcome
    }

    fn step_to_end(&mut self, plan: &Plan, session: &mut Session) -> Result<()> {
        let model = &plan.model;
        loop {
            if session.wants_checkpoint() {
                let (ledger, has_grown, integrator) = (self.ledger.clone(), self.has_grown, self.integrator.state());
                session.save(&Content::new(I::KIND, &SavedState { ledger, has_grown, integrator }))?;
            }
            let (finished, row) = (session.clock.is_finished(), session.row_is_due());
            if session.stopped_by.is_some() {
                let step = session.clock.step;
                return session.keep(model, snapshot(self.integrator.instant(model, step), step.time), false);
            }
            session.clock.plan(plan.stable_step, f64::INFINITY);
            let step = session.clock.step;
            let instant = self.integrator.instant(model, step);
            let (entry, growth) = self.measure(model, &instant, session);
            session.tell_progress();
            let outcome = match growth {
                Some(growth) => Err(format!("{growth}; take a smaller step")),
                None if finished => Ok(()),
                None => self.integrator.advance(model, step),
            };
            if row || outcome.is_err() {
                session.add_row(&entry)?;
            }
            let present = snapshot(instant, step.time);
            if let Err(cause) = outcome {
                session.keep(model, present, plan.scene.content.output.frames > 0)?;
                return Err(session.clock.failure(cause));
            }
            self.write_frames(model, session, &present)?;
            if finished {
                return session.keep(model, present, false);
            }
            session.clock.tick(1);
        }
    }

    /// Those of the step that has just been taken from the `present` state.
    fn write_frames(&self, model: &Arc<Model>, session: &mut Session, present: &Snapshot) -> Result<()> {
        let Step { time, length, .. } = session.clock.step;
        while let Some(FrameTime { time: frame_time, delay }) = session.clock.take_frame() {
            let frame = if delay > 0.0 {
                let next = self.integrator.instant(model, Step { time: time + length, previous: length, length });
                interpolation::between(present, &snapshot(next, time + length), delay / length)
            } else {
                present.clone()
            };
            session.keep(model, Snapshot { time: frame_time, ..frame }, true)?;
        }
        Ok(())
    }

    /// The history's row, and what is wrong if the energy has grown.
    fn measure(&mut self, model: &Model, instant: &Instant, session: &mut Session) -> (Row, Option<String>) {
        let step = session.clock.step;
        let mut energies = self.ledger.enter(&instant.totals, &Outcome::default(), Step { previous: 0.0, ..step });
        let mut growth = self.ledger.audit(&mut energies, &session.options.ranks, &mut session.record.closure);
        if let Some(growth) = growth.take_if(|_| self.integrator.is_baseline())
            && !std::mem::replace(&mut self.has_grown, true)
        {
            session.notify(format!("at step {} {growth}, as it may with uncorrected contact", session.clock.index));
        }
        let reaction = |&(node, axes): &(u32, _)| DVec3::select(axes, instant.reaction[node as usize], DVec3::ZERO);
        let row = Row {
            step: session.clock.index,
            time: step.time,
            energies,
            momenta: instant.totals.momenta(model.section),
            contacts: instant.contacts,
            contact_force: instant.normal_force,
            probes: model
                .probes
                .iter()
                .map(|probe| {
                    [&instant.displacement, &instant.velocity]
                        .map(|field| model.probed(probe.node.unwrap_or_default(), field))
                })
                .collect(),
            reactions: model.drives.supports.iter().map(|support| support.nodes.iter().map(reaction).sum()).collect(),
            fragments: model.pieces.len(),
            eroded: Eroded::default(),
        };
        (row, growth)
    }
}
