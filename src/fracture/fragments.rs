//! The connected components of a model as it is now. A crack that still carries load connects.

use crate::geometry::DisjointSets;
use crate::model::{Element, FacetState, Model};

pub struct Fragments {
    pub count: usize,
    /// `None` for a node that has lost its elements.
    pub of_node: Vec<Option<u32>>,
}

impl Fragments {
    /// Numbered by their first nodes, so that whole components keep their order.
    pub fn new(model: &Model) -> Self {
        let (topology, mut sets) = (&model.topology, DisjointSets::new(model.nodes.len()));
        model.remaining().for_each(|element| sets.join(element.nodes().iter().copied()));
        for crack in
            topology.cracks.iter().filter(|crack| topology.facets[crack.facet as usize].state == FacetState::Cracked)
        {
            sets.join([crack.nodes[0][0], crack.nodes[1][0]]);
        }
        let (mut count, mut of_node) = (0, Vec::with_capacity(model.nodes.len()));
        for node in 0..model.nodes.len() as u32 {
            let is_used = !model.is_breakable() || !topology.adjacency.around(node).is_empty();
            let earlier = of_node.get(sets.root(node) as usize).copied();
            of_node.push(earlier.unwrap_or(is_used.then_some(count)));
            count += u32::from(is_used && earlier.is_none());
        }
        Self { count: count as usize, of_node }
    }

    pub fn of(&self, element: Element) -> u32 {
        self.of_node[element.nodes()[0] as usize].unwrap_or_default()
    }
}
