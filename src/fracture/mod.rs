//! Cracks and erosion. A back end says which joints break; this changes the model, and says what it changed.

mod cohesion;
mod criterion;
mod drives;
mod fragments;
mod split;

pub use cohesion::{Cohesion, Reach, damage, loss};
pub use criterion::overload;
pub use fragments::Fragments;
pub use split::DUST;

use serde::{Deserialize, Serialize};

use crate::material::cohesion::Softening;
use crate::model::{CRACK_STIFFNESS, Crack, Hold, Model};

/// An intact joint that has reached its strength, or a cracked one that carries nothing any more.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Break {
    pub joint: u32,
    /// See [`crate::material::cohesion::Toughness::overload`].
    pub preload: f64,
}

/// What everything that mirrors the model must catch up with. New cracks are at the end of their list.
#[derive(Default)]
pub struct Change {
    /// Each node whose elements have changed, with the node that it takes its state from: itself, unless it is new.
    /// New nodes come in rising order.
    pub nodes: Vec<[u32; 2]>,
    /// The elements that have a new node.
    pub renumbered: Vec<u32>,
    pub removed: Vec<u32>,
    /// The joints whose hold has changed.
    pub joints: Vec<u32>,
    /// Whether the terms of the loads have changed.
    pub loads: bool,
}

impl Change {
    /// For each new node, in order, the one that it split from.
    pub fn parents(&self) -> impl Iterator<Item = usize> {
        self.nodes.iter().filter(|[node, source]| node != source).map(|&[_, source]| source as usize)
    }

    /// Gives each new node the value of the one that it split from.
    pub fn hand_down<T: Clone>(&self, values: &mut Vec<T>) {
        self.parents().for_each(|parent| values.push(values[parent].clone()));
    }
}

/// Opens and ends cracks, and splits the nodes that they cut through.
pub fn crack(model: &mut Model, breaks: &[Break]) -> Change {
    let mut nodes = Vec::new();
    for &Break { joint, preload } in breaks {
        let intact = model.fabric.joints[joint as usize].hold == Hold::Intact;
        if intact {
            open(model, joint, preload);
            nodes.extend(expose(model, joint));
        }
        model.fabric.joints[joint as usize].hold = if intact { Hold::Cracked } else { Hold::Failed };
    }
    let change = Change { joints: breaks.iter().map(|broken| broken.joint).collect(), ..Change::default() };
    split::regroup(model, nodes, change)
}

/// Takes elements out of the model, with their mass.
pub fn remove(model: &mut Model, elements: Vec<u32>) -> Change {
    let (mut nodes, mut joints) = (Vec::new(), Vec::new());
    for &element in &elements {
        model.fabric.removed[element as usize] = true;
        nodes.extend(model.numbered(element).nodes());
        joints.extend(model.fabric.joints_of(element));
    }
    for &joint in &joints {
        expose(model, joint);
        model.fabric.joints[joint as usize].hold = Hold::Gone;
    }
    split::regroup(model, nodes, Change { removed: elements, joints, ..Change::default() })
}

fn open(model: &mut Model, index: u32, preload: f64) {
    let joint = &model.fabric.joints[index as usize];
    let Some(toughness) = &model.numbered(joint.elements[0]).toughness() else { return };
    let (nodes, count) = (model.joint_nodes(joint), f64::from(joint.count));
    let radius = nodes[0][..joint.count.into()].iter().map(|&node| model.nodes.rest[node as usize].x / count).sum();
    let area = joint.measure() * model.section.extent(radius) / count;
    // A spring counts twice at either end, and a corner has a face for each dimension.
    let [first, second] = joint.elements.map(|element| model.fabric.stiffnesses[element as usize][0]);
    let springs = 2.0 * model.section.dimension() as f64 * toughness.shear_ratio.max(1.0).powi(2);
    let law = Softening::new(toughness, joint.strength, area, CRACK_STIFFNESS * first.min(second) / springs, preload);
    model.fabric.joints[index as usize].crack = Some(model.fabric.cracks.len() as u32);
    model.fabric.cracks.push(Crack { joint: index, nodes, law });
}

/// Makes the nodes of a joint surface nodes, and returns those of its first side.
fn expose(model: &mut Model, joint: u32) -> [u32; 4] {
    let joint = &model.fabric.joints[joint as usize];
    let (nodes, size) = (model.joint_nodes(joint), joint.measure() / if joint.count == 4 { 2.0 } else { 1.0 });
    for &node in nodes.as_flattened() {
        model.nodes.least_face[node as usize] = model.nodes.least_face[node as usize].min(size);
    }
    nodes[0]
}

#[cfg(test)]
mod tests;
