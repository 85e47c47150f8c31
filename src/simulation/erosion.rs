//! Picks the elements that are crushed so far that they would stall the run.

use glam::DVec3;
use rayon::prelude::*;

use crate::backend::{NodeState, Rule, Step};
use crate::material::PointState;
use crate::model::{Element, Model};

/// The inverted elements, or else the stiffest one at each node whose `ω²` is above `limit`. That is at least one.
pub fn crushed(
    model: &Model,
    rule: Rule,
    step: Step,
    nodes: &[NodeState],
    plastic: &[PointState],
    limit: f64,
) -> Vec<u32> {
    let displacement: Vec<DVec3> = nodes.iter().map(|node| node.displacement).collect();
    let stiffness = |element: Element| match (!element.is_removed()).then(|| element.respond(&displacement, plastic)) {
        Some(response) if response.min_volume_ratio <= 0.0 => f64::INFINITY,
        Some(response) => response.stiffness + model.damping_stiffness(step) * response.damping,
        None => 0.0,
    };
    let stiffnesses: Vec<f64> = model.par_elements().map(stiffness).collect();
    let mut elements: Vec<u32> =
        (0..).zip(&stiffnesses).filter(|(_, stiffness)| stiffness.is_infinite()).map(|(element, _)| element).collect();
    if elements.is_empty() {
        let added = rule.added_stiffness(model);
        let at_node = |node: usize| {
            let around =
                model.topology.adjacency.around(node as u32).iter().map(|&corner| model.owner(corner).0.number());
            let sum: f64 = around.clone().map(|element| stiffnesses[element as usize]).sum();
            let stiffest = around.max_by(|&a, &b| stiffnesses[a as usize].total_cmp(&stiffnesses[b as usize]))?;
            Some(((sum + added(node)) / model.nodes.mass[node], stiffest))
        };
        let frequencies: Vec<(f64, u32)> = (0..nodes.len()).filter_map(at_node).collect();
        // A back end rounds in its own way, so the highest may be just under the limit here.
        let limit = limit.min(frequencies.iter().map(|entry| entry.0).fold(0.0, f64::max));
        elements.extend(frequencies.iter().filter(|entry| entry.0 >= limit).map(|entry| entry.1));
        elements.sort_unstable();
        elements.dedup();
    }
    elements
}
