//! Splits each node whose elements no longer hang together through intact facets. Its mass follows the elements.

use super::{Change, boundary_conditions};
use crate::geometry::DisjointSets;
use crate::model::{FacetState, Model};

/// The mass of a node that has lost all its elements: nothing, but safe to divide by in f32.
pub const DUST: f64 = 1e-36;

/// Completes a change by looking at each of `nodes`.
pub fn regroup(model: &mut Model, mut nodes: Vec<u32>, mut change: Change) -> Change {
    nodes.sort_unstable();
    nodes.dedup();
    let mut former_masses = Vec::new();
    for node in nodes {
        let (groups, run) = (groups(model, node), model.topology.adjacency.run(node));
        if groups.len() == run.len() && groups.iter().all(|&(group, _)| group == 0) {
            continue;
        }
        let (mut start, mass) = (run.start as u32, model.nodes.mass[node as usize]);
        model.topology.adjacency.corners[run].iter_mut().zip(&groups).for_each(|(place, &(_, corner))| *place = corner);
        let mut sizes = groups.chunk_by(|a, b| a.0 == b.0).map(|group| group.len() as u32);
        let mut next_run = |size: u32| {
            [start, {
                start += size;
                start
            }]
        };
        model.topology.adjacency.runs[node as usize] = next_run(sizes.next().unwrap_or(0));
        change.nodes.push([node; 2]);
        for size in sizes {
            change.nodes.push([add_node(model, node, next_run(size), &mut change.renumbered), node]);
        }
        former_masses.resize(change.nodes.len(), mass);
    }
    change.nodes.iter().for_each(|&[node, _]| weigh(model, node));
    change.renumbered.sort_unstable();
    change.renumbered.dedup();
    for facet in change.renumbered.iter().flat_map(|&element| model.topology.faces[element as usize]) {
        if let Some((facet, crack)) =
            model.topology.facets.get(facet as usize).and_then(|facet| Some((facet, facet.crack?)))
        {
            model.topology.cracks[crack as usize].nodes = model.facet_nodes(facet);
        }
    }
    change.loads = boundary_conditions::follow(model, &change, &former_masses);
    change
}

/// The corners that are left around a node, each after its group, in rising order.
fn groups(model: &Model, node: u32) -> Vec<(u32, u32)> {
    let topology = &model.topology;
    let with_element = |&corner: &u32| (model.owner(corner).0.number(), corner);
    let mut around: Vec<(u32, u32)> = topology.adjacency.around(node).iter().map(with_element).collect();
    around.retain(|&(element, _)| !topology.removed[element as usize]);
    let mut sets = DisjointSets::new(around.len());
    let place = |element: u32| around.iter().position(|entry| entry.0 == element).map(|place| place as u32);
    for (local, &(element, _)) in (0..).zip(&around) {
        // A collapsed element has several corners at the node.
        sets.join(place(element).into_iter().chain([local]));
        let facets = topology.facets_of(element).map(|facet| &topology.facets[facet as usize]);
        for facet in facets.filter(|facet| facet.state == FacetState::Intact && facet.elements[0] == element) {
            if facet.corners[0].iter().any(|&corner| model.numbered(element).nodes()[usize::from(corner)] == node) {
                sets.join(place(facet.elements[1]).into_iter().chain([local]));
            }
        }
    }
    let mut groups: Vec<(u32, u32)> =
        (0..).zip(around).map(|(local, (_, corner))| (sets.root(local), corner)).collect();
    groups.sort_unstable();
    groups
}

/// A copy of `parent` for the corners in `run`, whose elements are added to `renumbered`.
fn add_node(model: &mut Model, parent: u32, run: [u32; 2], renumbered: &mut Vec<u32>) -> u32 {
    let (node, from) = (model.nodes.len() as u32, parent as usize);
    model.nodes.duplicate(from);
    model.topology.origins.push(model.topology.origins[from]);
    model.topology.adjacency.runs.push(run);
    for place in model.topology.adjacency.run(node) {
        let (element, corner) = model.owner(model.topology.adjacency.corners[place]);
        let (kind, place) = (element.kind, element.index * element.nodes().len() + corner);
        renumbered.push(element.number());
        model.sets[kind as usize].connectivity[place] = node;
    }
    node
}

fn weigh(model: &mut Model, node: u32) {
    let (mut mass, mut stiffness, mut damping) = (0.0, 0.0, 0.0);
    for &corner in model.topology.adjacency.around(node) {
        let [own_stiffness, own_damping] = model.topology.stiffnesses[model.owner(corner).0.number() as usize];
        mass += model.topology.masses[corner as usize];
        (stiffness, damping) = (stiffness + own_stiffness, damping + own_damping);
    }
    let (nodes, node) = (&mut model.nodes, node as usize);
    (nodes.mass[node], nodes.stiffness[node], nodes.damping[node]) =
        (if mass > 0.0 { mass } else { DUST }, stiffness, damping);
}
