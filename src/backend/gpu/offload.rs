//! The GPU back end as the time loop's [`Offload`].

use super::Gpu;
use super::contact::{DeviceContact, Units};
use super::layout::Real;
use crate::Result;
use crate::backend::{Batch, Offload, Reading};
use crate::contact::{Accuracy, Contact, SavedContact};
use crate::fracture::Change;
use crate::model::Model;

impl<T: Real> Offload for Gpu<T> {
    fn run_batch(&mut self, model: &Model, batch: &Batch) -> Result<Vec<Option<Reading>>> {
        self.take_batch(model, batch)
    }

    fn take_waiting(&mut self) -> f64 {
        std::mem::take(&mut self.device.waiting)
    }

    fn cannot_serve(&self, model: &Model) -> Option<String> {
        DeviceContact::cannot_serve::<T>(&self.device, model, self.center, self.constants.quantum.into())
    }

    fn take_over_contact(&mut self, model: &Model, contact: &Contact, stable: f64) -> Result<()> {
        let units = Units::new(model, self.center, self.constants.quantum.into(), stable);
        let mut own = DeviceContact::new::<T>(&mut self.device, model, contact, self.rule, units)?;
        own.restore::<T>(&mut self.device, &self.buffers, contact, self.index)?;
        // One body seldom meets itself, so its stages wait until it might.
        if model.pieces.len() + model.obstacles.len() > 1 || model.is_breakable() {
            own.bind::<T>(&mut self.device, &self.buffers);
        }
        self.contact = Some(own);
        self.take_candidates(contact)?;
        self.device.finish()
    }

    fn take_candidates(&mut self, contact: &Contact) -> Result<()> {
        let Some(own) = &mut self.contact else { return Ok(()) };
        if let Some(evaluated) = self.evaluated.as_mut().filter(|_| own.is_near() || contact.is_near()) {
            (evaluated.solved, evaluated.reading) = (None, None);
        }
        own.take_candidates::<T>(&mut self.device, contact)
    }

    fn follow_contact(&mut self, model: &Model, contact: &Contact, change: &Change) -> Result<()> {
        let Some(own) = &mut self.contact else { return Ok(()) };
        own.follow::<T>(&mut self.device, model, contact, change, &mut self.edits)
    }

    fn save_contact(&mut self, contact: &Contact) -> Result<SavedContact> {
        let Some(own) = &self.contact else { return Ok(contact.saved()) };
        own.save::<T>(&mut self.device, &self.buffers, contact, self.index)
    }

    fn contact_accuracy(&self) -> Accuracy {
        self.contact.as_ref().map(|own| own.accuracy(self.index)).unwrap_or_default()
    }

    fn take_passing(&mut self) -> Result<Vec<[u32; 2]>> {
        self.contact.as_mut().map_or(Ok(Vec::new()), |own| own.take_passing(&mut self.device))
    }
}
