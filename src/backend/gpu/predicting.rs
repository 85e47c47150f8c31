//! Brings the nodes near contact to the host, as far as they have changed.

use std::sync::Arc;

use bytemuck::{Zeroable, cast_slice, pod_read_unaligned};

use super::Gpu;
use super::device::Launch;
use super::layout::{self, Params, Real};
use crate::Result;
use crate::backend::{Prediction, Status, Step, Taker};
use crate::model::Model;

/// What the host knows of the device's predictions.
pub struct Mirror<T: Real> {
    /// What [`super::Buffers::lists`] holds, and which of the two was used last.
    lists: [Arc<[u32]>; 2],
    last_list: usize,
    /// What [`super::Buffers::sent`] holds.
    predictions: Vec<layout::Prediction<T>>,
    /// How many predictions are likely to change.
    likely: usize,
    /// What the predictions answer, since the last evaluation.
    pub answered: Option<(Step, Arc<[u32]>)>,
}

impl<T: Real> Mirror<T> {
    pub fn new() -> Self {
        let (lists, last_list, predictions, answered) = Default::default();
        Self { lists, last_list, predictions, likely: usize::MAX, answered }
    }
}

impl<T: Real> Gpu<T> {
    /// Brings the mirror up to date for these nodes, and returns the status. `forces` has those computed first, with or
    /// without their energy.
    pub(super) fn fetch(
        &mut self,
        model: &Model,
        step: Step,
        nodes: &Arc<[u32]>,
        forces: Option<bool>,
    ) -> Result<Status> {
        let Mirror { lists, last_list, .. } = &mut self.mirror;
        *last_list = lists.iter().position(|list| Arc::ptr_eq(list, nodes)).unwrap_or_else(|| {
            let spare = 1 - *last_list;
            self.device.write(&self.buffers.lists[spare], nodes);
            lists[spare] = Arc::clone(nodes);
            spare
        });
        let (entries, with_energy) = (nodes.len() as u32, u32::from(forces == Some(true)));
        self.send(Params { entries, with_energy, ..self.params(model, step) });
        if forces.is_some() {
            self.clear_status();
        }
        let mut launches: Vec<Launch> =
            self.kernels.forces(self.constants.nodes).filter(|_| forces.is_some()).collect();
        launches.push((&self.kernels.predict[self.mirror.last_list], entries));
        let (changed, mirror) = (&self.buffers.predictions, &mut self.mirror);
        self.device.write(changed, &[0_u32]);

        // Their count comes with as many as are likely, so a second wait is rare.
        let (status, size) = (size_of::<layout::Status>(), size_of::<layout::Prediction<T>>());
        let guess = mirror.likely.min(nodes.len());
        let parts = [(&self.buffers.status, 0..status), (changed, 0..(1 + guess) * size)];
        let mut bytes = self.device.run_and_read(&launches, &parts)?;
        let count = pod_read_unaligned::<u32>(&bytes[status..][..4]) as usize;
        if count > guess {
            bytes.extend(self.device.run_and_read(&[], &[(changed, (1 + guess) * size..(1 + count) * size)])?);
        }
        mirror.likely = (count + count / 4 + 256).max(if count > 0 { guess / 2 } else { 0 });
        mirror.predictions.resize(self.constants.nodes as usize, Zeroable::zeroed());
        for &prediction in &cast_slice::<u8, layout::Prediction<T>>(&bytes[status..])[1..=count] {
            mirror.predictions[prediction.displacement.high[3] as u32 as usize] = prediction;
        }
        mirror.answered = Some((step, Arc::clone(nodes)));
        Ok(pod_read_unaligned::<layout::Status>(&bytes[..status]).unpacked())
    }

    pub(super) fn hand_over(&mut self, model: &Model, step: Step, nodes: &Arc<[u32]>, take: Taker) -> Result<()> {
        if !self.mirror.answered.as_ref().is_some_and(|(then, answered)| *then == step && Arc::ptr_eq(answered, nodes))
        {
            self.fetch(model, step, nodes, None)?;
        }
        for node in nodes.iter().map(|&node| node as usize) {
            let layout::Prediction { displacement, velocity, carried } = self.mirror.predictions[node];
            let displacement = displacement.whole(self.constants.quantum.into());
            take(node, Prediction { displacement, velocity: T::vector(velocity), carried: T::vector(carried) });
        }
        self.mirror.answered = None;
        Ok(())
    }
}
