//! A near table's records from a key downwards: the lower half of a `nearest` query.

use super::scan::{Hit, Scan};
use super::snapshot::Snapshot;
use crate::engine::catalog::{Level, Table};
use crate::format::Damage;

/// Keys descend, but the records of one key still come in order of insertion.
pub(crate) struct Descending<'a> {
    snapshot: &'a Snapshot,
    table: &'a Table,
    current: Option<Scan<'a, ()>>,
    /// The highest key not yet covered.
    ceiling: Option<u64>,
}

impl<'a> Descending<'a> {
    pub(crate) fn below(snapshot: &'a Snapshot, table: &'a Table, key: u64) -> Self {
        Self {
            snapshot,
            table,
            current: None,
            ceiling: key.checked_sub(1),
        }
    }

    pub(crate) fn next(&mut self) -> Result<Option<Hit<'a>>, Damage> {
        loop {
            if let Some(hit) = self.current.as_mut().map(Scan::next).transpose()?.flatten() {
                return Ok(Some(hit));
            }
            let Some(key) = self
                .ceiling
                .take()
                .map(|key| self.floor(key))
                .transpose()?
                .flatten()
            else {
                return Ok(None);
            };
            self.ceiling = key.checked_sub(1);
            self.current = Some(self.snapshot.scan(self.table, key..=key, Vec::new(), ()));
        }
    }

    /// The greatest key up to `key` that has an entry anywhere. Its records may all be hidden.
    fn floor(&self, key: u64) -> Result<Option<u64>, Damage> {
        let buffers = self.snapshot.buffers_of(self.table.id);
        let buffered = buffers
            .filter_map(|buffer| buffer.near_floor(self.table.id, key))
            .max();
        let mut levels = self.table.levels.iter();
        levels.try_fold(buffered, |greatest, level| {
            Ok(greatest.max(floor_in(level, key)?))
        })
    }
}

fn floor_in(level: &Level, key: u64) -> Result<Option<u64>, Damage> {
    let (before, from) = level.parts().split_at(level.count_before(key));
    match from.first().filter(|part| part.live.first <= key) {
        Some(part) => Ok(part.segment.near()?.floor(key)?.max(Some(part.live.first))),
        None => Ok(before.last().map(|part| part.live.last)),
    }
}
