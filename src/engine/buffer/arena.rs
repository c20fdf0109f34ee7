//! Append-only memory that one thread fills while others borrow what it has finished.
#![allow(unsafe_code)]

use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::disk::memory;
use crate::error::Result;

/// The reading end of the memory.
pub(super) struct Arena {
    memory: NonNull<[u8]>,
    /// Bytes before this never change again. Bytes after it belong to the `Appender`.
    filled: AtomicUsize,
}

// SAFETY: the arena owns its memory, as the `Box` it came from did.
unsafe impl Send for Arena {}
// SAFETY: readers and the one appender never touch the same bytes, as `filled` parts them.
unsafe impl Sync for Arena {}

/// The right to append. There is one for each arena.
pub(super) struct Appender(Arc<Arena>);

impl Arena {
    /// The OS supplies the memory page by page, as it is first written.
    pub(super) fn with_capacity(capacity: usize) -> Result<(Arc<Self>, Appender)> {
        let bytes = memory::zeroed(capacity, "a write buffer")?;
        let arena = Arc::new(Self {
            memory: Box::leak(bytes.into_boxed_slice()).into(),
            filled: AtomicUsize::new(0),
        });
        Ok((arena.clone(), Appender(arena)))
    }

    #[inline]
    pub(super) fn bytes(&self) -> &[u8] {
        let filled = self.filled.load(Ordering::Acquire);
        // SAFETY: these bytes are in the allocation, were written before the store that this
        // load saw, and are never written again.
        unsafe { std::slice::from_raw_parts(self.memory.cast().as_ptr(), filled) }
    }
}

impl Drop for Arena {
    fn drop(&mut self) {
        // SAFETY: the pointer came from `Box::leak`, and no borrow of the arena is left.
        drop(unsafe { Box::from_raw(self.memory.as_ptr()) });
    }
}

impl Appender {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.0.filled.load(Ordering::Relaxed)
    }

    /// Lets `fill` write the next `len` bytes, which are zeros, and then shows them to readers.
    #[inline]
    pub(super) fn append(&mut self, len: usize, fill: impl FnOnce(&mut [u8])) {
        let (arena, start) = (&self.0, self.len());
        assert!(len <= arena.memory.len() - start, "the arena is full");
        // SAFETY: the range is in the allocation and after `filled`, where no reader looks, and
        // `&mut self` on the only appender excludes every other writer.
        fill(unsafe {
            std::slice::from_raw_parts_mut(arena.memory.cast::<u8>().as_ptr().add(start), len)
        });
        arena.filled.store(start + len, Ordering::Release);
    }
}
