//! The directory: every table, and where its segments and extents are.
//!
//! ```text
//! stream  = next table id: u32, table count: u32, table*
//! table   = TableItem, name, metadata, slice*        (slices of level 0, then 1, then 2)
//! slice   = SliceItem, in a series table SeriesEnds, ExtentItem*, and with range tombstones:
//!           [hidden, hides more]: u32, and each one's KeyRange, in a series table after its block
//! ```
//!
//! The stream is stored in chunks, cut where its content says, so that a change to a few
//! segments changes a few chunks. The root points at the list of them.

use bytemuck::{Pod, Zeroable};

use super::segment::EXTENT_HEADER;
use super::series::{Point, SeriesEnds};
use super::{LEVELS, PAGE, Run, TableId, checksum};

/// Checksummed bytes that start on a page.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Chunk {
    pub(crate) start: u64,
    pub(crate) len: u32,
    pub(crate) checksum: u32,
}

impl Chunk {
    pub(crate) fn run(&self) -> Run {
        Run::holding(self.start, self.len as usize)
    }
}

/// The fixed fields of a table in the directory.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct TableItem {
    /// Where the next merge out of each upper level starts.
    pub(crate) merge_cursors: [u64; LEVELS - 1],
    pub(crate) slices: [u32; LEVELS],
    pub(crate) id: TableId,
    pub(crate) metadata_len: u32,
    pub(crate) name_len: u8,
    pub(crate) kind: u8,
    pub(crate) reserved: u16,
}

/// Where a segment is, and how to know it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct SegmentPlace {
    pub(crate) start: u64,
    /// No root before this generation reaches these pages.
    pub(crate) generation: u64,
    pub(crate) body_pages: u32,
    pub(crate) trailer_pages: u32,
    /// Of the trailer, which holds the checksums of the body.
    pub(crate) checksum: u32,
    pub(crate) entries: u32,
}

impl SegmentPlace {
    pub(crate) fn run(&self) -> Run {
        Run {
            start: self.start,
            pages: u64::from(self.body_pages) + u64::from(self.trailer_pages),
        }
    }
}

/// The end of a segment that still counts. A merge uses segments up from the front.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Live {
    /// The positions of the first and last live entries.
    pub(crate) first: u64,
    pub(crate) last: u64,
    /// How many entries at position `first` are used up.
    pub(crate) skip: u32,
    pub(crate) entries: u32,
    pub(crate) tombstones: u32,
    /// How many of the segment's extents are used up.
    pub(crate) first_extent: u32,
}

impl Live {
    /// The first and the last live entry's points. `series` is there in a series table.
    #[inline]
    pub(crate) fn ends<'a>(&self, series: Option<&'a SeriesEnds>) -> [Point<'a>; 2] {
        match series {
            Some(ends) => [ends.first.point(self.first), ends.last.point(self.last)],
            None => [self.first, self.last].map(Point::bare),
        }
    }
}

/// The fixed fields of a slice in the directory.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct SliceItem {
    pub(crate) place: SegmentPlace,
    pub(crate) live: Live,
    pub(crate) extents: u32,
    pub(crate) range_tombstones: u32,
}

/// The near keys from `first` through `last`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct KeyRange {
    pub(crate) first: u64,
    pub(crate) last: u64,
}

/// Where a value with pages of its own is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ExtentItem {
    pub(crate) start: u64,
    /// No root before this generation reaches these pages.
    pub(crate) generation: u64,
    pub(crate) len: u32,
    pub(crate) checksum: u32,
}

impl ExtentItem {
    pub(crate) fn run(&self) -> Run {
        Run::holding(self.start, EXTENT_HEADER + self.len as usize)
    }
}

/// Collects the stream's items into chunks.
#[derive(Default)]
pub(crate) struct Chunker {
    full: Vec<Vec<u8>>,
    open: Vec<u8>,
}

impl Chunker {
    pub(crate) fn push(&mut self, item: &[u8]) {
        if !self.open.is_empty() && self.open.len() + item.len() > PAGE {
            self.cut();
        }
        self.open.extend_from_slice(item);
        // A cut that depends on the item alone brings later chunks back in step after a change.
        if self.open.len() >= PAGE / 4 && checksum(item).is_multiple_of(24) {
            self.cut();
        }
    }

    pub(crate) fn finish(mut self) -> Vec<Vec<u8>> {
        if !self.open.is_empty() {
            self.cut();
        }
        self.full
    }

    fn cut(&mut self) {
        self.full.push(std::mem::take(&mut self.open));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chunks(items: impl Iterator<Item = u64>) -> Vec<Vec<u8>> {
        let mut chunker = Chunker::default();
        items.for_each(|item| chunker.push(bytemuck::bytes_of(&[item; 9])));
        chunker.finish()
    }

    #[test]
    fn removing_one_item_changes_few_chunks() {
        let before = chunks(0..10_000);
        assert!(before.len() > 200);
        for removed in (0..10_000).step_by(499) {
            let after = chunks((0..10_000).filter(|&item| item != removed));
            let changed = after.iter().filter(|chunk| !before.contains(chunk)).count();
            assert!((1..=6).contains(&changed), "{changed} chunks changed");
        }
    }
}
