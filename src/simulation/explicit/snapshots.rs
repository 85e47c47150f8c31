//! How the time loop reads the whole state, for frames and when a run fails.

use glam::DVec3;

use super::Explicit;
use crate::backend::{Backend, NodeState};
use crate::fracture::MaxOpenings;
use crate::material::PointState;
use crate::model::Model;
use crate::output::Snapshot;
use crate::simulation::fault::Fault;
use crate::simulation::interpolation;
use crate::{Error, Result};

pub(super) struct State {
    pub nodes: Vec<NodeState>,
    pub plastic: Vec<PointState>,
    pub max_openings: Vec<MaxOpenings>,
}

impl Explicit {
    /// Reading the state is output, and does not count as stepping.
    pub(super) fn as_output<R>(&mut self, read: impl FnOnce(&mut dyn Backend, &Model) -> R) -> R {
        self.count_traffic();
        let outcome = self.session.as_output(|_| read(self.backend.as_mut(), &self.plan.model));
        self.skip_traffic();
        outcome
    }

    pub(super) fn whole_state(&mut self) -> Result<State> {
        self.as_output(|backend, model| {
            let nodes = backend.nodes(std::slice::from_ref(&(0..model.nodes.len())))?;
            Ok(State { nodes, plastic: backend.plastic_states(model)?, max_openings: backend.max_openings()? })
        })
    }

    /// The state at this time after the present instant, within the planned step.
    pub(super) fn settled_snapshot(&mut self, delay: f64) -> Result<Snapshot> {
        let (State { nodes, plastic, max_openings }, step, rule) =
            (self.whole_state()?, self.session.clock.step, self.rule);
        let model = &self.plan.model;
        let driving = model.driving(step.time, step.dt);
        let velocity =
            |(i, node)| rule.present_velocity(step, node, model.boundary_conditions.dirichlet_at(i, &driving));
        let force = |(node, mass): (&NodeState, &f64)| node.change * (mass * rule.force_per_impulse(step));
        let mut snapshot = Snapshot {
            time: step.time,
            displacement: nodes.iter().map(|node| node.displacement).collect(),
            velocity: nodes.iter().enumerate().map(velocity).collect(),
            plastic,
            max_openings,
            stress: Vec::new(),
            contact_force: nodes.iter().zip(&model.nodes.mass).map(force).collect(),
        };
        if delay > 0.0 {
            self.session.as_output(|_| interpolation::move_on(model, rule, step, &nodes, delay, &mut snapshot));
        }
        Ok(snapshot)
    }

    /// For a step whose forces are not known, or not to be trusted: the velocity is the carried one.
    pub(super) fn as_carried(&self, State { nodes, plastic, max_openings }: State) -> Snapshot {
        Snapshot {
            time: self.session.clock.step.time,
            displacement: nodes.iter().map(|node| node.displacement).collect(),
            velocity: nodes.iter().map(|node| node.velocity).collect(),
            contact_force: vec![DVec3::ZERO; nodes.len()],
            plastic,
            max_openings,
            stress: Vec::new(),
        }
    }

    /// Names the fault, and keeps the state that shows it if the state is still finite.
    pub(super) fn fail(&mut self, fault: Fault) -> Error {
        let state = match self.whole_state() {
            Ok(state) => state,
            Err(error) => return error,
        };
        let content = &self.plan.scene.content;
        let failure = self.session.clock.failure(fault.describe(
            &self.ranks,
            &self.plan.model,
            &state.nodes,
            &state.plastic,
            content.erosion.is_some(),
        ));
        if !self.ranks.any(state.nodes.iter().any(|node| !(node.displacement + node.velocity).is_finite())) {
            self.session.wreck = Some(self.as_carried(state));
        }
        self.ranks.agree::<()>(Err(failure)).expect_err("this rank has an error")
    }
}
