//! A range of keys in a near segment, read window by window in either direction.

use std::ops::RangeInclusive;

use super::cells::Cells;
use super::cursor::{Cursor, PREFETCH_BYTES, mirror, unmirror};
use super::framing::{Framing, Unread};
use super::window::Window;
use crate::disk::{prefetch, prefetch_fixed};
use crate::format::record::Record;
use crate::format::{Damage, PAGE};
use crate::segment::{Purpose, Tracer};

/// With `CHUNK_BYTES`, bounds what a scan reads ahead of a caller who may stop early.
const WINDOW_CELLS: u64 = 256;
const CHUNK_BYTES: usize = 96 << 10;

/// The keys here are [mirrored](mirror), so they ascend in either direction.
pub(crate) struct NearScan<'a, T, const BACKWARD: bool> {
    cursor: Cursor<'a, BACKWARD>,
    window: Window<'a>,
    /// The keys that the window answers for. Before the first window, both are the scan's first.
    from: u64,
    through: u64,
    /// The scan's last key.
    end: u64,
    /// How many records at the lowest key to leave out.
    skip: u32,
    /// How many windows have been opened, up to a few.
    windows: u8,
    cells: Cells<'a>,
    tracer: T,
}

impl<'a, T: Tracer, const BACKWARD: bool> NearScan<'a, T, BACKWARD> {
    /// Leaves out the first `skip` records at the lowest of `keys`.
    #[inline(always)]
    pub(crate) fn new(cells: Cells<'a>, keys: RangeInclusive<u64>, skip: u32, tracer: T) -> Self {
        let (low, high) = keys.into_inner();
        let (from, end) = unmirror::<BACKWARD>(low, high);
        Self {
            cursor: Cursor::new(&[], cells.segment.framing),
            window: Window::default(),
            from,
            through: from,
            end,
            skip,
            windows: 0,
            cells,
            tracer,
        }
    }

    /// Starts fetching what it will read first.
    #[inline]
    pub(crate) fn prefetch_first(&self) {
        self.cells
            .prefetch::<BACKWARD>(mirror::<BACKWARD>(self.from));
    }

    /// Its last mirrored key.
    #[inline(always)]
    pub(crate) fn end(&self) -> u64 {
        self.end
    }

    #[inline(always)]
    pub(crate) fn tracer(&self) -> T {
        self.tracer
    }

    /// The last mirrored key that [`Self::next_plain`] may be given as its limit.
    #[inline(always)]
    pub(crate) fn window_end(&self) -> u64 {
        self.through
    }

    /// The next record, if its mirrored key is at most `limit` and it is stored in place in this
    /// stretch: nearly always.
    #[inline(always)]
    pub(crate) fn next_plain(&mut self, limit: u64) -> Option<(u64, &'a [u8])> {
        let ((key, head, value), next) = self.cursor.peek()?;
        ((self.from..=limit).contains(&mirror::<BACKWARD>(key)) && head.is_plain()).then(|| {
            self.cursor.advance_to(next);
            self.cursor.prefetch_ahead();
            self.tracer.examine_record();
            (key, value)
        })
    }

    #[inline]
    pub(crate) fn next(&mut self) -> Result<Option<(u64, Record<'a>)>, Damage> {
        let Some((key, head, stored)) = self.next_stored()? else {
            return Ok(None);
        };
        let (pages, at) = (&self.cells.segment.pages, self.window.stretch.start);
        Ok(Some((key, pages.record(head, stored, at, self.tracer)?)))
    }

    /// The next record as it is stored, without following it to the overflow area.
    #[inline]
    pub(crate) fn next_stored(&mut self) -> Result<Option<Unread<'a>>, Damage> {
        let stored = self.seek()?.and_then(|_| self.cursor.peek());
        Ok(stored.map(|(record, next)| {
            self.cursor.advance_to(next);
            self.tracer.examine_record();
            record
        }))
    }

    /// Whether it is among a zig-zag's buckets, where [`Self::next_plain`] often stops early.
    #[inline(always)]
    pub(crate) fn is_in_zigzag(&self) -> bool {
        self.window.sorted_end.is_some() || self.window.later_bytes().is_some()
    }

    /// Goes to the next record without taking it. Returns its mirrored key, and whether it is a
    /// tombstone.
    #[inline(always)]
    pub(crate) fn seek(&mut self) -> Result<Option<(u64, bool)>, Damage> {
        if let Some(((key, head, _), _)) = self.cursor.peek() {
            let key = mirror::<BACKWARD>(key);
            if (self.from..=self.through).contains(&key) {
                return Ok(Some((key, head.is_tombstone())));
            }
            let is_last = self.through == self.end && self.window.later_bytes().is_none();
            if key > self.end && is_last && self.window.is_sorted(self.cursor.rest.len()) {
                return Ok(None);
            }
        }
        self.seek_further()
    }

    fn seek_further(&mut self) -> Result<Option<(u64, bool)>, Damage> {
        loop {
            let mut cursor = self.cursor;
            while let Some(((key, head, _), next)) = cursor.peek() {
                let key = mirror::<BACKWARD>(key);
                if key > self.through && self.window.is_sorted(cursor.rest.len()) {
                    (cursor.rest, self.window.stretch) = (&[], 0..0);
                } else if (self.from..=self.through).contains(&key) {
                    self.cursor.advance_to(cursor);
                    return Ok(Some((key, head.is_tombstone())));
                } else {
                    cursor.advance_to(next);
                }
                self.tracer.examine_record();
            }
            // A chunk may end inside a record, with which the next one then begins.
            let (stretch, cut) = (&mut self.window.stretch, cursor.rest.len());
            self.cursor.rest = &[];
            if stretch.start != stretch.end {
                match BACKWARD {
                    true => stretch.end += cut,
                    false => stretch.start -= cut,
                }
            } else if cut > 0 {
                return Err(self.cells.segment.pages.malformed(stretch.start));
            } else if !self.window.advance() {
                if !self.open_window()? {
                    return Ok(None);
                }
                self.window.advance();
            }
            self.read_chunk()?;
        }
    }

    /// Moves the near end of the stretch into the cursor.
    #[inline(always)]
    fn read_chunk(&mut self) -> Result<(), Damage> {
        let (segment, stretch) = (self.cells.segment, self.window.stretch.clone());
        let pages = &segment.pages;
        if stretch.len() > CHUNK_BYTES {
            pages.read_ahead(stretch.clone());
        }
        let parses_forward = BACKWARD && segment.framing == Framing::OwnHeads;
        let mut chunk = stretch.clone();
        if !BACKWARD {
            chunk.end = chunk.end.min(chunk.start + CHUNK_BYTES);
        } else if !parses_forward {
            chunk.start = chunk.start.max(chunk.end.saturating_sub(CHUNK_BYTES));
        } else if self.window.is_duplicate_run && !chunk.is_empty() || chunk.len() > CHUNK_BYTES {
            chunk.start = segment.boundary_near_end(&chunk)?;
        }
        let bytes = pages.read(chunk.clone(), Purpose::Records, self.tracer)?;
        self.prefetch(bytes, chunk.start);
        if parses_forward {
            let cursor = Cursor::over_last(bytes, mirror::<BACKWARD>(self.from));
            let (cursor, before) = cursor.ok_or_else(|| pages.malformed(chunk.start))?;
            (self.cursor, self.window.stretch.end) = (cursor, chunk.start + before);
            return Ok(());
        }
        self.cursor.rest = bytes;
        self.window.stretch = match BACKWARD {
            true => stretch.start..chunk.start,
            false => chunk.end..stretch.end,
        };
        Ok(())
    }

    #[inline(always)]
    fn prefetch(&self, chunk: &[u8], start: usize) {
        let (pages, end) = (&self.cells.segment.pages, start + chunk.len());
        // A small query's records were prefetched already, by the sparse index.
        if chunk.len() > PREFETCH_BYTES / 2
            || self.windows > 1 && self.window.later_bytes().is_none()
        {
            let near = chunk.len().min(PREFETCH_BYTES);
            let (front, back) = (&chunk[..near], &chunk[chunk.len() - near..]);
            prefetch(if BACKWARD { back } else { front });
        }
        // Finding a page's address is the slow part, so that is started for the next ones too.
        for page in (PAGE..chunk.len()).step_by(PAGE).take(8) {
            prefetch_fixed::<64>(chunk, if BACKWARD { chunk.len() - page } else { page });
        }
        if let Some(later) = self.window.later_bytes() {
            pages.prefetch(match self.window.rising {
                true => end..later.end.min(end + PREFETCH_BYTES / 2),
                false => later.start.max(start.saturating_sub(PREFETCH_BYTES / 2))..start,
            });
        }
    }

    #[inline(always)]
    fn open_window(&mut self) -> Result<bool, Damage> {
        let from = self.through.checked_add(u64::from(self.windows > 0));
        let Some(from) = from.filter(|&from| from <= self.end) else {
            return Ok(false);
        };
        let (low, high) = unmirror::<BACKWARD>(from, self.end);
        let span = self.cells.span_from::<BACKWARD>(mirror::<BACKWARD>(from));
        let Some(span) = span.filter(|span| span.first <= high && low <= span.last) else {
            return Ok(false);
        };
        let mut keys = (low.max(span.first), high.min(span.last));
        // The key with records to leave out gets a window of its own.
        let mut skips = self.skip > 0 && keys.0 == low && (BACKWARD || self.windows == 0);
        if skips && BACKWARD && keys.1 > low {
            (keys.0, skips) = (low + 1, false);
        } else if skips {
            keys.1 = low;
        }
        let extra_cells = self.extra_cells(span.table, low, high);
        let (window, far_key) =
            self.cells
                .window::<BACKWARD>(&span, keys, extra_cells, self.tracer)?;
        (self.window, self.windows) = (window, self.windows.saturating_add(1));
        (self.from, self.through) = (from, mirror::<BACKWARD>(far_key));
        if skips {
            self.skip_at(low)?;
        }
        Ok(true)
    }

    /// A range that one window can hold is read in one. A wider or open-ended one may well be
    /// wanted only for its first record, so its windows start small.
    #[inline(always)]
    fn extra_cells(&self, table: u32, low: u64, high: u64) -> u64 {
        let table = self.cells.tables.get(table as usize);
        match (self.windows, table) {
            (0..3, Some(table))
                if self.end == u64::MAX || (high - low) >> table.grain >= WINDOW_CELLS =>
            {
                [0, 3, 31][usize::from(self.windows)]
            }
            _ => WINDOW_CELLS - 1,
        }
    }

    #[cold]
    fn skip_at(&mut self, key: u64) -> Result<(), Damage> {
        let stretch = &mut self.window.stretch;
        while stretch.start < stretch.end
            && let (found, end) = self.cells.segment.record_end(stretch.start)?
            && found < key
        {
            stretch.start = end;
        }
        let skip = self.skip as usize;
        stretch.start = self.cells.segment.boundary_after(stretch.start, skip)?;
        Ok(())
    }
}
