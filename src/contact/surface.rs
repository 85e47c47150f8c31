//! What contact sees of the model: the simplices at its surface, in clusters of neighbours.

use std::ops::Range;

use rayon::prelude::*;

use super::node_set::{NodeSet, ones};
use crate::fracture::Change;
use crate::mesh::Cell;
use crate::mesh::boundary::{Simplex, face_key};
use crate::model::{Element, InteriorFacet, Model};

/// A cluster's solids are the bits of one word.
pub const MAX_CLUSTER: usize = 64;
/// Where all solids are exposed, smaller clusters have tighter bounds.
const EXPOSED_CLUSTER: usize = 48;

/// A segment, triangle or tetrahedron. An obstacle's triangle is a flat tetrahedron.
#[derive(Clone, Copy)]
pub struct Solid {
    /// Padded with the first node.
    pub nodes: [u32; 4],
    /// Bit k is set if the face opposite node k is a facet: part of the present surface.
    pub exposed: u8,
    /// The same for the faces that are moved in by [`super::tolerances::INSET`].
    pub inset: u8,
}

/// A run of solids of one side: a component, or after all components, an obstacle.
pub struct Cluster {
    pub side: u32,
    pub solids: Range<usize>,
    /// A bit for each of those that has a facet.
    pub exposed: u64,
    /// The side's element size; infinite for an obstacle.
    pub size: f64,
}

pub struct Surface {
    /// In a model that can break, those of every element, so that no change moves any.
    pub solids: Vec<Solid>,
    pub clusters: Vec<Cluster>,
    /// For each component, whether it has lost its first surface.
    pub cracked: Vec<bool>,
    /// The nodes of the exposed solids, and all those of the cracked components.
    pub nodes: NodeSet,
    /// If the model can break, where each element's solids start, and the last one's end.
    first_solids: Vec<u32>,
    /// The elements that the last change has affected.
    affected: Vec<u32>,
}

fn inner_faces(boundary: u8, dimension: usize) -> u8 {
    !boundary & ((2 << dimension) - 1)
}

/// An element's simplices. Their facets are its faces on the boundary, and those whose facet `is_open`.
fn simplices(
    model: &Model,
    element: Element,
    is_open: impl Fn(&InteriorFacet) -> bool,
) -> impl Iterator<Item = Simplex> {
    let (topology, mut exposed) = (&model.topology, 0);
    for (side, face) in element.kind.family().faces.iter().enumerate() {
        let is_exposed = match topology.facets.get(topology.faces[element.number() as usize][side] as usize) {
            Some(facet) => is_open(facet),
            None => face_key(element.kind, element.nodes(), face).is_some(),
        };
        exposed |= u8::from(is_exposed && !element.is_removed()) << side;
    }
    Simplex::filling(Cell::new(element.kind, 0, element.nodes()), exposed)
}

fn solids_of(model: &Model, element: Element) -> impl Iterator<Item = Solid> {
    let (now, at_first) =
        (simplices(model, element, |facet| model.is_open(facet)), simplices(model, element, |_| false));
    now.zip(at_first).map(|(Simplex { nodes, exposed }, at_first)| Solid {
        nodes,
        exposed,
        inset: inner_faces(at_first.exposed, model.section.dimension()),
    })
}

impl Surface {
    pub fn new(model: &Model) -> Self {
        let mut surface = Self {
            solids: Vec::new(),
            clusters: Vec::new(),
            cracked: model.cracked_components(),
            nodes: NodeSet::default(),
            first_solids: Vec::new(),
            affected: Vec::new(),
        };
        if model.is_breakable() {
            surface.add_all_elements(model);
        } else {
            surface.add_boundary(model);
        }
        for cluster in &surface.clusters {
            let solids = surface.bounded(cluster).map(|solid| surface.solids[solid].nodes);
            for nodes in solids.collect::<Vec<_>>() {
                surface.nodes.extend(nodes);
            }
        }
        surface.add_obstacles(model);
        surface
    }

    fn add_all_elements(&mut self, model: &Model) {
        self.solids = model.par_elements().flat_map_iter(|element| solids_of(model, element)).collect();
        let (mut start, mut end) = (0, 0);
        let mut elements = model.elements().peekable();
        self.first_solids.push(0);
        while let Some(element) = elements.next() {
            end += Simplex::filling(Cell::new(element.kind, 0, element.nodes()), 0).count();
            self.first_solids.push(end as u32);
            if elements.peek().is_none_or(|next| next.component() != element.component()) {
                let size = model.components[element.component() as usize].element_size;
                self.add_clusters(element.component(), std::mem::replace(&mut start, end)..end, MAX_CLUSTER, size);
            }
        }
    }

    fn add_boundary(&mut self, model: &Model) {
        let dimension = model.section.dimension();
        let solid = |&Simplex { nodes, exposed }| Solid { nodes, exposed, inset: inner_faces(exposed, dimension) };
        self.solids = model.surface.layer.iter().map(solid).collect();
        for (side, component) in (0..).zip(&model.components) {
            self.add_clusters(side, component.layer.clone(), EXPOSED_CLUSTER, component.element_size);
        }
    }

    fn add_obstacles(&mut self, model: &Model) {
        for (side, obstacle) in (model.components.len() as u32..).zip(&model.obstacles) {
            let start = self.solids.len();
            for triangle in obstacle.tree.tags() {
                let [a, b, c] =
                    obstacle.shell.triangles[triangle as usize].map(|point| point + obstacle.first_point as u32);
                self.solids.push(Solid { nodes: [a, c, b, a], exposed: 1 << 3, inset: 0 });
            }
            self.add_clusters(side, start..self.solids.len(), EXPOSED_CLUSTER, f64::INFINITY);
        }
    }

    /// Cuts a side's solids into clusters of equal length.
    fn add_clusters(&mut self, side: u32, solids: Range<usize>, max_length: usize, size: f64) {
        let count = solids.len().div_ceil(max_length);
        let start = |index: usize| solids.start + index * solids.len() / count;
        for solids in (0..count).map(|index| start(index)..start(index + 1)) {
            let bits = (0..).zip(&self.solids[solids.clone()]).map(|(bit, solid)| u64::from(solid.exposed != 0) << bit);
            self.clusters.push(Cluster { side, exposed: bits.sum(), solids, size });
        }
    }

    #[inline]
    pub fn is_cracked(&self, side: u32) -> bool {
        self.cracked.get(side as usize) == Some(&true)
    }

    /// Whether both sides are components, and either has cracked.
    #[inline]
    pub fn are_fragments(&self, [own, other]: [u32; 2]) -> bool {
        !self.is_obstacle(other) && (self.is_cracked(own) || self.is_cracked(other))
    }

    pub fn is_obstacle(&self, side: u32) -> bool {
        side as usize >= self.cracked.len()
    }

    /// The solids that a cluster's bounds must hold. In a cracked component, any may be exposed at any step.
    pub fn bounded(&self, cluster: &Cluster) -> impl Iterator<Item = usize> + Clone + use<> {
        let (first, all) = (cluster.solids.start, u64::MAX >> (MAX_CLUSTER - cluster.solids.len()));
        ones(if self.is_cracked(cluster.side) { all } else { cluster.exposed }).map(move |bit| first + bit)
    }

    pub fn cluster_of(&self, solid: usize) -> usize {
        self.clusters.partition_point(|cluster| cluster.solids.end <= solid)
    }

    /// The solids that the last [`Self::follow`] may have changed.
    pub fn changed_solids(&self) -> impl Iterator<Item = usize> {
        let start = |element: u32| self.first_solids[element as usize] as usize;
        self.affected.iter().flat_map(move |&element| start(element)..start(element + 1))
    }

    /// Catches up with the model, and tells `renewed` of each exposed solid that may have changed, and its cluster.
    /// Returns whether a component has cracked for the first time.
    pub fn follow(&mut self, model: &Model, change: &Change, mut renewed: impl FnMut(usize, &Solid)) -> bool {
        let topology = &model.topology;
        let around_splits = change.renumbered.iter().flat_map(|&element| topology.facets_of(element));
        let facets = around_splits.chain(change.facets.iter().copied()).map(|facet| &topology.facets[facet as usize]);
        let mut affected = std::mem::take(&mut self.affected);
        affected.clear();
        affected.extend(facets.filter(|facet| model.is_open(facet)).flat_map(|facet| facet.elements));
        affected.extend(change.renumbered.iter().chain(&change.removed));
        affected.sort_unstable();
        affected.dedup();

        let mut has_new_crack = false;
        for element in affected.iter().map(|&number| model.numbered(number)) {
            let first = self.first_solids[element.number() as usize] as usize;
            for (index, Simplex { nodes, exposed }) in
                (first..).zip(simplices(model, element, |facet| model.is_open(facet)))
            {
                (self.solids[index].nodes, self.solids[index].exposed) = (nodes, exposed);
                self.nodes.extend(nodes);
                let place = self.cluster_of(index);
                let cluster = &mut self.clusters[place];
                let bit = 1 << (index - cluster.solids.start);
                if exposed == 0 {
                    cluster.exposed &= !bit;
                } else {
                    cluster.exposed |= bit;
                    renewed(place, &self.solids[index]);
                }
            }
            if !std::mem::replace(&mut self.cracked[element.component() as usize], true) {
                has_new_crack = true;
                model
                    .elements_of(element.component())
                    .for_each(|element| self.nodes.extend(element.nodes().iter().copied()));
            }
        }
        self.affected = affected;
        has_new_crack
    }
}
