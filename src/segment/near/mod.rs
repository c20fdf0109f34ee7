//! The layout of a near table's segment: up to four non-expansive hash tables (Linial and Sasson,
//! "Non-Expansive Hashing", section 3.2), each finer than the one before.
//!
//! ```text
//! body    = each table's bucket offsets: u32*, each table's records, duplicate runs, overflow area
//! trailer = ..., tables: u32, spans: u32, sparse index length: u32, framing: u32,
//!           HashTable*, Span*, sparse index: u32*
//! ```
//!
//! Neighbouring cells hash to neighbouring buckets, and records are packed in bucket order, so a
//! range of keys is a run of bytes. The records of a crowded cell go on to the next table. No
//! grain can split a crowd at one key, so that is set aside as a duplicate run. Spans say what went
//! where.

mod boundaries;
mod builder;
mod cells;
mod cursor;
mod fragments;
mod framing;
mod hints;
mod located;
mod plan;
mod reader;
mod scan;
mod window;

use bytemuck::{Pod, Zeroable};

use crate::hash::scale;
use crate::hash::zigzag::{Leg, ZigZag};

pub(super) use builder::NearBody;
pub(crate) use cells::Cells;
pub(crate) use cursor::{mirror, unmirror};
pub(crate) use located::Located;
pub(super) use plan::Records;
pub(crate) use reader::NearSegment;
pub(crate) use scan::NearScan;

pub(crate) const MAX_TABLES: usize = 4;
/// In place of a span's table.
pub(crate) const DUPLICATE_RUN: u32 = u32::MAX;
/// In place of the table of a span that is not stored: a short series' records, in key order.
const SORTED_RUN: u32 = u32::MAX - 1;
/// The sparse index repeats one bucket offset in so many. It stays in the cache, so a query can
/// start fetching records from about the right place while it waits for the offsets themselves.
const INDEX_STEP: usize = 32;

/// How one table maps keys to cells, and cells to buckets.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct HashTable {
    /// The lowest key of cell 0.
    pub(crate) origin: u64,
    /// A cell is 2^grain keys wide.
    pub(crate) grain: u32,
    pub(crate) buckets: u32,
    /// Where in the body its `buckets + 1` offsets are.
    pub(crate) offsets: u32,
    /// The zig-zag's starting point. Zero if the cells fit one straight leg: bucket = cell.
    start: u32,
    multiplier: [u64; 2],
    addend: [u64; 2],
}

/// Keys from `first` to `last`, both stored, all of whose records are in one place.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Span {
    pub(crate) first: u64,
    pub(crate) last: u64,
    /// Which hash table, or `DUPLICATE_RUN`.
    pub(crate) table: u32,
    pub(crate) records: u32,
    /// A duplicate run's first byte in the body, and the one after its last.
    pub(crate) duplicates: [u32; 2],
}

impl HashTable {
    fn straight(origin: u64, grain: u32, buckets: u32) -> Self {
        Self {
            origin,
            grain,
            buckets,
            ..Self::zeroed()
        }
    }

    fn with_zigzag(origin: u64, grain: u32, zigzag: ZigZag) -> Self {
        Self {
            start: zigzag.start as u32,
            multiplier: bytemuck::cast(zigzag.multiplier),
            addend: bytemuck::cast(zigzag.addend),
            ..Self::straight(origin, grain, zigzag.range as u32)
        }
    }

    #[inline]
    pub(crate) fn zigzag(&self) -> Option<ZigZag> {
        (self.start != 0).then(|| ZigZag {
            range: self.buckets.into(),
            start: self.start.into(),
            multiplier: bytemuck::cast(self.multiplier),
            addend: bytemuck::cast(self.addend),
        })
    }

    #[inline]
    pub(crate) fn cell(&self, key: u64) -> u64 {
        (key - self.origin) >> self.grain
    }

    /// How far `key` lies through its cell, out of `whole`.
    #[inline]
    fn share_of_cell(&self, key: u64, whole: usize) -> usize {
        let share = (key - self.origin).unbounded_shl(64 - self.grain);
        scale(share, whole as u64) as usize
    }

    /// Where in the body the offset of `bucket` is.
    #[inline]
    fn offset_of(&self, bucket: u64) -> usize {
        self.offsets as usize + 4 * bucket as usize
    }

    /// Where in the body its bucket offsets are.
    pub(crate) fn offset_bytes(&self) -> std::ops::Range<usize> {
        self.offset_of(0)..self.offset_of(u64::from(self.buckets) + 1)
    }

    #[inline]
    fn first_key_of(&self, cell: u64) -> u64 {
        self.origin + (cell << self.grain)
    }

    #[inline]
    fn last_key_of(&self, cell: u64) -> u64 {
        let from_origin = cell << self.grain | ((1 << self.grain) - 1);
        self.origin.saturating_add(from_origin)
    }

    #[inline]
    pub(crate) fn leg(&self, cell: u64) -> Leg {
        match self.zigzag() {
            Some(zigzag) => zigzag.leg(cell),
            None => Leg {
                bucket: cell,
                ascending: true,
                remaining: u64::MAX,
            },
        }
    }
}
