//! The tuned CPU back end: SIMD across elements, rayon across blocks.
//!
//! Blocks and chunks depend only on the model, and sums run in their order, so that no bit depends
//! on the number of threads.

mod block;
mod chunk;
mod general;
mod hex8;
mod kernel;
mod lanes;
mod laws;
mod plastic;
mod point;
mod tet4;
mod walls;

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use fearless_simd::Level;
use glam::DVec3;
use rayon::prelude::*;

use super::{Backend, NodeState, Prediction, Push, Rule, Status, Step, Totals};
use crate::Result;
use crate::element::Kind;
use crate::material::PlasticState;
use crate::model::Model;
use block::{Block, Job, Scratch};
use chunk::{CHUNK, Chunk};
use general::Timing;
use lanes::Real;

pub struct Cpu<'a, T> {
    level: Level,
    model: &'a Model,
    /// Whether the nodes have moved since the last evaluation.
    moved: bool,
    blocks: Vec<Block<T>>,
    /// Force and stiffness at the nodes of each block in turn.
    sums: Vec<[T; 4]>,
    /// One for each thread.
    scratches: Vec<Mutex<Scratch<T>>>,
    chunks: Vec<Chunk<'a>>,
    displacement: Vec<DVec3>,
}

/// Cuts the elements of one kind wherever the material changes or a block is full.
fn block_ranges(model: &Model, kind: Kind, most: usize) -> Vec<(Kind, Range<usize>)> {
    let mut ranges: Vec<(Kind, Range<usize>)> = Vec::new();
    let material = |index| model.element(kind, index).material();
    for index in 0..model.count(kind) {
        match ranges.last_mut() {
            Some((_, range)) if range.len() < most && material(range.start) == material(index) => range.end += 1,
            _ => ranges.push((kind, index..index + 1)),
        }
    }
    ranges
}

impl<'a, T: Real> Cpu<'a, T> {
    /// Uses the best instruction set that this processor has.
    pub fn new(model: &'a Model, rule: Rule) -> Self {
        Self::with_level(model, rule, Level::new())
    }

    pub(super) fn with_level(model: &'a Model, rule: Rule, level: Level) -> Self {
        let ranges = Kind::ALL.map(|kind| block_ranges(model, kind, Block::<T>::most_elements(kind))).concat();
        let block = |(kind, range): (Kind, Range<usize>)| {
            Block::new(model, &range.map(|index| model.element(kind, index)).collect::<Vec<_>>(), level)
        };
        let blocks: Vec<Block<T>> = ranges.into_par_iter().map(block).collect();
        let mut chunks: Vec<Chunk> =
            (0..model.nodes.len()).step_by(CHUNK).map(|first| Chunk::new(model, rule, first)).collect();
        for (source, &node) in (0..).zip(blocks.iter().flat_map(|block| &block.nodes)) {
            chunks[node as usize / CHUNK].sources.push(((node as usize % CHUNK) as u16, source));
        }
        let sums = vec![[T::default(); 4]; blocks.iter().map(|block| block.nodes.len()).sum()];
        let displacement = vec![DVec3::ZERO; model.nodes.len()];
        let scratches = (0..rayon::current_num_threads()).map(|_| Mutex::new(Scratch::new())).collect();
        Self { level, model, moved: false, blocks, sums, scratches, chunks, displacement }
    }
}

impl<T: Real> Backend for Cpu<'_, T> {
    fn evaluate(&mut self, step: Step, with_energy: bool) -> Result<Status> {
        let elapsed = if std::mem::take(&mut self.moved) { step.previous } else { 0.0 };
        let timing = Timing { damping_stiffness: step.damping_stiffness(), elapsed, with_energy };
        let (job, driving) = (
            Job { level: self.level, displacement: &self.displacement, timing },
            self.model.driving(step.time, step.length),
        );
        let mut unclaimed = &mut self.sums[..];
        let claim = |block: &Block<T>| unclaimed.split_off_mut(..block.nodes.len()).unwrap_or_default();
        let sums: Vec<&mut [[T; 4]]> = self.blocks.iter().map(claim).collect();
        let blocks = self.blocks.par_iter_mut().zip(sums);
        blocks.for_each(|(block, sums)| {
            let own = &self.scratches[rayon::current_thread_index().unwrap_or(0) % self.scratches.len()];
            block.evaluate(&job, &mut own.lock().unwrap_or_else(PoisonError::into_inner), sums);
        });

        let chunks = self.chunks.par_iter_mut();
        let statuses = chunks.map_init(Vec::new, |totals, chunk| {
            chunk.sum_loads(&self.displacement, &driving);
            chunk.evaluate(&self.sums, step, elapsed, totals)
        });
        let inverted = self.blocks.iter().any(|block| block.tally.inverted);
        Ok(Status { inverted, ..statuses.reduce(Status::default, Status::merged) })
    }

    fn predict(&mut self, step: Step, nodes: &Arc<[u32]>) -> Result<Vec<Prediction>> {
        let driving = self.model.driving(step.time, step.length);
        let predict = |i: usize| self.chunks[i / CHUNK].predict(i % CHUNK, self.displacement[i], step, &driving);
        Ok(nodes.par_iter().with_min_len(4 * CHUNK).map(|&i| predict(i as usize)).collect())
    }

    fn constrain(&mut self, step: Step, pushes: &[Push]) -> Result<()> {
        pushes.iter().for_each(|push| self.chunks[push.node as usize / CHUNK].push(push));
        if !self.model.walls.is_empty() {
            let driving = self.model.driving(step.time, step.length);
            let chunks = self.chunks.par_iter_mut().zip(self.displacement.par_chunks(CHUNK));
            chunks.for_each(|(chunk, displacement)| chunk.meet_walls(displacement, step, &driving));
        }
        Ok(())
    }

    fn advance(&mut self, step: Step) -> Result<()> {
        let chunks = self.chunks.par_iter_mut().zip(self.displacement.par_chunks_mut(CHUNK));
        let driving = self.model.driving(step.time, step.length);
        chunks.for_each(|(chunk, displacement)| chunk.advance(displacement, step, &driving));
        self.moved = true;
        Ok(())
    }

    fn totals(&mut self, step: Step) -> Result<Totals> {
        let chunks = self.chunks.par_iter().zip(self.displacement.par_chunks(CHUNK));
        let driving = self.model.driving(step.time, step.length);
        let parts: Vec<Totals> =
            chunks.map(|(chunk, displacement)| chunk.totals(displacement, step, &driving)).collect();
        let of_block = |Block { tally, .. }: &Block<T>| Totals {
            internal: tally.energy,
            plastic_loss: tally.plastic_loss,
            damping_loss: tally.viscous_loss,
            ..Totals::default()
        };
        Ok(self.blocks.iter().map(of_block).chain(parts).fold(Totals::default(), Totals::plus))
    }

    fn plastic_states(&mut self) -> Result<Vec<PlasticState>> {
        let mut states = vec![PlasticState::default(); self.model.plastic_points()];
        self.blocks.iter().for_each(|block| block.copy_plastic_states(&mut states));
        Ok(states)
    }

    fn nodes(&mut self, ranges: &[Range<usize>]) -> Result<Vec<NodeState>> {
        let state = |i: usize| self.chunks[i / CHUNK].state(i % CHUNK, self.displacement[i]);
        Ok(ranges.iter().flat_map(Range::clone).map(state).collect())
    }
}
