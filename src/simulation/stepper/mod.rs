//! The time loop of the explicit schemes.

mod breaking;
mod snapshots;

use std::sync::Arc;
use std::time::Instant;

use glam::DVec3;

use super::clock::{Clock, REVIEW_EVERY};
use super::fault::Fault;
use super::gauges::Gauges;
use super::ledger::Ledger;
use super::{Event, Plan};
use crate::Result;
use crate::backend::gpu::GpuTraffic;
use crate::backend::{Backend, Rule, Status, Step};
use crate::contact::{Contact, Outcome};
use crate::element::Section;
use crate::fracture::{self, Fragments};
use crate::output::{Eroded, Results, Row, Seconds, Snapshot};

/// The run fails when the stable step falls under this share of its first value.
const COLLAPSED: f64 = 1e-3;

pub struct Stepper<'a, 's> {
    plan: &'a mut Plan<'s>,
    rule: Rule,
    backend: &'a mut dyn Backend,
    contact: Option<Contact>,
    ledger: Ledger,
    gauges: Gauges,
    /// The number of fragments, if it is known.
    fragments: Option<usize>,
    results: &'a mut Results,
    observer: &'a mut (dyn FnMut(Event) + Send),
    /// The top speed of a node or an obstacle, at the last status.
    speed: f64,
    /// What contact last allowed for the step.
    longest: f64,
    /// Whether a fixed step has been longer than that.
    overshot: bool,
    /// Whether a fixed step has been above the stable one.
    overstepped: bool,
    /// The device's counters when they were last added to `record.traffic`.
    counted: Option<GpuTraffic>,
    pub clock: Clock,
    pub record: Record,
}

/// What the summary needs to know of the stepping.
#[derive(Default)]
pub struct Record {
    pub seconds: Seconds,
    pub traffic: Option<GpuTraffic>,
    pub notices: Vec<String>,
    /// The last state that was read whole.
    pub last: Option<Snapshot>,
    pub unconverged: u64,
    pub eroded: Eroded,
}

impl<'a, 's> Stepper<'a, 's> {
    pub fn new(
        plan: &'a mut Plan<'s>,
        backend: &'a mut dyn Backend,
        results: &'a mut Results,
        observer: &'a mut (dyn FnMut(Event) + Send),
    ) -> Self {
        Self {
            fragments: Some(plan.model.pieces.len()),
            rule: plan.scheme.rule(),
            counted: backend.traffic(),
            backend,
            contact: plan
                .model
                .has_contact()
                .then(|| Contact::new(&plan.model, plan.scheme.ringing(), plan.scheme.slack())),
            ledger: Ledger::new(&plan.model),
            gauges: Gauges::new(&plan.model),
            results,
            observer,
            speed: 0.0,
            longest: f64::INFINITY,
            overshot: false,
            overstepped: false,
            clock: Clock::new(&plan.scene.content),
            record: Record::default(),
            plan,
        }
    }

    /// Steps to the end or to a failure. Either way the record is complete afterwards.
    pub fn run(&mut self) -> Result<()> {
        let started = Instant::now();
        let outcome = self.step_to_end();
        self.count_traffic();
        self.record.seconds.stepping = started.elapsed().as_secs_f64() - self.record.seconds.output;
        let flushed = self.results.flush();
        self.record.seconds.output = started.elapsed().as_secs_f64() - self.record.seconds.stepping;
        self.record.unconverged = self.contact.as_ref().map_or(0, |contact| contact.unconverged);
        if self.record.unconverged > 0 {
            let count = self.record.unconverged;
            self.notify(format!("{count} local contact problems stopped short of the solver's tolerance"));
        }
        self.record.eroded = self.ledger.eroded;
        if let Eroded { elements: elements @ 1.., mass, energy } = self.record.eroded {
            self.notify(format!(
                "erosion removed {elements} elements, with a mass of {mass:.4e} and an energy of {energy:.4e}"
            ));
        }
        outcome.and(flushed)
    }

    fn step_to_end(&mut self) -> Result<()> {
        let history_every = u64::from(self.plan.scene.content.output.history_every.0);
        loop {
            let (index, finished, frame) = (self.clock.index, self.clock.is_finished(), self.clock.frame_is_due());
            let row = finished || index.is_multiple_of(history_every);
            let measured = row || index.is_multiple_of(REVIEW_EVERY);

            if let Some(contact) = &mut self.contact {
                let started = Instant::now();
                contact.get_ahead(&self.plan.model, self.clock.step, self.speed, measured, self.backend)?;
                self.record.seconds.contact += started.elapsed().as_secs_f64();
            }
            let status = self.backend.evaluate(&self.plan.model, self.clock.step, measured)?;
            let status = self.erode(status)?;
            let stable = self.check(&status)?;
            let mut breaks = self.backend.breaks(status.breaks)?;
            self.clock.plan(stable, self.longest);
            self.watch_fixed_step(stable);
            let outcome = self.separate(&status, stable)?;
            self.backend.constrain(&self.plan.model, self.clock.step, &outcome.pushes)?;

            if measured {
                self.measure(&outcome, row)?;
            }
            if frame || finished {
                let snapshot = self.snapshot()?;
                self.keep(snapshot, frame)?;
            }
            (self.observer)(Event::Progress { step: index, time: self.clock.step.time, end: self.clock.end });
            if finished {
                return Ok(());
            }
            self.backend.advance(&self.plan.model, self.clock.step)?;
            self.ledger.add_work(&outcome, self.rule);
            self.clock.tick(1);
            // The forces of this step are spent, so a crack acts from the next, and nothing is computed twice.
            if !breaks.is_empty() {
                breaks.sort_unstable_by_key(|broken| broken.joint);
                let change = fracture::crack(Arc::make_mut(&mut self.plan.model), &breaks);
                self.apply(&change)?;
            }
            let until = |every: u64| self.clock.index.next_multiple_of(every) - self.clock.index;
            self.coast(self.clock.left.min(until(history_every)).min(until(REVIEW_EVERY)))?;
        }
    }

    /// Returns the stable step, or fails the run.
    fn check(&mut self, status: &Status) -> Result<f64> {
        let stable = self.rule.critical_phase() / status.frequency_squared.sqrt();
        if status.inverted {
            Err(self.fail(Fault::Inverted))
        } else if !(status.frequency_squared + status.speed).is_finite() {
            Err(self.fail(Fault::NotANumber))
        } else if stable < COLLAPSED * self.plan.stable_step {
            Err(self.fail(Fault::StepCollapsed { from: self.plan.stable_step, to: stable }))
        } else {
            // The first status leaves damping out. Later, softening must not let the step grow without bound.
            Ok(stable.min(if self.clock.index == 0 { 1.0 } else { 2.0 } * self.plan.stable_step))
        }
    }

    /// The stable step errs on the safe side, so a fixed step may pass it and still be sound.
    fn watch_fixed_step(&mut self, stable: f64) {
        if !self.overstepped && self.clock.fixed.is_some_and(|step| step > stable) {
            self.overstepped = true;
            self.notify(format!(
                "at step {} deformation brought the stable step under time.step; if energy grows, use time.safety",
                self.clock.index
            ));
        }
    }

    /// Solves contact, after shortening the step if a surface could otherwise pass through another.
    fn separate(&mut self, status: &Status, stable: f64) -> Result<Outcome> {
        let of_obstacles = self.plan.model.obstacles.iter().map(|obstacle| obstacle.path.top_speed());
        let now = of_obstacles.fold(status.speed, f64::max);
        let speed = std::mem::replace(&mut self.speed, now).max(now);
        let Some(contact) = &mut self.contact else { return Ok(Outcome::default()) };
        let (started, step) = (Instant::now(), self.clock.step);
        let mut follow = |contact: &mut Contact, step: Step| {
            contact.follow(&self.plan.model, step, self.rule.lookahead(step), speed, self.backend)
        };
        contact.travel(step.previous * speed);
        follow(contact, step)?;
        self.longest = contact.longest_step(speed);
        if step.length > self.longest && self.clock.fixed.is_none() {
            self.clock.plan(stable, self.longest);
            contact.travel(self.rule.lookahead(step) * speed);
            follow(contact, self.clock.step)?;
        }
        let near = contact.is_near();
        let outcome = if near {
            self.plan.scheme.separate(&self.plan.model, contact, self.clock.step)
        } else {
            Outcome::default()
        };
        self.record.seconds.contact += started.elapsed().as_secs_f64();
        if near
            && self.clock.fixed.is_some_and(|step| step > 2.0 * self.longest)
            && !std::mem::replace(&mut self.overshot, true)
        {
            self.notify(format!(
                "at step {} surfaces close by over a tenth of an element in one time.step, and may overlap deeply; \
                 time.safety would shorten the step",
                self.clock.index
            ));
        }
        Ok(outcome)
    }

    /// Lets the back end take up to `most` steps by itself, as far as no two bodies can meet.
    fn coast(&mut self, mut most: u64) -> Result<()> {
        // The step just taken, and the lookahead at either end, use up room too.
        const SPARE_STEPS: f64 = 3.0;
        let length = self.clock.step.length;
        let mut speed = f64::MAX;
        if let Some(contact) = &self.contact {
            let reach = contact.free_flight() / length;
            speed = (1.5 * self.speed).max(reach / (most as f64 + SPARE_STEPS + 0.5));
            most = most.min((reach / speed - SPARE_STEPS) as u64);
        }
        if most == 0 || !self.plan.model.is_steadily_driven() {
            return Ok(());
        }
        let least = if self.overstepped { 0.0 } else { self.clock.least_stable_step() };
        let frequency = self.rule.critical_phase() / least.max(COLLAPSED * self.plan.stable_step);
        let limits = Status { frequency_squared: frequency * frequency, speed, ..Status::default() };
        let taken = self.backend.coast(&self.plan.model, length, most as u32, &limits)?;
        self.clock.tick(taken.into());
        if let Some(contact) = &mut self.contact {
            contact.travel(f64::from(taken) * length * speed);
            self.speed = speed;
        }
        Ok(())
    }

    fn measure(&mut self, outcome: &Outcome, row: bool) -> Result<()> {
        let step = self.clock.step;
        let totals = self.backend.totals(&self.plan.model, step)?;
        let energies = self.ledger.enter(&totals, outcome, step);
        let growth = self.ledger.growth(&energies);
        if row || growth.is_some() {
            let (probes, reactions) = self.gauges.read(&self.plan.model, self.backend, self.rule, step)?;
            let started = Instant::now();
            self.results.add_row(&Row {
                step: self.clock.index,
                time: self.clock.step.time,
                energies,
                momentum: self.plan.model.section.rigid_part(totals.momentum),
                // A ring that does not twist has none.
                angular_momentum: if self.plan.model.section == Section::Axisymmetric {
                    DVec3::ZERO
                } else {
                    totals.angular_momentum
                },
                contacts: outcome.active_rows + totals.wall_contacts,
                contact_force: (outcome.impulse + totals.wall_impulse) * self.rule.force_per_impulse(step),
                probes,
                reactions,
                fragments: *self.fragments.get_or_insert_with(|| Fragments::new(&self.plan.model).count),
                eroded: self.ledger.eroded,
            })?;
            self.record.seconds.output += started.elapsed().as_secs_f64();
        }
        growth.map_or(Ok(()), |growth| Err(self.fail(Fault::EnergyGrew(growth))))
    }

    fn count_traffic(&mut self) {
        if let (Some(earlier), Some(later)) = (self.counted, self.backend.traffic()) {
            self.record.traffic.get_or_insert_default().add_between(earlier, later);
            self.counted = Some(later);
        }
    }

    fn notify(&mut self, notice: String) {
        (self.observer)(Event::Notice(&notice));
        self.record.notices.push(notice);
    }
}
