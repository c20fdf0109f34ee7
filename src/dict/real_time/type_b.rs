//! The type-B dictionary (Algorithm 2): constant time for each of a number of updates that is known
//! in advance. One temporary dictionary takes a batch while the last is entered into a type-A one.

use super::hashing::{Hash, Hashing};
use super::temporary::Temporary;
use super::type_a::{BucketHeader, Scanned, TypeA, TypeACursor};
use super::{Overrun, take_steps};
use crate::dict::Statistics;
use crate::dict::record::KeyRecord;

/// About three times what the transfer needs.
const STEPS_PER_ROUND: usize = 32;
const MIN_BATCH: usize = 32;
const EPSILON: f64 = 0.9;
/// Divides a temporary dictionary's keys and buckets alike, to keep it in the processor's cache.
const SCALE: usize = 512;

/// The updates of one phase of Algorithm 3.
pub(super) struct TypeB {
    new: Temporary,
    old: Temporary,
    pub(super) back: TypeA,
    /// The paper's `n^ε`: the rounds of a phase.
    batch: usize,
    rounds: usize,
    /// How many of `old`'s records have joined `back`'s batch.
    enqueued: usize,
}

/// A place in a scan of all records.
#[derive(Clone, Copy, Default)]
pub(super) struct TypeBCursor {
    back: TypeACursor,
    temporary: usize,
}

impl TypeB {
    /// A dictionary for `capacity` updates, of no use until [`clear_step`](Self::clear_step) has
    /// returned false.
    pub(super) fn uncleared(capacity: usize) -> Self {
        let (batch, buckets) = temporary_size(capacity);
        Self {
            new: Temporary::uncleared(buckets),
            old: Temporary::uncleared(buckets),
            back: TypeA::uncleared(capacity, true),
            batch,
            rounds: 0,
            enqueued: 0,
        }
    }

    pub(super) fn clear_step(&mut self) -> bool {
        self.new.clear_step() || self.old.clear_step() || self.back.clear_step()
    }

    pub(super) fn free_step(&mut self) -> bool {
        self.new.free_step() || self.old.free_step() || self.back.free_step()
    }

    /// Takes the key's `header` in `back`.
    #[inline]
    pub(super) fn find(
        &self,
        header: BucketHeader,
        key: u64,
        hash: Hash,
        hashing: &Hashing,
        probes: &mut usize,
    ) -> Option<KeyRecord> {
        (self.new.find(key, hash, probes))
            .or_else(|| self.old.find(key, hash, probes))
            .or_else(|| self.back.find(header, key, hash, hashing, probes))
    }

    /// One round. Returns the steps taken.
    pub(super) fn update(
        &mut self,
        record: KeyRecord,
        hashing: &Hashing,
    ) -> Result<usize, Overrun> {
        self.new.enter(record, hashing.hash(record.key))?;
        let mut steps = take_steps(STEPS_PER_ROUND, || self.transfer_step(hashing))?;
        let is_transferred = steps < STEPS_PER_ROUND;
        steps += usize::from(is_transferred && self.back.free_batch_step());
        self.rounds += 1;
        if self.rounds == self.batch {
            if self.old.len() > 0 {
                return Err(Overrun);
            }
            std::mem::swap(&mut self.new, &mut self.old);
            (self.rounds, self.enqueued) = (0, 0);
        }
        Ok(1 + steps)
    }

    /// One step of a scan in which a key's newest record comes last (Remark 6).
    #[inline]
    pub(super) fn scan_step(&self, cursor: &mut TypeBCursor) -> Scanned {
        let scanned = self.back.scan_step(&mut cursor.back);
        if !matches!(scanned, Scanned::End) {
            return scanned;
        }
        let at = cursor.temporary;
        cursor.temporary += 1;
        let record = self
            .old
            .record(at)
            .or_else(|| self.new.record(at - self.old.len()));
        record.map_or(Scanned::End, Scanned::KeyRecord)
    }

    pub(super) fn statistics(&self) -> Statistics {
        self.new
            .statistics()
            .and(self.old.statistics())
            .and(self.back.statistics())
    }

    /// `old` is erased only when `back` has all its records, so lookups may go on reading it.
    #[inline]
    fn transfer_step(&mut self, hashing: &Hashing) -> Result<bool, Overrun> {
        if let Some(record) = self.old.record(self.enqueued) {
            self.back.enqueue(record, hashing);
            self.enqueued += 1;
            return Ok(true);
        }
        Ok(self.back.enter_step(hashing)? || self.old.erase_step())
    }
}

/// The keys and the buckets of a temporary dictionary: the paper's `n^ε` and `n`, scaled down.
fn temporary_size(capacity: usize) -> (usize, usize) {
    let keys = (capacity as f64).powf(EPSILON) as usize / SCALE;
    (keys.max(MIN_BATCH), (capacity / SCALE).max(2 * MIN_BATCH))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dict::real_time::temporary::SLOTS;

    /// Theorem 1 (iv), for a random function: a union bound over the insertions of one phase.
    #[test]
    fn the_chance_that_a_temporary_bucket_overflows_in_a_phase_falls_as_the_keys_grow() {
        let chance = |log_capacity: u32| {
            let (keys, buckets) = temporary_size(1 << log_capacity);
            let load = keys as f64 / buckets as f64;
            let is_full: f64 = (1..=SLOTS).map(|slot| load / slot as f64).product();
            is_full * f64::from(1 << log_capacity)
        };
        // Below 2^15 the table has its least size.
        assert!((6..=15).all(|log| chance(log) < 1e-13));
        assert!((15..28).all(|log| chance(log + 1) < chance(log)));
    }
}
