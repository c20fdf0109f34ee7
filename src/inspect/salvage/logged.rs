//! What the logs still say of one table.

use std::collections::HashMap;

use super::gaps::Gaps;
use crate::engine::catalog::{Table, Value};
use crate::format::Damage;
use crate::format::operation::{Change, Operation, Scope};

/// A table's logged operations, with the removals of near keys worked out.
#[derive(Default)]
pub(super) struct Logged<'a> {
    /// Oldest first. Of near operations, only the inserts that no later removal covers.
    pub(super) operations: Vec<Operation<'a>>,
    /// By the name of the series. A near table is one, with an empty name.
    removals: HashMap<&'a [u8], Removals<'a>>,
    removed_in_all: Gaps,
}

#[derive(Default)]
struct Removals<'a> {
    /// The keys whose stored records are all removed.
    keys: Gaps,
    /// How many of the oldest records with each key and value are removed.
    records: HashMap<u64, HashMap<&'a [u8], usize>>,
}

impl<'a> Logged<'a> {
    /// `operations` come oldest first.
    pub(super) fn of(operations: impl Iterator<Item = Operation<'a>>, table: &Table) -> Self {
        let is_own = |own: &Operation<'_>| own.table == table.id && own.suits(table.kind);
        let (mut logged, mut own) = (Self::default(), Vec::from_iter(operations.filter(is_own)));
        own.reverse();
        own.retain(|operation| !operation.is_near() || logged.keeps(operation));
        own.reverse();
        logged.operations = own;
        logged
    }

    pub(super) fn removes_key(&self, series: &[u8], key: u64) -> bool {
        let own = self.removals.get(series).map(|removals| &removals.keys);
        own.into_iter()
            .chain([&self.removed_in_all])
            .any(|keys| keys.covers(&(key..=key)))
    }

    /// Whether a record tombstone hides this record. A key's records must be asked about in order.
    pub(super) fn removes_record(
        &mut self,
        series: &[u8],
        key: u64,
        value: Value<'_>,
    ) -> Result<bool, Damage> {
        let removals = self.removals.get_mut(series);
        let Some(values) = removals.and_then(|removals| removals.records.get_mut(&key)) else {
            return Ok(false);
        };
        let left = values.get_mut(value.bytes()?.unwrap_or_default());
        Ok(left
            .filter(|left| **left > 0)
            .map(|left| *left -= 1)
            .is_some())
    }

    /// Takes in a near operation that is older than all so far.
    fn keeps(&mut self, operation: &Operation<'a>) -> bool {
        let (series, key) = (operation.key, operation.near_key());
        match (operation.removed(), operation.change) {
            (Some(keys), _) if operation.scope == Scope::EverySeries => {
                self.removed_in_all.add(keys)
            }
            (Some(keys), _) => self.removals.entry(series).or_default().keys.add(keys),
            _ if self.removes_key(series, key) => {}
            (_, Change::RemoveRecord(value)) => {
                let records = &mut self.removals.entry(series).or_default().records;
                *records.entry(key).or_default().entry(value).or_default() += 1;
            }
            _ => return true,
        }
        false
    }
}
