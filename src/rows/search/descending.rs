//! Records from the highest key down, with those of each key in the order of loading.

use std::ops::RangeInclusive;

use crate::rows::keys::rank::Rank;
use crate::rows::near::{AnyNear, RankedRecord, RankedRecords};
use crate::{Result, Snapshot};

/// A key with more records than this is read again, forwards, and only as far as they are wanted.
const MOST_REVERSED: usize = 32;

/// Reads an interval backwards, and turns each key's records round.
pub struct KeysDescending<'a> {
    table: &'a dyn AnyNear,
    snapshot: &'a Snapshot,
    low: Rank,
    rest: RankedRecords<'a>,
    /// The last record of the next key, if it has been taken from `rest`.
    ahead: Option<RankedRecord<'a>>,
    /// What is left of the current key: a few records with the last first, or very many.
    few: Vec<RankedRecord<'a>>,
    many: Option<RankedRecords<'a>>,
}

impl<'a> KeysDescending<'a> {
    pub fn new(
        table: &'a dyn AnyNear,
        snapshot: &'a Snapshot,
        keys: RangeInclusive<Rank>,
    ) -> Result<Self> {
        Ok(Self {
            table,
            snapshot,
            low: *keys.start(),
            rest: table.range(snapshot, keys)?,
            ahead: None,
            few: Vec::new(),
            many: None,
        })
    }

    pub fn next(&mut self) -> Result<Option<RankedRecord<'a>>> {
        if let Some(record) = self.many.as_mut().and_then(Iterator::next) {
            return record.map(Some);
        }
        self.many = None;
        if self.few.is_empty() {
            self.few.extend(self.ahead.take());
            while let Some(record) = self.rest.next_back().transpose()? {
                if self.few.first().is_some_and(|&(key, _)| key != record.0) {
                    self.ahead = Some(record);
                    break;
                } else if self.few.len() == MOST_REVERSED {
                    return self.start_many(record.0);
                }
                self.few.push(record);
            }
        }
        Ok(self.few.pop())
    }

    fn start_many(&mut self, key: Rank) -> Result<Option<RankedRecord<'a>>> {
        self.few.clear();
        self.rest = self.table.range(self.snapshot, self.low..=key - 1)?;
        self.many
            .insert(self.table.range(self.snapshot, key..=key)?)
            .next()
            .transpose()
    }
}
