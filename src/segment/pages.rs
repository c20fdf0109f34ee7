//! A segment's body. Every byte comes out through a method that verifies its page first
//! (invariant 4); a bitmap remembers which pages have passed.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use super::tracer::{Purpose, Tracer};
use crate::disk::{View, prefetch, prefetch_fixed};
use crate::format::record::{Head, Record, Spill};
use crate::format::{Damage, PAGE, checksum, read_at};

/// A run this long is announced to the OS even if it was read before: it may have been evicted.
const LONG_RUN_PAGES: usize = 64;
/// A disk reads a whole segment in about the time that it takes for so many pages, one by one.
const DENSE_PAGES: u32 = 64;

/// A segment's mapped pages, and which of them have been verified.
pub(crate) struct Pages {
    view: View,
    verified: Box<[AtomicU64]>,
    /// Whether the OS has been asked for all of it.
    is_requested: AtomicBool,
    start: u64,
    len: usize,
    /// Where in the trailer the pages' checksums are.
    checksums: usize,
    overflow: Range<usize>,
}

impl Pages {
    pub(super) fn new(
        view: View,
        start: u64,
        body_pages: usize,
        checksums: usize,
        overflow: Range<usize>,
    ) -> Self {
        Self {
            view,
            verified: bytemuck::zeroed_slice_box(body_pages.div_ceil(64)),
            is_requested: AtomicBool::new(false),
            start,
            len: body_pages * PAGE,
            checksums,
            overflow,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub(super) fn read(
        &self,
        bytes: Range<usize>,
        purpose: Purpose,
        tracer: impl Tracer,
    ) -> Result<&[u8], Damage> {
        if bytes.start > bytes.end || bytes.end > self.len {
            return Err(self.damage(bytes.start, "an offset leads outside its segment"));
        }
        if !bytes.is_empty() {
            let pages = bytes.start / PAGE..bytes.end.div_ceil(PAGE);
            tracer.read(
                purpose,
                self.start + pages.start as u64..self.start + pages.end as u64,
            );
            let is_known = match pages.len() {
                ..=2 => self.is_verified(pages.start) & self.is_verified(pages.end - 1),
                LONG_RUN_PAGES.. => false,
                _ => pages.clone().all(|page| self.is_verified(page)),
            };
            if !is_known {
                self.fetch(pages)?;
            }
        }
        Ok(&self.view[bytes])
    }

    /// A view of some of the segment's verified trailer.
    pub(super) fn keep(&self, bytes: &[u8]) -> View {
        self.view.part(bytes)
    }

    /// As [`Self::read`], for exactly one page.
    #[inline(always)]
    pub(super) fn page(
        &self,
        page: usize,
        purpose: Purpose,
        tracer: impl Tracer,
    ) -> Result<&[u8; PAGE], Damage> {
        tracer.read(
            purpose,
            self.start + page as u64..self.start + page as u64 + 1,
        );
        if !self.is_verified(page) {
            self.verify(page)?;
        }
        Ok(&self.view.as_chunks().0[page])
    }

    #[inline(always)]
    pub(super) fn prefetch_fixed<const LEN: usize>(&self, start: usize) {
        prefetch_fixed::<LEN>(&self.view, start);
    }

    /// Starts loading `bytes` into the processor's cache. Nothing is read, so nothing is verified.
    #[inline]
    pub(super) fn prefetch(&self, bytes: Range<usize>) {
        prefetch(self.view.get(bytes).unwrap_or_default());
    }

    /// Whether this process has yet to read the byte `at`, which may then be on disk only.
    #[inline(always)]
    pub(super) fn is_unread(&self, at: usize) -> bool {
        at < self.len && !self.is_verified(at / PAGE)
    }

    /// Asks the OS to start reading `bytes`, or as many of them as there are.
    pub(super) fn will_need(&self, bytes: Range<usize>) {
        self.view.will_need(bytes);
    }

    /// As [`Self::will_need`], if `bytes` are on several pages and may be on disk only.
    #[inline(always)]
    pub(super) fn read_ahead(&self, bytes: Range<usize>) {
        if bytes.len() > PAGE && (self.is_unread(bytes.start) || self.is_unread(bytes.end - 1)) {
            self.will_need(bytes);
        }
    }

    /// Asks the OS for all the pages, once, if many have been read one by one. Waiting that long
    /// bounds what is lost if no more of them are wanted.
    #[cold]
    pub(super) fn read_rest_if_dense(&self) {
        let read = self
            .verified
            .iter()
            .map(|word| word.load(Relaxed).count_ones());
        if read.sum::<u32>() >= DENSE_PAGES && !self.is_requested.swap(true, Relaxed) {
            self.will_need(0..self.len);
        }
    }

    /// The offset that is stored `at`, for a hint only: it may be damaged. `None` if reading it
    /// might wait for the disk.
    #[inline(always)]
    pub(super) fn peek(&self, at: usize) -> Option<usize> {
        let offset = (!self.is_unread(at)).then(|| read_at::<u32>(&self.view[..self.len], at))?;
        Some(offset? as usize)
    }

    pub(super) fn overflow_start(&self) -> usize {
        self.overflow.start
    }

    /// Makes a record of a head and the bytes that follow it. `at` is roughly where they are.
    #[inline(always)]
    pub(super) fn record<'a>(
        &'a self,
        head: Head,
        stored: &'a [u8],
        at: usize,
        tracer: impl Tracer,
    ) -> Result<Record<'a>, Damage> {
        let (key_len, bytes) = match head.has(Head::SPILLED) {
            true => self.spilled(stored, at, tracer)?,
            false => (head.key_len(), stored),
        };
        match (head.form(), bytes.split_at_checked(key_len)) {
            (Some(form), Some((key, value))) => Ok(Record {
                form,
                key,
                series_key: 0,
                value,
            }),
            _ => Err(self.malformed(at)),
        }
    }

    /// Checks one page, whether or not that was done before.
    #[inline(never)]
    pub(crate) fn verify(&self, page: usize) -> Result<(), Damage> {
        self.prefetch_fixed::<PAGE>(page * PAGE);
        let expected = read_at(&self.view, self.checksums + 4 * page);
        let (word, bit) = (&self.verified[page / 64], 1 << (page % 64));
        if Some(checksum(&self.view[page * PAGE..][..PAGE])) != expected {
            word.fetch_and(!bit, Relaxed);
            return Err(self.damage(page * PAGE, Damage::BAD_CHECKSUM));
        }
        word.fetch_or(bit, Relaxed);
        Ok(())
    }

    #[cold]
    pub(super) fn malformed(&self, at: usize) -> Damage {
        self.damage(at, "a record or its index is malformed")
    }

    #[cold]
    fn damage(&self, at: usize, reason: &'static str) -> Damage {
        Damage::at(self.start + (at.min(self.len) / PAGE) as u64, reason)
    }

    #[inline]
    fn is_verified(&self, page: usize) -> bool {
        self.verified[page / 64].load(Relaxed) >> (page % 64) & 1 == 1
    }

    /// Pages that this process has not read may be on disk only, so it asks for them as one run.
    #[cold]
    fn fetch(&self, pages: Range<usize>) -> Result<(), Damage> {
        let mut unverified = pages.clone().filter(|&page| !self.is_verified(page));
        if pages.len() >= LONG_RUN_PAGES || unverified.clone().nth(1).is_some() {
            self.view.will_need(pages.start * PAGE..pages.end * PAGE);
        }
        unverified.try_for_each(|page| self.verify(page))
    }

    #[inline(never)]
    fn spilled(
        &self,
        stub: &[u8],
        at: usize,
        tracer: impl Tracer,
    ) -> Result<(usize, &[u8]), Damage> {
        let spill: Spill = read_at(stub, 0).ok_or_else(|| self.malformed(at))?;
        let start = self.overflow.start + spill.offset as usize;
        let end = start + spill.key_len as usize + spill.value_len as usize;
        if end > self.overflow.end {
            return Err(self.malformed(at));
        }
        let bytes = self.read(start..end, Purpose::Records, tracer)?;
        Ok((spill.key_len as usize, bytes))
    }
}
