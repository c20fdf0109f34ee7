//! Packs an exact segment's records into pages, each as full as it can be.

use super::CONTINUED;
use super::page::{Indexer, index_bytes};
use crate::format::record::Head;
use crate::format::{PAGE, append};
use crate::segment::filter;

/// The pages of an exact segment that is being filled.
pub(crate) struct ExactBody {
    pages: Vec<u8>,
    fences: Vec<u64>,
    /// Every distinct position, if the segment is to have a filter.
    filtered: Option<Vec<u64>>,
    /// The open page's records, how many they are, and where each position's first one is.
    records: Vec<u8>,
    count: u16,
    starts: Vec<(u64, u16)>,
    /// The last record's position, and where it is in `records`.
    last: Option<(u64, usize)>,
    indexer: Indexer,
}

impl ExactBody {
    pub(crate) fn new(with_filter: bool, pages: Vec<u8>) -> Self {
        Self {
            pages,
            fences: Vec::new(),
            filtered: with_filter.then(Vec::new),
            records: Vec::with_capacity(PAGE),
            count: 0,
            starts: Vec::new(),
            last: None,
            indexer: Indexer::default(),
        }
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        let blocks = filter::blocks_for(self.filtered.as_ref().map_or(0, Vec::len));
        self.pages.len() + PAGE + blocks * filter::BLOCK_BYTES
    }

    #[inline]
    pub(crate) fn push(&mut self, position: u64, head: Head, key: &[u8], value: &[u8]) {
        let len = Head::EXACT_BYTES + key.len() + value.len();
        if index_bytes(self.starts.len() + 1) + self.records.len() + len > PAGE {
            self.close_page();
        }
        let tied_to = self.last.filter(|&(last, _)| last == position);
        if self.count == 0 {
            self.fences
                .push(position | tied_to.map_or(0, |_| CONTINUED));
        }
        match tied_to {
            Some((_, previous)) if self.count > 0 => self.records[previous] |= Head::TIED as u8,
            _ => self.starts.push((position, self.records.len() as u16)),
        }
        if let (Some(positions), None) = (&mut self.filtered, tied_to) {
            positions.push(position);
        }
        self.last = Some((position, self.records.len()));
        self.count += 1;
        self.records
            .extend_from_slice(&head.0.to_le_bytes()[..Head::EXACT_BYTES]);
        self.records.extend_from_slice(key);
        self.records.extend_from_slice(value);
    }

    /// The body so far, and the layout's part of the trailer.
    pub(crate) fn finish(mut self) -> (Vec<u8>, Vec<u8>) {
        self.close_page();
        let filter = filter::build(&self.filtered.unwrap_or_default());
        self.pages.extend_from_slice(bytemuck::cast_slice(&filter));
        let mut trailer = Vec::new();
        append(
            &mut trailer,
            &[self.fences.len() as u32, filter.len() as u32],
        );
        trailer.extend_from_slice(bytemuck::cast_slice(&self.fences));
        (self.pages, trailer)
    }

    fn close_page(&mut self) {
        let start = self.pages.len();
        self.pages.resize(start + PAGE, 0);
        let page = &mut self.pages[start..];
        self.indexer
            .write(page, &self.starts, &self.records, self.count);
        self.records.clear();
        self.starts.clear();
        self.count = 0;
    }
}
