//! A set of nodes that is listed on demand.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct NodeSet {
    bits: Vec<u64>,
    /// The last list, with the bits that it was made from.
    #[serde(skip)]
    listed: (Arc<[u32]>, Vec<u64>),
}

impl NodeSet {
    #[inline]
    pub fn insert(&mut self, node: u32) {
        let word = node as usize / 64;
        if word >= self.bits.len() {
            self.bits.resize(word + 1, 0);
        }
        self.bits[word] |= 1 << (node % 64);
    }

    #[inline]
    pub fn contains(&self, node: u32) -> bool {
        self.bits.get(node as usize / 64).is_some_and(|word| word >> (node % 64) & 1 == 1)
    }

    pub fn is_empty(&self) -> bool {
        self.bits.is_empty()
    }

    pub fn clear(&mut self) {
        self.bits.clear();
    }

    /// The nodes, in rising order.
    pub fn iter(&self) -> impl Iterator<Item = u32> {
        (0..).zip(&self.bits).flat_map(|(word, &bits)| ones(bits).map(move |bit| 64 * word + bit as u32))
    }

    /// The nodes, in rising order. It is the same allocation for as long as the set is the same.
    pub fn list(&mut self) -> Arc<[u32]> {
        if self.listed.1 != self.bits {
            self.listed.0 = self.iter().collect();
            self.listed.1.clone_from(&self.bits);
        }
        Arc::clone(&self.listed.0)
    }
}

impl Extend<u32> for NodeSet {
    fn extend<I: IntoIterator<Item = u32>>(&mut self, nodes: I) {
        nodes.into_iter().for_each(|node| self.insert(node));
    }
}

/// The places of the set bits, in rising order.
#[inline(always)]
pub fn ones(mut bits: u64) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let place = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        place
    })
}
