//! A frozen buffer's changes to a near table, as the entries of a level.
//!
//! A level has no record tombstones. A key that has any is written whole instead: a tombstone,
//! and then the records that it still has.

use super::input::MergeInput;
use crate::engine::buffer::{Overlay, ValuePlace};
use crate::engine::catalog::{Entry, Table, Value};
use crate::engine::file::Store;
use crate::engine::read::near::{Forward, NearView};
use crate::error::Result;
use crate::format::Damage;

/// Sorted order is random order in memory, so values are fetched this far ahead.
const PREFETCH_RECORDS: usize = 16;

/// Where a step stopped: at `key`, of whose entries it had taken so many.
#[derive(Clone, Copy, Default)]
pub(super) struct Resume {
    key: u64,
    taken: usize,
}

/// The upper input of a flush's merge.
pub(super) struct NearInput<'a> {
    store: &'a Store,
    /// As it was before the flush.
    table: &'a Table,
    overlay: Overlay<'a>,
    /// The rank of the next record, and its leaf from there on.
    rank: usize,
    keys: &'a [u64],
    values: &'a [ValuePlace],
    /// The next key that starts with a tombstone.
    cleared: Option<u64>,
    /// The rest of a key that is written whole.
    survivors: Option<Box<Forward<'a>>>,
    head: Option<Entry<'a>>,
    at: Resume,
    pub(super) taken: u64,
}

impl<'a> NearInput<'a> {
    pub(super) fn new(
        store: &'a Store,
        table: &'a Table,
        overlay: Overlay<'a>,
        resume: Resume,
    ) -> Result<Self> {
        let mut input = Self {
            store,
            table,
            overlay,
            rank: overlay.changes.records.rank(resume.key),
            keys: &[],
            values: &[],
            cleared: None,
            survivors: None,
            head: None,
            at: resume,
            taken: 0,
        };
        input.cleared = input.cleared_from(resume.key);
        input.pass(resume.taken).map_err(store.blame(table))?;
        Ok(input)
    }

    /// `None` if it is used up.
    pub(super) fn resume(&self) -> Option<Resume> {
        self.head.map(|_| self.at)
    }

    /// Passes over the first entries of the first key, and reads the head.
    fn pass(&mut self, mut entries: usize) -> Result<(), Damage> {
        while entries > 0 && (self.cleared == Some(self.at.key) || self.survivors.is_some()) {
            self.read()?;
            entries -= 1;
        }
        self.skip_to(self.rank + entries);
        self.head = self.read()?;
        self.at.key = self.head.map_or(0, |head| head.position);
        Ok(())
    }

    #[inline]
    fn read(&mut self) -> Result<Option<Entry<'a>>, Damage> {
        let entry = |position, value| Entry {
            position,
            key: &[],
            value,
        };
        if let Some(survivors) = &mut self.survivors {
            match survivors.next()? {
                Some((key, value)) => return Ok(Some(entry(key, Value::Bytes(value)))),
                None => self.survivors = None,
            }
        }
        if self.keys.is_empty() {
            self.skip_to(self.rank);
        }
        let next = self.keys.first().copied();
        if let Some(key) = self
            .cleared
            .filter(|&key| next.is_none_or(|next| key <= next))
        {
            self.clear(key)?;
            return Ok(Some(entry(key, Value::Tombstone)));
        }
        let Some((key, place)) = next.zip(self.values.first()) else {
            return Ok(None);
        };
        if let Some(ahead) = self.values.get(PREFETCH_RECORDS) {
            ahead.prefetch(self.overlay.memory);
        }
        (self.rank, self.keys, self.values) = (self.rank + 1, &self.keys[1..], &self.values[1..]);
        Ok(Some(entry(
            key,
            Value::Bytes(place.read(self.overlay.memory)),
        )))
    }

    fn clear(&mut self, key: u64) -> Result<(), Damage> {
        let changes = self.overlay.changes;
        self.cleared = key.checked_add(1).and_then(|next| self.cleared_from(next));
        if changes.record_tombstones.get(key).is_some() {
            let view = NearView {
                levels: Some(&self.table.levels),
                overlays: [Some(self.overlay), None, None],
            };
            self.survivors = Some(Box::new(Forward::over(view, key..=key, ())?));
            self.skip_to(changes.records.ranks(key..=key).end);
        }
        Ok(())
    }

    fn cleared_from(&self, key: u64) -> Option<u64> {
        let changes = self.overlay.changes;
        let thinned = changes.record_tombstones.ceiling(key).map(|(key, _)| key);
        let tombstones = &changes.tombstones;
        let mut later = tombstones.entries(tombstones.ranks(key..=thinned.unwrap_or(u64::MAX)));
        let single = later.find(|&(last, &first)| first == last);
        single.map(|(key, _)| key).or(thinned)
    }

    fn skip_to(&mut self, rank: usize) {
        (self.rank, self.keys, self.values) = (rank, &[], &[]);
        if let Some(leaf) = self.overlay.changes.records.leaf_at(rank) {
            let index = rank - leaf.rank;
            (self.keys, self.values) = (&leaf.keys[index..], &leaf.values[index..]);
            let first = self.values.iter().take(PREFETCH_RECORDS);
            first.for_each(|place| place.prefetch(self.overlay.memory));
        }
    }
}

impl<'a> MergeInput<'a> for NearInput<'a> {
    #[inline]
    fn head(&self) -> Option<&Entry<'a>> {
        self.head.as_ref()
    }

    #[inline]
    fn advance(&mut self) -> Result<()> {
        self.head = self.read().map_err(self.store.blame(self.table))?;
        let key = self.head.map_or(0, |head| head.position);
        let taken = if key == self.at.key {
            self.at.taken + 1
        } else {
            0
        };
        (self.at, self.taken) = (Resume { key, taken }, self.taken + 1);
        Ok(())
    }
}
