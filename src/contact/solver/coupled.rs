//! The local problems that are too large for one block, or that other processes take part in. Their blocks are swept
//! side by side, and add up their impulses at the nodes that they share.

use glam::Vec4;
use rayon::prelude::*;

use super::block::{ConstraintBlock, iterate};
use super::{Halo, MAX_BLOCK, Place, Round};
use crate::contact::scratch::{Numbering, PerThread};

const PRIVATE: u32 = u32::MAX;

#[derive(Default)]
pub struct Coupled {
    pub places: Vec<Place>,
    /// Only the first `count` are in use; the others keep their memory.
    blocks: Vec<ConstraintBlock>,
    count: usize,
    /// The shared nodes, with those of the halo first, and what all blocks and processes add to the momentum of each.
    shared: Vec<u32>,
    sums: Vec<Vec4>,
    /// For each block, the places of its shared nodes there and among those.
    links: Vec<Vec<[u32; 2]>>,
    /// By the model's nodes: the number of users while links are made, and the place among the shared ones.
    users: Vec<(u8, u32)>,
}

impl Coupled {
    /// With a `halo`, all processes sweep together, and end when one process with all constraints would.
    pub fn solve(&mut self, round: &Round, numberings: &PerThread<Numbering>, halo: Option<&dyn Halo>) {
        self.count = self.places.len().div_ceil(MAX_BLOCK);
        self.shared.clear();
        if self.count == 0 && halo.is_none() {
            return;
        }
        self.blocks.resize_with(self.blocks.len().max(self.count), ConstraintBlock::default);
        self.links.resize_with(self.blocks.len(), Vec::new);
        let start = |block: usize| block * self.places.len() / self.count;
        self.blocks[..self.count].par_iter_mut().enumerate().for_each(|(index, block)| {
            block.places.clear();
            block.places.extend(&self.places[start(index)..start(index + 1)]);
            block.fill(round, &mut numberings.own());
        });
        self.link(round.inverse_masses.len(), halo.map_or(&[], Halo::nodes));

        self.for_each_block(halo, ConstraintBlock::start);
        iterate(round.sweeps, |momentum| {
            self.for_each_block(halo, |block| block.sweep(momentum));
            let excess = f64::from(self.blocks[..self.count].iter().map(|block| block.excess).sum::<f32>());
            halo.map_or(excess, |halo| halo.sum(excess)) <= 0.0
        });
        self.add_up(halo);
        for (block, links) in self.blocks[..self.count].iter_mut().zip(&self.links) {
            links.iter().for_each(|&[local, _]| block.sums[local as usize] = Vec4::ZERO);
        }
    }

    fn link(&mut self, nodes: usize, of_halo: &[u32]) {
        let blocks = &self.blocks[..self.count];
        self.users.resize(nodes, (0, PRIVATE));
        for &node in of_halo {
            self.users[node as usize].1 = self.shared.len() as u32;
            self.shared.push(node);
        }
        for &node in blocks.iter().flat_map(|block| &block.nodes) {
            let (count, place) = &mut self.users[node as usize];
            if std::mem::replace(count, 1) == 1 && *place == PRIVATE {
                *place = self.shared.len() as u32;
                self.shared.push(node);
            }
        }
        blocks.par_iter().zip(&mut self.links).for_each(|(block, links)| {
            links.clear();
            let all = (0..).zip(&block.nodes).map(|(local, &node)| [local, self.users[node as usize].1]);
            links.extend(all.filter(|link| link[1] != PRIVATE));
        });
        for &node in blocks.iter().flat_map(|block| &block.nodes).chain(of_halo) {
            self.users[node as usize] = (0, PRIVATE);
        }
    }

    fn add_up(&mut self, halo: Option<&dyn Halo>) {
        self.sums.clear();
        self.sums.resize(self.shared.len(), Vec4::ZERO);
        for (block, links) in self.blocks[..self.count].iter().zip(&self.links) {
            links.iter().for_each(|&[local, shared]| self.sums[shared as usize] += block.sums[local as usize]);
        }
        halo.iter().for_each(|halo| halo.add_up(&mut self.sums[..halo.nodes().len()]));
    }

    /// Gives each block the sums of all, and then does the work.
    fn for_each_block(&mut self, halo: Option<&dyn Halo>, work: impl Fn(&mut ConstraintBlock) + Sync) {
        self.add_up(halo);
        self.blocks[..self.count].par_iter_mut().zip(&self.links).for_each(|(block, links)| {
            links.iter().for_each(|&[local, shared]| block.sums[local as usize] = self.sums[shared as usize]);
            work(block);
        });
    }

    /// After a solve, their sums are zero at the shared nodes.
    pub fn blocks(&self) -> &[ConstraintBlock] {
        &self.blocks[..self.count]
    }

    /// The shared nodes, and what the last solve has added to the momentum of each.
    pub fn shared_sums(&self) -> (&[u32], &[Vec4]) {
        (&self.shared, &self.sums)
    }
}
