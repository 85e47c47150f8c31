//! A sparse matrix with a 3 x 3 block for each two nodes that are coupled.

use glam::{DMat3, DVec3};
use rayon::prelude::*;

use crate::model::Model;

#[derive(Clone)]
pub struct Matrix {
    /// For each node, those that it is coupled with, in rising order, and the block in its row.
    pub rows: Vec<Vec<(u32, DMat3)>>,
}

impl Matrix {
    /// Couples the nodes of each element, and those of each of the further groups.
    pub fn new(model: &Model, groups: &[Vec<u32>]) -> Self {
        let mut coupled = vec![Vec::new(); model.nodes.len()];
        for group in model.elements().map(|element| element.nodes()).chain(groups.iter().map(Vec::as_slice)) {
            group.iter().for_each(|&node| coupled[node as usize].extend(group));
        }
        let row = |mut nodes: Vec<u32>| {
            nodes.sort_unstable();
            nodes.dedup();
            nodes.into_iter().map(|node| (node, DMat3::ZERO)).collect()
        };
        Self { rows: coupled.into_par_iter().map(row).collect() }
    }

    fn place(&self, row: u32, column: u32) -> Option<usize> {
        self.rows[row as usize].binary_search_by_key(&column, |entry| entry.0).ok()
    }

    pub fn couples(&self, group: &[u32]) -> bool {
        group.iter().all(|&row| group.iter().all(|&column| column <= row || self.place(row, column).is_some()))
    }

    pub fn clear(&mut self) {
        self.rows.par_iter_mut().flatten_iter().for_each(|entry| entry.1 = DMat3::ZERO);
    }

    pub fn get(&self, row: u32, column: u32) -> DMat3 {
        self.place(row, column).map_or(DMat3::ZERO, |place| self.rows[row as usize][place].1)
    }

    /// The two must be coupled.
    pub fn add(&mut self, row: u32, column: u32, block: DMat3) {
        let place = self.place(row, column).expect("the pattern is made from the groups that are added");
        self.rows[row as usize][place].1 += block;
    }

    /// Adds blocks in the order of [`crate::element::Solid::over_step`].
    pub fn add_group(&mut self, nodes: &[u32], blocks: &[DMat3]) {
        for (&column, blocks) in nodes.iter().zip(blocks.chunks(nodes.len())) {
            nodes.iter().zip(blocks).for_each(|(&row, &block)| self.add(row, column, block));
        }
    }

    pub fn times(&self, field: &[DVec3]) -> Vec<DVec3> {
        let product = |row: &Vec<(u32, DMat3)>| row.iter().map(|&(node, block)| block * field[node as usize]).sum();
        self.rows.par_iter().with_min_len(256).map(product).collect()
    }
}
