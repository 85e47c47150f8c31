//! How the time loop reads the whole state, for frames and when a run fails.

use std::time::Instant;

use glam::DVec3;

use super::Stepper;
use crate::backend::NodeState;
use crate::fracture::Reach;
use crate::material::PlasticState;
use crate::output::Snapshot;
use crate::simulation::fault::Fault;
use crate::{Error, Result};

pub(super) struct State {
    pub nodes: Vec<NodeState>,
    pub plastic: Vec<PlasticState>,
    pub reaches: Vec<Reach>,
}

impl Stepper<'_, '_> {
    /// Reads the whole state. That is output, and does not count as stepping.
    pub(super) fn whole_state(&mut self) -> Result<State> {
        self.count_traffic();
        let started = Instant::now();
        let nodes = self.backend.nodes(std::slice::from_ref(&(0..self.plan.model.nodes.len())));
        let state = nodes.and_then(|nodes| {
            Ok(State {
                nodes,
                plastic: self.backend.plastic_states(&self.plan.model)?,
                reaches: self.backend.reaches()?,
            })
        });
        self.record.seconds.output += started.elapsed().as_secs_f64();
        self.counted = self.backend.traffic();
        state
    }

    pub(super) fn snapshot(&mut self) -> Result<Snapshot> {
        let (State { nodes, plastic, reaches }, step, model) = (self.whole_state()?, self.clock.step, &self.plan.model);
        let driving = model.driving(step.time, step.length);
        let velocity = |(i, node)| self.rule.present_velocity(step, node, model.drives.held_at(i, &driving));
        let force = |(node, mass): (&NodeState, &f64)| node.change * (mass * self.rule.force_per_impulse(step));
        Ok(Snapshot {
            time: self.clock.step.time,
            displacement: nodes.iter().map(|node| node.displacement).collect(),
            velocity: nodes.iter().enumerate().map(velocity).collect(),
            plastic,
            reaches,
            contact_force: nodes.iter().zip(&self.plan.model.nodes.mass).map(force).collect(),
        })
    }

    pub(super) fn keep(&mut self, snapshot: Snapshot, as_frame: bool) -> Result<()> {
        let started = Instant::now();
        let snapshot = self.record.last.insert(snapshot);
        let written = if as_frame { self.results.add_frame(&self.plan.model, snapshot) } else { Ok(()) };
        self.record.seconds.output += started.elapsed().as_secs_f64();
        written
    }

    /// Names the fault, and adds a frame that shows it if the state is still finite.
    pub(super) fn fail(&mut self, fault: Fault) -> Error {
        let State { nodes, plastic, reaches } = match self.whole_state() {
            Ok(state) => state,
            Err(error) => return error,
        };
        let (index, time) = (self.clock.index, self.clock.step.time);
        let message = format!(
            "step {index}, time {time:.6e}: {}",
            fault.describe(&self.plan.model, &nodes, &plastic, self.plan.scene.content.erosion.is_some())
        );
        if nodes.iter().all(|node| (node.displacement + node.velocity).is_finite()) {
            // The forces of this step are not to be trusted, so the velocity is the carried one.
            let snapshot = Snapshot {
                time,
                displacement: nodes.iter().map(|node| node.displacement).collect(),
                velocity: nodes.iter().map(|node| node.velocity).collect(),
                contact_force: vec![DVec3::ZERO; nodes.len()],
                plastic,
                reaches,
            };
            if let Err(error) = self.keep(snapshot, self.plan.scene.content.output.frames > 0) {
                self.notify(error.to_string());
            }
        }
        Error::Simulation(message)
    }
}
