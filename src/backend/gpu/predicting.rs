//! Brings the nodes near contact to the host: those that are wanted, as far as they have changed.

use std::sync::Arc;

use bytemuck::{Zeroable, cast_slice, pod_read_unaligned};

use super::device::{Launch, Reading};
use super::layout::{self, Params, Real};
use super::{Gpu, Kernels};
use crate::Result;
use crate::backend::{Prediction, Request, Screen, Status, Step, Taker};
use crate::model::Model;

/// What the host knows of the device's predictions.
pub struct Mirror<T: Real> {
    /// What [`super::Buffers::lists`] holds, and which of the two was used last.
    lists: [Arc<[u32]>; 2],
    last_list: usize,
    /// What [`super::Buffers::sent`] holds.
    predictions: Vec<layout::Prediction<T>>,
    /// What [`super::Buffers::wanted`] held.
    wanted: Vec<u32>,
    /// How many predictions are expected to change, in each of [`super::Buffers::predictions`].
    expected: [usize; 2],
    /// What the predictions answer, since the last evaluation.
    pub answered: Option<(Step, Request)>,
}

impl<T: Real> Mirror<T> {
    pub fn new() -> Self {
        let (lists, last_list, predictions, wanted, answered) = Default::default();
        Self { lists, last_list, predictions, wanted, expected: [usize::MAX; 2], answered }
    }
}

/// Predictions that are on their way, after the status.
pub struct Fetch {
    reading: Reading,
    /// One of [`super::Buffers::predictions`], and how many of its entries are being read.
    buffer: usize,
    guess: usize,
}

/// What the device does before it packs the wanted nodes.
#[derive(Default)]
struct Work<'a> {
    /// Computes the forces, with or without their energy.
    forces: Option<bool>,
    screens: bool,
    marks: Option<&'a Arc<[u32]>>,
}

impl<T: Real> Gpu<T> {
    fn hold(&mut self, model: &Model, screen: Option<&Arc<Screen>>) -> Result<bool> {
        let (Some(screen), mut rebind) = (screen, false) else { return Ok(false) };
        let holds = self.buffers.sieves.hold::<T>(&mut self.device, screen, &mut rebind)?;
        if rebind {
            self.kernels = Kernels::bind::<T>(&mut self.device, &self.buffers, model, self.rule);
        }
        Ok(holds)
    }

    fn work_for<'a>(&mut self, model: &Model, request: &'a Request) -> Result<Work<'a>> {
        let screens = self.hold(model, request.screen.as_ref())?;
        let marks = request.screen.as_ref().filter(|_| screens).map_or(&request.nodes, |screen| &screen.always);
        Ok(Work { forces: None, screens, marks: Some(marks) })
    }

    fn start_fetch(&mut self, model: &Model, step: Step, work: &Work, most: usize) -> Result<Fetch> {
        if let Some(nodes) = work.marks {
            let Mirror { lists, last_list, .. } = &mut self.mirror;
            *last_list = lists.iter().position(|list| Arc::ptr_eq(list, nodes)).unwrap_or_else(|| {
                let spare = 1 - *last_list;
                self.device.write(&self.buffers.lists[spare], nodes);
                lists[spare] = Arc::clone(nodes);
                spare
            });
        }
        let (entries, solids) = (work.marks.map_or(0, |nodes| nodes.len() as u32), self.buffers.sieves.used[0] as u32);
        let with_energy = u32::from(work.forces == Some(true));
        self.send(Params { entries, solids, with_energy, ..self.params(model, step) });
        if work.forces.is_some() {
            self.clear_status();
        }
        let (kernels, nodes, buffer) = (&self.kernels, self.constants.nodes, usize::from(work.marks.is_some()));
        let mut launches: Vec<Launch> = kernels.forces(nodes).filter(|_| work.forces.is_some()).collect();
        launches.extend([
            (&kernels.screen, if work.screens { solids } else { 0 }),
            (&kernels.mark[self.mirror.last_list], entries),
            (&kernels.predict[buffer], nodes),
        ]);
        let changed = &self.buffers.predictions[buffer];
        self.device.write(changed, &[0_u32]);
        // Their count comes with as many as are expected, so a second wait is rare.
        let guess = self.mirror.expected[buffer].min(most);
        let parts = [
            (&self.buffers.status, 0..size_of::<layout::Status>()),
            (&self.buffers.wanted, 0..self.wanted_bytes()),
            (changed, 0..(1 + guess) * size_of::<layout::Prediction<T>>()),
        ];
        self.marked = true;
        Ok(Fetch { reading: self.device.start_reading(&launches, &parts)?, buffer, guess })
    }

    pub(super) fn wanted_bytes(&self) -> usize {
        4 * self.constants.nodes.div_ceil(32) as usize
    }

    pub(super) fn finish_fetch(&mut self, Fetch { reading, buffer, guess }: Fetch) -> Result<Status> {
        let (mut bytes, size) = (self.device.finish_reading(reading)?, size_of::<layout::Prediction<T>>());
        let (status, changed) = (size_of::<layout::Status>(), size_of::<layout::Status>() + self.wanted_bytes());
        let count = pod_read_unaligned::<u32>(&bytes[changed..][..4]) as usize;
        if count > guess {
            let others = (&self.buffers.predictions[buffer], (1 + guess) * size..(1 + count) * size);
            bytes.extend(self.device.run_and_read(&[], &[others])?);
        }
        let mirror = &mut self.mirror;
        mirror.expected[buffer] = (count + count / 2 + 256).max(if count > 0 { guess / 2 } else { 0 });
        mirror.wanted = bytemuck::pod_collect_to_vec(&bytes[status..changed]);
        mirror.predictions.resize(self.constants.nodes as usize, Zeroable::zeroed());
        for &prediction in &cast_slice::<u8, layout::Prediction<T>>(&bytes[changed..])[1..=count] {
            mirror.predictions[prediction.displacement.high[3] as u32 as usize] = prediction;
        }
        Ok(pod_read_unaligned::<layout::Status>(&bytes[..status]).unpacked())
    }

    fn hand_over(&self, nodes: &[u32], take: Taker) {
        let Mirror { predictions, wanted, .. } = &self.mirror;
        for node in nodes.iter().map(|&node| node as usize).filter(|node| wanted[node / 32] >> (node % 32) & 1 == 1) {
            let layout::Prediction { displacement, velocity, carried } = predictions[node];
            let displacement = displacement.whole(self.constants.quantum.into());
            take(node, Prediction { displacement, velocity: T::vector(velocity), carried: T::vector(carried) });
        }
    }

    /// See [`crate::backend::Backend::begin`].
    pub(super) fn start_step(
        &mut self,
        model: &Model,
        step: Step,
        with_energy: bool,
        screen: &Arc<Screen>,
        expected: &Request,
        take: Taker,
    ) -> Result<bool> {
        let most = expected.nodes.len();
        let early = !self.rule.looks_ahead() && !screen.sieves.is_empty() && self.hold(model, Some(screen))?;
        let first = early.then(|| self.start_fetch(model, step, &Work { screens: true, ..Work::default() }, most));
        let work = self.work_for(model, expected)?;
        let work = Work { forces: Some(with_energy), screens: work.screens && !early, ..work };
        self.begun = Some(self.start_fetch(model, step, &work, most)?);
        self.mirror.answered = Some((step, expected.clone()));
        if let Some(first) = first.transpose()? {
            self.finish_fetch(first)?;
            self.hand_over(&expected.nodes, take);
        }
        Ok(early)
    }

    pub(super) fn fetch(&mut self, model: &Model, step: Step, request: &Request, take: Taker) -> Result<()> {
        if !self.mirror.answered.take().is_some_and(|(then, answered)| then == step && answered.is(request)) {
            let work = self.work_for(model, request)?;
            let fetch = self.start_fetch(model, step, &work, request.nodes.len())?;
            self.finish_fetch(fetch)?;
        }
        self.hand_over(&request.nodes, take);
        Ok(())
    }
}
