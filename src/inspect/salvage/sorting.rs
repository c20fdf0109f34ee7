//! Takes a table's entries oldest first, and gives back those that nothing later hides.
//!
//! The bulk load's sorter does the work, in bounded memory. It keeps the last of equal exact keys.
//! A near entry goes through it under a made-up key that says when it came and from where:
//!
//! ```text
//! record: key = | arrival: u64, big-endian | source: u32 |     tombstone: no key, value = arrival
//! ```
//!
//! So a position's last tombstone comes out first, and then its records in their order.
//!
//! A large value goes straight into the new file, and only its number through the sorter. The last
//! byte of a record's sorted value says which of the two the bytes before it are.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};

use super::logged::Logged;
use crate::engine::Rebuild;
use crate::engine::catalog::{Entry, SharedExtent, Table, Value};
use crate::engine::new_file::NewFile;
use crate::engine::rebuild::{MergeInput, SlotInput};
use crate::engine::sorter::{RunInput, Sorted, Sorter};
use crate::error::Result;
use crate::format::operation::Operation;
use crate::format::{Damage, TableId, read_at};

/// The source of a near record that cannot be a copy of another.
pub(super) const ONLY_COPY: u32 = u32::MAX;
/// Copies are looked for among this many different values of one key.
const MOST_VALUES: usize = 1 << 20;
const INLINE: u8 = 0;
const EXTENT: u8 = 1;

/// One table's entries, on their way into the new file.
pub(super) struct Sorting<'a> {
    file: &'a mut NewFile,
    table: &'a Table,
    sorter: Sorter,
    extents: Vec<SharedExtent>,
    /// The value being pushed, as the sorter gets it.
    tagged: Vec<u8>,
    arrivals: u64,
    bytes: u64,
}

impl<'a> Sorting<'a> {
    pub(super) fn new(file: &'a mut NewFile, table: &'a Table, memory: usize) -> Self {
        Self {
            file,
            table,
            sorter: Sorter::new(memory / 2, Rebuild::Manual),
            extents: Vec::new(),
            tagged: Vec::new(),
            arrivals: 0,
            bytes: 0,
        }
    }

    /// Only a near entry's `position` is used. Equal records from two `source`s count as one.
    pub(super) fn push(
        &mut self,
        position: u64,
        key: &[u8],
        value: Option<&[u8]>,
        source: u32,
    ) -> Result<()> {
        self.arrivals += 1;
        let mut tag = [0; 12];
        tag[..8].copy_from_slice(&self.arrivals.to_be_bytes());
        tag[8..].copy_from_slice(&source.to_le_bytes());
        if let Some(value) = value {
            self.tag_value(value)?;
        }
        let value = value.map(|_| &self.tagged[..]);
        let (position, key, value) = match value {
            _ if self.table.is_exact() => (self.file.store.hasher.position(key), key, value),
            Some(_) => (position, &tag[..], value),
            None => (position, &[][..], Some(&tag[..8])),
        };
        let operation = Operation {
            table: TableId(0),
            near: false,
            position,
            key,
            change: value.into(),
        };
        self.bytes += operation.encoded_len() as u64;
        self.sorter.push(&self.file.store, &operation)
    }

    fn tag_value(&mut self, value: &[u8]) -> Result<()> {
        self.tagged.clear();
        match self.file.write_if_large(value)? {
            Some(extent) => {
                self.tagged.extend(self.extents.len().to_ne_bytes());
                self.tagged.push(EXTENT);
                self.extents.push(extent);
            }
            None => {
                self.tagged.extend_from_slice(value);
                self.tagged.push(INLINE);
            }
        }
        Ok(())
    }

    /// Writes the table, calling `tick` for each entry, and returns how many records it has.
    pub(super) fn finish(mut self, logged: &mut Logged<'_>, tick: impl FnMut()) -> Result<u64> {
        match &self.sorter.finish()? {
            Sorted::InMemory(operations, slots) => {
                self.write(SlotInput::new(&operations[..], slots), logged, tick)
            }
            Sorted::Runs(file, runs) => self.write(RunInput::new(file, runs)?, logged, tick),
        }
    }

    fn write<'f>(
        self,
        mut input: impl MergeInput<'f>,
        logged: &mut Logged<'_>,
        mut tick: impl FnMut(),
    ) -> Result<u64> {
        let (mut near, mut records) = (AtPosition::default(), 0);
        let (is_exact, store) = (self.table.is_exact(), self.file.store.clone());
        self.file.add(self.table, self.bytes, || {
            while let Some(&entry) = input.head() {
                input.advance()?;
                tick();
                let Value::Bytes(sorted) = entry.value else {
                    continue;
                };
                let (key, value) = match is_exact {
                    true => (entry.key, untag(sorted, &self.extents)),
                    false if near.is_hidden(entry.position, entry.key, sorted) => continue,
                    false => (&[][..], untag(sorted, &self.extents)),
                };
                let is_copy = !is_exact
                    && near
                        .is_copy(entry.key, value)
                        .map_err(store.blame(self.table))?;
                let blame = store.blame(self.table);
                if !is_copy
                    && !logged
                        .removes_record(entry.position, value)
                        .map_err(blame)?
                {
                    records += 1;
                    let position = entry.position;
                    return Ok(Some(Entry {
                        position,
                        key,
                        value,
                    }));
                }
            }
            Ok(None)
        })?;
        Ok(records)
    }
}

fn untag<'a>(tagged: &'a [u8], extents: &'a [SharedExtent]) -> Value<'a> {
    let (bytes, form) = tagged.split_at(tagged.len() - 1);
    match read_at::<usize>(bytes, 0).filter(|_| form == [EXTENT]) {
        Some(number) => Value::Extent(&extents[number]),
        None => Value::Bytes(bytes),
    }
}

/// What has come so far at one position of a near table.
#[derive(Default)]
struct AtPosition {
    position: u64,
    last_tombstone: u64,
    /// By a hash of the value.
    copies: HashMap<[u64; 2], Copies>,
    hasher: RandomState,
}

/// A value is kept as often as any one source has it.
#[derive(Default)]
struct Copies {
    kept: u32,
    source: u32,
    in_source: u32,
}

impl AtPosition {
    /// Whether the entry is a tombstone, or a record that came before one.
    fn is_hidden(&mut self, position: u64, tag: &[u8], value: &[u8]) -> bool {
        if position != self.position {
            (self.position, self.last_tombstone) = (position, 0);
            self.copies.clear();
            self.copies.shrink_to(16);
        }
        let arrival = |bytes| read_at(bytes, 0).map_or(0, u64::from_be_bytes);
        if tag.is_empty() {
            self.last_tombstone = arrival(value);
            return true;
        }
        arrival(tag) < self.last_tombstone
    }

    /// Whether another source has given this record already.
    fn is_copy(&mut self, tag: &[u8], value: Value<'_>) -> Result<bool, Damage> {
        let source = read_at(tag, 8).unwrap_or(ONLY_COPY);
        if source == ONLY_COPY || self.copies.len() >= MOST_VALUES {
            return Ok(false);
        }
        let value = match value {
            Value::Bytes(bytes) => bytes,
            Value::Extent(extent) => extent.value()?,
            Value::Tombstone => &[],
        };
        let hash = [0, 1].map(|half| self.hasher.hash_one((half, value)));
        let copies = self.copies.entry(hash).or_default();
        copies.in_source = if copies.source == source {
            copies.in_source + 1
        } else {
            1
        };
        copies.source = source;
        let is_more = copies.in_source > copies.kept;
        copies.kept += u32::from(is_more);
        Ok(!is_more)
    }
}
