//! A write buffer: the commits of one log, in memory, readable while they arrive.
//!
//! Operations go into an arena, and never change there. Exact keys are found through one hash
//! index, and a snapshot ignores the entries of later commits. Near keys are found through trees,
//! of which a snapshot has its own version.

mod arena;
mod entry;
mod index;
mod near;
mod overlay;
pub(crate) mod tree;

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

pub(crate) use entry::Place;
pub(crate) use near::{NearChanges, NearIndex, ValuePlace};
pub(crate) use overlay::Overlay;

use crate::engine::config::Config;
use crate::error::Result;
use crate::format::operation::Operation;
use crate::format::{Sequence, TableId};
use arena::{Appender, Arena};
use entry::{Prefix, entry_len, offset_of, place_at};
use index::Index;

/// An entry is charged at least this, for its share of the indexes.
const LEAST_CHARGE: usize = 64;
/// Places are 32 bits, in units of four bytes.
pub(crate) const MAX_BUFFER_BYTES: usize = 8 << 30;

/// The reading end of a buffer.
pub(crate) struct Buffer {
    /// A bit for each exact table that has entries, shared by ids that are equal modulo 64.
    exact_tables: AtomicU64,
    /// Set before the first entry can be read.
    first_commit: AtomicU64,
    last_commit: AtomicU64,
    arena: Arc<Arena>,
    exact: Index,
    /// Once it is frozen, its near changes as of its last commit.
    frozen: OnceLock<NearIndex>,
}

/// A buffer, and its near changes as of one commit.
#[derive(Clone)]
pub(crate) struct BufferVersion {
    pub(crate) buffer: Arc<Buffer>,
    pub(crate) near: NearIndex,
}

/// The room that operations take in a buffer.
#[derive(Clone, Copy, Default)]
pub(crate) struct Charge {
    pub(crate) bytes: usize,
    entries: usize,
}

/// The writing end of a buffer.
pub(crate) struct OpenBuffer {
    /// As of the last commit.
    pub(crate) latest: BufferVersion,
    /// How many more bytes can be charged to it.
    pub(crate) room: usize,
    capacity: usize,
    appender: Appender,
}

impl Charge {
    #[inline]
    pub(crate) fn plus(self, operation: &Operation<'_>) -> Self {
        Self {
            bytes: self.bytes + entry_len(operation).max(LEAST_CHARGE),
            entries: self.entries + 1,
        }
    }

    fn of_any(bytes: usize) -> Self {
        let entries = bytes / LEAST_CHARGE;
        Self { bytes, entries }
    }
}

impl OpenBuffer {
    /// A buffer of the configured size, or one just for `first` if that would not fit.
    pub(crate) fn new(config: &Config, first: Charge) -> Result<Self> {
        let capacity = match first.bytes > config.buffer_bytes {
            true => first,
            false => Charge::of_any(config.buffer_bytes),
        };
        Self::with_capacity(config, capacity)
    }

    /// A buffer that stands in until a commit needs one.
    pub(crate) fn without_room(config: &Config) -> Result<Self> {
        Self::with_capacity(config, Charge::default())
    }

    fn with_capacity(config: &Config, capacity: Charge) -> Result<Self> {
        let (arena, appender) = Arena::with_capacity(capacity.bytes)?;
        let buffer = Arc::new(Buffer {
            exact_tables: AtomicU64::new(0),
            first_commit: AtomicU64::new(0),
            last_commit: AtomicU64::new(0),
            arena,
            exact: Index::new(config, capacity.entries)?,
            frozen: OnceLock::new(),
        });
        let near = NearIndex::default();
        Ok(Self {
            latest: BufferVersion { buffer, near },
            room: capacity.bytes,
            capacity: capacity.bytes,
            appender,
        })
    }

    /// A larger copy with room for `charge`, for a log that was written with larger buffers than
    /// `config` has. `None` if no buffer is that large.
    pub(crate) fn grown(&self, config: &Config, charge: Charge) -> Result<Option<Self>> {
        let needed = self.capacity - self.room + charge.bytes;
        if needed > MAX_BUFFER_BYTES {
            return Ok(None);
        }
        let capacity = MAX_BUFFER_BYTES.min(2 * needed);
        let (mut copy, buffer) = (Self::new(config, Charge::of_any(capacity))?, self.buffer());
        for (place, sequence, operation) in buffer.entries() {
            let encoded = &buffer.operation_bytes(place)[..operation.encoded_len()];
            copy.apply(sequence, encoded, Charge::default().plus(&operation));
        }
        Ok(Some(copy))
    }

    #[inline]
    pub(crate) fn buffer(&self) -> &Buffer {
        &self.latest.buffer
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.appender.len() == 0
    }

    /// Starts fetching the index's slots for the first of `operations`, to overlap the log's write.
    #[inline]
    pub(crate) fn prefetch_for(&self, operations: &[u8]) {
        let first = Operation::all(operations).take(8);
        for (operation, _) in first.filter(|(operation, _)| !operation.is_near()) {
            self.buffer().prefetch(operation.table, operation.position);
        }
    }

    /// Adds a commit's operations, whose `charge` must fit. Returns whether any of them is near.
    #[inline]
    pub(crate) fn apply(&mut self, sequence: Sequence, operations: &[u8], charge: Charge) -> bool {
        debug_assert!(self.buffer().frozen.get().is_none());
        debug_assert!(self.is_empty() || self.buffer().last_commit() <= sequence);
        self.room -= charge.bytes;
        let (buffer, appender) = (&*self.latest.buffer, &mut self.appender);
        if appender.len() == 0 {
            buffer.first_commit.store(sequence.0, Relaxed);
        }
        let (commit, mut any_near) = ((sequence.0 - buffer.first_commit().0) as u32, false);
        let mut near = self.latest.near.editor();
        for (operation, encoded) in Operation::all(operations) {
            let start = appender.len();
            let hash = index_hash(operation.table, operation.position);
            let older = (!operation.is_near())
                .then(|| buffer.exact.get(hash))
                .flatten();
            let prefix = Prefix::new(commit, older, buffer.arena.bytes());
            appender.append(entry_len(&operation), |entry| {
                let (front, back) = entry.split_at_mut(size_of::<Prefix>());
                front.copy_from_slice(bytemuck::bytes_of(&prefix));
                back[..encoded.len()].copy_from_slice(encoded);
            });
            if operation.is_near() {
                any_near = true;
                let end = start + size_of::<Prefix>() + encoded.len();
                near.apply(&operation, &buffer.arena.bytes()[..end]);
                continue;
            }
            buffer.exact.set(hash, place_at(start));
            if !buffer.may_have_exact(operation.table) {
                let bit = 1 << (operation.table.0 % 64);
                buffer.exact_tables.fetch_or(bit, Relaxed);
            }
        }
        buffer.last_commit.store(sequence.0, Relaxed);
        any_near
    }

    /// Ends the buffer's changes.
    pub(crate) fn freeze(self) {
        let BufferVersion { buffer, near } = self.latest;
        buffer.frozen.get_or_init(|| near);
    }
}

impl BufferVersion {
    #[inline]
    pub(crate) fn overlay(&self, table: TableId) -> Option<Overlay<'_>> {
        Some(Overlay::new(
            self.near.table(table)?,
            self.buffer.arena.bytes(),
        ))
    }

    /// Whether it may have changes to `table`, of either kind.
    pub(crate) fn may_have(&self, table: TableId) -> bool {
        self.buffer.may_have_exact(table) || self.near.table(table).is_some()
    }

    /// The version as of the buffer's last commit, if it is frozen.
    pub(crate) fn last(&self) -> Option<Self> {
        let (near, buffer) = (self.buffer.frozen.get()?.clone(), self.buffer.clone());
        Some(Self { buffer, near })
    }
}

impl Buffer {
    #[inline]
    pub(crate) fn may_have_exact(&self, table: TableId) -> bool {
        self.exact_tables.load(Relaxed) >> (table.0 % 64) & 1 == 1
    }

    pub(crate) fn len(&self) -> usize {
        self.arena.bytes().len()
    }

    /// The buffer must not be empty.
    #[inline]
    pub(crate) fn first_commit(&self) -> Sequence {
        Sequence(self.first_commit.load(Relaxed))
    }

    /// The buffer must not be empty, nor be taking commits.
    pub(crate) fn last_commit(&self) -> Sequence {
        Sequence(self.last_commit.load(Relaxed))
    }

    pub(crate) fn has_exact(&self) -> bool {
        self.exact_tables.load(Relaxed) != 0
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
        let newest = self.exact.get(index_hash(table, position))?;
        let (arena, visible) = (
            self.arena.bytes(),
            visible.0.checked_sub(self.first_commit().0)?,
        );
        let mut next = entry::path_to(arena, newest, visible).last();
        while let Some(place) = next {
            let (prefix, operation) = (Prefix::at(arena, place), self.operation(place));
            let is_visible = u64::from(prefix.commit()) <= visible;
            if is_visible && operation.table == table && operation.key == key {
                return Some(operation);
            }
            next = prefix.older();
        }
        None
    }

    /// Every entry so far, oldest first.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (Place, Sequence, Operation<'_>)> {
        let (mut offset, arena) = (0, self.arena.bytes());
        std::iter::from_fn(move || {
            let place = (offset < arena.len()).then(|| place_at(offset))?;
            let commit = self.first_commit().0 + u64::from(Prefix::at(arena, place).commit());
            let operation = self.operation(place);
            offset += entry_len(&operation);
            Some((place, Sequence(commit), operation))
        })
    }

    #[inline]
    pub(crate) fn operation(&self, place: Place) -> Operation<'_> {
        Operation::decode(self.operation_bytes(place)).expect("only sound operations are applied")
    }

    /// The arena from an entry's operation on.
    #[inline]
    pub(crate) fn operation_bytes(&self, place: Place) -> &[u8] {
        &self.arena.bytes()[offset_of(place) + size_of::<Prefix>()..]
    }
}

/// Mixes again, as keys copied from another table arrive in order of position.
#[inline]
fn index_hash(table: TableId, position: u64) -> u64 {
    let table = u64::from(table.0).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (position >> 10 ^ table).wrapping_mul(0xe703_7ed1_a0b4_28db)
}
