//! An exact segment page by page. This needs no hash function, so it works without page 0.

use std::ops::Range;

use super::page::{self, PageHeader};
use super::{CONTINUED, ExactSegment};
use crate::format::record::Head;
use crate::format::{Damage, PAGE, read_at};
use crate::segment::{Fragment, Stored, filter};

impl ExactSegment {
    pub(crate) fn fragments(&self, last: u64) -> impl Iterator<Item = Fragment<'_>> {
        self.fences.all().enumerate().map(move |(page, fence)| {
            // This leaves a continued fence's own position in both pages.
            let end = self.fences.get(page + 1).map(|next| next.saturating_sub(1));
            Fragment {
                positions: fence & !CONTINUED..=end.unwrap_or(last),
                series: None,
                hash_table: None,
                records: self.records_of(page),
            }
        })
    }

    /// Where in the body the filter is.
    pub(crate) fn filter_bytes(&self) -> Range<usize> {
        let start = self.data_pages() * PAGE;
        start..start + self.filter_blocks * filter::BLOCK_BYTES
    }

    fn records_of(&self, number: usize) -> Result<Vec<Stored<'_>>, Damage> {
        let (bytes, start) = (self.page(number, ())?, number * PAGE);
        let malformed = || self.pages.malformed(start);
        let header: PageHeader = read_at(bytes, 0).ok_or_else(malformed)?;
        let (mut offset, mut records) = (usize::from(header.first_record), Vec::new());
        while offset != PAGE {
            let (head, stored) = page::record_at(bytes, offset).ok_or_else(malformed)?;
            records.push(Stored {
                offset: start + offset,
                position: None,
                record: self.pages.record(head, stored, start, ()),
            });
            offset += Head::EXACT_BYTES + stored.len();
        }
        Ok(records)
    }
}
