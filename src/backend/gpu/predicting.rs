//! Brings the nodes near contact to the host, as far as they have changed.

use std::sync::Arc;

use bytemuck::{Zeroable, cast_slice, pod_read_unaligned};

use super::Gpu;
use super::layout::{self, Params, Real};
use crate::Result;
use crate::backend::{Prediction, Step, Taker};
use crate::model::Model;

/// What the host knows of the device's predictions.
pub struct HostCopy<T: Real> {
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

impl<T: Real> HostCopy<T> {
    pub fn new() -> Self {
        let (lists, last_list, predictions, answered) = Default::default();
        Self { lists, last_list, predictions, likely: usize::MAX, answered }
    }
}

impl<T: Real> Gpu<T> {
    /// Readies the device to predict these nodes. Returns the kernel's place, and how many predictions to read. Their count
    /// comes with as many as are likely, so a second wait is rare.
    pub(super) fn request_predictions(&mut self, nodes: &Arc<[u32]>) -> (usize, usize) {
        let HostCopy { lists, last_list, likely, .. } = &mut self.host_copy;
        *last_list = lists.iter().position(|list| Arc::ptr_eq(list, nodes)).unwrap_or_else(|| {
            let spare = 1 - *last_list;
            self.device.write(&self.buffers.lists[spare], nodes);
            lists[spare] = Arc::clone(nodes);
            spare
        });
        self.device.write(&self.buffers.predictions, &[0_u32]);
        (*last_list, 1 + nodes.len().min(*likely))
    }

    /// Brings the host's copy up to date with what has been read.
    pub(super) fn receive_predictions(&mut self, bytes: &[u8], step: Step, nodes: Arc<[u32]>) -> Result<()> {
        let (count, size) = (pod_read_unaligned::<u32>(&bytes[..4]) as usize, size_of::<layout::Prediction<T>>());
        let (guess, host_copy) = (bytes.len() / size - 1, &mut self.host_copy);
        let rest = match count > guess {
            true => self.device.run_and_read(&[], &[(&self.buffers.predictions, bytes.len()..(1 + count) * size)])?,
            false => Vec::new(),
        };
        host_copy.likely = (count + count / 4 + 256).max(if count > 0 { guess / 2 } else { 0 });
        host_copy.predictions.resize(self.constants.nodes as usize, Zeroable::zeroed());
        let predictions = cast_slice::<u8, layout::Prediction<T>>(&bytes[size..]).iter().chain(cast_slice(&rest));
        for &prediction in predictions.take(count) {
            host_copy.predictions[prediction.displacement.high[3] as u32 as usize] = prediction;
        }
        host_copy.answered = Some((step, nodes));
        Ok(())
    }

    pub(super) fn hand_over(&mut self, model: &Model, step: Step, nodes: &Arc<[u32]>, take: Taker) -> Result<()> {
        if !self
            .host_copy
            .answered
            .as_ref()
            .is_some_and(|(then, answered)| *then == step && Arc::ptr_eq(answered, nodes))
        {
            let ((list, count), entries) = (self.request_predictions(nodes), nodes.len() as u32);
            self.send(Params { entries, ..self.params(model, step) });
            let part = (&self.buffers.predictions, 0..count * size_of::<layout::Prediction<T>>());
            let bytes = self.device.run_and_read(&[(&self.kernels.predict[list], entries)], &[part])?;
            self.receive_predictions(&bytes, step, Arc::clone(nodes))?;
        }
        for node in nodes.iter().map(|&node| node as usize) {
            let layout::Prediction { displacement, velocity, carried } = self.host_copy.predictions[node];
            let displacement = displacement.whole(self.constants.quantum.into());
            take(node, Prediction { displacement, velocity: T::vector(velocity), carried: T::vector(carried) });
        }
        self.host_copy.answered = None;
        Ok(())
    }
}
