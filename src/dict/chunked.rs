//! An array that is allocated, cleared and freed a bounded piece at a time.
//!
//! A `Vec` copies itself to grow and is freed in one call, and both take time in proportion to
//! its size. Here elements lie in chunks and chunks on shelves, and no allocation outgrows a
//! chunk.

use std::ops::{Index, IndexMut};

/// How many cells one step may clear or scan.
pub(super) const CELLS_PER_STEP: usize = 16;

const CHUNK: usize = 1 << 13;
const CHUNKS_PER_SHELF: usize = 1 << 10;
const SHELF: usize = CHUNK * CHUNKS_PER_SHELF;

/// No shelf and no chunk is ever left empty.
pub(super) struct Chunked<T> {
    shelves: Vec<Vec<Vec<T>>>,
    len: usize,
}

impl<T> Chunked<T> {
    pub(super) const fn new() -> Self {
        Self {
            shelves: Vec::new(),
            len: 0,
        }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(super) fn push(&mut self, element: T) {
        self.open_chunk().push(element);
        self.len += 1;
    }

    pub(super) fn pop(&mut self) -> Option<T> {
        let chunk = self.shelves.last_mut()?.last_mut()?;
        let element = chunk.pop();
        self.len -= 1;
        if chunk.is_empty() {
            self.free_step();
        } else if self.len < chunk.capacity() / 4 {
            chunk.shrink_to(2 * self.len);
        }
        element
    }

    /// Frees the last chunk. Returns false if there was none.
    pub(super) fn free_step(&mut self) -> bool {
        let Some(shelf) = self.shelves.last_mut() else {
            return false;
        };
        self.len -= shelf.pop().map_or(0, |chunk| chunk.len());
        if shelf.is_empty() {
            self.shelves.pop();
        }
        true
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &T> {
        self.shelves.iter().flatten().flatten()
    }

    /// The chunk that the next element belongs in.
    #[inline]
    fn open_chunk(&mut self) -> &mut Vec<T> {
        if self.len.is_multiple_of(SHELF) {
            self.shelves.push(Vec::new());
        }
        let shelf = &mut self.shelves[self.len / SHELF];
        if self.len.is_multiple_of(CHUNK) {
            // The first chunk grows by doubling, so that a small array is small.
            shelf.push(Vec::with_capacity(self.len.min(CHUNK)));
        }
        &mut shelf[self.len / CHUNK % CHUNKS_PER_SHELF]
    }
}

impl<T: Copy> Chunked<T> {
    /// Appends a step's worth of `blank` on the way to `len`. Returns false if it is there already.
    #[inline]
    pub(super) fn grow_step(&mut self, len: usize, blank: T) -> bool {
        let room = CELLS_PER_STEP.min(CHUNK - self.len % CHUNK);
        let count = len.saturating_sub(self.len).min(room);
        if count > 0 {
            let chunk = self.open_chunk();
            if chunk.len() + count > chunk.capacity() {
                chunk.reserve_exact((chunk.len() + count).next_power_of_two() - chunk.len());
            }
            chunk.resize(chunk.len() + count, blank);
            self.len += count;
        }
        count > 0
    }
}

impl<T> Index<usize> for Chunked<T> {
    type Output = T;

    #[inline]
    fn index(&self, at: usize) -> &T {
        &self.shelves[at / SHELF][at / CHUNK % CHUNKS_PER_SHELF][at % CHUNK]
    }
}

impl<T> IndexMut<usize> for Chunked<T> {
    #[inline]
    fn index_mut(&mut self, at: usize) -> &mut T {
        &mut self.shelves[at / SHELF][at / CHUNK % CHUNKS_PER_SHELF][at % CHUNK]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn elements_keep_their_places_across_chunks_and_shelves() {
        let mut array = Chunked::new();
        array.push(1u8);
        while array.grow_step(SHELF - 1, 0) {}
        (2..5).for_each(|element| array.push(element));
        assert_eq!(
            [0, CHUNK, SHELF - 1, SHELF, SHELF + 1].map(|at| array[at]),
            [1, 0, 2, 3, 4]
        );
        assert_eq!([(); 3].map(|()| array.pop()), [Some(4), Some(3), Some(2)]);

        let steps = std::iter::from_fn(|| array.free_step().then_some(())).count();
        assert_eq!(
            (steps, array.len(), array.pop()),
            (CHUNKS_PER_SHELF, 0, None)
        );
    }
}
