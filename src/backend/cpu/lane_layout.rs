//! Which batch and lane each element of a block is in.
//!
//! Each lane takes one run of the elements. Neighbours in one batch would share nodes, and wait for each other's sums.

#[derive(Clone, Copy)]
pub struct LaneLayout {
    pub width: usize,
    pub batches: usize,
}

impl LaneLayout {
    pub fn new(elements: usize, width: usize) -> Self {
        Self { width, batches: elements.div_ceil(width) }
    }

    /// The number of elements, with the spare lanes.
    pub fn len(self) -> usize {
        self.width * self.batches
    }

    /// The places of an element's values, in an array that is by batch, value and lane.
    #[inline]
    pub fn places(self, element: usize, values: usize) -> impl Iterator<Item = usize> {
        let first = self.first_place(element, values);
        (0..values).map(move |value| first + value * self.width)
    }

    #[inline]
    pub fn first_place(self, element: usize, values: usize) -> usize {
        element % self.batches * values * self.width + element / self.batches
    }
}
