//! Dynamization (section 5): a few levels of static tries, each a fixed factor larger than the
//! one before.
//!
//! A level that is full moves on to the next, where it is searched beside the resident trie while
//! each update builds a little of their union. Capacities follow the current number of keys, which
//! takes the place of the paper's global rebuilding.

use std::pin::Pin;
use std::sync::Arc;

use super::pace::{self, UNITS_PER_STEP, WorkMeter};
use super::trie::Trie;
use crate::dict::Statistics;
use crate::dict::indexed::{DynamicIndex, PositionIndex};
use crate::dict::record::KeyRecord;

/// The paper's `k = 1/ε`.
const LEVELS: usize = 5;
/// The newest records wait in a sorted list, since so few are not worth a trie.
const RECENT: usize = 32;
/// About twice what a union costs, so that it is done before its level's next arrival.
const UNITS_PER_RECORD: usize = 128;

/// The index of a [`Deterministic`](super::Deterministic).
#[derive(Default)]
pub(super) struct TrieLevels {
    /// In key order.
    recent: Vec<KeyRecord>,
    /// The newest first.
    levels: [TrieLevel; LEVELS],
}

#[derive(Default)]
struct TrieLevel {
    /// The paper's `D¹`.
    resident: Option<Arc<RecordSet>>,
    union: Option<Union>,
}

struct Union {
    /// The paper's `D²`.
    arrived: Arc<RecordSet>,
    construction: Pin<Box<dyn Future<Output = RecordSet> + Send + Sync>>,
    steps_per_update: usize,
}

/// A static dictionary of records.
struct RecordSet {
    /// In key order.
    records: Vec<KeyRecord>,
    /// `None` for records that were recent: they are few.
    trie: Option<Trie>,
}

impl TrieLevels {
    fn runs(&self) -> impl Iterator<Item = &RecordSet> {
        let runs = self.levels.iter().flat_map(|level| {
            [
                level.union.as_ref().map(|union| &union.arrived),
                level.resident.as_ref(),
            ]
        });
        runs.flatten().map(Arc::as_ref)
    }

    /// Starts the union of `arrived` and the resident of a level that is building none.
    fn start_union(&mut self, at: usize, arrived: Arc<RecordSet>) {
        let is_oldest = self.levels[at + 1..]
            .iter()
            .all(|level| level.resident.is_none() && level.union.is_none());
        let level = &mut self.levels[at];
        debug_assert!(level.union.is_none() && !arrived.records.is_empty());
        let records =
            arrived.records.len() + level.resident.as_ref().map_or(0, |run| run.records.len());
        let steps = records * UNITS_PER_RECORD / UNITS_PER_STEP;
        level.union = Some(Union {
            steps_per_update: steps.div_ceil(arrived.records.len()),
            construction: Box::pin(RecordSet::union(
                arrived.clone(),
                level.resident.clone(),
                is_oldest,
            )),
            arrived,
        });
    }
}

impl PositionIndex for TrieLevels {
    fn find(&self, key: u64, probes: &mut usize) -> Option<usize> {
        search(&self.recent, key, probes)
            .or_else(|| self.runs().find_map(|run| run.find(key, probes)))?
            .position()
    }

    fn statistics(&self) -> Statistics {
        let of_run = |run: &RecordSet| match &run.trie {
            Some(trie) => trie.statistics(),
            None => Statistics::of_table(0, run.records.len()),
        };
        self.runs()
            .map(of_run)
            .fold(Statistics::of_table(0, self.recent.len()), Statistics::and)
    }
}

impl DynamicIndex for TrieLevels {
    fn update(&mut self, record: KeyRecord, len: usize) -> usize {
        match self
            .recent
            .binary_search_by_key(&{ record.key }, |recent| recent.key)
        {
            Ok(at) => self.recent[at] = record,
            Err(at) => self.recent.insert(at, record),
        }
        let mut steps = 1;
        if self.recent.len() == RECENT {
            while self.levels[0].union.is_some() {
                steps += self.levels[0].work();
            }
            let records = std::mem::replace(&mut self.recent, Vec::with_capacity(RECENT));
            self.start_union(
                0,
                Arc::new(RecordSet {
                    records,
                    trie: None,
                }),
            );
        }

        let ratio = ratio(len);
        let mut capacity = RECENT;
        for at in 0..LEVELS {
            steps += self.levels[at].work();
            capacity *= ratio;
            let can_move = self.levels[at].union.is_none()
                && self
                    .levels
                    .get(at + 1)
                    .is_some_and(|next| next.union.is_none());
            if let Some(full) = self.levels[at]
                .resident
                .take_if(|run| can_move && run.records.len() >= capacity)
            {
                self.start_union(at + 1, full);
            }
        }
        steps
    }
}

impl TrieLevel {
    /// Does one update's share of the union, and returns the steps taken.
    fn work(&mut self) -> usize {
        let Some(union) = &mut self.union else {
            return 0;
        };
        for steps in 1..=union.steps_per_update {
            if let Some(run) = pace::step(union.construction.as_mut()) {
                self.resident = (!run.records.is_empty()).then(|| Arc::new(run));
                self.union = None;
                return steps;
            }
        }
        union.steps_per_update
    }
}

impl RecordSet {
    /// If no older run is left for a deleted record to hide, that record is dropped.
    async fn union(newer: Arc<Self>, older: Option<Arc<Self>>, is_oldest: bool) -> Self {
        let mut pace = WorkMeter::new();
        let mut newer = &newer.records[..];
        let mut older = older.as_ref().map_or(&[][..], |run| &run.records);
        let mut records = Vec::with_capacity(newer.len() + older.len());
        let mut keys = Vec::with_capacity(records.capacity());
        while let Some(&record) = [newer.first(), older.first()]
            .into_iter()
            .flatten()
            .min_by_key(|record| record.key)
        {
            for side in [&mut newer, &mut older] {
                if side.first().is_some_and(|first| first.is_of(record.key)) {
                    *side = &side[1..];
                }
            }
            if record.is_live() || !is_oldest {
                records.push(record);
                keys.push(record.key);
            }
            pace.spend(1).await;
        }
        Self {
            records,
            trie: Some(Trie::build(&keys, &mut pace).await),
        }
    }

    fn find(&self, key: u64, probes: &mut usize) -> Option<KeyRecord> {
        let Some(trie) = &self.trie else {
            return search(&self.records, key, probes);
        };
        let record = self.records[trie.find(key, probes)?];
        *probes += 1;
        record.is_of(key).then_some(record)
    }
}

/// Searches at most [`RECENT`] records.
fn search(records: &[KeyRecord], key: u64, probes: &mut usize) -> Option<KeyRecord> {
    debug_assert!(records.len() <= RECENT);
    let found = records.binary_search_by_key(&key, |record| {
        *probes += 1;
        record.key
    });
    found.ok().map(|at| records[at])
}

/// The paper's `N^ε`: the least factor between levels with which the last can hold `len` keys.
fn ratio(len: usize) -> usize {
    let mut ratio: usize = 2;
    while RECENT * ratio.pow(LEVELS as u32) < len {
        ratio += 1;
    }
    ratio
}
