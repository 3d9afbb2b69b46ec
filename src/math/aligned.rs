//! Buffers whose vectors do not straddle cache lines.

use std::ops::{Deref, DerefMut, Range};

const CACHE_LINE: usize = 64;

/// A slice of numbers, at first zero, that starts on a cache line.
pub struct Aligned<T> {
    storage: Vec<T>,
    used: Range<usize>,
}

impl<T: Copy + Default> Aligned<T> {
    pub fn new(length: usize) -> Self {
        let slack = CACHE_LINE / size_of::<T>();
        let storage = vec![T::default(); length + slack];
        let start = storage.as_ptr().align_offset(CACHE_LINE).min(slack);
        Self { storage, used: start..start + length }
    }

    #[inline(always)]
    pub fn rows<const N: usize>(&self) -> &[[T; N]] {
        self.as_chunks().0
    }

    #[inline(always)]
    pub fn rows_mut<const N: usize>(&mut self) -> &mut [[T; N]] {
        self.as_chunks_mut().0
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.storage[self.used.clone()]
    }
}

impl<T> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.used.clone()]
    }
}
