//! Reads the probes and the reactions of the supports, for the history.

use std::ops::Range;

use glam::DVec3;

use crate::backend::{NodeState, Rule, Step};
use crate::model::{Dirichlet, Model};

/// Nodes that are this close in number are read in one component.
const BRIDGED: usize = 64;

pub struct ProbeReadings {
    /// The nodes to read, in rising order; they cover every node that is needed.
    pub ranges: Vec<Range<usize>>,
    /// Where each range starts in what is read.
    starts: Vec<usize>,
}

impl ProbeReadings {
    pub fn new(model: &Model) -> Self {
        let dirichlet =
            model.boundary_conditions.supports.iter().flat_map(|support| &support.nodes).map(|entry| entry.0);
        let mut nodes: Vec<usize> =
            model.probes.iter().filter_map(|probe| probe.node).chain(dirichlet).map(|node| node as usize).collect();
        nodes.sort_unstable();
        let ranges: Vec<Range<usize>> =
            nodes.chunk_by(|a, b| b - a <= BRIDGED).map(|run| run[0]..run[run.len() - 1] + 1).collect();
        let starts =
            ranges.iter().scan(0, |start, range| Some(std::mem::replace(start, *start + range.len()))).collect();
        Self { ranges, starts }
    }

    /// The displacement and velocity of each probe, and the force of each support, from the `states` of its ranges.
    pub fn read(&self, model: &Model, states: &[NodeState], rule: Rule, step: Step) -> (Vec<[DVec3; 2]>, Vec<DVec3>) {
        let driving = model.driving(step.time, step.dt);
        let at = |node: u32| {
            let (node, range) = (node as usize, self.ranges.partition_point(|range| range.end <= node as usize));
            (
                &states[self.starts[range] + node - self.ranges[range].start],
                model.boundary_conditions.dirichlet_at(node, &driving),
            )
        };
        let read = |(state, dirichlet): (&NodeState, Dirichlet)| {
            [state.displacement, rule.present_velocity(step, state, dirichlet)]
        };
        let probes = model.probes.iter().map(|probe| probe.node.map(at).map(read).unwrap_or_default());
        let reactions = model.boundary_conditions.supports.iter().map(|support| {
            let forces = support.nodes.iter().map(|&(node, axes)| {
                let (state, dirichlet) = at(node);
                DVec3::select(axes, rule.reaction(step, state, dirichlet, model.nodes.mass[node as usize]), DVec3::ZERO)
            });
            forces.sum()
        });
        (probes.collect(), reactions.collect())
    }
}
