//! An array that starts on a cache line, so that no register of it straddles two.

use std::ops::{Deref, DerefMut, Range};

pub const LINE_BYTES: usize = 64;

#[derive(Default)]
pub struct Aligned<T> {
    padded: Vec<T>,
    used: Range<usize>,
}

impl<T: bytemuck::Zeroable> Aligned<T> {
    pub fn zeroed(count: usize) -> Self {
        let spare = LINE_BYTES / size_of::<T>();
        let padded: Vec<T> = bytemuck::zeroed_vec(count + spare);
        let first = padded.as_ptr().align_offset(LINE_BYTES).min(spare);
        Self { padded, used: first..first + count }
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.padded[self.used.clone()]
    }
}

impl<T> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.padded[self.used.clone()]
    }
}
