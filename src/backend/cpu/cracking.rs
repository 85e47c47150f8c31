//! The CPU back end's part in fracture: finds the facets that break, and follows the model as it changes.

use rayon::prelude::*;

use super::Cpu;
use super::chunk::{CHUNK, Chunk};
use super::lanes::Real;
use crate::fracture::{self, Break, Change};
use crate::model::{FacetState, Model};

impl<T: Real> Cpu<T> {
    /// The mean stress of two elements passes a strength only if that of one does, so only hot ones are looked at.
    pub(super) fn overloaded(&self, model: &Model) -> Vec<Break> {
        let watches = self.blocks.par_iter().filter_map(|block| block.watch.as_ref());
        let in_block = watches.flat_map_iter(|watch| {
            watch.hot_elements().flat_map(move |element| {
                let stress = watch.stress(element);
                model.topology.facets_of(element).filter_map(move |index| {
                    let facet = Some(&model.topology.facets[index as usize])
                        .filter(|facet| facet.state == FacetState::Intact)?;
                    let other = facet.elements[usize::from(facet.elements[0] == element)];
                    let beside = self.blocks[self.block_of[other as usize] as usize].watch.as_ref()?;
                    if other < element && beside.is_hot(other) {
                        return None;
                    }
                    fracture::overload(model, index, (stress + beside.stress(other)) * 0.5, &self.displacement)
                })
            })
        });
        in_block.collect()
    }

    pub(super) fn follow(&mut self, model: &Model, change: &Change) {
        change.hand_down(&mut self.displacement);
        for &[node, source] in &change.nodes {
            let (node, source) = (node as usize, source as usize);
            if node != source {
                if node / CHUNK == self.chunks.len() {
                    self.chunks.push(Chunk::new(model, self.rule, node..node));
                }
                let inherited = self.chunks[source / CHUNK].split_node(model, source % CHUNK);
                self.chunks[node / CHUNK].adopt(inherited);
            }
            self.chunks[node / CHUNK].reweigh(model, node % CHUNK);
        }
        for element in change.facets.iter().flat_map(|&facet| model.topology.facets[facet as usize].elements) {
            if let Some(watch) = &mut self.blocks[self.block_of[element as usize] as usize].watch {
                watch.set_limit(model, element);
            }
        }
        self.cohesion.follow(&model.topology);

        let elements = change.renumbered.iter().chain(&change.removed);
        let mut changed: Vec<usize> = elements.map(|&element| self.block_of[element as usize] as usize).collect();
        changed.sort_unstable();
        changed.dedup();
        for &index in &changed {
            let block = &self.blocks[index];
            for nodes in block.nodes.chunk_by(|a, b| *a as usize / CHUNK == *b as usize / CHUNK) {
                let sources = &mut self.chunks[nodes[0] as usize / CHUNK].sources;
                sources.retain(|&(_, source)| !block.sums.contains(&(source as usize)));
            }
        }
        let blocks = self.blocks.par_iter_mut().enumerate().filter(|(index, _)| changed.binary_search(index).is_ok());
        blocks.for_each(|(_, block)| block.number_nodes(model));
        changed.into_iter().for_each(|index| self.connect(index));
    }
}
