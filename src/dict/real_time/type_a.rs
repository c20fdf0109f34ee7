//! The type-A dictionary (Algorithm 1): a two-level perfect hash table that takes updates in
//! batches, and answers lookups all the while.
//!
//! A batch is first sorted into lists, one for each bucket. Then each bucket that it touches gets a
//! new subtable, and a header that points there once the subtable is complete.

use super::Overrun;
use super::hashing::{Hash, Hashing};
use crate::dict::Statistics;
use crate::dict::chunked::{CELLS_PER_STEP, Chunked};
use crate::dict::record::KeyRecord;
use crate::dict::subtable::FUNCTIONS;

/// Stands for the paper's `log n`. Among 2^28 buckets the fullest has about 12 keys.
const MOST_KEYS_IN_A_BUCKET: usize = 32;
const NIL: u32 = u32::MAX;

/// A two-level perfect hash table, and the batch that it is taking in.
pub(super) struct TypeA {
    buckets: usize,
    /// Whether a deleted record must stay, to hide its key in an older table.
    keeps_deleted: bool,
    /// The paper's `HT`.
    headers: Chunked<BucketHeader>,
    /// All subtables, end to end, replaced ones too.
    cells: Chunked<KeyRecord>,
    /// The batch's records, each with the one before it in its bucket's list.
    batch: Chunked<(KeyRecord, u32)>,
    /// The paper's `J`: the buckets that have a list.
    touched: Chunked<u32>,
    stage: BucketStage,
    /// The bucket in hand, its records (`T_j`), and the cell of each under the function on trial.
    bucket: usize,
    records: Vec<KeyRecord>,
    places: Vec<usize>,
}

/// A bucket's entry in the first level: where its subtable is, and which function it uses.
#[derive(Clone, Copy)]
pub(super) struct BucketHeader {
    start: u32,
    /// The newest record of the bucket's list in the batch.
    list: u32,
    /// The tags of the subtable's keys, which spare most lookups of other keys the second probe.
    tags: u16,
    keys: u8,
    function: u8,
}

/// How far the bucket in hand has come.
#[derive(Clone, Copy)]
enum BucketStage {
    /// There is none.
    Between,
    /// Its list is read, from this record on.
    Gathering(u32),
    /// Its old subtable is read, from this cell on.
    Inheriting(usize),
    /// This function is tried on one key after another.
    Testing(u8),
    /// Its new subtable is cleared, and then filled from this record on.
    Filling(BucketHeader, usize),
}

/// A place in a scan of all records.
#[derive(Clone, Copy, Default)]
pub(super) struct TypeACursor {
    bucket: usize,
    cell: usize,
}

/// What one step of a scan met.
#[derive(Clone, Copy)]
pub(super) enum Scanned {
    KeyRecord(KeyRecord),
    Nothing,
    End,
}

impl TypeA {
    /// A table that is of no use until [`clear_step`](Self::clear_step) has returned false.
    pub(super) fn uncleared(buckets: usize, keeps_deleted: bool) -> Self {
        Self {
            buckets,
            keeps_deleted,
            headers: Chunked::new(),
            cells: Chunked::new(),
            batch: Chunked::new(),
            touched: Chunked::new(),
            stage: BucketStage::Between,
            bucket: 0,
            records: Vec::new(),
            places: Vec::new(),
        }
    }

    pub(super) fn clear_step(&mut self) -> bool {
        self.headers.grow_step(self.buckets, BucketHeader::EMPTY)
    }

    pub(super) fn free_step(&mut self) -> bool {
        self.cells.free_step()
            || self.headers.free_step()
            || self.batch.free_step()
            || self.touched.free_step()
    }

    /// The first half of a lookup.
    #[inline]
    pub(super) fn header(&self, hash: Hash) -> BucketHeader {
        debug_assert_eq!(self.headers.len(), self.buckets, "the table is not cleared");
        self.headers[hash.bucket(self.buckets)]
    }

    /// The second half.
    #[inline]
    pub(super) fn find(
        &self,
        header: BucketHeader,
        key: u64,
        hash: Hash,
        hashing: &Hashing,
        probes: &mut usize,
    ) -> Option<KeyRecord> {
        *probes += 1;
        if header.tags & hash.tag() == 0 {
            return None;
        }
        *probes += 1;
        let place = hashing
            .second_level
            .cell(header.function, key, cells_for(header.keys.into()));
        Some(self.cells[header.start as usize + place]).filter(|record| record.is_of(key))
    }

    /// Adds a record to the batch. Of those with one key, the last counts.
    #[inline]
    pub(super) fn enqueue(&mut self, record: KeyRecord, hashing: &Hashing) {
        // A record for the bucket in hand would be lost when its header is replaced.
        debug_assert!(matches!(self.stage, BucketStage::Between));
        let bucket = hashing.hash(record.key).bucket(self.buckets);
        let before = std::mem::replace(&mut self.headers[bucket].list, self.batch.len() as u32);
        self.batch.push((record, before));
        if before == NIL {
            self.touched.push(bucket as u32);
        }
    }

    /// One step of entering the batch. Returns false once it is all in.
    #[inline]
    pub(super) fn enter_step(&mut self, hashing: &Hashing) -> Result<bool, Overrun> {
        self.stage = match self.stage {
            BucketStage::Between => {
                let Some(bucket) = self.touched.pop() else {
                    return Ok(false);
                };
                self.bucket = bucket as usize;
                self.records.clear();
                self.gather(self.headers[self.bucket].list)?
            }
            BucketStage::Gathering(at) => self.gather(at)?,
            BucketStage::Inheriting(cell) => self.inherit(cell)?,
            BucketStage::Testing(function) => self.test(function, hashing)?,
            BucketStage::Filling(header, next) => self.fill(header, next, hashing),
        };
        Ok(true)
    }

    /// Frees a chunk of a batch that is all in. Returns false if none is left.
    pub(super) fn free_batch_step(&mut self) -> bool {
        debug_assert_eq!(self.touched.len(), 0);
        self.batch.free_step()
    }

    /// One step of a scan of the records that lookups see.
    #[inline]
    pub(super) fn scan_step(&self, cursor: &mut TypeACursor) -> Scanned {
        if cursor.bucket == self.buckets {
            return Scanned::End;
        }
        let header = self.headers[cursor.bucket];
        let record = self.next_record(header, &mut cursor.cell);
        if cursor.cell == cells_for(header.keys.into()) {
            *cursor = TypeACursor {
                bucket: cursor.bucket + 1,
                cell: 0,
            };
        }
        record.map_or(Scanned::Nothing, Scanned::KeyRecord)
    }

    pub(super) fn statistics(&self) -> Statistics {
        Statistics::of_table(self.headers.len(), self.cells.len() + self.batch.len())
    }

    fn gather(&mut self, at: u32) -> Result<BucketStage, Overrun> {
        let (record, before) = self.batch[at as usize];
        self.keep_unless_replaced(record)?;
        if before == NIL {
            self.inherit(0)
        } else {
            Ok(BucketStage::Gathering(before))
        }
    }

    fn inherit(&mut self, mut cell: usize) -> Result<BucketStage, Overrun> {
        let header = self.headers[self.bucket];
        if let Some(record) = self.next_record(header, &mut cell) {
            self.keep_unless_replaced(record)?;
        }
        if cell < cells_for(header.keys.into()) {
            return Ok(BucketStage::Inheriting(cell));
        }
        if !self.keeps_deleted {
            self.records.retain(|record| record.is_live());
        }
        self.places.clear();
        Ok(BucketStage::Testing(0))
    }

    /// Records come newest first. Two of one key would collide under every function.
    fn keep_unless_replaced(&mut self, record: KeyRecord) -> Result<(), Overrun> {
        if !self.records.iter().any(|newer| newer.is_of(record.key)) {
            self.records.push(record);
        }
        if self.records.len() > MOST_KEYS_IN_A_BUCKET {
            Err(Overrun)
        } else {
            Ok(())
        }
    }

    fn test(&mut self, function: u8, hashing: &Hashing) -> Result<BucketStage, Overrun> {
        let keys = self.records.len();
        if let Some(record) = self.records.get(self.places.len()) {
            let place = hashing
                .second_level
                .cell(function, record.key, cells_for(keys));
            if self.places.contains(&place) {
                self.places.clear();
                return if function + 1 < FUNCTIONS {
                    Ok(BucketStage::Testing(function + 1))
                } else {
                    Err(Overrun)
                };
            }
            self.places.push(place);
        }
        if self.places.len() < keys {
            return Ok(BucketStage::Testing(function));
        }
        let start = self.cells.len().try_into().map_err(|_| Overrun)?;
        Ok(BucketStage::Filling(
            BucketHeader {
                start,
                keys: keys as u8,
                function,
                ..BucketHeader::EMPTY
            },
            0,
        ))
    }

    fn fill(&mut self, mut header: BucketHeader, next: usize, hashing: &Hashing) -> BucketStage {
        let start = header.start as usize;
        if self
            .cells
            .grow_step(start + cells_for(self.records.len()), KeyRecord::VACANT)
        {
            return BucketStage::Filling(header, next);
        }
        if let Some(&record) = self.records.get(next) {
            debug_assert!(self.cells[start + self.places[next]].is_vacant());
            self.cells[start + self.places[next]] = record;
            header.tags |= hashing.hash(record.key).tag();
        }
        if next + 1 < self.records.len() {
            return BucketStage::Filling(header, next + 1);
        }
        self.headers[self.bucket] = header;
        BucketStage::Between
    }

    /// Reads a step's worth of a subtable from `cell` on, and stops after the first record.
    #[inline]
    fn next_record(&self, header: BucketHeader, cell: &mut usize) -> Option<KeyRecord> {
        let end = cells_for(header.keys.into()).min(*cell + CELLS_PER_STEP);
        while *cell < end {
            let record = self.cells[header.start as usize + *cell];
            *cell += 1;
            if !record.is_vacant() {
                return Some(record);
            }
        }
        None
    }
}

impl BucketHeader {
    const EMPTY: Self = Self {
        start: 0,
        list: NIL,
        tags: 0,
        keys: 0,
        function: 0,
    };
}

#[inline]
fn cells_for(keys: usize) -> usize {
    2 * keys * keys
}
