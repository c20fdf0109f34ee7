//! What every segment has, whatever its layout, and the header of an extent.
//!
//! ```text
//! | body pages: the layout's tables and records, then the overflow area | trailer pages |
//! trailer = SegmentHeader, table name, a CRC for each body page, the layout's own part
//! ```
//!
//! Nothing in a segment depends on where in the file it is, so it can be moved by copying.

use bytemuck::{Pod, Zeroable};

use super::{DatabaseId, TableId};

pub(crate) const SEGMENT_MAGIC: [u8; 8] = *b"dictsegm";
pub(crate) const EXTENT_MAGIC: [u8; 8] = *b"dictextn";
pub(crate) const EXACT_LAYOUT: u8 = 1;
pub(crate) const NEAR_LAYOUT: u8 = 2;
pub(crate) const SERIES_LAYOUT: u8 = 3;
/// A full segment is one huge page of 2 MiB.
pub(crate) const FULL_PAGES: u32 = 512;
/// The trailer's checksum covers what follows the magic and the checksum itself.
pub(crate) const CHECKED_FROM: usize = 12;

/// The start of a segment's trailer.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct SegmentHeader {
    pub(crate) magic: [u8; 8],
    pub(crate) checksum: u32,
    pub(crate) table: TableId,
    pub(crate) id: DatabaseId,
    /// The generation and the level that the segment was built for. It may have moved since.
    pub(crate) generation: u64,
    pub(crate) first: u64,
    pub(crate) last: u64,
    pub(crate) body_pages: u32,
    pub(crate) trailer_pages: u32,
    pub(crate) entries: u32,
    pub(crate) tombstones: u32,
    /// Where the overflow area starts in the body, and how many bytes it has.
    pub(crate) overflow_start: u32,
    pub(crate) overflow_len: u32,
    pub(crate) extents: u32,
    pub(crate) layout: u8,
    pub(crate) kind: u8,
    pub(crate) level: u8,
    pub(crate) name_len: u8,
}

impl SegmentHeader {
    /// Where in the trailer the layout's own part starts.
    pub(crate) fn layout_part(&self) -> usize {
        size_of::<Self>() + usize::from(self.name_len) + 4 * self.body_pages as usize
    }
}

pub(crate) const EXTENT_HEADER: usize = size_of::<ExtentHeader>();

/// Comes before a large value's bytes, so that they can be found without the directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ExtentHeader {
    pub(crate) magic: [u8; 8],
    pub(crate) id: DatabaseId,
    pub(crate) len: u32,
    pub(crate) checksum: u32,
}
