//! A frozen buffer's changes to a near or series table, as the entries of a level.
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
use crate::format::series::{OwnedPoint, Point, SeriesName};

/// Sorted order is random order in memory, so values are fetched this far ahead.
const PREFETCH_RECORDS: usize = 16;

/// Where a step stopped: at a point, of whose entries it had taken so many.
#[derive(Default)]
pub(super) struct Resume(Option<(OwnedPoint, usize)>);

/// The upper input of a flush's merge.
pub(super) struct NearInput<'a> {
    store: &'a Store,
    /// As it was before the flush.
    table: &'a Table,
    /// The changes to the whole table.
    changes: Overlay<'a>,
    /// The present series, if the table has any, and the changes to it or else to the table.
    series: Option<SeriesName<'a>>,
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
    /// How many entries at the head's point came before it.
    taken_at_head: usize,
    pub(super) taken: u64,
}

impl<'a> NearInput<'a> {
    pub(super) fn new(
        store: &'a Store,
        table: &'a Table,
        overlay: Overlay<'a>,
        resume: &Resume,
    ) -> Result<Self> {
        let mut input = Self {
            store,
            table,
            changes: overlay,
            series: None,
            overlay,
            rank: 0,
            keys: &[],
            values: &[],
            cleared: None,
            survivors: None,
            head: None,
            taken_at_head: 0,
            taken: 0,
        };
        input.start(resume).map_err(store.blame(table))?;
        Ok(input)
    }

    /// `None` if it is used up.
    pub(super) fn resume(&self) -> Option<Resume> {
        let head = self.head?;
        Some(Resume(Some((head.point().owned(), self.taken_at_head))))
    }

    /// Passes over the entries that earlier steps took, and reads the head.
    fn start(&mut self, Resume(stopped): &Resume) -> Result<(), Damage> {
        let (point, taken) = stopped
            .as_ref()
            .map_or((Point::default(), 0), |(at, taken)| (at.point(), *taken));
        let mut key = point.position;
        if self.table.kind.is_series() {
            let mut tied = self.changes.series_from(point.position);
            let first = match stopped {
                Some(_) => tied.find(|(name, _)| *name == point.series()),
                None => self.changes.series_after(None),
            };
            let Some((name, overlay)) = first else {
                return Ok(());
            };
            (self.series, self.overlay, key) = (Some(name), overlay, point.series_key);
        }
        self.enter(key);
        let mut entries = taken;
        while entries > 0 && (self.cleared == Some(key) || self.survivors.is_some()) {
            self.read_in_series()?;
            entries -= 1;
        }
        self.skip_to(self.rank + entries);
        (self.head, self.taken_at_head) = (self.read()?, taken);
        Ok(())
    }

    fn enter(&mut self, key: u64) {
        self.skip_to(self.overlay.records().rank(key));
        self.cleared = self.cleared_from(key);
    }

    #[inline]
    fn read(&mut self) -> Result<Option<Entry<'a>>, Damage> {
        loop {
            let entry = self.read_in_series()?;
            if entry.is_some() || self.series.is_none() {
                return Ok(entry);
            }
            let Some((name, overlay)) = self.changes.series_after(self.series) else {
                return Ok(None);
            };
            (self.series, self.overlay) = (Some(name), overlay);
            self.enter(0);
        }
    }

    #[inline]
    fn read_in_series(&mut self) -> Result<Option<Entry<'a>>, Damage> {
        let series = self.series;
        let entry =
            |key, value| Entry::at(series.map_or(Point::bare(key), |name| name.at(key)), value);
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
        self.cleared = key.checked_add(1).and_then(|next| self.cleared_from(next));
        if self.overlay.record_tombstones().get(key).is_some() {
            let mut view = NearView::new(Some(&self.table.levels), [Some(self.changes), None]);
            if let Some(name) = self.series {
                view = view.of_series(name, ())?;
            }
            self.survivors = Some(Box::new(Forward::over(view, key..=key, ())?));
            self.skip_to(self.overlay.records().ranks(key..=key).end);
        }
        Ok(())
    }

    fn cleared_from(&self, key: u64) -> Option<u64> {
        let thinned = self
            .overlay
            .record_tombstones()
            .ceiling(key)
            .map(|(key, _)| key);
        let mut later = self
            .overlay
            .tombstones()
            .entries(key..=thinned.unwrap_or(u64::MAX));
        let single = later.find(|&(last, &first)| first == last);
        single.map(|(key, _)| key).or(thinned)
    }

    fn skip_to(&mut self, rank: usize) {
        (self.rank, self.keys, self.values) = (rank, &[], &[]);
        if let Some(leaf) = self.overlay.records().leaf_at(rank) {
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
        let taken = self.head.map(|head| head.point());
        self.head = self.read().map_err(self.store.blame(self.table))?;
        let is_tied = self.head.map(|head| head.point()) == taken;
        self.taken_at_head = if is_tied { self.taken_at_head + 1 } else { 0 };
        self.taken += 1;
        Ok(())
    }
}
