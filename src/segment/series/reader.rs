//! From a series' name to its records in one segment.

use std::ops::Range;

use super::BlockHeader;
use super::index::SeriesIndex;
use crate::disk::prefetch_fixed;
use crate::format::segment::SegmentHeader;
use crate::format::series::{SeriesEnds, SeriesName};
use crate::format::{Damage, Decoder, read_at};
use crate::segment::near::{Cells, HashTable, NearSegment, Span};
use crate::segment::pages::Pages;
use crate::segment::{Purpose, Tracer};

/// A block's header and name, and the records of a typical short series.
const LIKELY_BLOCK_BYTES: usize = 320;
/// How much of a longer one is fetched once its length is known.
const FETCHED_BYTES: usize = 2048;

/// A series segment whose trailer has been verified.
pub(crate) struct SeriesSegment {
    /// The long series' hash tables and spans, and what all records have in common.
    pub(crate) near: NearSegment,
    pub(super) index: SeriesIndex,
    /// Where each long series' tables and spans start, and then where the last one's end.
    starts: Box<[[u32; 2]]>,
    /// How many series it has.
    pub(crate) series: u32,
}

/// A series' place in a segment.
#[derive(Clone, Copy)]
pub(crate) struct SeriesBlock<'a> {
    /// Where in the body it starts, which identifies the series within its segment. Never 0.
    pub(crate) offset: u32,
    pub(crate) name: SeriesName<'a>,
    /// Where the next one starts.
    pub(crate) end: usize,
}

impl SeriesSegment {
    pub(crate) fn decode(
        pages: Pages,
        header: &SegmentHeader,
        mut trailer: Decoder<'_>,
    ) -> Option<Self> {
        SeriesEnds::decode(&mut trailer)?;
        let mut near = NearSegment::decode(pages, header, &mut trailer)?;
        let (index, [series, long]): (_, [u32; 2]) =
            (SeriesIndex::decode(&mut trailer)?, trailer.value()?);
        let ends: Vec<[u32; 2]> = trailer.values(long as usize)?;
        let bytes = index.bytes();
        (bytes.end <= near.pages.overflow_start()).then_some(())?;
        near.records_end = bytes.start;
        let mut cells_left = near.most_cells(header);
        let segment = Self {
            near,
            index,
            starts: [[0; 2]].into_iter().chain(ends).collect(),
            series,
        };
        for number in 0..long as usize {
            segment.long(number)?.validate(&mut cells_left)?;
        }
        Some(segment)
    }

    /// The cells of each long series.
    pub(crate) fn long_series(&self) -> impl Iterator<Item = Cells<'_>> {
        (0..).map_while(|number| self.long(number))
    }

    /// Where in the body the slots of the perfect hash are.
    pub(crate) fn index_bytes(&self) -> Range<usize> {
        self.index.bytes()
    }

    /// Where in the body the blocks are.
    #[inline(always)]
    pub(crate) fn block_bytes(&self) -> Range<usize> {
        self.index.bytes().end..self.near.pages.overflow_start()
    }

    /// Starts the `STAGE`th of the three fetches that [`Self::find`] waits for, once the one before
    /// has had time to arrive. Damage is left for `find` to report.
    #[inline(always)]
    pub(crate) fn prefetch<const STAGE: usize>(&self, position: u64) {
        let pages = &self.near.pages;
        if STAGE == 0 {
            self.index.prefetch_pilot(position);
        } else if STAGE == 1 {
            pages.prefetch_fixed::<64>(self.index.slot_of(position));
        } else if let Ok(Some(block)) = self.index.find(pages, position, ()) {
            pages.prefetch_fixed::<LIKELY_BLOCK_BYTES>(block);
        }
    }

    /// The offset of the series' block, if it has one.
    #[inline(always)]
    pub(crate) fn find(
        &self,
        name: SeriesName<'_>,
        tracer: impl Tracer,
    ) -> Result<Option<u32>, Damage> {
        let pages = &self.near.pages;
        let mut next = self.index.find(pages, name.position, tracer)?;
        // Names that share a position follow each other.
        while let Some(at) = next {
            pages.prefetch_fixed::<LIKELY_BLOCK_BYTES>(at);
            let Some(block) = self.block(at, tracer)? else {
                break;
            };
            if block.name == name {
                return Ok(Some(block.offset));
            }
            next = (block.name.position == name.position).then_some(block.end);
        }
        Ok(None)
    }

    /// The block that starts `at`, unless that is where the last one ends.
    #[inline(always)]
    pub(crate) fn block(
        &self,
        at: usize,
        tracer: impl Tracer,
    ) -> Result<Option<SeriesBlock<'_>>, Damage> {
        if at == self.block_bytes().end {
            return Ok(None);
        }
        let (header, content) = self.header(at, tracer)?;
        let name = at + size_of::<BlockHeader>()..content.start;
        Ok(Some(SeriesBlock {
            offset: at as u32,
            name: SeriesName {
                position: header.position,
                bytes: self.near.pages.read(name, Purpose::Index, tracer)?,
            },
            end: content.end,
        }))
    }

    /// The records of the series whose block is at `offset`.
    #[inline(always)]
    pub(crate) fn cells(&self, offset: u32, tracer: impl Tracer) -> Result<Cells<'_>, Damage> {
        let (pages, at) = (&self.near.pages, offset as usize);
        let (header, content) = self.header(at, tracer)?;
        if header.records_len > 0 {
            pages.prefetch(at + LIKELY_BLOCK_BYTES..content.end.min(at + FETCHED_BYTES));
            return Ok(self.near.sorted_run(content));
        }
        let number = read_at::<u32>(pages.read(content, Purpose::Index, tracer)?, 0);
        let cells = number.and_then(|number| self.long(number as usize));
        cells.ok_or_else(|| pages.malformed(at))
    }

    /// The header `at`, and where the records or the number after its name are.
    #[inline(always)]
    fn header(
        &self,
        at: usize,
        tracer: impl Tracer,
    ) -> Result<(BlockHeader, Range<usize>), Damage> {
        let (pages, blocks) = (&self.near.pages, self.block_bytes());
        let name = at + size_of::<BlockHeader>();
        let header = read_at(pages.read(at..name, Purpose::Index, tracer)?, 0);
        let parsed = header.and_then(|header: BlockHeader| {
            let start = name + usize::from(header.name_len);
            let end = match header.records_len {
                0 => start + size_of::<u32>(),
                len => start + usize::from(len),
            };
            (blocks.start <= at && end <= blocks.end).then_some((header, start..end))
        });
        parsed.ok_or_else(|| pages.malformed(at))
    }

    #[inline(always)]
    fn long(&self, number: usize) -> Option<Cells<'_>> {
        // Most series have one of each, so these are likely right, and need not wait for `starts`.
        prefetch_fixed::<64>(
            bytemuck::cast_slice(&self.near.spans),
            number * size_of::<Span>(),
        );
        prefetch_fixed::<128>(
            bytemuck::cast_slice(&self.near.tables),
            number * size_of::<HashTable>(),
        );
        let [from, to] = self.starts.get(number..)?.first_chunk()?;
        let [tables, spans] = [0, 1].map(|of| from[of] as usize..to[of] as usize);
        self.near.cells_of(tables, spans)
    }
}
