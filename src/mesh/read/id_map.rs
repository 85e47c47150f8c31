//! From the ids of a file to indices.

use rustc_hash::FxHashMap;

const ABSENT: u32 = u32::MAX;

/// Most files count their ids from near zero, and a table is then several times as fast as a hash.
#[derive(Default)]
pub struct IdMap {
    near: Vec<u32>,
    far: FxHashMap<u64, u32>,
    count: usize,
}

impl IdMap {
    pub fn len(&self) -> usize {
        self.count
    }

    #[inline]
    pub fn get(&self, id: u64) -> Option<u32> {
        self.near.get(id as usize).copied().filter(|&index| index != ABSENT).or_else(|| self.far.get(&id).copied())
    }

    /// Returns the index that the id had before.
    pub fn insert(&mut self, id: u64, index: u32) -> Option<u32> {
        let earlier = self.get(id);
        // The table stays in proportion to the entries, whatever the ids.
        if id <= 8 * self.count as u64 + 1024 {
            self.far.remove(&id);
            self.near.resize(self.near.len().max(id as usize + 1), ABSENT);
            self.near[id as usize] = index;
        } else {
            self.far.insert(id, index);
        }
        self.count += usize::from(earlier.is_none());
        earlier
    }

    pub fn entries(&self) -> impl Iterator<Item = (u64, u32)> {
        let near = (0..).zip(self.near.iter().copied()).filter(|&(_, index)| index != ABSENT);
        near.chain(self.far.iter().map(|(&id, &index)| (id, index)))
    }

    /// The indices of an element's nodes.
    pub fn nodes_of(&self, label: u64, ids: &[u64], nodes: &mut Vec<u32>) -> super::Parsed<()> {
        nodes.clear();
        for &id in ids {
            nodes.push(self.get(id).ok_or_else(|| format!("element {label} uses node {id}, which is not defined"))?);
        }
        Ok(())
    }
}
