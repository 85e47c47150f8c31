//! Union-find.

pub struct DisjointSets {
    parent: Vec<u32>,
}

impl DisjointSets {
    pub fn new(count: usize) -> Self {
        Self { parent: (0..count as u32).collect() }
    }

    /// The smallest member of the item's set.
    pub fn root(&mut self, mut item: u32) -> u32 {
        while self.parent[item as usize] != item {
            let grandparent = self.parent[self.parent[item as usize] as usize];
            self.parent[item as usize] = grandparent;
            item = grandparent;
        }
        item
    }

    pub fn join(&mut self, items: impl IntoIterator<Item = u32>) {
        let mut items = items.into_iter();
        let Some(first) = items.next() else { return };
        let mut root = self.root(first);
        for item in items {
            let other = self.root(item);
            self.parent[root.max(other) as usize] = root.min(other);
            root = root.min(other);
        }
    }
}
