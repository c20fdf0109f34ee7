//! A record inside a segment.
//!
//! ```text
//! exact: | head: 3 bytes | key | value |        near: | key: u64 | head: 2 bytes | value |
//! head, from bit 0: form (2), spilled (1), tied (1), value length (10), key length (10)
//! ```
//!
//! A near segment whose records all have the same head stores it just once.
//! A spilled record's key and value are in the overflow area, and a `Spill` stands in for them.

use bytemuck::{Pod, Zeroable};

/// A record whose key and value exceed this is spilled, which bounds the unused end of a page.
pub(crate) const MAX_INLINE: usize = 512;

/// What a record's value bytes mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Plain = 0,
    /// No value: hides what older levels hold under the key.
    Tombstone = 1,
    /// An `ExtentPointer`.
    Extent = 2,
}

/// A record or a tombstone, as read from a segment.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Record<'a> {
    pub(crate) form: Form,
    /// An exact key, or a series' name. Empty in a near table, where the position is the key.
    pub(crate) key: &'a [u8],
    /// The key within a series, and otherwise 0.
    pub(crate) series_key: u64,
    pub(crate) value: &'a [u8],
}

/// Where in the overflow area a long record is.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Spill {
    /// From the start of the overflow area.
    pub(crate) offset: u32,
    pub(crate) key_len: u32,
    pub(crate) value_len: u32,
}

/// Stands in for a value that has an extent.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ExtentPointer {
    /// Which of the segment's extents, in the order of their records.
    pub(crate) ordinal: u32,
    pub(crate) len: u32,
    pub(crate) checksum: u32,
}

/// A record's form, flags and lengths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Head(pub(crate) u32);

impl Head {
    pub(crate) const EXACT_BYTES: usize = 3;
    pub(crate) const NEAR_BYTES: usize = 2;
    const FORM: u32 = 0b11;
    pub(crate) const SPILLED: u32 = 1 << 2;
    /// The next record of the page has the same position.
    pub(crate) const TIED: u32 = 1 << 3;

    #[inline]
    pub(crate) fn new(form: Form, key_len: usize, value_len: usize) -> Self {
        Self(form as u32 | (value_len as u32) << 4 | (key_len as u32) << 14)
    }

    #[inline]
    pub(crate) fn form(self) -> Option<Form> {
        match self.0 & Self::FORM {
            0 => Some(Form::Plain),
            1 => Some(Form::Tombstone),
            2 => Some(Form::Extent),
            _ => None,
        }
    }

    /// Whether the value is right there: the common case, which needs no further work.
    #[inline]
    pub(crate) fn is_plain(self) -> bool {
        self.0 & (Self::FORM | Self::SPILLED) == 0
    }

    #[inline]
    pub(crate) fn is_tombstone(self) -> bool {
        self.0 & Self::FORM == Form::Tombstone as u32
    }

    #[inline]
    pub(crate) fn has(self, flag: u32) -> bool {
        self.0 & flag != 0
    }

    #[inline]
    pub(crate) fn value_len(self) -> usize {
        (self.0 >> 4) as usize & 1023
    }

    #[inline]
    pub(crate) fn key_len(self) -> usize {
        (self.0 >> 14) as usize & 1023
    }
}
