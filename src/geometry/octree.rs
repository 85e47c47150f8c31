//! An octree over boxes.
//!
//! A box goes to the octant of its centre, and each branch keeps the bounds of what it holds, so no
//! box is stored twice, whatever its size.

use std::ops::Range;

use super::Aabb;

const LEAF_SIZE: usize = 8;

#[derive(Clone)]
struct Branch {
    bounds: Aabb,
    items: Range<u32>,
    /// Branches are stored depth first; this is the first one that is not below this one.
    next: u32,
}

#[derive(Clone, Default)]
pub struct Octree {
    branches: Vec<Branch>,
    items: Vec<(Aabb, u32)>,
}

impl Octree {
    pub fn new(items: impl IntoIterator<Item = (Aabb, u32)>) -> Self {
        let mut tree = Self::default();
        tree.refill(items);
        tree
    }

    /// Replaces all boxes, in the memory that it has.
    pub fn refill(&mut self, items: impl IntoIterator<Item = (Aabb, u32)>) {
        self.branches.clear();
        self.items.clear();
        self.items.extend(items);
        self.grow(0..self.items.len());
    }

    /// Octant by octant, so that neighbours are close together.
    pub fn tags(&self) -> impl Iterator<Item = u32> {
        self.items.iter().map(|item| item.1)
    }

    fn grow(&mut self, range: Range<usize>) {
        let items = &mut self.items[range.clone()];
        let bounds = items.iter().fold(Aabb::EMPTY, |all, item| all.union(item.0));
        let index = self.branches.len();
        self.branches.push(Branch { bounds, items: range.start as u32..range.end as u32, next: 0 });
        if items.len() > LEAF_SIZE {
            let middle = Aabb::around(items.iter().map(|item| item.0.center())).center();
            let octant = |item: &(Aabb, u32)| item.0.center().cmpgt(middle).bitmask();
            items.sort_unstable_by_key(octant);
            let mut sizes = [0; 8];
            items.iter().for_each(|item| sizes[octant(item) as usize] += 1);
            // Boxes with one centre cannot be told apart.
            if !sizes.contains(&items.len()) {
                sizes.into_iter().filter(|&size| size > 0).fold(range.start, |start, size| {
                    self.grow(start..start + size);
                    start + size
                });
            }
        }
        self.branches[index].next = self.branches.len() as u32;
    }

    /// Visits the tag of every box that meets `region`.
    pub fn query(&self, region: &Aabb, mut visit: impl FnMut(u32)) {
        self.any(region, |tag| {
            visit(tag);
            false
        });
    }

    /// Whether any box that meets `region` has a tag that is `wanted`.
    pub fn any(&self, region: &Aabb, mut wanted: impl FnMut(u32) -> bool) -> bool {
        let mut index = 0;
        while let Some(branch) = self.branches.get(index) {
            if !branch.bounds.meets(region) {
                index = branch.next as usize;
                continue;
            }
            index += 1;
            let items = &self.items[branch.items.start as usize..branch.items.end as usize];
            if index == branch.next as usize && items.iter().any(|item| item.0.meets(region) && wanted(item.1)) {
                return true;
            }
        }
        false
    }

    /// Every two of the boxes that meet, the lower index first, in rising order.
    pub fn meeting_pairs(boxes: &[Aabb]) -> Vec<[u32; 2]> {
        let tree = Self::new(boxes.iter().copied().zip(0..).filter(|(bounds, _)| bounds.meets(bounds)));
        let mut pairs = Vec::new();
        for (first, region) in (0..).zip(boxes) {
            let start = pairs.len();
            tree.query(region, |second| pairs.extend((first < second).then_some([first, second])));
            pairs[start..].sort_unstable();
        }
        pairs
    }
}

#[test]
fn finds_the_pairs_that_brute_force_finds() {
    use glam::DVec3;
    let mut random = fastrand::Rng::with_seed(1);
    for count in [0, 1, 9, 300, 1000] {
        for on_lattice in [false, true] {
            // On the lattice, boxes coincide and touch exactly. Off it, sizes span three decades.
            let mut corner = || DVec3::from([(); 3].map(|()| random.f64() * 8.0));
            let mut random_box = || match (corner(), corner()) {
                (min, _) if on_lattice => Aabb { min: (min / 2.0).floor(), max: (min / 2.0).floor() + 1.0 },
                (min, size) => Aabb { min, max: min + (size - 6.0).exp() },
            };
            let boxes: Vec<Aabb> = (0..count).map(|_| random_box()).collect();
            let all = (0..count).flat_map(|a| (a + 1..count).map(move |b| [a, b]));
            let expected: Vec<[u32; 2]> = all.filter(|&[a, b]| boxes[a as usize].meets(&boxes[b as usize])).collect();
            assert_eq!(Octree::meeting_pairs(&boxes), expected);
        }
    }
}
