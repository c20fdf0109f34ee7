//! The FKS table. One function splits the keys into buckets, and each bucket has a subtable, about
//! the square of its size, in which its keys do not collide.

use std::ops::Range;

use rand::Rng;

use crate::dict::Statistics;
use crate::dict::indexed::PositionIndex;
use crate::dict::record::KeyRecord;
use crate::dict::subtable::Functions;
use crate::hash::universal::Universal;

/// A perfect hash table, for both the static and the dynamic scheme.
pub(super) struct TwoLevel {
    split: Universal,
    pub(super) functions: Functions,
    pub(super) buckets: Vec<Subtable>,
    /// All subtables, end to end.
    pub(super) cells: Vec<KeyRecord>,
}

/// A bucket's entry in the first level: where its subtable is, and which function it uses.
#[derive(Clone, Copy, Default)]
pub(super) struct Subtable {
    pub(super) start: u32,
    /// The size of the subtable: `s_j`. An empty bucket has none.
    pub(super) cells: u32,
    /// How many keys it has taken, deleted ones included: `b_j`.
    pub(super) keys: u16,
    pub(super) function: u8,
}

/// What the static and the dynamic scheme choose differently.
pub(super) struct Sizing {
    pub(super) buckets: usize,
    /// The size of a subtable, given its number of keys.
    pub(super) cells_for: fn(usize) -> usize,
    pub(super) most_cells: usize,
}

impl TwoLevel {
    /// Draws functions until the distinct `records` fit `shape`.
    pub(super) fn build(records: &[KeyRecord], shape: &Sizing, rng: &mut impl Rng) -> Self {
        loop {
            if let Some(table) = Self::try_build(records, shape, rng) {
                return table;
            }
        }
    }

    #[inline]
    pub(super) fn bucket_of(&self, key: u64) -> usize {
        self.split.at(key, self.buckets.len())
    }

    /// The only cell that may hold `key`, unless its bucket has no subtable.
    #[inline]
    pub(super) fn cell_of(&self, key: u64) -> Option<usize> {
        let Subtable {
            start,
            cells,
            function,
            ..
        } = self.buckets[self.bucket_of(key)];
        (cells > 0).then(|| start as usize + self.functions.cell(function, key, cells as usize))
    }

    fn try_build(records: &[KeyRecord], shape: &Sizing, rng: &mut impl Rng) -> Option<Self> {
        let split = Universal::draw(rng);
        let mut buckets = vec![Subtable::default(); shape.buckets];
        for record in records {
            let bucket = &mut buckets[split.at(record.key, shape.buckets)];
            bucket.keys = bucket.keys.checked_add(1)?;
        }
        let mut total = 0;
        for bucket in &mut buckets {
            let cells = (shape.cells_for)(bucket.keys.into());
            *bucket = Subtable {
                start: total,
                cells: cells.try_into().ok()?,
                ..Subtable::default()
            };
            total = total.checked_add(bucket.cells)?;
        }
        if total as usize > shape.most_cells {
            return None;
        }

        // Each subtable first serves as the list of its bucket's records.
        let mut cells = vec![KeyRecord::VACANT; total as usize];
        for &record in records {
            let bucket = &mut buckets[split.at(record.key, shape.buckets)];
            cells[bucket.start as usize + usize::from(bucket.keys)] = record;
            bucket.keys += 1;
        }
        let functions = Functions::draw(rng);
        let mut list = Vec::new();
        for bucket in buckets.iter_mut().filter(|bucket| bucket.keys > 0) {
            let subtable = &mut cells[bucket.subtable()];
            list.clear();
            list.extend(
                subtable[..bucket.keys.into()]
                    .iter_mut()
                    .map(KeyRecord::take),
            );
            bucket.function = functions.fill(subtable, &list)?;
        }
        Some(Self {
            split,
            functions,
            buckets,
            cells,
        })
    }
}

impl PositionIndex for TwoLevel {
    #[inline]
    fn find(&self, key: u64, probes: &mut usize) -> Option<usize> {
        *probes += 1;
        let record = self.cells[self.cell_of(key)?];
        *probes += 1;
        record.position().filter(|_| record.is_of(key))
    }

    fn statistics(&self) -> Statistics {
        Statistics::of_table(self.buckets.len(), self.cells.len())
    }
}

impl Subtable {
    pub(super) fn subtable(&self) -> Range<usize> {
        self.start as usize..(self.start + self.cells) as usize
    }
}
