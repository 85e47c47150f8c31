//! What the explicit schemes put into a checkpoint, and how they take it up again.

use serde::{Deserialize, Serialize, Serializer};

use super::breaking::Damage;
use super::{Course, Stepper};
use crate::backend::Saved;
use crate::contact::{Contact, SavedContact};
use crate::model::Model;
use crate::output::checkpoint::{self, Checkpoint};
use crate::output::folder;
use crate::share::Lots;
use crate::share::cargo::{self, Cargo};
use crate::simulation::inputs::RENUMBERED;
use crate::simulation::ledger::Ledger;
use crate::simulation::opening::Head;
use crate::simulation::{Plan, RunOptions};
use crate::{Error, Result};

#[derive(Deserialize)]
pub struct SavedState(Course, Saved, Option<SavedContact>);

/// The state in a checkpoint of ranks. Each file of a share has this and the step for its head, and then a ledger and cargoes.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Shares {
    serial: usize,
    count: usize,
}

pub enum Start {
    Afresh,
    /// One process goes on from the checkpoint of one.
    Whole(Box<SavedState>),
    /// With the serial number of the checkpoint.
    Shared(Vec<Cargo>, Box<Ledger>, usize),
}

/// Serialises its items as they are made.
struct Streamed<I>(std::cell::RefCell<I>);

impl<I: ExactSizeIterator<Item: Serialize>> Serialize for Streamed<I> {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        serializer.collect_seq(&mut *self.0.borrow_mut())
    }
}

fn displacement_of(saved: &Saved) -> Vec<glam::DVec3> {
    (0..saved.displacement.len()).map(|node| saved.whole_displacement(node)).collect()
}

impl Start {
    /// Reads this rank's part of a checkpoint. Each takes some of the shares; of one process's, the first takes all.
    pub fn new(plan: &Plan, options: &RunOptions, resumed: Option<(&Head, Checkpoint)>) -> Result<Self> {
        let Some((head, mut checkpoint)) = resumed else { return Ok(Self::Afresh) };
        let (ranks, mut cargoes, mut ledger) =
            (&options.ranks, Vec::new(), Ledger::joining(&plan.model, head.clock.index > 0));
        if checkpoint.is_shared {
            let shares: Shares = checkpoint.take()?;
            for share in (0..shares.count).filter(|share| share * ranks.count() / shares.count == ranks.index()) {
                let mut file = Checkpoint::read(folder::share_path(&options.output, shares.serial, share))?;
                if file.take::<(Shares, usize, u64)>()? != (shares, share, head.clock.index) {
                    return Err(file.damaged("this file is from another one"));
                }
                let (own, more): (Ledger, Vec<Cargo>) = file.take()?;
                ledger.absorb(&own);
                cargoes.extend(more);
            }
            return Ok(Self::Shared(cargoes, ledger.into(), shares.serial));
        } else if ranks.count() == 1 {
            return checkpoint.take().map(Self::Whole);
        } else if ranks.is_first() {
            let (SavedState(course, saved, contact), mut model) = (checkpoint.take()?, Model::build(plan.scene)?);
            if !head.inputs.is_numbered_like(&model) {
                return Err(Error::in_file(
                    &checkpoint.path,
                    format!("cannot go on from this checkpoint: {RENUMBERED}"),
                ));
            }
            course.damage.iter().for_each(|damage| _ = Damage::apply(damage, &mut model));
            let lots = Lots::new(&model, &displacement_of(&saved));
            let (all, left) = cargo::pack(&model, &lots, saved, contact.map(|own| own.bequeath()).unwrap_or_default());
            cargoes.extend(all);
            ledger.absorb(&course.ledger);
            ledger.bank(left);
        }
        Ok(Self::Shared(cargoes, ledger.into(), 0))
    }
}

impl Stepper<'_, '_, '_> {
    pub(super) fn save(&mut self) -> Result<()> {
        let of_backend = self.as_output(|backend, model| backend.save(model))?;
        let Some(sharing) = &mut self.sharing else {
            return self.session.save(false, &(&self.course, of_backend, self.contact.as_ref().map(Contact::saved)));
        };
        sharing.serial += 1;
        let (shares, RunOptions { output, ranks, .. }) =
            (Shares { serial: sharing.serial, count: self.ranks.count() }, self.session.options);
        self.complete_counts();
        let (bequests, model) = (self.bequeath(), &self.plan.model);
        let (path, head) = (
            folder::share_path(output, shares.serial, ranks.index()),
            (shares, ranks.index(), self.session.clock.index),
        );
        ranks.agree(self.session.as_output(|_| {
            let (lots, mut ledger) = (Lots::new(model, &displacement_of(&of_backend)), self.course.ledger.clone());
            let (cargoes, left) = cargo::pack(model, &lots, of_backend, bequests);
            ledger.bank(left);
            std::fs::create_dir_all(output.join(folder::SHARES)).map_err(|cause| Error::writing(&path, cause))?;
            checkpoint::write(&path, true, &head, &(ledger, Streamed(cargoes.into())))
        }))?;
        self.session.save(true, &shares)?;
        ranks.agree(if ranks.is_first() { folder::remove_old_shares(output, shares.serial) } else { Ok(()) })
    }

    /// The model and the back end of one process go through the same damage again, which puts every node and sum in its place.
    pub(super) fn start(&mut self, start: Start) -> Result<()> {
        let mut searched = None;
        match start {
            Start::Afresh if self.ranks.count() == 1 => {}
            Start::Afresh => return self.start_sharing(None, 0),
            Start::Shared(cargoes, ledger, serial) => {
                self.course.ledger = *ledger;
                return self.start_sharing(Some(cargoes), serial);
            }
            Start::Whole(state) => {
                let SavedState(course, of_backend, of_contact) = *state;
                (self.course, searched) = (course, of_contact);
                std::mem::take(&mut self.course.damage).into_iter().try_for_each(|damage| self.inflict(damage))?;
                self.backend.restore(&self.plan.model, &of_backend)?;
            }
        }
        let (model, scheme) = (&self.plan.model, self.scheme);
        self.contact = model.has_contact().then(|| Contact::new(model, scheme.ringing(), scheme.slack()));
        self.contact.iter_mut().zip(searched).for_each(|(contact, searched)| contact.restore(searched));
        Ok(())
    }
}
