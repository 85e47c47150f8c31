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
        let mut on_device = DeviceContact::new::<T>(&mut self.device, model, contact, self.rule, units)?;
        on_device.restore::<T>(&mut self.device, &self.buffers, contact, self.index)?;
        // One body seldom meets itself, so its stages wait until it might.
        if model.components.len() + model.obstacles.len() > 1 || model.is_breakable() {
            on_device.bind::<T>(&mut self.device, &self.buffers);
        }
        self.contact = Some(on_device);
        self.take_candidates(contact)?;
        self.device.finish()
    }

    fn take_candidates(&mut self, contact: &Contact) -> Result<()> {
        let Some(on_device) = &mut self.contact else { return Ok(()) };
        if let Some(evaluated) = self.evaluated.as_mut().filter(|_| on_device.is_near() || contact.is_near()) {
            (evaluated.solved, evaluated.reading) = (None, None);
        }
        on_device.take_candidates::<T>(&mut self.device, contact)
    }

    fn follow_contact(&mut self, model: &Model, contact: &Contact, change: &Change) -> Result<()> {
        let Some(on_device) = &mut self.contact else { return Ok(()) };
        on_device.follow::<T>(&mut self.device, model, contact, change, &mut self.edits)
    }

    fn save_contact(&mut self, contact: &Contact) -> Result<SavedContact> {
        let Some(on_device) = &self.contact else { return Ok(contact.saved()) };
        on_device.save::<T>(&mut self.device, &self.buffers, contact, self.index)
    }

    fn contact_accuracy(&self) -> Accuracy {
        self.contact.as_ref().map(|contact| contact.accuracy(self.index)).unwrap_or_default()
    }

    fn take_passing(&mut self) -> Result<Vec<[u32; 2]>> {
        self.contact.as_mut().map_or(Ok(Vec::new()), |contact| contact.take_passing(&mut self.device))
    }
}
