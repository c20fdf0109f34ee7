//! The temporary dictionary of Fact 2: a table so sparse that a few slots to a bucket are enough,
//! and a list of its records, by which it is emptied in time proportional to their number.

use super::Overrun;
use super::hashing::Hash;
use crate::dict::Statistics;
use crate::dict::chunked::Chunked;
use crate::dict::record::KeyRecord;

/// The paper's `d`. At a load of `n^(ε−1)`, one of `n` insertions finds its bucket full with a
/// chance of `n^(1 − (1−ε)·d)`. With ε = 9/10, that falls with `n` only if `d` is above 10.
pub(super) const SLOTS: usize = 16;
const FREE: u32 = u32::MAX;

/// One batch of updates, searchable until a type-A dictionary has them.
pub(super) struct Temporary {
    buckets: usize,
    /// A place in `list`, and in the low byte some of its key's hash, which spares other keys the
    /// visit. A bucket's slots fill from the left.
    slots: Chunked<u32>,
    /// Each record with its slot.
    list: Chunked<(KeyRecord, u32)>,
}

impl Temporary {
    /// A table that is of no use until [`clear_step`](Self::clear_step) has returned false.
    pub(super) fn uncleared(buckets: usize) -> Self {
        Self {
            buckets,
            slots: Chunked::new(),
            list: Chunked::new(),
        }
    }

    pub(super) fn clear_step(&mut self) -> bool {
        self.slots.grow_step(self.buckets * SLOTS, FREE)
    }

    pub(super) fn free_step(&mut self) -> bool {
        self.slots.free_step() || self.list.free_step()
    }

    pub(super) fn len(&self) -> usize {
        self.list.len()
    }

    pub(super) fn record(&self, at: usize) -> Option<KeyRecord> {
        (at < self.len()).then(|| self.list[at].0)
    }

    #[inline]
    pub(super) fn find(&self, key: u64, hash: Hash, probes: &mut usize) -> Option<KeyRecord> {
        if self.len() == 0 {
            return None;
        }
        let held = self.slots[self.slot_for(key, hash, probes)?];
        (held != FREE).then(|| self.list[place(held)].0)
    }

    /// Adds a record, or replaces its key's.
    pub(super) fn enter(&mut self, record: KeyRecord, hash: Hash) -> Result<(), Overrun> {
        let slot = self.slot_for(record.key, hash, &mut 0).ok_or(Overrun)?;
        match self.slots[slot] {
            FREE => {
                debug_assert!(self.list.len() < place(FREE));
                self.slots[slot] = (self.list.len() as u32) << 8 | u32::from(hash.byte());
                self.list.push((record, slot as u32));
            }
            held => self.list[place(held)].0 = record,
        }
        Ok(())
    }

    /// Erases the record that was added last. Returns false if there is none.
    pub(super) fn erase_step(&mut self) -> bool {
        self.list
            .pop()
            .map(|(_, slot)| self.slots[slot as usize] = FREE)
            .is_some()
    }

    pub(super) fn statistics(&self) -> Statistics {
        Statistics::of_table(self.slots.len() / SLOTS, self.slots.len())
    }

    /// The slot of `key`, or else its bucket's first free one.
    #[inline]
    fn slot_for(&self, key: u64, hash: Hash, probes: &mut usize) -> Option<usize> {
        let first = hash.bucket(self.buckets) * SLOTS;
        (first..first + SLOTS).find(|&slot| {
            *probes += 1;
            let held = self.slots[slot];
            held == FREE || held as u8 == hash.byte() && self.list[place(held)].0.is_of(key)
        })
    }
}

/// A batch has at most 2^16 records, so their places fit.
#[inline]
fn place(held: u32) -> usize {
    (held >> 8) as usize
}
