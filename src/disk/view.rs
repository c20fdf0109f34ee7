//! A window onto mapped bytes that keeps its mapping alive.
#![allow(unsafe_code)]

use std::ops::{Deref, Range};
use std::ptr::NonNull;
use std::sync::Arc;

/// Memory that shows a part of a file.
///
/// # Safety
///
/// `memory` must return the same readable allocation, aligned to 8 bytes, for as long as the
/// mapping lives.
pub(crate) unsafe trait Mapping: Send + Sync {
    fn memory(&self) -> NonNull<[u8]>;

    /// A hint that `range` of the mapping is about to be read.
    fn will_need(&self, range: Range<usize>);
}

/// A part of a mapping. Reading through it costs no dynamic call.
#[derive(Clone)]
pub(crate) struct View {
    start: NonNull<u8>,
    len: usize,
    offset: usize,
    mapping: Arc<dyn Mapping>,
}

// SAFETY: the pointer is only read through, and its owner, the mapping, is `Send + Sync`.
unsafe impl Send for View {}
// SAFETY: as for `Send`.
unsafe impl Sync for View {}

impl View {
    pub(crate) fn new(mapping: Arc<dyn Mapping>, offset: usize, len: usize) -> Self {
        let memory = mapping.memory();
        assert!(offset <= memory.len() && len <= memory.len() - offset);
        Self {
            // SAFETY: the assertion keeps `offset` inside the allocation.
            start: unsafe { memory.cast::<u8>().add(offset) },
            len,
            offset,
            mapping,
        }
    }

    /// A view of the memory of `words`, as `fill` leaves it.
    pub(crate) fn in_memory(mut words: Vec<u64>, fill: impl FnOnce(&mut [u8])) -> Self {
        let len = size_of_val(&words[..]);
        fill(bytemuck::cast_slice_mut(&mut words));
        Self::new(Arc::new(Copied(words)), 0, len)
    }

    /// A view of just `bytes`, which must be borrowed from this one.
    pub(crate) fn part(&self, bytes: &[u8]) -> Self {
        let within = bytes.as_ptr().addr() - self.start.addr().get();
        assert!(within + bytes.len() <= self.len);
        Self::new(self.mapping.clone(), self.offset + within, bytes.len())
    }

    /// Asks for `range` to be read from disk in one piece.
    pub(crate) fn will_need(&self, range: Range<usize>) {
        let in_mapping = |at: usize| self.offset + at.min(self.len);
        self.mapping
            .will_need(in_mapping(range.start)..in_mapping(range.end));
    }
}

impl Deref for View {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        // SAFETY: the range lies in the mapping, which `self` keeps alive. The engine neither
        // writes nor truncates pages while a snapshot can read them (invariant 2), and the
        // writer's lock keeps other dictdb processes from doing so.
        unsafe { std::slice::from_raw_parts(self.start.as_ptr(), self.len) }
    }
}

struct Copied(Vec<u64>);

// SAFETY: the vector is never changed, so its words stay where they are, aligned to 8 bytes.
unsafe impl Mapping for Copied {
    fn memory(&self) -> NonNull<[u8]> {
        bytemuck::cast_slice::<u64, u8>(&self.0).into()
    }

    fn will_need(&self, _range: Range<usize>) {}
}
