//! Union-find.

#[derive(Default)]
pub struct DisjointSets {
    parent: Vec<u32>,
}

impl DisjointSets {
    pub fn new(count: usize) -> Self {
        Self { parent: (0..count as u32).collect() }
    }

    /// Starts again with so many sets of one item.
    pub fn reset(&mut self, count: usize) {
        self.parent.clear();
        self.parent.extend(0..count as u32);
    }

    pub fn len(&self) -> usize {
        self.parent.len()
    }

    /// Another member of the item's set, which is often its root.
    #[inline]
    pub fn parent(&self, item: u32) -> u32 {
        self.parent[item as usize]
    }

    /// The smallest member of the item's set.
    #[inline]
    pub fn root(&mut self, mut item: u32) -> u32 {
        while self.parent[item as usize] != item {
            let grandparent = self.parent[self.parent[item as usize] as usize];
            self.parent[item as usize] = grandparent;
            item = grandparent;
        }
        item
    }

    /// Returns the root, to which both then point.
    #[inline]
    pub fn join_pair(&mut self, first: u32, second: u32) -> u32 {
        let roots = [self.root(first), self.root(second)];
        let root = roots[0].min(roots[1]);
        for item in [first, second, roots[0], roots[1]] {
            self.parent[item as usize] = root;
        }
        root
    }

    pub fn join(&mut self, items: impl IntoIterator<Item = u32>) {
        let mut items = items.into_iter();
        let Some(first) = items.next() else { return };
        items.for_each(|item| _ = self.join_pair(first, item));
    }
}
