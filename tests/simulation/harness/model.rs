//! What a database should hold: a map of tables, each a sorted list of records.

use std::collections::BTreeMap;
use std::ops::{Bound, Range, RangeBounds};
use std::sync::Arc;

use dictdb::TableKind;

use super::rank;
use super::record::{Brief, Key, Record, difference, series_name};

/// A clone shares its tables until one of them changes.
#[derive(Clone, Debug, Default)]
pub struct Model {
    pub tables: BTreeMap<&'static str, Arc<Contents<'static>>>,
}

/// What a snapshot does hold, in order of name.
pub struct Dump<'a> {
    pub tables: Vec<(&'a str, Contents<'a>)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Contents<'a> {
    pub kind: TableKind,
    pub metadata: &'a [u8],
    /// By key, then oldest first.
    pub records: Vec<Record<'a>>,
}

/// A key that is settled only once the table is known, so that it can name a stored record.
#[derive(Clone, Copy, Debug)]
pub enum Pick {
    /// With the number of a series, which only a series table heeds.
    Number(u64, u16),
    Stored(usize),
}

impl Model {
    pub fn table_mut(&mut self, name: &str) -> &mut Contents<'static> {
        Arc::make_mut(self.tables.get_mut(name).unwrap())
    }

    fn iter(&self) -> impl Iterator<Item = (&str, &Contents<'_>)> {
        self.tables.iter().map(|(name, table)| (*name, &**table))
    }
}

impl Dump<'_> {
    pub fn is(&self, expected: &Model) -> bool {
        self.iter().eq(expected.iter())
    }

    /// The first place where this is not `expected`, in words.
    pub fn difference(&self, expected: &Model) -> String {
        let outline = |(name, table): (&str, &Contents)| {
            format!("{name} ({:?}, {:?})", table.kind, Brief(table.metadata))
        };
        let ours: Vec<_> = self.iter().map(outline).collect();
        let theirs: Vec<_> = expected.iter().map(outline).collect();
        let mut pairs = self.iter().zip(expected.iter());
        match pairs.find(|(ours, theirs)| ours != theirs) {
            Some(((name, a), (_, b))) if ours == theirs => {
                format!("{name}: {}", difference(&a.records, &b.records))
            }
            _ => format!("tables {ours:?}, expected {theirs:?}"),
        }
    }

    fn iter(&self) -> impl Iterator<Item = (&str, &Contents<'_>)> {
        self.tables.iter().map(|(name, table)| (*name, table))
    }
}

impl<'a> Contents<'a> {
    pub fn empty(kind: TableKind) -> Self {
        Self {
            kind,
            metadata: &[],
            records: Vec::new(),
        }
    }

    pub fn key(&self, pick: Pick) -> Key<'a> {
        let (number, series) = match pick {
            Pick::Stored(nth) => (nth as u64, 0),
            Pick::Number(number, series) => (number, series),
        };
        match (self.stored(pick), self.kind) {
            (Some(record), _) => record.key,
            (None, TableKind::Near(keys)) => Key::Near(rank::closest(keys, number)),
            (None, TableKind::Series(keys)) => {
                Key::Series(series_name(series), rank::closest(keys, number))
            }
            (None, _) => Key::exact(number),
        }
    }

    /// The record that `pick` names, if it names one.
    pub fn stored(&self, pick: Pick) -> Option<Record<'a>> {
        match pick {
            Pick::Stored(nth) => Some(self.records[nth.checked_rem(self.records.len())?]),
            Pick::Number(..) => None,
        }
    }

    pub fn at(&self, key: Key) -> &[Record<'a>] {
        &self.records[self.span(key..=key)]
    }

    pub fn ranked_in(&self, ranks: impl RangeBounds<u64>) -> &[Record<'a>] {
        &self.records[self.span(near_keys(ranks))]
    }

    /// One series of a series table, as the near table that its handle shows.
    pub fn series(&self, name: &[u8]) -> Self {
        let TableKind::Series(keys) = self.kind else {
            panic!("a table of kind {:?} has no series", self.kind);
        };
        let span = self.span(Key::Series(name, 0)..=Key::Series(name, u64::MAX));
        let unnamed = |record: &Record<'a>| record.at(Key::Near(record.key.rank()));
        Self {
            records: self.records[span].iter().map(unnamed).collect(),
            ..Self::empty(TableKind::Near(keys))
        }
    }

    /// In order.
    pub fn series_names(&self) -> Vec<&'a [u8]> {
        let mut names = Vec::from_iter(self.records.iter().map(|record| record.key.bytes()));
        names.dedup();
        names
    }

    /// Returns whether the record replaced another.
    pub fn add(&mut self, record: Record<'a>) -> bool {
        let replaced = self.kind == TableKind::Exact && self.remove(record.key);
        self.records.insert(self.span(..=record.key).end, record);
        replaced
    }

    pub fn remove(&mut self, key: Key) -> bool {
        self.records.drain(self.span(key..=key)).count() > 0
    }

    /// From one series, or else from the whole table.
    pub fn remove_range(&mut self, series: Option<&[u8]>, ranks: impl RangeBounds<u64>) {
        self.records.retain(|Record { key, .. }| {
            !ranks.contains(&key.rank()) || series.is_some_and(|name| name != key.bytes())
        });
    }

    pub fn remove_record(&mut self, record: Record) -> bool {
        let mut at_key = self.span(record.key..=record.key);
        let oldest = at_key.find(|&at| self.records[at] == record);
        oldest.map(|at| self.records.remove(at)).is_some()
    }

    /// Empty if the bounds cross.
    fn span<'k>(&self, keys: impl RangeBounds<Key<'k>>) -> Range<usize> {
        let from_start = (keys.start_bound().cloned(), Bound::Unbounded);
        let to_end = (Bound::Unbounded, keys.end_bound().cloned());
        let records = &self.records;
        let start = records.partition_point(|record| !from_start.contains(&record.key));
        start..start + records[start..].partition_point(|record| to_end.contains(&record.key))
    }
}

fn near_keys(ranks: impl RangeBounds<u64>) -> impl RangeBounds<Key<'static>> {
    let key = |bound: Bound<&u64>| bound.map(|&rank| Key::Near(rank));
    (key(ranks.start_bound()), key(ranks.end_bound()))
}
