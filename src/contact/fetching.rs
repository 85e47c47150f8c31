//! Which nodes contact asks of the back end, and how it gets ahead while a device computes the forces.

use std::sync::Arc;

use glam::DVec3;
use rayon::prelude::*;

use super::pair::Pair;
use super::proximity::listed;
use super::{Contact, Motion};
use crate::Result;
use crate::backend::{Backend, Prediction, Request, Screen, Step, Taker};
use crate::model::Model;

/// A step's top speed is expected to be under this factor on the last. If it is not, that costs one more wait.
const SPEEDING_UP: f64 = 1.1;

impl Motion {
    /// Takes the nodes that `fetch` hands over, which if they are `screened` are not all that were asked for.
    pub(super) fn take_in<R>(&mut self, model: &Model, time: f64, screened: bool, fetch: impl FnOnce(Taker) -> R) -> R {
        if model.obstacles.iter().any(|obstacle| obstacle.path.velocity != DVec3::ZERO) {
            self.position.splice(model.most_nodes().., model.obstacle_points(time));
        }
        self.left_out.clear();
        self.left_out.resize(if screened { model.nodes.len() } else { 0 }, true);
        fetch(&mut |node, Prediction { displacement, velocity, carried }| {
            self.position[node] = model.nodes.rest[node] + displacement;
            (self.free[node], self.velocity[node], self.carried[node]) = (velocity, velocity, carried);
            if screened {
                self.left_out[node] = false;
            }
        })
    }
}

impl Contact {
    fn screen(&mut self, model: &Model) -> Arc<Screen> {
        self.screen.take_if(|(watched, _)| !Arc::ptr_eq(watched, &self.watched));
        let (_, screen) = self.screen.get_or_insert_with(|| {
            let (pairs, debris) = (self.proximity.pairs.iter(), self.debris.iter());
            let of_pairs = pairs.clone().filter_map(|pair| pair.sieve(model));
            let sieves = of_pairs.chain(debris.clone().flat_map(|debris| debris.sieves(model))).cloned().collect();
            let always = pairs.flat_map(Pair::abutting_nodes).chain(debris.flat_map(|debris| debris.seam_nodes(model)));
            (Arc::clone(&self.watched), Arc::new(Screen { sieves, always: listed(model.nodes.len(), always) }))
        });
        Arc::clone(screen)
    }

    /// New candidates need all the nodes around them, so those requests have no screen.
    pub(super) fn request(&mut self, model: &Model, surveys: bool, of_device: bool) -> Request {
        let count = model.nodes.len();
        let nodes = match &self.debris {
            Some(debris) if surveys => listed(count, self.proximity.layer.iter().chain(debris.nodes())),
            None if surveys => Arc::clone(&self.proximity.layer),
            Some(debris) if debris.unsettled => listed(count, self.watched.iter().chain(debris.wanted(model))),
            _ => return Request { nodes: Arc::clone(&self.watched), screen: of_device.then(|| self.screen(model)) },
        };
        Request { nodes, screen: None }
    }

    /// Sets a device going on the coming step, and clips what its positions allow meanwhile. `speed` is the last step's.
    pub fn get_ahead(
        &mut self,
        model: &Model,
        step: Step,
        speed: f64,
        with_energy: bool,
        backend: &mut dyn Backend,
    ) -> Result<()> {
        if !backend.is_device() || !self.is_near() || self.border.is_some() {
            return Ok(());
        }
        let [gone, travel] = [step.previous, step.length].map(|time| SPEEDING_UP * speed * time);
        let surveys = self.proximity.is_stale(gone, travel, false);
        let (request, screen) = (self.request(model, surveys, true), self.screen(model));
        let begin = |take: Taker| backend.begin(model, step, with_energy, &screen, &request, take);
        if self.motion.take_in(model, step.time, true, begin)? {
            self.proximity.pairs.par_iter_mut().for_each(|pair| pair.look_early(&self.motion));
            self.debris.iter_mut().for_each(|debris| debris.look_early(&self.motion));
        }
        self.expected = Some((request, surveys));
        Ok(())
    }
}
