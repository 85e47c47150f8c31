//! What the time loop does among ranks: keeps them in step, their mirrors complete, and their work even.

use std::sync::Arc;
use std::time::Instant;

use glam::DVec3;

use super::Explicit;
use crate::Result;
use crate::backend::Status;
use crate::contact::{Accuracy, Contact, SavedContact, WarmStart};
use crate::fracture::Change;
use crate::model::Hold;
use crate::output::{Eroded, Snapshot};
use crate::ranks::RankTraffic;
use crate::share::cargo::{self, Cargo};
use crate::share::deal::Deal;
use crate::share::{Halo, Lots, Mirror, Purpose};
use crate::simulation::clock::REVIEW_EVERY;
use crate::simulation::engine::Engine;
use crate::simulation::gauges::Gauges;
use crate::simulation::session::Alarms;

/// The ghosts are looked over when nodes may have moved by this share of an element, but at most every so many steps.
const REACH: f64 = 0.5;
const LEAST_STEPS: f64 = 8.0;
/// Lots have scattered once ghosts have grown by this factor since the last deal.
const SCATTERED: f64 = 1.5;

#[derive(Default)]
pub struct Sharing {
    /// `None` until the first step, and if nothing can meet.
    pub mirror: Option<Mirror>,
    /// That of the mirror.
    pub halo: Halo,
    /// How much farther a node may move before the ghosts are looked over.
    room: f64,
    /// For the next mirror, by the own nodes.
    warm_starts: Vec<WarmStart>,
    /// The nodes of all ghosts at the first review after a deal.
    dealt_ghosts: Option<f64>,
    /// Of the last checkpoint.
    pub serial: usize,
}

impl Explicit {
    pub(super) fn start_sharing(&mut self, cargoes: Option<Vec<Cargo>>, serial: usize) -> Result<()> {
        self.sharing = Some(Sharing { serial, ..Sharing::default() });
        if let Some(cargoes) = cargoes {
            self.adopt(cargoes)?;
            self.deal_again()?;
        }
        *self.ranks.traffic() = RankTraffic::default();
        Ok(())
    }

    fn displacement(&mut self) -> Result<Vec<DVec3>> {
        let nodes = self.backend.nodes(std::slice::from_ref(&(0..self.plan.model.nodes.len())))?;
        Ok(nodes.into_iter().map(|node| node.displacement).collect())
    }

    /// By the own nodes.
    pub(super) fn warm_starts(&self) -> Vec<WarmStart> {
        let Some(sharing) = &self.sharing else { return Vec::new() };
        let at_home = |old: WarmStart| sharing.halo.own_node(old.constraint.node).map(|node| old.moved_to(node));
        let of_contact = self.contact.iter().flat_map(Contact::warm_starts).filter_map(at_home);
        sharing.warm_starts.iter().cloned().chain(of_contact).collect()
    }

    /// Ends the present mirror and its contact.
    fn drop_mirror(&mut self) {
        let warm_starts = self.warm_starts();
        self.accuracy = self.contact.take().map_or(self.accuracy, |contact| self.accuracy.and(contact.accuracy));
        if let Some(sharing) = &mut self.sharing {
            (sharing.mirror, sharing.warm_starts) = (None, warm_starts);
        }
    }

    /// Makes these lots the rank's own, on a new back end.
    fn adopt(&mut self, cargoes: Vec<Cargo>) -> Result<()> {
        let (model, saved, warm_starts) = cargo::unpack(&self.plan.model, cargoes);
        self.count_traffic();
        // Two at a time might not fit on a device.
        self.backend = Engine::idle(self.rule);
        self.plan.model = Arc::new(model);
        let model = &self.plan.model;
        self.backend =
            self.ranks.agree(Engine::start(model, self.rule, &self.session.options, &mut Vec::new()))?.backend;
        let joints =
            (0..).zip(&model.fabric.joints).filter(|(_, joint)| joint.hold != Hold::Intact).map(|entry| entry.0);
        if model.is_breakable() {
            self.backend.apply(model, &Change { joints: joints.collect(), ..Change::default() })?;
        }
        self.backend.restore(model, &saved)?;
        self.course.ledger.reweigh(model);
        (self.gauges, self.fragments, self.counted) = (Gauges::new(model), None, self.backend.traffic());
        let (displacement, velocity, plastic) = (saved.displacement, saved.velocity, saved.plastic);
        self.session.last = Some(Snapshot { displacement, velocity, plastic, ..Snapshot::initial(model) });
        self.sharing
            .iter_mut()
            .zip([warm_starts])
            .for_each(|(sharing, warm_starts)| (sharing.warm_starts, sharing.dealt_ghosts) = (warm_starts, None));
        Ok(())
    }

    /// Between two steps, if that is worth it.
    fn deal_again(&mut self) -> Result<()> {
        let displacement = self.displacement()?;
        let (model, Some(sharing)) = (Arc::clone(&self.plan.model), &mut self.sharing) else { return Ok(()) };
        let [ghosts] = self.ranks.sum([sharing.mirror.as_ref().map_or(0, Mirror::ghost_nodes) as f64]);
        let has_scattered = sharing.dealt_ghosts.is_some_and(|dealt| ghosts > SCATTERED * dealt);
        sharing.dealt_ghosts = sharing.dealt_ghosts.or(sharing.mirror.is_some().then_some(ghosts));
        let efforts = self.contact.iter().flat_map(|contact| {
            contact.efforts().filter_map(|(node, effort)| Some((sharing.halo.own_node(node)?, effort)))
        });
        let lots = Lots::new(&model, &displacement);
        let Some(deal) = Deal::new(&self.ranks, &model, &lots, &displacement, efforts, has_scattered) else {
            return Ok(());
        };
        self.warn_of_passing();
        self.drop_mirror();
        let (cargoes, left) = cargo::pack(&model, &lots, self.backend.save(&model)?, self.warm_starts());
        let cargoes = deal.carry_out(&self.ranks, cargoes);
        self.course.ledger.bank(left);
        self.ranks.traffic().deals += 1;
        drop(model);
        self.adopt(cargoes)
    }

    pub(super) fn review_deal(&mut self) -> Result<()> {
        let clock = &self.session.clock;
        let is_due = clock.index > 0 && clock.index.is_multiple_of(REVIEW_EVERY) && !clock.is_finished();
        if is_due && self.ranks.count() > 1 { self.deal_again() } else { Ok(()) }
    }

    /// The status of all ranks, but for the own `breaks`. The same reduction carries all else that they must decide together.
    pub(super) fn confer(&mut self, own: Status) -> Result<Status> {
        let Some(sharing) = &mut self.sharing else { return Ok(own) };
        let Alarms { is_signalled, is_late, is_checkpoint_old } = self.session.alarms;
        let flags = [
            own.inverted,
            sharing.mirror.as_ref().is_some_and(Mirror::has_news),
            self.session.trouble.is_some(),
            is_signalled,
            is_late,
            is_checkpoint_old,
        ];
        let all = self.ranks.most([&[own.frequency_squared, own.speed][..], &flags.map(f64::from)].concat());
        let [inverted, has_news, has_trouble, is_signalled, is_late, is_checkpoint_old] =
            [2, 3, 4, 5, 6, 7].map(|place| all[place] > 0.0);
        self.session.agreed_alarms = Alarms { is_signalled, is_late, is_checkpoint_old };
        if has_trouble {
            self.session.share_trouble()?;
        }
        if let Some((mirror, contact)) = sharing.mirror.as_mut().zip(self.contact.as_mut()).filter(|_| has_news) {
            let started = Instant::now();
            mirror.catch_up(contact, &mut sharing.halo);
            self.session.record.seconds.contact += started.elapsed().as_secs_f64();
        }
        Ok(Status { frequency_squared: all[0], speed: all[1], inverted, ..own })
    }

    /// Sees to it that the mirror has all that can be met in the coming step, if nothing is faster than `speed`.
    pub(super) fn look_over_ghosts(&mut self, speed: f64) -> Result<()> {
        let (model, step) = (Arc::clone(&self.plan.model), self.session.clock.step);
        let Some(sharing) = self.sharing.as_mut().filter(|_| model.bodies_meet || !model.obstacles.is_empty()) else {
            return Ok(());
        };
        sharing.room -= step.previous * speed;
        // Contact may turn a node round, and speed it up.
        if sharing.mirror.is_some() && sharing.room > 3.0 * step.length * speed {
            return Ok(());
        }
        let reach = (REACH * model.least_element_size()).max(LEAST_STEPS * step.length * speed);
        sharing.room = reach;
        let displacement = self.displacement()?;
        let suffices =
            |own: &Sharing| own.mirror.as_ref().is_some_and(|mirror| mirror.suffices(&own.halo, &displacement, reach));
        if self.sharing.as_ref().is_some_and(suffices) {
            return Ok(());
        }
        self.warn_of_passing();
        self.drop_mirror();
        let (mirror, halo) = Mirror::new(&model, &self.ranks, &displacement, reach, Purpose::Contact);
        let (mut contact, sharing) =
            (Contact::new(&mirror.model, self.scheme.contact_settings(&model)), self.sharing.get_or_insert_default());
        let here = |old: WarmStart| halo.place_of_own(old.constraint.node).map(|node| old.moved_to(node));
        let warm_starts = sharing.warm_starts.drain(..).filter_map(here).collect();
        contact.restore(&mirror.model, SavedContact { warm_starts, ..SavedContact::default() }, None);
        (sharing.mirror, sharing.halo, self.contact) = (Some(mirror), halo, Some(contact));
        Ok(())
    }

    /// Brings the record's counts up to date, over all ranks.
    pub(super) fn complete_counts(&mut self) {
        self.count_traffic();
        let (own, eroded) = (std::mem::take(&mut *self.ranks.traffic()), self.course.ledger.eroded);
        let of_host = self.contact.as_ref().map(|contact| contact.accuracy);
        let of_device = self.backend.offload().map(|device| device.contact_accuracy());
        let Accuracy { residual, unconverged } =
            of_host.into_iter().chain(of_device).fold(self.accuracy, Accuracy::and);
        let [unconverged, elements, mass, energy, messages, bytes] = self.ranks.sum([
            unconverged as f64,
            eroded.elements as f64,
            eroded.mass,
            eroded.energy,
            own.messages as f64,
            own.bytes as f64,
        ]);
        let record = &mut self.session.record;
        [record.contact_residual] = self.ranks.most([residual]);
        (record.unconverged, record.eroded) =
            (unconverged as u64, Eroded { elements: elements as usize, mass, energy });
        if self.ranks.count() > 1 {
            let all = record.exchange.get_or_insert_default();
            (all.messages, all.bytes) = (all.messages + messages as u64, all.bytes + bytes as u64);
            (all.reductions, all.deals) = (all.reductions + own.reductions, all.deals + own.deals);
        }
    }
}
