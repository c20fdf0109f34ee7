//! Hooks by which a query tells what it reads. With `()` they compile to nothing.

use std::ops::Range;

/// Why pages were read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    Records,
    /// Filters, bucket offsets, and what finds a series.
    Index,
}

/// Is told what a query reads.
pub(crate) trait Tracer: Copy {
    fn enter_level(self, _level: usize) {}

    fn enter_hash_table(self, _table: usize) {}

    /// `pages` are counted from the start of the file.
    fn read(self, _purpose: Purpose, _pages: Range<u64>) {}

    fn examine_record(self) {}

    /// A near query stepped over a tombstone in a segment.
    fn pass_tombstone(self) {}
}

impl Tracer for () {}
