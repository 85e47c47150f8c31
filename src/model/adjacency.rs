//! The element corners around each node.

use std::ops::Range;

/// Corners are numbered through the connectivity of all sets.
#[derive(Clone, Default)]
pub struct NodeAdjacency {
    /// Where each node's run in `corners` starts and ends. A node that splits shares out its run.
    pub runs: Vec<[u32; 2]>,
    pub corners: Vec<u32>,
}

impl NodeAdjacency {
    /// Builds the adjacency from the node at each corner.
    pub fn new(nodes: usize, corner_nodes: impl Iterator<Item = u32> + Clone) -> Self {
        let mut runs = vec![[0; 2]; nodes];
        corner_nodes.clone().for_each(|node| runs[node as usize][1] += 1);
        let count = runs.iter_mut().fold(0, |start, run| start + std::mem::replace(run, [start; 2])[1]);
        let mut corners = vec![0; count as usize];
        for (corner, node) in (0..).zip(corner_nodes) {
            corners[runs[node as usize][1] as usize] = corner;
            runs[node as usize][1] += 1;
        }
        Self { runs, corners }
    }

    pub fn run(&self, node: u32) -> Range<usize> {
        let [start, end] = self.runs[node as usize];
        start as usize..end as usize
    }

    pub fn around(&self, node: u32) -> &[u32] {
        &self.corners[self.run(node)]
    }
}
