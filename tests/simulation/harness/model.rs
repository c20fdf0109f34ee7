//! What a database should hold: a map of tables, each a sorted list of records.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use dictdb::TableKind;

use super::keys::{Bytes, Ranked, with_key_type};

pub type Record = (Bytes, Bytes);

/// A clone shares its tables until one of them changes.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Model {
    pub tables: BTreeMap<String, Arc<Contents>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Contents {
    pub kind: TableKind,
    pub metadata: Bytes,
    /// By key, then oldest first.
    pub records: Vec<Record>,
}

/// A key that is settled only once the table is known, so that it can name a stored record.
#[derive(Clone, Copy, Debug)]
pub enum Pick {
    Number(u64),
    Stored(u16),
}

impl Model {
    pub fn table_mut(&mut self, name: &str) -> &mut Contents {
        Arc::make_mut(self.tables.get_mut(name).unwrap())
    }

    /// The first place where `self` is not `expected`, in words.
    pub fn difference(&self, expected: &Self) -> String {
        let outline = |model: &Self| -> Vec<_> {
            let tables = model.tables.iter();
            let outlines = tables.map(|(name, t)| (name.clone(), t.kind, t.metadata.clone()));
            outlines.collect()
        };
        let (ours, theirs) = (outline(self), outline(expected));
        if ours != theirs {
            return format!("tables {ours:?}, expected {theirs:?}");
        }
        let mut pairs = self.tables.iter().zip(expected.tables.values());
        match pairs.find(|((_, ours), theirs)| ours != theirs) {
            Some(((name, ours), theirs)) => {
                format!("{name}: {}", difference(&ours.records, &theirs.records))
            }
            None => "none".into(),
        }
    }
}

impl Contents {
    pub fn empty(kind: TableKind) -> Self {
        Self {
            kind,
            metadata: Bytes::of(&[]),
            records: Vec::new(),
        }
    }

    pub fn key(&self, pick: Pick) -> Bytes {
        let number = match pick {
            Pick::Stored(nth) if !self.records.is_empty() => return self.record(nth).0.clone(),
            Pick::Stored(nth) => nth.into(),
            Pick::Number(number) => number,
        };
        match self.kind {
            TableKind::Near(key_type) => {
                Bytes::of_rank(with_key_type!(key_type, K => K::from_rank(number).rank()))
            }
            _ => Bytes::exact_key(number),
        }
    }

    /// The value of the record that `pick` names, if it names one.
    pub fn value(&self, pick: Pick) -> Option<Bytes> {
        match pick {
            Pick::Stored(nth) if !self.records.is_empty() => Some(self.record(nth).1.clone()),
            _ => None,
        }
    }

    pub fn at(&self, key: &Bytes) -> &[Record] {
        &self.records[self.span(key)]
    }

    /// Returns whether the record replaced another.
    pub fn add(&mut self, key: Bytes, value: Bytes) -> bool {
        let replaced = self.kind == TableKind::Exact && self.remove(&key);
        self.records.insert(self.span(&key).end, (key, value));
        replaced
    }

    pub fn remove(&mut self, key: &Bytes) -> bool {
        self.records.drain(self.span(key)).count() > 0
    }

    pub fn remove_record(&mut self, key: &Bytes, value: &Bytes) -> bool {
        let oldest = self.span(key).find(|&at| self.records[at].1 == *value);
        oldest.map(|at| self.records.remove(at)).is_some()
    }

    fn record(&self, nth: u16) -> &Record {
        &self.records[usize::from(nth) % self.records.len()]
    }

    fn span(&self, key: &Bytes) -> Range<usize> {
        let start = self.records.partition_point(|record| record.0 < *key);
        start..self.records.partition_point(|record| record.0 <= *key)
    }
}

pub fn difference(actual: &[Record], expected: &[Record]) -> String {
    let same = actual.iter().zip(expected).take_while(|(a, b)| a == b);
    let at = same.count();
    format!(
        "{} records, expected {}; record {at} is {:?}, expected {:?}",
        actual.len(),
        expected.len(),
        actual.get(at),
        expected.get(at)
    )
}
