//! The sizes that shape segments.

use crate::format::PAGE;
use crate::format::segment::FULL_PAGES;

/// The sizes that shape a database's segments.
///
/// The defaults suit real use. Shrinking them lets a test reach every level and every hash table
/// with a few hundred records. A file written with one geometry opens with any other.
#[derive(Clone, Copy, Debug)]
pub struct Geometry {
    pub(crate) segment_pages: u32,
    pub(crate) cell_records: usize,
    pub(crate) crowded_records: usize,
    pub(crate) extent_bytes: usize,
    pub(crate) fingerprint_bits: u32,
}

impl Default for Geometry {
    fn default() -> Self {
        Self {
            segment_pages: FULL_PAGES,
            cell_records: 12,
            crowded_records: 256,
            extent_bytes: 128 << 10,
            fingerprint_bits: 64,
        }
    }
}

impl Geometry {
    pub(crate) fn segment_bytes(&self) -> usize {
        self.segment_pages as usize * PAGE
    }

    /// The most records of a series that are kept as one run, without hash tables. Going through so
    /// few takes no longer than finding their cells.
    pub(crate) fn short_records(&self) -> usize {
        (5 * self.cell_records).min(64)
    }

    /// The room that an extent takes in its segment's budget, which bounds how many one has.
    pub(crate) fn extent_charge(&self) -> usize {
        self.segment_bytes() / 256
    }
}

#[cfg(feature = "simulation")]
impl Geometry {
    /// The size of a full segment, from 2 to 512 pages. The default is 512.
    #[must_use]
    pub fn segment_pages(mut self, pages: u32) -> Self {
        self.segment_pages = pages.clamp(2, FULL_PAGES);
        self
    }

    /// How many records a near table aims to put in one cell. The default is 12.
    #[must_use]
    pub fn cell_records(mut self, records: u32) -> Self {
        self.cell_records = records.max(1) as usize;
        self
    }

    /// A cell with more records than this passes them to the next hash table. The default is 256.
    #[must_use]
    pub fn crowded_records(mut self, records: u32) -> Self {
        self.crowded_records = records.max(1) as usize;
        self
    }

    /// A value longer than this gets pages of its own. The default, and the most, is 128 KiB.
    #[must_use]
    pub fn extent_bytes(mut self, bytes: usize) -> Self {
        self.extent_bytes = bytes.min(Self::default().extent_bytes);
        self
    }

    /// Cuts keys' fingerprints to so many bits, to make them collide. The default is all 64.
    /// It takes effect when a database is created.
    #[must_use]
    pub fn fingerprint_bits(mut self, bits: u32) -> Self {
        self.fingerprint_bits = bits;
        self
    }
}
