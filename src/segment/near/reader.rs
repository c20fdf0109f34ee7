//! A near segment's tables and spans, checked once so that queries can rely on them.

use std::sync::OnceLock;

use super::framing::Framing;
use super::{HashTable, Span};
use crate::format::segment::SegmentHeader;
use crate::format::{Damage, Decoder};
use crate::segment::pages::Pages;

/// A near segment whose trailer has been verified, or the same part of a series segment.
pub(crate) struct NearSegment {
    pub(crate) spans: Box<[Span]>,
    pub(crate) tables: Box<[HashTable]>,
    pub(super) sparse_index: Box<[u32]>,
    pub(crate) framing: Framing,
    pub(crate) pages: Pages,
    /// Where the spans' records end.
    pub(crate) records_end: usize,
    /// Whether every entry is a record whose value is in place.
    pub(super) is_plain: bool,
    /// Where some of the records start, once that has been needed.
    pub(super) samples: OnceLock<Result<Box<[u32]>, Damage>>,
}

impl NearSegment {
    /// Its cells are yet to be validated.
    pub(crate) fn decode(
        pages: Pages,
        header: &SegmentHeader,
        trailer: &mut Decoder<'_>,
    ) -> Option<Self> {
        let [tables, spans, sparse_index, framing] = trailer.value::<[u32; 4]>()?;
        Some(Self {
            tables: trailer.values(tables as usize)?.into(),
            spans: trailer.values(spans as usize)?.into(),
            sparse_index: trailer.values(sparse_index as usize)?.into(),
            framing: Framing::decode(framing)?,
            records_end: pages.overflow_start(),
            pages,
            is_plain: [header.tombstones, header.overflow_len, header.extents] == [0; 3],
            samples: OnceLock::new(),
        })
    }

    /// The most cells that all its spans together may have.
    pub(crate) fn most_cells(&self, header: &SegmentHeader) -> u64 {
        8 * (u64::from(header.entries) + self.spans.len() as u64)
    }
}
