//! The fully dynamic dictionary (Algorithm 3), and its recovery from failure (Remark 7).
//!
//! A phase that begins with `n` keys lasts `n/2` updates. Meanwhile the background dictionary and
//! the last phase's updates are merged into a new background of the right size, both are freed,
//! and the dictionary for the next phase's updates is cleared.

use rand::rngs::StdRng;

use super::hashing::Hashing;
use super::type_a::{Scanned, TypeA, TypeACursor};
use super::type_b::{TypeB, TypeBCursor};
use super::{Overrun, take_steps};
use crate::dict::Statistics;
use crate::dict::indexed::{DynamicIndex, PositionIndex};
use crate::dict::record::KeyRecord;

/// About twice what the upkeep needs.
const STEPS_PER_ROUND: usize = 48;
const MIN_ROUNDS: usize = 64;

/// The index of a [`RealTime`](super::RealTime): the tables of this phase, the last and the next.
pub(super) struct Phases {
    hashing: Hashing,
    /// The paper's `D_NEW`.
    new: TypeB,
    /// The paper's `D_OLD`, until `back` has its records.
    old: Option<TypeB>,
    /// The paper's `D_OLDBACK`.
    back: TypeA,
    upkeep: Upkeep,
    /// The next phase's `new`.
    next: TypeB,
    rounds_left: usize,
    recoveries: usize,
    rng: StdRng,
}

/// The work of a phase, in order.
struct Upkeep {
    stage: UpkeepStage,
    /// The paper's `D_NEWBACK`, and later the `back` that it replaced.
    other_back: TypeA,
    /// What was `old`.
    retired: Option<TypeB>,
}

#[derive(Clone, Copy)]
enum UpkeepStage {
    Clearing,
    CollectingBack(TypeACursor),
    CollectingOld(TypeBCursor),
    Entering,
    /// A chunk of the replaced dictionaries is freed in each round: that is dear for a step.
    Freeing,
    Preparing,
    Done,
}

impl Phases {
    pub(super) fn new(mut rng: StdRng) -> Self {
        Self::holding(&[], 0, &mut rng)
    }

    /// Builds a dictionary of `len` keys in one go. Of `records` with one key, the last counts.
    fn holding(records: &[KeyRecord], len: usize, rng: &mut StdRng) -> Self {
        loop {
            let hashing = Hashing::draw(rng);
            let mut back = background_for(len);
            while back.clear_step() {}
            records
                .iter()
                .for_each(|&record| back.enqueue(record, &hashing));
            if take_steps(usize::MAX, || back.enter_step(&hashing)).is_err() {
                continue;
            }
            let mut new = TypeB::uncleared(rounds_for(len));
            while new.clear_step() {}
            return Self {
                hashing,
                new,
                old: None,
                back,
                upkeep: Upkeep {
                    stage: UpkeepStage::Freeing,
                    other_back: background_for(0),
                    retired: None,
                },
                next: successor_for(len),
                rounds_left: rounds_for(len),
                recoveries: 0,
                rng: rng.clone(),
            };
        }
    }

    /// One round. Returns the steps taken.
    fn round(&mut self, record: KeyRecord, len: usize) -> Result<usize, Overrun> {
        let mut steps = self.new.update(record, &self.hashing)?;
        steps += match self.upkeep.stage {
            UpkeepStage::Freeing => self.free_step(),
            _ => take_steps(STEPS_PER_ROUND, || self.upkeep_step())?,
        };
        self.rounds_left -= 1;
        if self.rounds_left == 0 {
            let UpkeepStage::Done = self.upkeep.stage else {
                return Err(Overrun);
            };
            let next = std::mem::replace(&mut self.next, successor_for(len));
            self.old = Some(std::mem::replace(&mut self.new, next));
            self.upkeep = Upkeep {
                stage: UpkeepStage::Clearing,
                other_back: background_for(len),
                retired: None,
            };
            self.rounds_left = rounds_for(len);
        }
        Ok(steps)
    }

    #[inline]
    fn upkeep_step(&mut self) -> Result<bool, Overrun> {
        let Upkeep {
            stage,
            other_back,
            retired,
        } = &mut self.upkeep;
        let mut collect = |scanned| {
            if let Scanned::KeyRecord(record) = scanned {
                other_back.enqueue(record, &self.hashing);
            }
            matches!(scanned, Scanned::End)
        };
        match stage {
            UpkeepStage::Clearing => {
                if !other_back.clear_step() {
                    *stage = UpkeepStage::CollectingBack(Default::default());
                }
            }
            UpkeepStage::CollectingBack(cursor) => {
                if collect(self.back.scan_step(cursor)) {
                    *stage = UpkeepStage::CollectingOld(Default::default());
                }
            }
            UpkeepStage::CollectingOld(cursor) => {
                if self
                    .old
                    .as_ref()
                    .is_none_or(|old| collect(old.scan_step(cursor)))
                {
                    *stage = UpkeepStage::Entering;
                }
            }
            UpkeepStage::Entering => {
                if !other_back.enter_step(&self.hashing)? {
                    std::mem::swap(&mut self.back, other_back);
                    (*stage, *retired) = (UpkeepStage::Freeing, self.old.take());
                }
            }
            UpkeepStage::Preparing => {
                if !self.next.clear_step() {
                    *stage = UpkeepStage::Done;
                }
            }
            UpkeepStage::Freeing | UpkeepStage::Done => return Ok(false),
        }
        Ok(true)
    }

    fn free_step(&mut self) -> usize {
        let Upkeep {
            stage,
            other_back,
            retired,
        } = &mut self.upkeep;
        let freed = self.back.free_batch_step()
            || other_back.free_step()
            || retired.as_mut().is_some_and(TypeB::free_step);
        if !freed {
            *stage = UpkeepStage::Preparing;
        }
        usize::from(freed)
    }

    /// Builds everything anew, with new functions. What lookups see is sound even after an overrun,
    /// and lacks at most the `last` record.
    #[cold]
    fn recover(&mut self, last: KeyRecord, len: usize) -> usize {
        let mut records = Vec::new();
        let mut collect = |step: &mut dyn FnMut() -> Scanned| loop {
            match step() {
                Scanned::KeyRecord(record) => records.push(record),
                Scanned::Nothing => {}
                Scanned::End => break,
            }
        };
        let mut cursor = TypeACursor::default();
        collect(&mut || self.back.scan_step(&mut cursor));
        for updates in self.old.iter().chain([&self.new]) {
            let mut cursor = TypeBCursor::default();
            collect(&mut || updates.scan_step(&mut cursor));
        }
        records.push(last);
        *self = Self {
            recoveries: self.recoveries + 1,
            ..Self::holding(&records, len, &mut self.rng)
        };
        records.len()
    }
}

impl PositionIndex for Phases {
    #[inline]
    fn find(&self, key: u64, probes: &mut usize) -> Option<usize> {
        let hashing = &self.hashing;
        let hash = hashing.hash(key);
        // All headers are read first, so that their cache misses overlap.
        let in_back = self.back.header(hash);
        let in_new = self.new.back.header(hash);
        let old = self.old.as_ref().map(|old| (old, old.back.header(hash)));
        (self.new.find(in_new, key, hash, hashing, probes))
            .or_else(|| old.and_then(|(old, header)| old.find(header, key, hash, hashing, probes)))
            .or_else(|| self.back.find(in_back, key, hash, hashing, probes))?
            .position()
    }

    fn statistics(&self) -> Statistics {
        let of =
            |updates: &Option<TypeB>| updates.as_ref().map(TypeB::statistics).unwrap_or_default();
        let searched = self
            .new
            .statistics()
            .and(of(&self.old))
            .and(self.back.statistics());
        let other = self
            .next
            .statistics()
            .and(of(&self.upkeep.retired))
            .and(self.upkeep.other_back.statistics());
        Statistics {
            rebuilds: self.recoveries,
            ..searched.and(other.unsearched())
        }
    }
}

impl DynamicIndex for Phases {
    fn update(&mut self, record: KeyRecord, len: usize) -> usize {
        self.round(record, len)
            .unwrap_or_else(|Overrun| self.recover(record, len))
    }
}

fn rounds_for(len: usize) -> usize {
    (len / 2).max(MIN_ROUNDS)
}

/// Has room for the deleted keys too, which take part until their bucket is built.
fn background_for(len: usize) -> TypeA {
    TypeA::uncleared(len.max(2 * MIN_ROUNDS), false)
}

/// Is large enough for the next phase even if this one, which begins with `len` keys, only inserts.
fn successor_for(len: usize) -> TypeB {
    TypeB::uncleared(rounds_for(len + rounds_for(len)))
}

#[cfg(test)]
mod tests {
    use crate::dict::{Dictionary, RealTime};
    use crate::hash::mersenne89::WordHasher;
    use std::collections::BTreeMap;

    fn assert_holds(dictionary: &RealTime<u64>, model: &BTreeMap<u64, u64>, keys: u64) {
        assert_eq!(dictionary.len(), model.len());
        (0..keys).for_each(|key| assert_eq!(dictionary.get(key), model.get(&key)));
    }

    #[test]
    fn a_bad_hash_function_sets_off_recovery_and_nothing_is_lost() {
        let mut dictionary = RealTime::with_seed(1);
        dictionary.0.index.hashing.first_level = WordHasher::constant();
        let mut model = BTreeMap::new();
        for key in 0..500 {
            assert_eq!(dictionary.insert(key, !key), model.insert(key, !key));
            assert_holds(&dictionary, &model, 500);
            // The seventeenth key overflows a bucket of the temporary dictionary.
            assert_eq!(dictionary.statistics().rebuilds(), usize::from(key >= 16));
        }
    }

    #[test]
    fn a_bucket_that_fills_slowly_sets_off_recovery_too() {
        let mut dictionary = RealTime::with_seed(2);
        dictionary.0.index.hashing.first_level = WordHasher::constant();
        let mut model = BTreeMap::new();
        for key in 0..2 * 32 {
            assert_eq!(dictionary.insert(key, key), model.insert(key, key));
            // Updates of one key pad the batches, so that no temporary bucket overflows.
            for _ in 0..8 {
                assert_eq!(dictionary.remove(key), Some(key));
                assert_eq!(dictionary.insert(key, key), None);
            }
            assert_holds(&dictionary, &model, 64);
        }
        assert_eq!(dictionary.statistics().rebuilds(), 1);
    }

    #[test]
    fn a_phase_that_ends_at_any_point_of_its_upkeep_loses_nothing() {
        let mut recoveries = 0;
        for cut_short_at in (300..900).step_by(3) {
            let mut dictionary = RealTime::with_seed(cut_short_at);
            let mut model = BTreeMap::new();
            for round in 0..cut_short_at + 50 {
                if round == cut_short_at {
                    dictionary.0.index.rounds_left = 1;
                }
                if round % 4 == 3 {
                    assert_eq!(dictionary.remove(round / 2), model.remove(&(round / 2)));
                } else {
                    assert_eq!(
                        dictionary.insert(round, !round),
                        model.insert(round, !round)
                    );
                }
            }
            assert_holds(&dictionary, &model, 1000);
            recoveries += dictionary.statistics().rebuilds();
        }
        assert!(
            recoveries > 40,
            "only {recoveries} phases were cut short of their upkeep"
        );
    }
}
