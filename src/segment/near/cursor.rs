//! The part of a scan that nearly every record needs. It is small enough to live in registers.

use super::framing::{Framing, Unread};
use super::window::PREFETCH_BYTES;
use crate::disk::prefetch_fixed;

/// The unread records of a run, and the keys wanted of them: `low..=low + width`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cursor<'a> {
    pub(super) rest: &'a [u8],
    pub(super) low: u64,
    pub(super) width: u64,
    pub(super) framing: Framing,
}

impl<'a> Cursor<'a> {
    /// Takes the next record, if it is wanted and its value is stored in place.
    #[inline(always)]
    pub(crate) fn next_plain(&mut self) -> Option<(u64, &'a [u8])> {
        let ((key, head, value), rest) = self.peek()?;
        (self.wants(key) && head.is_plain()).then(|| {
            self.rest = rest;
            // The processor's own prefetching stops at the end of each page.
            prefetch_fixed::<64>(rest, PREFETCH_BYTES.min(rest.len()));
            (key, value)
        })
    }

    /// The next record, wanted or not, and the bytes after it.
    #[inline(always)]
    pub(super) fn peek(&self) -> Option<(Unread<'a>, &'a [u8])> {
        self.framing.split(self.rest)
    }

    #[inline(always)]
    pub(super) fn wants(&self, key: u64) -> bool {
        key.wrapping_sub(self.low) <= self.width
    }
}
