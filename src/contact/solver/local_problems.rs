//! Constraints that share no node, directly or through others, are separate problems (Kane et al., fig. 10).

use super::rows::Quad;
use crate::geometry::DisjointSets;

#[derive(Default)]
pub struct LocalProblems {
    /// For each constraint, the first of its problem.
    pub roots: Vec<u32>,
    sets: DisjointSets,
    /// For each node, `epoch` and one more than a constraint that has it. Older entries are no larger than `epoch`, so
    /// nothing is cleared between calls.
    users: Vec<u32>,
    epoch: u32,
}

impl LocalProblems {
    /// `nodes` is their number.
    pub fn find<'a>(&mut self, constraints: impl ExactSizeIterator<Item = &'a [Quad]>, nodes: usize) {
        let count = constraints.len() as u32;
        self.epoch += self.roots.len() as u32;
        if self.epoch >= u32::MAX - count {
            (self.epoch, self.users) = Default::default();
        }
        self.users.resize(nodes, 0);
        self.sets.reset(count as usize);
        for (block, quads) in (0..).zip(constraints) {
            let mut root = block;
            for &node in quads.iter().flat_map(|quad| &quad.nodes) {
                let user = std::mem::replace(&mut self.users[node as usize], self.epoch + block + 1);
                // A node that has no user yet joins the constraint with itself.
                let other = (user.wrapping_sub(self.epoch + 1)).min(block);
                if self.sets.parent(other) != root {
                    root = self.sets.join_pair(block, other);
                }
            }
        }
        self.join([]);
    }

    /// Makes one problem of all that have any of these nodes, and returns its first constraint.
    pub fn join(&mut self, nodes: impl IntoIterator<Item = u32>) -> Option<u32> {
        let mut root = None;
        for user in nodes.into_iter().map(|node| self.users[node as usize]).filter(|&user| user > self.epoch) {
            let local = user - self.epoch - 1;
            root = Some(self.sets.join_pair(root.unwrap_or(local), local));
        }
        self.roots.clear();
        self.roots.extend((0..self.sets.len() as u32).map(|constraint| self.sets.root(constraint)));
        root
    }
}
