//! Orders the nodes by nested dissection, which keeps the factors of a solid far sparser than minimum degree does.

use glam::DVec3;

use super::matrix::Matrix;
use crate::geometry::Aabb;

const LEAF: usize = 8;

/// Each half of the nodes comes before those that part the halves.
pub fn order(matrix: &Matrix, rest: &[DVec3]) -> Vec<u32> {
    let mut nodes: Vec<u32> = (0..rest.len() as u32).collect();
    dissect(&mut nodes, matrix, rest, &mut vec![false; rest.len()]);
    nodes
}

fn dissect(nodes: &mut [u32], matrix: &Matrix, rest: &[DVec3], is_low: &mut [bool]) {
    if nodes.len() <= LEAF {
        return;
    }
    let bounds = Aabb::around(nodes.iter().map(|&node| rest[node as usize]));
    // Along an axis: how many nodes are in the low half, and how many of the others are not coupled to that.
    let mut cut = |nodes: &mut [u32], axis: usize| {
        let along = |node: &u32| rest[*node as usize][axis];
        nodes.sort_by(|a, b| along(a).total_cmp(&along(b)).then(a.cmp(b)));
        let middle = along(&nodes[nodes.len() / 2]);
        let count = Some(nodes.partition_point(|node| along(node) < middle)).filter(|&count| count > nodes.len() / 4);
        let (low, high) = nodes.split_at_mut(count.unwrap_or(nodes.len() / 2));
        low.iter().for_each(|&node| is_low[node as usize] = true);
        let parts = |node: &u32| matrix.rows[*node as usize].iter().any(|entry| is_low[entry.0 as usize]);
        high.sort_by_cached_key(parts);
        let free = high.partition_point(|node| !parts(node));
        low.iter().for_each(|&node| is_low[node as usize] = false);
        [low.len(), free]
    };
    let axes = (0..3).filter(|&axis| bounds.max[axis] > bounds.min[axis]);
    let best = axes.max_by_key(|&axis| cut(nodes, axis).iter().sum::<usize>());
    let [low, high] = cut(nodes, best.unwrap_or_default());
    dissect(&mut nodes[..low], matrix, rest, is_low);
    dissect(&mut nodes[low..][..high], matrix, rest, is_low);
}
