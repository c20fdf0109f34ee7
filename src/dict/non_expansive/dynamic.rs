//! The dynamic scheme (section 4.2): rehash when a key finds all its cells taken, and resize to
//! keep a table between 2 and 8 cells a key.

use rand::rngs::StdRng;

use super::tables::{MIN_RANGE, USUAL_LIMIT, ZigZagTables};
use crate::dict::Statistics;
use crate::dict::indexed::{DynamicIndex, PositionIndex};
use crate::dict::record::KeyRecord;

/// The index of a [`NonExpansive`](super::NonExpansive).
pub(super) struct ZigZagIndex {
    pub(super) tables: ZigZagTables,
    updates_since_rehash: usize,
    rebuilds: usize,
    rng: StdRng,
}

impl ZigZagIndex {
    pub(super) fn new(mut rng: StdRng) -> Self {
        Self {
            tables: ZigZagTables::several(&[], USUAL_LIMIT, &mut rng),
            updates_since_rehash: 0,
            rebuilds: 0,
            rng,
        }
    }

    fn rehash(&mut self, homeless: Option<KeyRecord>, len: usize) -> usize {
        // Too few updates have paid for this rehash, so make the next less likely.
        let is_early = self.updates_since_rehash < len / 4;
        let limit = if is_early {
            self.tables.limit + 1
        } else {
            USUAL_LIMIT
        };
        let records = Vec::from_iter(self.tables.drain().chain(homeless));
        self.tables = ZigZagTables::several(&records, limit, &mut self.rng);
        self.updates_since_rehash = 0;
        self.rebuilds += 1;
        records.len()
    }
}

impl PositionIndex for ZigZagIndex {
    #[inline]
    fn find(&self, key: u64, probes: &mut usize) -> Option<usize> {
        self.tables.find(key, probes)
    }

    fn statistics(&self) -> Statistics {
        Statistics {
            rebuilds: self.rebuilds,
            ..self.tables.statistics()
        }
    }
}

impl DynamicIndex for ZigZagIndex {
    fn update(&mut self, record: KeyRecord, len: usize) -> usize {
        self.updates_since_rehash += 1;
        if let Some(cell) = self.tables.find_mut(record.key) {
            *cell = if record.is_live() {
                record
            } else {
                KeyRecord::VACANT
            };
        } else if !self.tables.place(record, &mut self.rng) {
            return self.rehash(Some(record), len);
        }
        if (2 * len..=MIN_RANGE.max(8 * len)).contains(&self.tables.range) {
            1
        } else {
            self.rehash(None, len)
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::dict::{Dictionary, NonExpansive};

    #[test]
    fn a_key_whose_cells_are_all_taken_sets_off_a_rehash() {
        let mut dictionary = NonExpansive::with_seed(1);
        dictionary.0.index.tables.limit = 1;
        // Half of 64 cells: no resize comes first.
        let keys = (0..32u64).map(u64::reverse_bits);
        dictionary.extend(keys.clone().map(|key| (key, !key)));
        assert!(dictionary.statistics().rebuilds() > 0);
        keys.for_each(|key| assert_eq!(dictionary.get(key), Some(&!key)));
    }
}
