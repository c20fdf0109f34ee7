//! What the logs still say of one table.

use std::collections::HashMap;

use super::gaps::Gaps;
use crate::engine::catalog::{Table, Value};
use crate::format::Damage;
use crate::format::operation::{Change, Operation};

/// A table's logged operations, with a near table's removals worked out.
#[derive(Default)]
pub(super) struct Logged<'a> {
    /// Oldest first. In a near table, only the inserts that no later removal covers.
    pub(super) operations: Vec<Operation<'a>>,
    /// The near keys whose stored records are all removed.
    removed: Gaps,
    /// How many of the oldest records with each near key and value are removed.
    removed_records: HashMap<u64, HashMap<&'a [u8], usize>>,
}

impl<'a> Logged<'a> {
    /// `operations` come oldest first.
    pub(super) fn of(operations: impl Iterator<Item = Operation<'a>>, table: &Table) -> Self {
        let is_own = |own: &Operation<'_>| own.table == table.id && own.near != table.is_exact();
        let (mut logged, mut own) = (Self::default(), Vec::from_iter(operations.filter(is_own)));
        own.reverse();
        own.retain(|operation| !operation.near || logged.keeps(operation));
        own.reverse();
        logged.operations = own;
        logged
    }

    pub(super) fn removes_key(&self, position: u64) -> bool {
        self.removed.covers(&(position..=position))
    }

    /// Whether a record tombstone hides this record. A key's records must be asked about in order.
    pub(super) fn removes_record(
        &mut self,
        position: u64,
        value: Value<'_>,
    ) -> Result<bool, Damage> {
        let Some(values) = self.removed_records.get_mut(&position) else {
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
        let position = operation.position;
        match (operation.removed(), operation.change) {
            (Some(keys), _) => self.removed.add(keys),
            _ if self.removes_key(position) => {}
            (_, Change::RemoveRecord(value)) => {
                let values = self.removed_records.entry(position).or_default();
                *values.entry(value).or_default() += 1;
            }
            _ => return true,
        }
        false
    }
}
