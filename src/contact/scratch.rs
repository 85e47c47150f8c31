//! Working memory that outlives the step, so that a steady step allocates none.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// One value for each thread of the pool. No parallel work may start while one is held.
pub struct PerThread<T>(Vec<Mutex<T>>);

impl<T: Default> Default for PerThread<T> {
    fn default() -> Self {
        Self((0..rayon::current_num_threads()).map(|_| Mutex::default()).collect())
    }
}

impl<T> PerThread<T> {
    pub fn own(&self) -> MutexGuard<'_, T> {
        let thread = rayon::current_thread_index().unwrap_or(0);
        self.0[thread % self.0.len()].lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Numbers nodes from 0 in the order in which they are first seen. It is a hash table with open addressing.
#[derive(Default)]
pub struct Numbering {
    /// Each is a node and its number, or [`Self::VACANT`].
    table: Vec<[u32; 2]>,
    /// By number, the node and its place in `table`.
    nodes: Vec<[u32; 2]>,
    count: usize,
}

impl Numbering {
    const VACANT: [u32; 2] = [u32::MAX; 2];
    /// A table that is mostly vacant has few collisions, and so few mispredicted branches.
    const MIN_TABLE: usize = 2048;

    /// Forgets all nodes, and makes room for so many.
    #[inline]
    pub fn restart(&mut self, capacity: usize) {
        for &[_, place] in &self.nodes[..self.count] {
            self.table[place as usize] = Self::VACANT;
        }
        self.count = 0;
        if self.nodes.len() <= capacity {
            self.nodes.resize(capacity + 1, Self::VACANT);
            self.table.resize((2 * capacity).next_power_of_two().max(Self::MIN_TABLE), Self::VACANT);
        }
    }

    #[inline(always)]
    pub fn number(&mut self, node: u32) -> usize {
        const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
        let mask = self.table.len() - 1;
        // Runs of eight nodes stay together, in one line of the cache.
        let run = (u64::from(node / 8).wrapping_mul(GOLDEN_RATIO) >> 32) as usize;
        let mut place = (8 * run + node as usize % 8) & mask;
        // Zero for this node and for a vacancy. One test for both is nearly always false.
        while (self.table[place][0] ^ node).min(!self.table[place][0]) != 0 {
            place = (place + 9) & mask;
        }
        let number = (self.table[place][1] as usize).min(self.count);
        self.table[place] = [node, number as u32];
        self.nodes[self.count] = [node, place as u32];
        self.count += usize::from(number == self.count);
        number
    }

    /// The nodes, by number.
    #[inline]
    pub fn nodes(&self) -> impl ExactSizeIterator<Item = u32> {
        self.nodes[..self.count].iter().map(|entry| entry[0])
    }
}
