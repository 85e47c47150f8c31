//! Hands contact the nodes that it wants from the back end, and has the scheme solve it.

use std::time::Instant;

use super::Explicit;
use crate::Result;
use crate::backend::{Prediction, Status};
use crate::contact::tolerances::LARGE_RESIDUAL;
use crate::contact::{Contact, Halo, Outcome, Timings};
use crate::simulation::warnings;

impl Explicit {
    /// Tells the back end which nodes a step will need, if points have `gone` so far by then and have at most this `speed`.
    pub(super) fn expect_contact(&mut self, gone: f64, speed: f64) {
        let Some(contact) = self.contact.as_mut().filter(|contact| contact.is_near() && self.distributed.is_none())
        else {
            return;
        };
        let updates = contact.needs_update(gone, speed * self.session.clock.step.dt);
        if updates || !self.is_offloaded {
            self.backend.expect(&mut || contact.wanted(updates));
        }
    }

    /// Brings contact's nodes and broad phase up to date, if nothing is faster than `speed`. Returns the longest step
    /// that contact allows, and whether anything is near, on any rank.
    fn follow_contact(&mut self, speed: f64) -> Result<(f64, bool)> {
        let Some(contact) = &mut self.contact else { return Ok((f64::INFINITY, false)) };
        let (own, step) = (&*self.plan.model, self.session.clock.step);
        let mirrored = self
            .distributed
            .as_mut()
            .and_then(|distributed| Some((&distributed.halo_model.as_ref()?.model, &mut distributed.halo)));
        let model = mirrored.as_ref().map_or(own, |mirrored| mirrored.0);
        let updates = contact.needs_update(0.0, step.dt * speed);
        self.has_new_candidates |= updates && self.is_offloaded;
        let nodes = if updates || !self.is_offloaded { contact.wanted(updates) } else { Default::default() };
        let motion = &mut contact.motion;
        motion.step = step;
        let take = &mut |node: usize, Prediction { displacement, velocity, carried }| {
            motion.set(node, model.nodes.rest[node] + displacement, velocity, carried);
        };
        match mirrored {
            Some((_, halo)) => halo.predict(own, step, &nodes, self.backend.as_mut(), take)?,
            None if nodes.is_empty() => {}
            None => self.backend.predict(own, step, &nodes, take)?,
        }
        contact.prepare(model, step.time + self.rule.lookahead(step), updates);
        let longest = contact.longest_step(model, speed, self.plan.stable_step).min(f64::INFINITY);
        let [shortest, near] = self.ranks.most([-longest, contact.is_near().into()]);
        Ok((-shortest, near > 0.0))
    }

    fn solve_contact(&mut self) -> Outcome {
        let Some(contact) = &mut self.contact else { return Outcome::default() };
        let step = self.session.clock.step;
        let Some((halo_model, halo)) =
            self.distributed.as_mut().and_then(|sharing| Some((sharing.halo_model.as_ref()?, &mut sharing.halo)))
        else {
            return self.scheme.separate(&self.plan.model, contact, None, step);
        };
        let others = (self.ranks.count() > 1).then_some(&mut *halo as &mut dyn Halo);
        let outcome = self.scheme.separate(&halo_model.model, contact, others, step);
        Outcome { node_impulses: halo.deliver(&outcome.node_impulses), ..outcome }
    }

    /// Solves contact, after shortening the step if a surface could otherwise pass through another.
    pub(super) fn separate(&mut self, status: &Status, stable: f64) -> Result<Outcome> {
        let of_obstacles = self.plan.model.obstacles.iter().map(|obstacle| obstacle.path.top_speed());
        let now = of_obstacles.fold(status.speed, f64::max);
        let speed = std::mem::replace(&mut self.course.speed, now).max(now);
        let (started, step) = (Instant::now(), self.session.clock.step);
        self.look_over_ghosts(speed)?;
        let Some(contact) = &mut self.contact else { return Ok(Outcome::default()) };
        contact.travel(step.dt_prev * speed);
        // A device has solved this step with the candidates that it has, so new ones wait for the next if they can.
        let do_candidates_hold = contact.room() >= self.rule.lookahead(step) * speed;
        let mut near;
        (self.course.longest, near) = self.follow_contact(speed)?;
        if step.dt > self.course.longest && self.session.clock.fixed.is_none() {
            self.session.clock.plan(stable, self.course.longest);
            self.contact.iter_mut().for_each(|contact| contact.travel(self.rule.lookahead(step) * speed));
            near = self.follow_contact(speed)?.1;
        }
        if !do_candidates_hold {
            self.hand_over_candidates()?;
        }
        #[cfg(test)]
        self.audit_contact()?;
        let outcome = if near && !self.is_offloaded { self.solve_contact() } else { Outcome::default() };
        self.count_contact_time(started);
        if near
            && self.session.clock.fixed.is_some_and(|step| step > 2.0 * self.course.longest)
            && !std::mem::replace(&mut self.course.overshot, true)
        {
            self.session.notify(format!(
                "at step {} surfaces close by over a tenth of an element in one time.step, and may overlap deeply; \
                 time.safety would shorten the step",
                self.session.clock.index
            ));
        }
        Ok(outcome)
    }

    #[cfg(test)]
    fn audit_contact(&mut self) -> Result<()> {
        let Some(contact) = self.contact.as_mut().filter(|_| crate::contact::audit::AUDIT.get().is_some()) else {
            return Ok(());
        };
        let (model, mut positions) = (&self.plan.model, Vec::new());
        let take = &mut |node: usize, own: Prediction| positions.push(model.nodes.rest[node] + own.displacement);
        self.backend.predict(model, self.session.clock.step, &(0..model.nodes.len() as u32).collect(), take)?;
        contact.audit(model, &positions);
        Ok(())
    }

    fn count_contact_time(&mut self, started: Instant) {
        let seconds = &mut self.session.record.seconds;
        seconds.contact += started.elapsed().as_secs_f64();
        if let Some(Timings { search, solver }) =
            self.contact.as_mut().map(|contact| std::mem::take(&mut contact.timings))
        {
            seconds.contact_search += search.as_secs_f64();
            seconds.contact_solver += solver.as_secs_f64();
        }
    }

    pub(super) fn warn_of_passing(&mut self) {
        let mut pairs = self.contact.as_mut().map(Contact::take_passing).unwrap_or_default();
        // A device that has failed says so at its next call.
        pairs.extend(self.backend.offload().and_then(|device| device.take_passing().ok()).unwrap_or_default());
        let halo_model = self.distributed.as_ref().and_then(|distributed| distributed.halo_model.as_ref());
        let (model, time) =
            (halo_model.map_or(&*self.plan.model, |halo_model| &halo_model.model), self.session.clock.step.time);
        self.session.warn(pairs.into_iter().map(|sides| warnings::passing(model, sides, time)).collect());
    }

    /// Warns of an unconverged contact, once the record's counts are complete.
    pub(super) fn warn_of_residual(&mut self) {
        let residual = self.session.record.contact_residual;
        if residual > LARGE_RESIDUAL {
            self.session.notify(format!(
                "contact_residual is large: surfaces still closed by {residual:.3} of an element in one step after contact \
                 was solved, so bodies may overlap; look for one that is crushed between driven ones, or lower time.safety"
            ));
        }
    }
}
