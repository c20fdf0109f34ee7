//! How often each value occurs at the crowded keys that records are being removed from.
//!
//! A record tombstone needs only to know that its record exists. With these counts, that does not
//! take a search of the key's records for each removal.

use std::collections::HashMap;

use polymur_hash::PolymurHash;

use crate::format::TableId;
use crate::format::operation::{Change, Operation, Scope};
use crate::format::series::SeriesName;

/// Two independent 64-bit hashes of a value, with random keys.
type Digest = [u64; 2];
/// A table, the digest of a series' name or else zeros, and a key.
type TableKey = (TableId, Digest, u64);

/// The writer's counts. They follow the open transaction, and are put right if it rolls back.
pub(crate) struct ValueCounts {
    keys: HashMap<TableKey, KeyCounts>,
    /// How many more values and keys may be remembered.
    room: usize,
    capacity: usize,
    /// What to undo if the open transaction does not commit.
    undo: Vec<Undo>,
    hashers: [PolymurHash; 2],
}

enum KeyCounts {
    /// A first removal only searches. It is the second that makes counting worth its cost.
    Searched,
    Counted(KeyTally),
    TooLarge,
}

/// One key's records.
#[derive(Default)]
pub(super) struct KeyTally {
    values: HashMap<Digest, u32>,
    pub(super) records: usize,
    /// How many were removed since they were counted.
    pub(super) removed: usize,
}

enum Undo {
    Add(TableKey, Digest, i32),
    Forget(TableKey),
}

impl ValueCounts {
    pub(super) fn new(capacity: usize, seeds: [u128; 2]) -> Self {
        Self {
            keys: HashMap::new(),
            room: capacity,
            capacity,
            undo: Vec::new(),
            hashers: seeds.map(PolymurHash::new),
        }
    }

    pub(super) fn key(&self, table: TableId, series: Option<SeriesName<'_>>, key: u64) -> TableKey {
        (
            table,
            series.map_or([0; 2], |name| self.digest(name.bytes)),
            key,
        )
    }

    /// Whether `key` has been counted.
    pub(super) fn has(&self, key: TableKey) -> bool {
        matches!(self.keys.get(&key), Some(KeyCounts::Counted(_)))
    }

    /// Whether `key` has `value`, and its tally, if it has been counted.
    pub(super) fn find(&self, key: TableKey, value: &[u8]) -> Option<(bool, &KeyTally)> {
        let KeyCounts::Counted(tally) = self.keys.get(&key)? else {
            return None;
        };
        let count = tally.values.get(&self.digest(value));
        Some((count.is_some_and(|&count| count > 0), tally))
    }

    /// Notes a removal at `key`, and counts its `values` if there was one before. They include
    /// those of the open transaction, if that `has_changes`.
    pub(super) fn consider<'a, E>(
        &mut self,
        key: TableKey,
        mut values: impl FnMut() -> Result<Option<&'a [u8]>, E>,
        has_changes: bool,
    ) -> Result<(), E> {
        if self.room == 0 {
            self.clear();
        }
        let counts = match self.keys.get(&key) {
            None => KeyCounts::Searched,
            Some(KeyCounts::Searched) => {
                let mut tally = KeyTally::default();
                while tally.values.len() < self.capacity
                    && let Some(value) = values()?
                {
                    tally.add(self.digest(value), 1);
                }
                if tally.values.len() >= self.room {
                    self.clear();
                }
                match tally.values.len() < self.capacity {
                    true => KeyCounts::Counted(tally),
                    false => KeyCounts::TooLarge,
                }
            }
            Some(_) => return Ok(()),
        };
        if let KeyCounts::Counted(tally) = &counts {
            self.room -= tally.values.len();
            self.undo.extend(has_changes.then_some(Undo::Forget(key)));
        }
        self.room = self.room.saturating_sub(1);
        self.keys.insert(key, counts);
        Ok(())
    }

    /// Follows an operation of the open transaction.
    #[inline]
    pub(super) fn follow(&mut self, operation: &Operation<'_>) {
        if operation.is_near() && !self.keys.is_empty() {
            self.follow_near(operation);
        }
    }

    pub(super) fn commit(&mut self) {
        self.undo.clear();
    }

    /// Undoes whatever the last transaction did not commit.
    #[inline]
    pub(super) fn roll_back(&mut self) {
        while let Some(undo) = self.undo.pop() {
            match undo {
                Undo::Add(key, digest, change) => drop(self.add(key, digest, change)),
                Undo::Forget(key) => drop(self.keys.remove(&key)),
            }
        }
    }

    pub(super) fn clear(&mut self) {
        (self.keys, self.undo, self.room) = (HashMap::new(), Vec::new(), self.capacity);
    }

    fn follow_near(&mut self, operation: &Operation<'_>) {
        let key = self.key(operation.table, operation.series(), operation.near_key());
        let (value, change) = match operation.change {
            Change::Write(value) => (value, 1),
            Change::RemoveRecord(value) => (value, -1),
            Change::Remove => return drop(self.keys.remove(&key)),
            Change::RemoveThrough(last) => {
                let is_removed = |&(table, series, other): &TableKey| {
                    let is_meant = series == key.1 || operation.scope == Scope::EverySeries;
                    table == key.0 && is_meant && (key.2..=last).contains(&other)
                };
                // Beyond a few keys, looking through them would cost more than the removal.
                return match self.keys.len() <= 64 {
                    true => self.keys.retain(|other, _| !is_removed(other)),
                    false => self.clear(),
                };
            }
        };
        if self.keys.contains_key(&key) && self.add(key, self.digest(value), change) {
            self.undo.push(Undo::Add(key, self.digest(value), -change));
            self.room = self.room.saturating_sub(usize::from(change > 0));
            if self.room == 0 {
                self.clear();
            }
        }
    }

    /// Returns whether the key is counted.
    fn add(&mut self, key: TableKey, digest: Digest, change: i32) -> bool {
        let Some(KeyCounts::Counted(tally)) = self.keys.get_mut(&key) else {
            return false;
        };
        tally.add(digest, change);
        true
    }

    fn digest(&self, value: &[u8]) -> Digest {
        self.hashers.each_ref().map(|hasher| hasher.hash(value))
    }
}

impl KeyTally {
    fn add(&mut self, digest: Digest, change: i32) {
        let count = self.values.entry(digest).or_default();
        *count = count.saturating_add_signed(change);
        self.records = self.records.saturating_add_signed(change as isize);
        self.removed += usize::from(change < 0);
    }
}
