//! Insert, Delete and FullRehash of the dynamic scheme, with `s(M) = 2M` and `c = 1/2`.

use rand::rngs::StdRng;

use super::two_level::{Sizing, TwoLevel};
use crate::dict::Statistics;
use crate::dict::indexed::{DynamicIndex, PositionIndex};
use crate::dict::record::KeyRecord;

/// The index of a [`DynamicPerfect`](super::DynamicPerfect).
pub(super) struct PerfectIndex {
    table: TwoLevel,
    /// The paper's `M − count`.
    updates_left: usize,
    rebuilds: usize,
    rng: StdRng,
}

/// The paper's `s_j`, for a subtable that is to take `m_j` keys.
fn cells_to_take(capacity: usize) -> usize {
    2 * capacity * capacity.saturating_sub(1)
}

/// The paper's `32M² / s(M) + 4M`, as far as 32-bit offsets reach. There `M` follows the keys at
/// the last rehash, half of which may be gone before the next. Here it follows the `len` of now.
fn most_cells(len: usize) -> usize {
    len.max(4).saturating_mul(30).min(u32::MAX as usize)
}

impl PerfectIndex {
    pub(super) fn new(rng: StdRng) -> Self {
        Self::holding(&[], 0, rng)
    }

    fn holding(records: &[KeyRecord], rebuilds: usize, mut rng: StdRng) -> Self {
        let threshold = records.len().max(4) * 3 / 2;
        let buckets = 2 * threshold;
        let shape = Sizing {
            buckets,
            cells_for: |keys| cells_to_take(2 * keys),
            // So that removals alone never end a phase early. Three functions in four pass.
            most_cells: most_cells(records.len() / 2),
        };
        Self {
            table: TwoLevel::build(records, &shape, &mut rng),
            updates_left: threshold - records.len(),
            rebuilds,
            rng,
        }
    }

    /// Adds the record of a key that has none, which makes `len` keys. Returns the steps taken.
    fn add(&mut self, record: KeyRecord, len: usize) -> usize {
        let cell = self.table.cell_of(record.key);
        let at = self.table.bucket_of(record.key);
        let TwoLevel {
            buckets,
            cells,
            functions,
            ..
        } = &mut self.table;
        let bucket = &mut buckets[at];
        let keys = usize::from(bucket.keys);
        let has_room = bucket.cells as usize >= cells_to_take((keys + 1).max(2));
        if let Some(cell) = cell.filter(|&cell| has_room && cells[cell].is_vacant()) {
            cells[cell] = record;
            bucket.keys += 1;
            return 1;
        }

        let taken = cells[bucket.subtable()].iter_mut().map(KeyRecord::take);
        let list = Vec::from_iter(taken.chain([record]).filter(|record| record.is_live()));
        if !has_room {
            // The bucket held just `m_j` keys. Its old subtable is waste until the next rehash.
            let (start, size) = (cells.len(), cells_to_take(2 * keys.max(1)));
            if start + size > most_cells(len) {
                return self.full_rehash(&list);
            }
            if start + size > cells.capacity() {
                // Doubling would reserve more than a phase is likely to use.
                cells.reserve_exact(size + start / 3);
            }
            cells.resize(start + size, KeyRecord::VACANT);
            (bucket.start, bucket.cells) = (start as u32, size as u32);
        }
        let Some(function) = functions.fill(&mut cells[bucket.subtable()], &list) else {
            return self.full_rehash(&list);
        };
        (bucket.function, bucket.keys) = (function, list.len() as u16);
        list.len()
    }

    /// Builds a new table of the live records in this one and in `homeless`.
    fn full_rehash(&mut self, homeless: &[KeyRecord]) -> usize {
        self.table.buckets = Vec::new();
        let mut records = std::mem::take(&mut self.table.cells);
        records.retain(|record| record.is_live());
        records.extend(homeless);
        records.shrink_to_fit();
        *self = Self::holding(&records, self.rebuilds + 1, self.rng.clone());
        records.len()
    }
}

impl PositionIndex for PerfectIndex {
    #[inline]
    fn find(&self, key: u64, probes: &mut usize) -> Option<usize> {
        self.table.find(key, probes)
    }

    fn statistics(&self) -> Statistics {
        Statistics {
            rebuilds: self.rebuilds,
            ..self.table.statistics()
        }
    }
}

impl DynamicIndex for PerfectIndex {
    fn update(&mut self, record: KeyRecord, len: usize) -> usize {
        let cell = self
            .table
            .cell_of(record.key)
            .map(|cell| &mut self.table.cells[cell]);
        let mut added = Some(record);
        if let Some(cell) = cell.filter(|cell| cell.is_of(record.key)) {
            // Deletion is lazy: the key keeps its cell, with a mark that an insertion lifts.
            let was_live = std::mem::replace(cell, record).is_live();
            if was_live && record.is_live() {
                return 1;
            }
            added = None;
        }
        if self.updates_left == 0 || self.table.cells.len() > most_cells(len) {
            return self.full_rehash(added.as_slice());
        }
        self.updates_left -= 1;
        added.map_or(1, |record| self.add(record, len))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dict::{Dictionary, DynamicPerfect};

    #[test]
    fn a_subtable_that_would_break_the_space_bound_sets_off_a_full_rehash() {
        let mut dictionary = DynamicPerfect::with_seed(1);
        dictionary.extend((0..100).map(|key| (key, key)));
        let table = &dictionary.0.index.table;
        let one_bucket = (100..).filter(|&key| table.bucket_of(key) == 0);
        let keys = Vec::from_iter(one_bucket.take(40));
        // Only the space can end this phase.
        dictionary.0.index.updates_left = usize::MAX;
        let before = dictionary.statistics().rebuilds();
        for &key in &keys {
            dictionary.insert(key, key);
            assert!(dictionary.statistics().cells() <= most_cells(dictionary.len()));
        }
        assert!(dictionary.statistics().rebuilds() > before);
        for key in (0..100).chain(keys) {
            assert_eq!(dictionary.get(key), Some(&key));
        }
    }
}
