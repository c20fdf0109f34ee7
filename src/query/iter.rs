//! All of an exact table.

use std::fmt;
use std::iter::FusedIterator;

use super::source::ErrorContext;
use crate::engine::catalog::Entry;
use crate::engine::read::{EngineSnapshot, ExactMerge};
use crate::error::Result;
use crate::table::TableHandle;

/// An exact table's keys and values, from [`Snapshot::iter`](crate::Snapshot::iter).
pub struct Iter<'a> {
    merge: ExactMerge<'a>,
    blame: ErrorContext<'a>,
}

impl<'a> Iter<'a> {
    /// `own` is what a transaction has written to the table.
    pub(crate) fn new(
        snapshot: &'a EngineSnapshot,
        table: &TableHandle,
        own: Vec<Entry<'a>>,
    ) -> Result<Self> {
        let (store, table) = (snapshot.store(), table.resolve(snapshot)?);
        let mut merge = table.map_or_else(ExactMerge::default, |table| snapshot.scan_exact(table));
        merge.overlay(own);
        let blame = ErrorContext { store, table };
        Ok(Self { merge, blame })
    }

    /// As `count`, without reading large values, and with errors.
    pub(crate) fn records_left(self) -> Result<u64> {
        self.merge.count().map_err(|damage| self.blame.on(damage))
    }

    pub(crate) fn has_none(mut self) -> Result<bool> {
        let first = self.merge.next_record();
        Ok(first.map_err(|damage| self.blame.on(damage))?.is_none())
    }
}

impl<'a> Iterator for Iter<'a> {
    type Item = Result<(&'a [u8], &'a [u8])>;

    fn next(&mut self) -> Option<Self::Item> {
        match self.merge.next() {
            Ok(hit) => hit.map(|hit| Ok((hit.point.name, hit.value))),
            Err(damage) => Some(Err(self.blame.on(damage))),
        }
    }
}

impl FusedIterator for Iter<'_> {}

impl fmt::Debug for Iter<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Iter").field(&self.blame).finish()
    }
}
