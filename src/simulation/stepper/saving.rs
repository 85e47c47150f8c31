//! What the explicit schemes put into a checkpoint, and how they take it up again.

use serde::Deserialize;

use super::{Course, Stepper};
use crate::Result;
use crate::backend::Saved;
use crate::contact::{Contact, SavedContact};

#[derive(Deserialize)]
pub struct SavedState(Course, Saved, Option<SavedContact>);

impl Stepper<'_, '_, '_> {
    pub(super) fn save(&mut self) -> Result<()> {
        let of_backend = self.as_output(|backend, model| backend.save(model))?;
        self.session.save(&(&self.course, of_backend, self.contact.as_ref().map(Contact::saved)))
    }

    /// The model and the back end go through the same damage again, which puts every node and sum in its place.
    pub(super) fn start(&mut self, saved: Option<SavedState>) -> Result<()> {
        let mut searched = None;
        if let Some(SavedState(course, of_backend, of_contact)) = saved {
            (self.course, searched) = (course, of_contact);
            std::mem::take(&mut self.course.damage).into_iter().try_for_each(|damage| self.inflict(damage))?;
            self.backend.restore(&self.plan.model, &of_backend)?;
        }
        let (model, scheme) = (&self.plan.model, self.scheme);
        self.contact = model.has_contact().then(|| Contact::new(model, scheme.ringing(), scheme.slack()));
        self.contact.iter_mut().zip(searched).for_each(|(contact, searched)| contact.restore(searched));
        Ok(())
    }
}
