//! A write buffer: the commits of one log, in memory, readable while they arrive.
//!
//! ```text
//! entry = | sequence: u64 | older place: u32 | operation | padding to 4 bytes |
//! ```
//!
//! Entries never change. Each has its commit's number, so a snapshot simply ignores later ones.

mod arena;
mod index;
mod near;
mod skiplist;

use std::num::NonZeroU32;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

pub(crate) use near::NearEntries;

use crate::engine::Config;
use crate::format::operation::Operation;
use crate::format::{Sequence, TableId, read_at};
use arena::{Appender, Arena};
use index::Index;
use skiplist::{Inserter, SkipList};

const ENTRY_PREFIX: usize = 12;
const ALIGN: usize = 4;
/// An entry is charged at least this, for its share of the indexes.
const LEAST_CHARGE: usize = 64;
/// Places are 32 bits, in units of `ALIGN`.
pub(crate) const MAX_BUFFER_BYTES: usize = 8 << 30;

/// Where an entry is: one more than its offset in units of `ALIGN`.
pub(crate) type Place = NonZeroU32;

pub(crate) struct Buffer {
    /// A bit for each table that has entries, shared by ids that are equal modulo 64.
    tables: AtomicU64,
    arena: Arc<Arena>,
    exact: Index,
    near: SkipList,
}

/// The room that operations take in a buffer.
#[derive(Clone, Copy, Default)]
pub(crate) struct Charge {
    pub(crate) bytes: usize,
    entries: usize,
}

/// The writing end of a buffer.
pub(crate) struct OpenBuffer {
    pub(crate) buffer: Arc<Buffer>,
    /// How many more bytes can be charged to it.
    pub(crate) room: usize,
    appender: Appender,
    inserter: Inserter,
}

impl Charge {
    #[inline]
    pub(crate) fn plus(self, operation: &Operation<'_>) -> Self {
        Self {
            bytes: self.bytes + entry_len(operation).max(LEAST_CHARGE),
            entries: self.entries + 1,
        }
    }
}

impl OpenBuffer {
    /// A buffer of the configured size, or one just for `first` if that would not fit.
    pub(crate) fn new(config: &Config, first: Charge) -> Self {
        let (room, entries) = match first.bytes > config.buffer_bytes {
            true => (first.bytes, first.entries),
            false => (config.buffer_bytes, config.buffer_bytes / LEAST_CHARGE),
        };
        let (arena, appender) = Arena::with_capacity(room);
        let (near, inserter) = SkipList::with_capacity(entries);
        let (tables, exact) = (AtomicU64::new(0), Index::new(config, entries));
        let buffer = Arc::new(Buffer {
            tables,
            arena,
            exact,
            near,
        });
        Self {
            buffer,
            room,
            appender,
            inserter,
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.appender.len() == 0
    }

    /// Starts fetching the index's slots for the first of `operations`, to overlap the log's write.
    #[inline]
    pub(crate) fn prefetch_for(&self, operations: &[u8]) {
        for (operation, _) in Operation::all(operations).take(8) {
            self.buffer.prefetch(operation.table, operation.position);
        }
    }

    /// Adds a commit's operations, whose `charge` must fit.
    #[inline]
    pub(crate) fn apply(&mut self, sequence: Sequence, operations: &[u8], charge: Charge) {
        self.room -= charge.bytes;
        let buffer = &*self.buffer;
        for (operation, encoded) in Operation::all(operations) {
            let place = place_at(self.appender.len());
            let hash = index_hash(operation.table, operation.position);
            let older = if operation.near {
                None
            } else {
                buffer.exact.get(hash)
            };
            self.appender.append(entry_len(&operation), |entry| {
                entry[..8].copy_from_slice(&sequence.0.to_le_bytes());
                entry[8..ENTRY_PREFIX].copy_from_slice(&older.map_or(0, Place::get).to_le_bytes());
                entry[ENTRY_PREFIX..][..encoded.len()].copy_from_slice(encoded);
            });
            match operation.near {
                true => buffer.near.insert(
                    &mut self.inserter,
                    (operation.table, operation.position),
                    place,
                ),
                false => buffer.exact.set(hash, place),
            }
            if !buffer.may_have(operation.table) {
                buffer
                    .tables
                    .fetch_or(1 << (operation.table.0 % 64), Relaxed);
            }
        }
    }
}

impl Buffer {
    #[inline]
    pub(crate) fn may_have(&self, table: TableId) -> bool {
        self.tables.load(Relaxed) >> (table.0 % 64) & 1 == 1
    }

    pub(crate) fn len(&self) -> usize {
        self.arena.bytes().len()
    }

    /// The buffer must not be empty.
    pub(crate) fn first_commit(&self) -> Sequence {
        self.entry(Place::MIN).0
    }

    /// Starts fetching the index's slot for an exact key.
    #[inline]
    pub(crate) fn prefetch(&self, table: TableId, position: u64) {
        self.exact.prefetch(index_hash(table, position));
    }

    /// The last operation on an exact key, up to commit `visible`.
    #[inline]
    pub(crate) fn get(
        &self,
        table: TableId,
        position: u64,
        key: &[u8],
        visible: Sequence,
    ) -> Option<Operation<'_>> {
        let mut next = self.exact.get(index_hash(table, position));
        while let Some(place) = next {
            let (sequence, operation) = self.entry(place);
            if sequence <= visible && operation.table == table && operation.key == key {
                return Some(operation);
            }
            next = read_at(self.bytes_at(place), 8).and_then(Place::new);
        }
        None
    }

    /// Every entry so far, oldest first.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (Place, Sequence, Operation<'_>)> {
        let (mut offset, end) = (0, self.len());
        std::iter::from_fn(move || {
            let place = (offset < end).then(|| place_at(offset))?;
            let (sequence, operation) = self.entry(place);
            offset += entry_len(&operation);
            Some((place, sequence, operation))
        })
    }

    #[inline]
    pub(crate) fn entry(&self, place: Place) -> (Sequence, Operation<'_>) {
        let bytes = self.bytes_at(place);
        let entry = read_at(bytes, 0).zip(Operation::decode(&bytes[ENTRY_PREFIX..]));
        entry.expect("only well-formed operations are applied")
    }

    /// The arena from an entry on.
    #[inline]
    pub(crate) fn bytes_at(&self, place: Place) -> &[u8] {
        &self.arena.bytes()[(place.get() as usize - 1) * ALIGN..]
    }
}

#[inline]
fn entry_len(operation: &Operation<'_>) -> usize {
    (ENTRY_PREFIX + operation.encoded_len()).next_multiple_of(ALIGN)
}

#[inline]
fn place_at(offset: usize) -> Place {
    Place::MIN.saturating_add((offset / ALIGN) as u32)
}

/// Mixes again, as keys copied from another table arrive in order of position.
#[inline]
fn index_hash(table: TableId, position: u64) -> u64 {
    let table = u64::from(table.0).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (position >> 10 ^ table).wrapping_mul(0xe703_7ed1_a0b4_28db)
}
