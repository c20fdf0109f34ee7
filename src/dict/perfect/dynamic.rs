//! Insert, Delete and FullRehash of the dynamic scheme, with `s(M) = 2M` and `c = 1/2`.

use rand::rngs::StdRng;

use super::two_level::{Shape, TwoLevel};
use crate::dict::Statistics;
use crate::dict::indexed::{DynamicIndex, Index};
use crate::dict::record::Record;

pub(super) struct Dynamic {
    table: TwoLevel,
    /// The paper's `M − count`.
    updates_left: usize,
    most_cells: usize,
    rebuilds: usize,
    rng: StdRng,
}

/// The paper's `s_j`, for a subtable that is to take `m_j` keys.
fn cells_to_take(capacity: usize) -> usize {
    2 * capacity * capacity.saturating_sub(1)
}

impl Dynamic {
    pub(super) fn new(rng: StdRng) -> Self {
        Self::holding(&[], 0, rng)
    }

    fn holding(records: &[Record], rebuilds: usize, mut rng: StdRng) -> Self {
        let threshold = records.len().max(4) * 3 / 2;
        let buckets = 2 * threshold;
        let shape = Shape {
            buckets,
            cells_for: |keys| cells_to_take(2 * keys),
            // The paper's 32M² / s(M) + 4M, as far as 32-bit offsets reach.
            most_cells: threshold.saturating_mul(20).min(u32::MAX as usize),
        };
        Self {
            table: TwoLevel::build(records, &shape, &mut rng),
            updates_left: threshold - records.len(),
            most_cells: shape.most_cells,
            rebuilds,
            rng,
        }
    }

    /// Adds the record of a key that has none, and returns the steps taken.
    fn add(&mut self, record: Record) -> usize {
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

        let taken = cells[bucket.subtable()].iter_mut().map(Record::take);
        let list = Vec::from_iter(taken.chain([record]).filter(|record| record.is_live()));
        if !has_room {
            // The bucket held just `m_j` keys. Its old subtable is waste until the next rehash.
            let (start, size) = (cells.len(), cells_to_take(2 * keys.max(1)));
            if start + size > self.most_cells {
                return self.full_rehash(&list);
            }
            if start + size > cells.capacity() {
                // Doubling would reserve more than a phase is likely to use.
                cells.reserve_exact(size + start / 3);
            }
            cells.resize(start + size, Record::VACANT);
            (bucket.start, bucket.cells) = (start as u32, size as u32);
        }
        let Some(function) = functions.fill(&mut cells[bucket.subtable()], &list) else {
            return self.full_rehash(&list);
        };
        (bucket.function, bucket.keys) = (function, list.len() as u16);
        list.len()
    }

    /// Builds a new table of the live records in this one and in `homeless`.
    fn full_rehash(&mut self, homeless: &[Record]) -> usize {
        self.table.buckets = Vec::new();
        let mut records = std::mem::take(&mut self.table.cells);
        records.retain(|record| record.is_live());
        records.extend(homeless);
        records.shrink_to_fit();
        *self = Self::holding(&records, self.rebuilds + 1, self.rng.clone());
        records.len()
    }
}

impl Index for Dynamic {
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

impl DynamicIndex for Dynamic {
    fn update(&mut self, record: Record, _: usize) -> usize {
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
        if self.updates_left == 0 {
            return self.full_rehash(added.as_slice());
        }
        self.updates_left -= 1;
        added.map_or(1, |record| self.add(record))
    }
}

#[cfg(test)]
mod tests {
    use crate::dict::{Dictionary, DynamicPerfect};

    #[test]
    fn a_subtable_that_would_break_the_space_bound_sets_off_a_full_rehash() {
        let mut dictionary = DynamicPerfect::with_seed(1);
        for key in 0..300u64 {
            dictionary.0.index.most_cells = 0;
            dictionary.insert(key.pow(5), key);
        }
        assert!(dictionary.statistics().rebuilds() > 100);
        (0..300u64).for_each(|key| assert_eq!(dictionary.get(key.pow(5)), Some(&key)));
    }
}
