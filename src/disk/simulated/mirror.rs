//! A simulated mapping: a copy of a part of a file, kept equal to the file as a real map is.
#![allow(unsafe_code)]

use std::ops::Range;
use std::ptr::NonNull;

use super::pages::SparseBytes;
use crate::disk::Mapping;

/// Shown past the end of the file, where a real map would raise a signal.
pub(super) const POISON: u8 = 0xDB;

/// One mapping of a file.
pub(super) struct Mirror {
    /// From `Box::leak`. Words, for their alignment.
    words: NonNull<[u64]>,
    /// The part of the file that is shown.
    range: Range<u64>,
}

// SAFETY: the mirror owns its memory, and writes it only under the lock of its inode.
unsafe impl Send for Mirror {}
// SAFETY: as for `Send`.
unsafe impl Sync for Mirror {}

impl Mirror {
    pub fn new(file: &SparseBytes, offset: u64, len: usize) -> Self {
        let words = vec![0u64; len.div_ceil(size_of::<u64>())].into_boxed_slice();
        let mirror = Self {
            words: NonNull::from(Box::leak(words)),
            range: offset..offset + len as u64,
        };
        mirror.refresh(file, mirror.range.clone());
        mirror
    }

    pub fn refresh(&self, file: &SparseBytes, changed: Range<u64>) {
        let start = changed.start.max(self.range.start);
        let end = changed.end.min(self.range.end);
        if start >= end {
            return;
        }
        // SAFETY: `start..end` lies in `self.range`, which the allocation covers. Nothing else
        // borrows these bytes, on the same terms as with a real map: the engine neither writes nor
        // truncates pages while a snapshot can read them (invariant 2).
        let bytes = unsafe {
            let first = self.words.cast::<u8>();
            let first = first.add((start - self.range.start) as usize);
            std::slice::from_raw_parts_mut(first.as_ptr(), (end - start) as usize)
        };
        let (inside, past) = bytes.split_at_mut((file.len().clamp(start, end) - start) as usize);
        file.read(inside, start);
        past.fill(POISON);
    }
}

// SAFETY: the words are aligned to 8 bytes, cover `range`, and are freed only on drop.
unsafe impl Mapping for Mirror {
    fn memory(&self) -> NonNull<[u8]> {
        let len = (self.range.end - self.range.start) as usize;
        NonNull::slice_from_raw_parts(self.words.cast(), len)
    }

    fn will_need(&self, _range: Range<usize>) {}
}

impl Drop for Mirror {
    fn drop(&mut self) {
        // SAFETY: the pointer came from `Box::leak`, and every view of it has gone.
        drop(unsafe { Box::from_raw(self.words.as_ptr()) });
    }
}
