//! The type-B dictionary (Algorithm 2): constant time for each of a number of updates that is known
//! in advance. One temporary dictionary takes a batch while the last is entered into a type-A one.

use super::hashing::{Hash, Hashing};
use super::temporary::Temporary;
use super::type_a::{self, Header, Scanned, TypeA};
use super::{Overrun, take_steps};
use crate::dict::Statistics;
use crate::dict::record::Record;

/// About three times what the transfer needs.
const STEPS_PER_ROUND: usize = 32;
const MIN_BATCH: usize = 32;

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
pub(super) struct Cursor {
    back: type_a::Cursor,
    temporary: usize,
}

impl TypeB {
    /// A dictionary for `capacity` updates, of no use until [`clear_step`](Self::clear_step) has
    /// returned false.
    pub(super) fn uncleared(capacity: usize) -> Self {
        // ε = 9/10. The divisor keeps the temporary dictionaries in the processor's cache.
        let batch = (1 << (capacity.ilog2() * 9 / 10) >> 9).max(MIN_BATCH);
        Self {
            new: Temporary::uncleared(batch),
            old: Temporary::uncleared(batch),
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
        header: Header,
        key: u64,
        hash: Hash,
        hashing: &Hashing,
        probes: &mut usize,
    ) -> Option<Record> {
        (self.new.find(key, hash, probes))
            .or_else(|| self.old.find(key, hash, probes))
            .or_else(|| self.back.find(header, key, hash, hashing, probes))
    }

    /// One round. Returns the steps taken.
    pub(super) fn update(&mut self, record: Record, hashing: &Hashing) -> Result<usize, Overrun> {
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
    pub(super) fn scan_step(&self, cursor: &mut Cursor) -> Scanned {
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
        record.map_or(Scanned::End, Scanned::Record)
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
