//! Tables of one size, each with a zig-zag function. A key lies in the first whose cell was free.

use rand::Rng;

use crate::dict::Statistics;
use crate::dict::indexed::PositionIndex;
use crate::dict::record::KeyRecord;
use crate::hash::zigzag::ZigZag;

/// The paper's `t`.
pub(super) const USUAL_LIMIT: usize = 4;
const CELLS_PER_KEY: usize = 4;
/// Leaves a function enough places to turn at.
pub(super) const MIN_RANGE: usize = 64;
/// The paper's `c`, at the distance between two keys for which it is worst.
const UNIVERSALITY: usize = 9;

/// The tables of the static and the dynamic scheme.
pub(super) struct ZigZagTables {
    /// The paper's `R`.
    pub(super) range: usize,
    /// How many tables there may be. Each is made when its first key comes.
    pub(super) limit: usize,
    tables: Vec<ZigZagTable>,
}

struct ZigZagTable {
    function: ZigZag,
    cells: Vec<KeyRecord>,
}

impl ZigZagTables {
    /// One table, in which fewer than half a pair of the `records` is expected to collide.
    pub(super) fn single(records: &[KeyRecord], rng: &mut impl Rng) -> Self {
        loop {
            if let Some(tables) =
                Self::try_build(records, UNIVERSALITY * records.len().pow(2), 1, rng)
            {
                return tables;
            }
        }
    }

    /// Tables of linear size. Runs and strides of keys collide in bulk and can need more than
    /// `limit` tables, so each failure allows another.
    pub(super) fn several(records: &[KeyRecord], mut limit: usize, rng: &mut impl Rng) -> Self {
        loop {
            match Self::try_build(records, CELLS_PER_KEY * records.len(), limit, rng) {
                Some(tables) => return tables,
                None => limit += 1,
            }
        }
    }

    /// Adds the record of a key that has none. Returns false if all its cells are taken.
    pub(super) fn place(&mut self, record: KeyRecord, rng: &mut impl Rng) -> bool {
        debug_assert!(record.is_live() && self.find(record.key, &mut 0).is_none());
        for at in 0..self.limit {
            if at == self.tables.len() {
                let function = ZigZag::draw(self.range as u64, rng);
                self.tables.push(ZigZagTable {
                    function,
                    cells: vec![KeyRecord::VACANT; self.range],
                });
            }
            let cell = self.tables[at].cell_mut(record.key);
            if cell.is_vacant() {
                *cell = record;
                return true;
            }
        }
        false
    }

    /// The cell that holds `key`.
    pub(super) fn find_mut(&mut self, key: u64) -> Option<&mut KeyRecord> {
        self.tables
            .iter_mut()
            .map(|table| table.cell_mut(key))
            .find(|cell| cell.is_of(key))
    }

    /// Empties the tables, and frees each as it goes.
    pub(super) fn drain(&mut self) -> impl Iterator<Item = KeyRecord> {
        self.tables
            .drain(..)
            .flat_map(|table| table.cells)
            .filter(|record| record.is_live())
    }

    /// The keys at most `distance` from `key`, in order, each with the `value` of its position.
    pub(super) fn near<T>(
        &self,
        key: u64,
        distance: u64,
        value: impl Fn(usize) -> T,
    ) -> Vec<(u64, T)> {
        let runs = self.tables.iter().flat_map(|table| {
            let centre = table.function.at(key);
            let last = centre.saturating_add(distance).min(self.range as u64 - 1);
            &table.cells[centre.saturating_sub(distance) as usize..=last as usize]
        });
        let close = runs.filter(|record| key.abs_diff(record.key) <= distance);
        let mut found: Vec<_> = close
            .filter_map(|record| Some((record.key, value(record.position()?))))
            .collect();
        found.sort_unstable_by_key(|entry| entry.0);
        found
    }

    fn try_build(
        records: &[KeyRecord],
        range: usize,
        limit: usize,
        rng: &mut impl Rng,
    ) -> Option<Self> {
        let mut tables = Self {
            range: range.max(MIN_RANGE),
            limit,
            tables: Vec::new(),
        };
        records
            .iter()
            .all(|&record| tables.place(record, rng))
            .then_some(tables)
    }
}

impl PositionIndex for ZigZagTables {
    /// A vacant cell does not end the search: it may have been taken when the key came.
    #[inline]
    fn find(&self, key: u64, probes: &mut usize) -> Option<usize> {
        let cells = self
            .tables
            .iter()
            .map(|table| table.cells[table.function.at(key) as usize]);
        cells
            .inspect(|_| *probes += 1)
            .find(|cell| cell.is_of(key))?
            .position()
    }

    fn statistics(&self) -> Statistics {
        let tables = self.tables.len();
        Statistics {
            tables,
            cells: tables * self.range,
            ..Statistics::default()
        }
    }
}

impl ZigZagTable {
    fn cell_mut(&mut self, key: u64) -> &mut KeyRecord {
        &mut self.cells[self.function.at(key) as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{SeedableRng, rngs::StdRng};

    /// Theorem 4, with C = 0.1.
    #[test]
    fn most_functions_are_one_to_one_on_a_tenth_of_the_root_of_the_range() {
        let mut rng = StdRng::seed_from_u64(1);
        // The last stride is twice a leg's mean length, which brings keys back to about one cell.
        for stride in [
            1,
            1 << 20,
            0x0123_4567_89ab_cdef,
            2 * (10_000 - 2 * (10_000 / 7)),
        ] {
            let records = KeyRecord::numbered(&Vec::from_iter((0..10).map(|at| at * stride)));
            let fits = (0..1_000)
                .filter(|_| ZigZagTables::try_build(&records, 10_000, 1, &mut rng).is_some())
                .count();
            println!("stride {stride}: {fits} of 1,000");
            assert!(fits >= 500);
        }
    }

    #[test]
    fn a_stride_that_returns_to_the_same_cells_gets_more_tables() {
        const KEYS: u64 = 20_000;
        let range = CELLS_PER_KEY as u64 * KEYS;
        let keys = Vec::from_iter((0..KEYS).map(|at| at * 2 * (range - 2 * (range / 7))));
        let tables = ZigZagTables::several(
            &KeyRecord::numbered(&keys),
            USUAL_LIMIT,
            &mut StdRng::seed_from_u64(2),
        );
        println!("{} tables", tables.tables.len());
        assert!((USUAL_LIMIT + 1..=12).contains(&tables.tables.len()));
        assert!(
            keys.iter()
                .enumerate()
                .all(|(position, &key)| tables.find(key, &mut 0) == Some(position))
        );
    }
}
