//! One change to one table, as a transaction, the log, the buffer and a sort file all hold it.
//!
//! ```text
//! | position: u64 | table: u32 | value length: u32 | key length: u16 | flags: u8 | key | value |
//! ```
//!
//! An operation on one series has its name as the key, and before that its near key: a `u64`.

use std::ops::RangeInclusive;

use bytemuck::{Pod, Zeroable};

use super::features::Features;
use super::series::{Point, SeriesName};
use super::{Decoder, MAX_VALUE_BYTES, TableId, TableKind, append, read_at};

pub(super) const NEAR: u8 = 1;
const REMOVAL: u8 = 2;
const OF_RANGE: u8 = 4;
const OF_RECORD: u8 = 8;
const IN_SERIES: u8 = 32;
const IN_EVERY_SERIES: u8 = 64;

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
    pub(crate) scope: Scope,
    /// The hash of `key` or, where there is none, a near key mapped to `u64` in order.
    pub(crate) position: u64,
    /// An exact key, or a series' name.
    pub(crate) key: &'a [u8],
    pub(crate) change: Change<'a>,
}

/// What kind of key an operation has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scope {
    Exact,
    Near,
    /// This near key, in one series.
    Series(u64),
    /// A near key in all of a table's series. Only a range can be removed so.
    EverySeries,
}

/// A near table, or one series of a series table.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NearTarget<'a> {
    pub(crate) table: TableId,
    pub(crate) series: Option<SeriesName<'a>>,
}

/// What an operation does at its key.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Change<'a> {
    /// Replaces an exact key's value, or adds a record to a near key's.
    Write(&'a [u8]),
    /// Removes everything under the key.
    Remove,
    /// Removes near records from the key through this one, which is greater unless the scope is
    /// every series.
    RemoveThrough(u64),
    /// Removes the oldest of a near key's records that has this value. There must be one.
    RemoveRecord(&'a [u8]),
}

impl<'a> NearTarget<'a> {
    #[inline]
    pub(crate) fn operation(self, key: u64, change: Change<'a>) -> Operation<'a> {
        let (scope, position, key) = match self.series {
            Some(series) => (Scope::Series(key), series.position, series.bytes),
            None => (Scope::Near, key, &[][..]),
        };
        Operation {
            table: self.table,
            scope,
            position,
            key,
            change,
        }
    }

    /// The removal of all records at `keys`, which must not be empty.
    pub(crate) fn removal(self, keys: &RangeInclusive<u64>) -> Operation<'a> {
        debug_assert!(!keys.is_empty());
        let change = match keys.start() == keys.end() {
            true => Change::Remove,
            false => Change::RemoveThrough(*keys.end()),
        };
        self.operation(*keys.start(), change)
    }
}

impl<'a> Operation<'a> {
    /// The writing of a record at `point`, whose name is the key in an exact table.
    #[inline]
    pub(crate) fn write(
        table: TableId,
        kind: TableKind,
        point: Point<'a>,
        value: &'a [u8],
    ) -> Self {
        Self {
            table,
            scope: match kind {
                TableKind::Exact => Scope::Exact,
                TableKind::Near(_) => Scope::Near,
                TableKind::Series(_) => Scope::Series(point.series_key),
            },
            position: point.position,
            key: point.name,
            change: Change::Write(value),
        }
    }

    /// The removal of `keys`, which must not be empty, from every series of a table.
    pub(crate) fn removal_in_all(table: TableId, keys: &RangeInclusive<u64>) -> Self {
        Self {
            table,
            scope: Scope::EverySeries,
            position: *keys.start(),
            key: &[],
            change: Change::RemoveThrough(*keys.end()),
        }
    }

    /// Whether it is for a near table or a series table.
    #[inline]
    pub(crate) fn is_near(&self) -> bool {
        self.scope != Scope::Exact
    }

    /// Whether a table of `kind` can take it.
    pub(crate) fn suits(&self, kind: TableKind) -> bool {
        match self.scope {
            Scope::Exact => kind == TableKind::Exact,
            Scope::Near => matches!(kind, TableKind::Near(_)),
            Scope::Series(_) | Scope::EverySeries => kind.is_series(),
        }
    }

    /// The series that it is for, if it is for one.
    #[inline]
    pub(crate) fn series(&self) -> Option<SeriesName<'a>> {
        matches!(self.scope, Scope::Series(_)).then_some(SeriesName {
            position: self.position,
            bytes: self.key,
        })
    }

    /// Its near key, which must not be an exact one.
    #[inline]
    pub(crate) fn near_key(&self) -> u64 {
        match self.scope {
            Scope::Series(key) => key,
            _ => self.position,
        }
    }

    /// Where it comes in a level, with an exact key for a name.
    #[inline]
    pub(crate) fn point(&self) -> Point<'a> {
        Point {
            position: self.position,
            name: self.key,
            series_key: match self.scope {
                Scope::Series(key) => key,
                _ => 0,
            },
        }
    }

    /// The value that it writes, if it writes one.
    #[inline]
    pub(crate) fn value(&self) -> Option<&'a [u8]> {
        match self.change {
            Change::Write(value) => Some(value),
            _ => None,
        }
    }

    /// The near keys at which it removes everything, if it does that.
    #[inline]
    pub(crate) fn removed(&self) -> Option<RangeInclusive<u64>> {
        match self.change {
            Change::Remove => Some(self.near_key()..=self.near_key()),
            Change::RemoveThrough(last) => Some(self.near_key()..=last),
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
        let near_key_len = self.series().map_or(0, |_| size_of::<u64>());
        size_of::<Fixed>() + near_key_len + self.key.len() + self.value_len()
    }

    /// How many bytes follow the key.
    #[inline]
    pub(crate) fn value_len(&self) -> usize {
        match self.change {
            Change::Write(value) | Change::RemoveRecord(value) => value.len(),
            Change::Remove => 0,
            Change::RemoveThrough(last) => size_of_val(&last),
        }
    }

    /// Whether it hides earlier operations on its key. Only a near record adds to them.
    #[inline]
    pub(crate) fn hides_earlier(&self) -> bool {
        !self.is_near() || self.removed().is_some()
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
        let scope = match self.scope {
            Scope::Exact => 0,
            Scope::Near => NEAR,
            Scope::Series(_) => NEAR | IN_SERIES,
            Scope::EverySeries => NEAR | IN_EVERY_SERIES,
        };
        let fixed = Fixed {
            position: self.position,
            table: self.table,
            value_len: value.len() as u32,
            key_len: self.key.len() as u16,
            flags: scope | flags,
        };
        out.reserve(self.encoded_len());
        append(out, &fixed);
        if let Scope::Series(key) = self.scope {
            append(out, &key);
        }
        if !self.key.is_empty() {
            out.extend_from_slice(self.key);
        }
        out.extend_from_slice(value);
    }

    /// The operation at the start of `bytes`, or `None` if there is no well-formed one.
    #[inline]
    pub(crate) fn decode(bytes: &'a [u8]) -> Option<Self> {
        let mut decoder = Decoder(bytes);
        let fixed: Fixed = decoder.value()?;
        const SCOPE: u8 = NEAR | IN_SERIES | IN_EVERY_SERIES;
        let scope = match (fixed.flags & SCOPE, fixed.key_len) {
            (0, _) => Scope::Exact,
            (NEAR, 0) => Scope::Near,
            (flags, _) if flags == NEAR | IN_SERIES => Scope::Series(decoder.value()?),
            (flags, 0) if flags == NEAR | IN_EVERY_SERIES => Scope::EverySeries,
            _ => return None,
        };
        let key = decoder.bytes(fixed.key_len.into())?;
        let value = decoder.bytes(fixed.value_len as usize)?;
        let mut operation = Self {
            table: fixed.table,
            scope,
            position: fixed.position,
            key,
            change: Change::Remove,
        };
        let (near, in_all) = (operation.is_near(), scope == Scope::EverySeries);
        operation.change = match (fixed.flags & !SCOPE, value.len()) {
            (flags, 8) if near && flags == REMOVAL | OF_RANGE => {
                let (first, last) = (operation.near_key(), read_at(value, 0)?);
                (first < last || in_all && first == last).then_some(Change::RemoveThrough(last))?
            }
            _ if in_all => return None,
            (0, _) => Change::Write(value),
            (REMOVAL, 0) => Change::Remove,
            (flags, _) if near && flags == REMOVAL | OF_RECORD => Change::RemoveRecord(value),
            _ => return None,
        };
        (value.len() <= MAX_VALUE_BYTES).then_some(operation)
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
