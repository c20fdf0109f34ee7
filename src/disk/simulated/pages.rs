//! The bytes of a simulated file. Copies share their pages, so a crash image costs little.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

pub(super) const PAGE: u64 = 4096;

/// Always `PAGE` bytes.
type SharedPage = [u8];

/// A missing page is a hole, and reads as zeros. So does everything past `len`.
#[derive(Clone, Default)]
pub(super) struct SparseBytes {
    pages: BTreeMap<u64, Arc<SharedPage>>,
    len: u64,
}

impl SparseBytes {
    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn used_bytes(&self) -> u64 {
        self.pages.len() as u64 * PAGE
    }

    /// How many of `len` bytes at `offset` can be written with `room` bytes of free space.
    pub fn fitting(&self, offset: u64, len: usize, room: u64) -> usize {
        let mut holes = page_spans(offset, len).filter(|span| !self.pages.contains_key(&span.page));
        let first_refused = holes.nth((room / PAGE) as usize);
        first_refused.map_or(len, |span| span.in_buffer.start)
    }

    pub fn read(&self, buffer: &mut [u8], offset: u64) {
        for span in page_spans(offset, buffer.len()) {
            let part = &mut buffer[span.in_buffer];
            match self.pages.get(&span.page) {
                Some(page) => part.copy_from_slice(&page[span.in_page]),
                None => part.fill(0),
            }
        }
    }

    pub fn write(&mut self, bytes: &[u8], offset: u64) {
        for span in page_spans(offset, bytes.len()) {
            let part = &bytes[span.in_buffer];
            if part.len() == PAGE as usize {
                self.pages.insert(span.page, part.into());
            } else {
                self.page_mut(span.page)[span.in_page].copy_from_slice(part);
            }
            self.len = self.len.max(offset + bytes.len() as u64);
        }
    }

    pub fn set_len(&mut self, len: u64) {
        if len < self.len {
            self.pages.split_off(&len.div_ceil(PAGE));
            if let Some(last) = self.pages.get_mut(&(len / PAGE)) {
                Arc::make_mut(last)[(len % PAGE) as usize..].fill(0);
            }
        }
        self.len = len;
    }

    /// A copy of only the pages that `range` touches.
    pub fn excerpt(&self, range: Range<u64>) -> Self {
        let touched = self
            .pages
            .range(range.start / PAGE..range.end.div_ceil(PAGE));
        Self {
            pages: touched.map(|(&at, page)| (at, page.clone())).collect(),
            len: self.len,
        }
    }

    /// Takes `range` from `source`, which has no hole there.
    pub fn copy_from(&mut self, source: &Self, range: Range<u64>) {
        for span in page_spans(range.start, (range.end - range.start) as usize) {
            let page = &source.pages[&span.page];
            if span.in_page.len() == page.len() {
                self.pages.insert(span.page, page.clone());
            } else {
                let part = &page[span.in_page.clone()];
                self.page_mut(span.page)[span.in_page].copy_from_slice(part);
            }
        }
        self.len = self.len.max(range.end);
    }

    fn page_mut(&mut self, page: u64) -> &mut SharedPage {
        let zeros = || Arc::from(&[0; PAGE as usize][..]);
        Arc::make_mut(self.pages.entry(page).or_insert_with(zeros))
    }
}

/// The part of a transfer that falls in one page.
struct PageSpan {
    page: u64,
    in_page: Range<usize>,
    in_buffer: Range<usize>,
}

fn page_spans(offset: u64, len: usize) -> impl Iterator<Item = PageSpan> {
    let mut done = 0;
    std::iter::from_fn(move || {
        let at = offset + done as u64;
        let within = (at % PAGE) as usize;
        let count = (PAGE as usize - within).min(len - done);
        done += count;
        (count > 0).then(|| PageSpan {
            page: at / PAGE,
            in_page: within..within + count,
            in_buffer: done - count..done,
        })
    })
}
