//! The hash tables and spans that one query goes through: a near segment's, or one series' there.

use std::ops::Range;

use super::reader::NearSegment;
use super::{DUPLICATE_RUN, HashTable, MAX_TABLES, SORTED_RUN, Span};
use crate::disk::prefetch_fixed;

/// Where in a segment the records of a near table, or of one series, are.
#[derive(Clone, Copy)]
pub(crate) struct Cells<'a> {
    pub(super) segment: &'a NearSegment,
    /// In key order, without overlap. They count `tables` from 0.
    pub(crate) spans: &'a [Span],
    pub(crate) tables: &'a [HashTable],
    /// Without spans: where all the records start and end, in key order.
    pub(super) run: [u32; 2],
}

impl NearSegment {
    /// All of it, if it is a near table's.
    #[inline(always)]
    pub(crate) fn cells(&self) -> Cells<'_> {
        Cells {
            segment: self,
            spans: &self.spans,
            tables: &self.tables,
            run: [0; 2],
        }
    }

    /// Some of its tables, and their spans.
    #[inline(always)]
    pub(crate) fn cells_of(&self, tables: Range<usize>, spans: Range<usize>) -> Option<Cells<'_>> {
        Some(Cells {
            spans: self.spans.get(spans)?,
            tables: self.tables.get(tables)?,
            ..self.cells()
        })
    }

    /// A few records that are in no hash table.
    #[inline(always)]
    pub(crate) fn sorted_run(&self, bytes: Range<usize>) -> Cells<'_> {
        Cells {
            segment: self,
            spans: &[],
            tables: &[],
            run: [bytes.start as u32, bytes.end as u32],
        }
    }
}

impl Cells<'_> {
    /// The first span that does not end before `key` or, going backward, start after it.
    #[inline(always)]
    pub(super) fn span_from<const BACKWARD: bool>(&self, key: u64) -> Option<Span> {
        let spans = self.spans;
        if spans.is_empty() {
            return Some(Span {
                first: 0,
                last: u64::MAX,
                table: SORTED_RUN,
                records: 0,
                duplicates: self.run,
            });
        }
        // Needed next. In a large table they are as far out of the cache as the spans.
        prefetch_fixed::<64>(bytemuck::cast_slice(self.tables), 0);
        let span = match BACKWARD {
            true => spans[..spans.partition_point(|span| span.first <= key)].last(),
            false => spans.get(spans.partition_point(|span| span.last < key)),
        };
        span.copied()
    }

    /// `None` unless queries can rely on them. A query walks its spans' cells, so their number must
    /// follow the segment's size: it is taken from `cells_left`.
    pub(crate) fn validate(&self, cells_left: &mut u64) -> Option<()> {
        let is_valid = |table: &HashTable| {
            table.grain < 64 && table.zigzag().is_none_or(|zigzag| zigzag.is_valid())
        };
        let valid = self.tables.len() <= MAX_TABLES
            && self.tables.iter().all(is_valid)
            && self.spans.is_sorted_by(|a, b| a.last < b.first);
        valid.then_some(())?;
        for span in self.spans {
            (span.first <= span.last).then_some(())?;
            if span.table != DUPLICATE_RUN {
                let table = self.tables.get(span.table as usize);
                let table = table.filter(|table| table.origin <= span.first)?;
                let (first, last) = (table.cell(span.first), table.cell(span.last));
                (table.zigzag().is_some() || last < table.buckets.into()).then_some(())?;
                *cells_left = cells_left.checked_sub(last - first)?;
            }
        }
        Some(())
    }
}
