//! A near segment's tables and spans, checked once so that queries can rely on them.

use std::sync::OnceLock;

use super::framing::Framing;
use super::{DUPLICATE_RUN, HashTable, MAX_TABLES, Span};
use crate::disk::prefetch_fixed;
use crate::format::segment::SegmentHeader;
use crate::format::{Damage, Decoder};
use crate::segment::pages::Pages;

/// A near segment whose trailer has been verified.
pub(crate) struct NearSegment {
    /// In key order, without overlap.
    pub(crate) spans: Box<[Span]>,
    pub(crate) tables: Box<[HashTable]>,
    pub(super) sparse_index: Box<[u32]>,
    pub(crate) framing: Framing,
    pub(crate) pages: Pages,
    /// Whether every entry is a record whose value is in place.
    pub(super) is_plain: bool,
    /// Where some of the records start, once that has been needed.
    pub(super) samples: OnceLock<Result<Box<[u32]>, Damage>>,
}

impl NearSegment {
    pub(crate) fn decode(
        pages: Pages,
        header: &SegmentHeader,
        mut trailer: Decoder<'_>,
    ) -> Option<Self> {
        let [tables, spans, sparse_index, framing] = trailer.value::<[u32; 4]>()?;
        let tables: Box<[HashTable]> = trailer.values(tables as usize)?.into();
        let spans: Box<[Span]> = trailer.values(spans as usize)?.into();
        let sparse_index = trailer.values(sparse_index as usize)?.into();
        let is_valid = |table: &HashTable| {
            table.grain < 64 && table.zigzag().is_none_or(|zigzag| zigzag.is_valid())
        };
        let valid = tables.len() <= MAX_TABLES
            && tables.iter().all(is_valid)
            && spans.is_sorted_by(|a, b| a.last < b.first);
        valid.then_some(())?;

        // A query walks its spans' cells, so their number must follow the segment's size.
        let mut cells_left = 8 * (u64::from(header.entries) + spans.len() as u64);
        for span in &spans {
            (span.first <= span.last).then_some(())?;
            if span.table != DUPLICATE_RUN {
                let table = tables
                    .get(span.table as usize)
                    .filter(|table| table.origin <= span.first)?;
                let (first, last) = (table.cell(span.first), table.cell(span.last));
                (table.zigzag().is_some() || last < table.buckets.into()).then_some(())?;
                cells_left = cells_left.checked_sub(last - first)?;
            }
        }
        Some(Self {
            spans,
            tables,
            sparse_index,
            framing: Framing::decode(framing)?,
            pages,
            is_plain: [header.tombstones, header.overflow_len, header.extents] == [0; 3],
            samples: OnceLock::new(),
        })
    }

    /// The first span that does not end before `key` or, going backward, start after it.
    #[inline(always)]
    pub(super) fn span_from<const BACKWARD: bool>(&self, key: u64) -> Option<&Span> {
        // Needed next. In a large table they are as far out of the cache as the spans.
        prefetch_fixed::<64>(bytemuck::cast_slice(&self.tables), 0);
        let spans = &self.spans[..];
        match BACKWARD {
            true => spans[..spans.partition_point(|span| span.first <= key)].last(),
            false => spans.get(spans.partition_point(|span| span.last < key)),
        }
    }
}
