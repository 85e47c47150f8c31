//! Splits each node whose elements no longer hang together through intact joints. Its mass follows the elements.

use super::{Change, drives};
use crate::geometry::DisjointSets;
use crate::model::{Hold, Model};

/// The mass of a node that has lost all its elements: nothing, but safe to divide by in f32.
pub const DUST: f64 = 1e-36;

/// Completes a change by looking at each of `nodes`.
pub fn regroup(model: &mut Model, mut nodes: Vec<u32>, mut change: Change) -> Change {
    nodes.sort_unstable();
    nodes.dedup();
    let mut former_masses = Vec::new();
    for node in nodes {
        let (groups, run) = (groups(model, node), model.fabric.fans.run(node));
        if groups.len() == run.len() && groups.iter().all(|&(group, _)| group == 0) {
            continue;
        }
        let (mut start, mass) = (run.start as u32, model.nodes.mass[node as usize]);
        model.fabric.fans.corners[run].iter_mut().zip(&groups).for_each(|(place, &(_, corner))| *place = corner);
        let mut sizes = groups.chunk_by(|a, b| a.0 == b.0).map(|group| group.len() as u32);
        let mut next_run = |size: u32| {
            [start, {
                start += size;
                start
            }]
        };
        model.fabric.fans.runs[node as usize] = next_run(sizes.next().unwrap_or(0));
        change.nodes.push([node; 2]);
        for size in sizes {
            change.nodes.push([add_node(model, node, next_run(size), &mut change.renumbered), node]);
        }
        former_masses.resize(change.nodes.len(), mass);
    }
    change.nodes.iter().for_each(|&[node, _]| weigh(model, node));
    change.renumbered.sort_unstable();
    change.renumbered.dedup();
    for joint in change.renumbered.iter().flat_map(|&element| model.fabric.faces[element as usize]) {
        if let Some((joint, crack)) =
            model.fabric.joints.get(joint as usize).and_then(|joint| Some((joint, joint.crack?)))
        {
            model.fabric.cracks[crack as usize].nodes = model.joint_nodes(joint);
        }
    }
    change.loads = drives::follow(model, &change, &former_masses);
    change
}

/// The corners that are left around a node, each after its group, in rising order.
fn groups(model: &Model, node: u32) -> Vec<(u32, u32)> {
    let fabric = &model.fabric;
    let with_element = |&corner: &u32| (model.owner(corner).0.number(), corner);
    let mut around: Vec<(u32, u32)> = fabric.fans.around(node).iter().map(with_element).collect();
    around.retain(|&(element, _)| !fabric.removed[element as usize]);
    let mut sets = DisjointSets::new(around.len());
    let place = |element: u32| around.iter().position(|entry| entry.0 == element).map(|place| place as u32);
    for (own, &(element, _)) in (0..).zip(&around) {
        // A collapsed element has several corners at the node.
        sets.join(place(element).into_iter().chain([own]));
        let joints = fabric.joints_of(element).map(|joint| &fabric.joints[joint as usize]);
        for joint in joints.filter(|joint| joint.hold == Hold::Intact && joint.elements[0] == element) {
            if joint.corners[0].iter().any(|&corner| model.numbered(element).nodes()[usize::from(corner)] == node) {
                sets.join(place(joint.elements[1]).into_iter().chain([own]));
            }
        }
    }
    let mut groups: Vec<(u32, u32)> = (0..).zip(around).map(|(own, (_, corner))| (sets.root(own), corner)).collect();
    groups.sort_unstable();
    groups
}

/// A copy of `parent` for the corners in `run`, whose elements are added to `renumbered`.
fn add_node(model: &mut Model, parent: u32, run: [u32; 2], renumbered: &mut Vec<u32>) -> u32 {
    let (node, from) = (model.nodes.len() as u32, parent as usize);
    model.nodes.duplicate(from);
    model.fabric.origins.push(model.fabric.origins[from]);
    model.fabric.fans.runs.push(run);
    for place in model.fabric.fans.run(node) {
        let (element, corner) = model.owner(model.fabric.fans.corners[place]);
        let (kind, place) = (element.kind, element.index * element.nodes().len() + corner);
        renumbered.push(element.number());
        model.sets[kind as usize].connectivity[place] = node;
    }
    node
}

fn weigh(model: &mut Model, node: u32) {
    let (mut mass, mut stiffness, mut damping) = (0.0, 0.0, 0.0);
    for &corner in model.fabric.fans.around(node) {
        let [own_stiffness, own_damping] = model.fabric.stiffnesses[model.owner(corner).0.number() as usize];
        mass += model.fabric.masses[corner as usize];
        (stiffness, damping) = (stiffness + own_stiffness, damping + own_damping);
    }
    let (nodes, node) = (&mut model.nodes, node as usize);
    (nodes.mass[node], nodes.stiffness[node], nodes.damping[node]) =
        (if mass > 0.0 { mass } else { DUST }, stiffness, damping);
}
