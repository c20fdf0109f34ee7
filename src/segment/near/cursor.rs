//! The part of a scan that nearly every record needs: a place in verified, sorted records.

use super::framing::{Framing, Unread};
use crate::disk::prefetch_fixed;

/// How far ahead of a scan the processor's cache is filled.
pub(super) const PREFETCH_BYTES: usize = 2048;
/// Enough for the length of any record.
const LENGTH_BITS: u32 = 11;
/// How many lengths a cursor can remember.
const LENGTHS: u32 = u128::BITS / LENGTH_BITS;

/// Where a key comes in a scan's order, so that both directions count upwards. Its own inverse.
#[inline(always)]
pub(crate) fn mirror<const BACKWARD: bool>(key: u64) -> u64 {
    if BACKWARD { !key } else { key }
}

/// The lowest and the highest key of a scan whose mirrored keys go from `from` to `end`. Its own
/// inverse too.
#[inline(always)]
pub(crate) fn unmirror<const BACKWARD: bool>(from: u64, end: u64) -> (u64, u64) {
    if BACKWARD { (!end, !from) } else { (from, end) }
}

/// Unread records, to be taken from the front or, going backward, from the end.
#[derive(Clone, Copy)]
pub(super) struct Cursor<'a, const BACKWARD: bool> {
    pub(super) rest: &'a [u8],
    framing: Framing,
    /// Records with their own heads can only be parsed from the front. So going backward, these
    /// are their lengths, with the last record's in the lowest bits.
    lengths: u128,
}

impl<'a, const BACKWARD: bool> Cursor<'a, BACKWARD> {
    /// `records` may be cut inside a record at its far end.
    #[inline(always)]
    pub(super) fn new(records: &'a [u8], framing: Framing) -> Self {
        Self {
            rest: records,
            framing,
            lengths: 0,
        }
    }

    /// A backward cursor over the last few of `records` whose keys are at most `high`, and how
    /// many bytes come before those. `None` if a record is malformed.
    pub(super) fn over_last(records: &'a [u8], high: u64) -> Option<(Self, usize)> {
        let (mut rest, mut lengths) = (records, 0u128);
        while !rest.is_empty() {
            let ((key, ..), after) = Framing::OwnHeads.split(rest)?;
            if key > high {
                break;
            }
            lengths = lengths << LENGTH_BITS | (rest.len() - after.len()) as u128;
            rest = after;
        }
        let remembered = (0..LENGTHS).map(|index| last_length(lengths >> (index * LENGTH_BITS)));
        let end = records.len() - rest.len();
        let start = end - remembered.sum::<usize>();
        let cursor = Self {
            lengths,
            ..Self::new(&records[start..end], Framing::OwnHeads)
        };
        Some((cursor, start))
    }

    /// The next record, and the cursor after it.
    #[inline(always)]
    pub(super) fn peek(&self) -> Option<(Unread<'a>, Self)> {
        let mut next = *self;
        let record;
        if BACKWARD {
            let length = self.framing.stride().unwrap_or(last_length(self.lengths));
            let (before, last) = self.rest.split_at(self.rest.len().checked_sub(length)?);
            (record, _) = self.framing.split(last)?;
            (next.rest, next.lengths) = (before, self.lengths >> LENGTH_BITS);
        } else {
            (record, next.rest) = self.framing.split(self.rest)?;
        }
        Some((record, next))
    }

    /// Moves to `next`, which [`Self::peek`] gave.
    #[inline(always)]
    pub(super) fn advance_to(&mut self, next: Self) {
        self.rest = next.rest;
        if BACKWARD {
            self.lengths = next.lengths;
        }
    }

    /// The processor's own prefetching stops at the end of each page.
    #[inline(always)]
    pub(super) fn prefetch_ahead(&self) {
        let len = self.rest.len();
        let ahead = PREFETCH_BYTES.min(len);
        prefetch_fixed::<64>(self.rest, if BACKWARD { len - ahead } else { ahead });
    }
}

#[inline(always)]
fn last_length(lengths: u128) -> usize {
    lengths as usize & ((1 << LENGTH_BITS) - 1)
}
