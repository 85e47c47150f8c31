//! Carries supports and loads over to the nodes that a split makes.

use super::Change;
use crate::model::{LoadTerm, Model};

/// `former_masses` has that of the source for each of the change's nodes. Returns whether any load has changed.
pub fn follow(model: &mut Model, change: &Change, former_masses: &[f64]) -> bool {
    if !model.boundary_conditions.dirichlet.is_empty() {
        change.hand_down(&mut model.boundary_conditions.dirichlet);
    }
    for &[node, source] in change.nodes.iter().filter(|[node, source]| node != source) {
        for support in &mut model.boundary_conditions.supports {
            if let Ok(place) = support.nodes.binary_search_by_key(&source, |entry| entry.0) {
                support.nodes.push((node, support.nodes[place].1));
            }
        }
    }

    let terms = &model.boundary_conditions.terms;
    if !change.nodes.iter().any(|[_, source]| terms.binary_search_by_key(source, |term| term.node).is_ok()) {
        return false;
    }
    let mut moved = Vec::with_capacity(terms.len());
    for term in terms {
        let first = change.nodes.partition_point(|[_, source]| *source < term.node);
        let heirs = (first..change.nodes.len()).take_while(|&place| change.nodes[place][1] == term.node);
        match term.element {
            Some(element) if model.topology.removed[element as usize] => {}
            Some(element) => {
                let (nodes, origins) = (model.numbered(element).nodes(), &model.topology.origins);
                let present = |old: u32| {
                    nodes.iter().copied().find(|&node| origins[node as usize] == origins[old as usize]).unwrap_or(old)
                };
                moved.push(LoadTerm { node: present(term.node), ends: term.ends.map(present), ..*term });
            }
            None if heirs.clone().next().is_none() => moved.push(*term),
            None => moved.extend(heirs.map(|place| {
                let node = change.nodes[place][0];
                let weight = term.weight * model.nodes.mass[node as usize] / former_masses[place];
                LoadTerm { node, ends: [node; 2], weight, ..*term }
            })),
        }
    }
    moved.sort_by_key(|term| term.node);
    model.boundary_conditions.terms = moved;
    true
}
