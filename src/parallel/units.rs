//! The parts of a model that can go to different ranks: whole components, and the fragments of those that have cracked.

use glam::DVec3;

use crate::contact::tolerances::PARTED;
use crate::geometry::{Aabb, DisjointSets};
use crate::model::{FacetState, InteriorFacet, Model};

pub const NONE: u32 = u32::MAX;

/// Each list is in rising order.
#[derive(Default)]
pub struct MigrationUnit {
    pub component: u32,
    pub is_cracked: bool,
    pub nodes: Vec<u32>,
    pub elements: Vec<u32>,
    pub facets: Vec<u32>,
    pub cracks: Vec<u32>,
}

pub struct MigrationUnits {
    pub all: Vec<MigrationUnit>,
    /// For each node, its unit and its place there. [`NONE`] if it has lost its elements.
    pub of_node: Vec<[u32; 2]>,
}

impl MigrationUnit {
    pub fn bounds(&self, model: &Model, displacement: &[DVec3]) -> Aabb {
        Aabb::around(self.nodes.iter().map(|&node| model.nodes.rest[node as usize] + displacement[node as usize]))
    }
}

/// The values at these places, which have so many each. A field that is empty stays so.
pub fn pick<T: Copy>(field: &[T], places: &[u32], each: usize) -> Vec<T> {
    let runs = places.iter().filter(|_| !field.is_empty()).map(|&place| &field[place as usize * each..][..each]);
    runs.flatten().copied().collect()
}

impl MigrationUnits {
    /// Fragments stay together while the faces of a crack between them still match.
    pub fn new(model: &Model, displacement: &[DVec3]) -> Self {
        let topology = &model.topology;
        let component_of = |facet: &InteriorFacet| model.numbered(facet.elements[0]).component() as usize;
        let cracked = model.cracked_components();

        let mut sets = DisjointSets::new(model.nodes.len());
        model.remaining().for_each(|element| sets.join(element.nodes().iter().copied()));
        for (facet, [near, far]) in
            topology.cracks.iter().map(|crack| (&topology.facets[crack.facet as usize], crack.nodes))
        {
            let reach = PARTED * model.components[component_of(facet)].element_size;
            let matches =
                || (0..4).all(|k| displacement[near[k] as usize].distance(displacement[far[k] as usize]) <= reach);
            if facet.state == FacetState::Cracked || facet.state == FacetState::Failed && matches() {
                sets.join([near[0], far[0]]);
            }
        }

        let (mut all, mut of_node) = (Vec::<MigrationUnit>::new(), vec![[NONE; 2]; model.nodes.len()]);
        for element in model.remaining() {
            let (root, component) = (sets.root(element.nodes()[0]) as usize, element.component());
            if of_node[root][0] == NONE {
                of_node[root][0] = all.len() as u32;
                all.push(MigrationUnit {
                    component,
                    is_cracked: cracked[component as usize],
                    ..MigrationUnit::default()
                });
            }
            let unit = of_node[root][0];
            element.nodes().iter().for_each(|&node| of_node[node as usize][0] = unit);
            all[unit as usize].elements.push(element.number());
        }
        for (node, [unit, place]) in (0..).zip(&mut of_node).filter(|(_, entry)| entry[0] != NONE) {
            *place = all[*unit as usize].nodes.len() as u32;
            all[*unit as usize].nodes.push(node);
        }
        for (index, facet) in (0..).zip(&topology.facets).filter(|(_, facet)| facet.state != FacetState::Gone) {
            let [unit, other] = facet.elements.map(|element| of_node[model.numbered(element).nodes()[0] as usize][0]);
            if unit == other {
                all[unit as usize].facets.push(index);
                all[unit as usize].cracks.extend(facet.crack);
            }
        }
        all.iter_mut().for_each(|unit| unit.cracks.sort_unstable());
        Self { all, of_node }
    }
}
