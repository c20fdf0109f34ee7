//! One change to one table, as a transaction, the log, the buffer and a sort file all hold it.
//!
//! ```text
//! | position: u64 | table: u32 | value length: u32 | key length: u16 | flags: u8 | key | value |
//! ```

use std::ops::RangeInclusive;

use bytemuck::{Pod, Zeroable};

use super::features::Features;
use super::{Decoder, MAX_VALUE_BYTES, TableId, append, read_at};

pub(super) const NEAR: u8 = 1;
const REMOVAL: u8 = 2;
const OF_RANGE: u8 = 4;
const OF_RECORD: u8 = 8;

/// What comes before an operation's key.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub(super) struct Fixed {
    pub(super) position: u64,
    pub(super) table: TableId,
    pub(super) value_len: u32,
    pub(super) key_len: u16,
    pub(super) flags: u8,
}

/// One change to one table.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Operation<'a> {
    pub(crate) table: TableId,
    pub(crate) near: bool,
    /// An exact key's hash, or a near key mapped to `u64` in order.
    pub(crate) position: u64,
    /// Empty in a near table.
    pub(crate) key: &'a [u8],
    pub(crate) change: Change<'a>,
}

/// What an operation does at its key.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Change<'a> {
    /// Replaces an exact key's value, or adds a record to a near key's.
    Write(&'a [u8]),
    /// Removes everything under the key.
    Remove,
    /// Removes a near table's records from the key through this greater one.
    RemoveThrough(u64),
    /// Removes the oldest of a near key's records that has this value. There must be one.
    RemoveRecord(&'a [u8]),
}

impl<'a> Operation<'a> {
    /// An operation on a near table.
    #[inline]
    pub(crate) fn near(table: TableId, position: u64, change: Change<'a>) -> Self {
        Self {
            table,
            near: true,
            position,
            key: &[],
            change,
        }
    }

    /// The removal of all records at `keys`, which must not be empty.
    pub(crate) fn removal(table: TableId, keys: &RangeInclusive<u64>) -> Self {
        debug_assert!(!keys.is_empty());
        let change = match keys.start() == keys.end() {
            true => Change::Remove,
            false => Change::RemoveThrough(*keys.end()),
        };
        Self::near(table, *keys.start(), change)
    }

    /// The value that it writes, if it writes one.
    #[inline]
    pub(crate) fn value(&self) -> Option<&'a [u8]> {
        match self.change {
            Change::Write(value) => Some(value),
            _ => None,
        }
    }

    /// The positions at which it removes everything, if it does that.
    #[inline]
    pub(crate) fn removed(&self) -> Option<RangeInclusive<u64>> {
        match self.change {
            Change::Remove => Some(self.position..=self.position),
            Change::RemoveThrough(last) => Some(self.position..=last),
            Change::Write(_) | Change::RemoveRecord(_) => None,
        }
    }

    /// What a file needs before its log can have this.
    #[inline]
    pub(crate) fn features(&self) -> Features {
        match self.change {
            Change::Write(_) | Change::Remove => Features::NONE,
            Change::RemoveThrough(_) => Features::RANGE_TOMBSTONES,
            Change::RemoveRecord(_) => Features::RECORD_TOMBSTONES,
        }
    }

    #[inline]
    pub(crate) fn encoded_len(&self) -> usize {
        let value_len = match self.change {
            Change::Write(value) | Change::RemoveRecord(value) => value.len(),
            Change::Remove => 0,
            Change::RemoveThrough(last) => size_of_val(&last),
        };
        size_of::<Fixed>() + self.key.len() + value_len
    }

    /// Whether it hides earlier operations on its key. Only a near record adds to them.
    #[inline]
    pub(crate) fn hides_earlier(&self) -> bool {
        !self.near || self.removed().is_some()
    }

    /// The key and value must be within their limits.
    #[inline(always)]
    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        let (flags, value) = match &self.change {
            Change::Write(value) => (0, *value),
            Change::Remove => (REMOVAL, &[][..]),
            Change::RemoveThrough(last) => (REMOVAL | OF_RANGE, bytemuck::bytes_of(last)),
            Change::RemoveRecord(value) => (REMOVAL | OF_RECORD, *value),
        };
        let fixed = Fixed {
            position: self.position,
            table: self.table,
            value_len: value.len() as u32,
            key_len: self.key.len() as u16,
            flags: (u8::from(self.near) * NEAR) | flags,
        };
        out.reserve(self.encoded_len());
        append(out, &fixed);
        if !self.near {
            out.extend_from_slice(self.key);
        }
        out.extend_from_slice(value);
    }

    /// The operation at the start of `bytes`, or `None` if there is no well-formed one.
    #[inline]
    pub(crate) fn decode(bytes: &'a [u8]) -> Option<Self> {
        let mut decoder = Decoder(bytes);
        let fixed: Fixed = decoder.value()?;
        let key = decoder.bytes(fixed.key_len.into())?;
        let value = decoder.bytes(fixed.value_len as usize)?;
        let (near, position) = (fixed.flags & NEAR != 0, fixed.position);
        let change = match (fixed.flags & !NEAR, value.len()) {
            (0, _) => Change::Write(value),
            (REMOVAL, 0) => Change::Remove,
            (flags, 8) if near && flags == REMOVAL | OF_RANGE => {
                Change::RemoveThrough(read_at(value, 0).filter(|&last| last > position)?)
            }
            (flags, _) if near && flags == REMOVAL | OF_RECORD => Change::RemoveRecord(value),
            _ => return None,
        };
        (value.len() <= MAX_VALUE_BYTES && (!near || key.is_empty())).then_some(Self {
            table: fixed.table,
            near,
            position,
            key,
            change,
        })
    }

    /// The operations laid end to end in `bytes`, each with its own bytes, up to the first
    /// malformed one.
    #[inline]
    pub(crate) fn all(mut bytes: &'a [u8]) -> impl Iterator<Item = (Self, &'a [u8])> {
        std::iter::from_fn(move || {
            let operation = Self::decode(bytes)?;
            Some((operation, bytes.split_off(..operation.encoded_len())?))
        })
    }
}

impl<'a> From<Option<&'a [u8]>> for Change<'a> {
    #[inline]
    fn from(value: Option<&'a [u8]>) -> Self {
        value.map_or(Self::Remove, Self::Write)
    }
}
