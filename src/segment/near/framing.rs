//! Where one near record ends and the next begins.

use crate::format::read_at;
use crate::format::record::Head;

const KEY_BYTES: usize = 8;
/// Set in the stored word if the rest of it is the shared head.
const SHARED: u32 = 1 << 16;

/// A record's key, its head and the bytes stored after that.
pub(super) type Unread<'a> = (u64, Head, &'a [u8]);

/// If all of a segment's records have the same head, it is stored once, in the trailer. Besides
/// saving space, that lets a scan start in the middle of a bucket.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Framing {
    #[default]
    OwnHeads,
    SharedHead(Head),
}

impl Framing {
    pub(super) fn decode(stored: u32) -> Option<Self> {
        match stored & !u32::from(u16::MAX) {
            0 => (stored == 0).then_some(Self::OwnHeads),
            SHARED => Some(Self::SharedHead(Head(stored - SHARED))),
            _ => None,
        }
    }

    pub(super) fn encode(self) -> u32 {
        match self {
            Self::OwnHeads => 0,
            Self::SharedHead(head) => SHARED | head.0,
        }
    }

    /// The bytes that come before a record's value.
    #[inline(always)]
    pub(super) fn prefix_len(self) -> usize {
        match self {
            Self::OwnHeads => KEY_BYTES + Head::NEAR_BYTES,
            Self::SharedHead(_) => KEY_BYTES,
        }
    }

    /// The length of every record, if they all have one.
    #[inline(always)]
    pub(crate) fn stride(self) -> Option<usize> {
        match self {
            Self::OwnHeads => None,
            Self::SharedHead(head) => Some(KEY_BYTES + head.value_len()),
        }
    }

    /// The first record of `bytes`, and the bytes after it.
    #[inline(always)]
    pub(super) fn split(self, bytes: &[u8]) -> Option<(Unread<'_>, &[u8])> {
        let (key, head, rest) = self.parse_prefix(bytes)?;
        let (value, rest) = rest.split_at_checked(head.value_len())?;
        Some(((key, head, value), rest))
    }

    /// The key and head of the first record of `bytes`, and all that follows those.
    #[inline(always)]
    pub(super) fn parse_prefix(self, bytes: &[u8]) -> Option<Unread<'_>> {
        let (key, rest) = bytes.split_first_chunk::<KEY_BYTES>()?;
        let (head, rest) = match self {
            Self::OwnHeads => (
                Head(read_at::<u16>(rest, 0)?.into()),
                &rest[Head::NEAR_BYTES..],
            ),
            Self::SharedHead(head) => (head, rest),
        };
        Some((u64::from_le_bytes(*key), head, rest))
    }
}
