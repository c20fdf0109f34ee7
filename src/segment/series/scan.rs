//! A series segment's entries in the order of a level: series by series, each in order of key.

use super::reader::{SeriesBlock, SeriesSegment};
use crate::format::Damage;
use crate::format::record::Record;
use crate::format::series::SeriesEnd;
use crate::segment::Tracer;
use crate::segment::near::NearScan;

/// A forward scan from some entry to the segment's end.
pub(crate) struct SeriesScan<'a, T> {
    segment: &'a SeriesSegment,
    current: Option<(SeriesBlock<'a>, NearScan<'a, T, false>)>,
}

impl<'a, T: Tracer> SeriesScan<'a, T> {
    /// Starts at `first`, and leaves out `skip` entries there.
    pub(crate) fn new(
        segment: &'a SeriesSegment,
        first: &SeriesEnd,
        skip: u32,
        tracer: T,
    ) -> Result<Self, Damage> {
        let mut scan = Self {
            segment,
            current: None,
        };
        scan.enter(first.block as usize, first.key, skip, tracer)?;
        Ok(scan)
    }

    /// The block of the last entry's series.
    #[inline]
    pub(crate) fn block(&self) -> u32 {
        self.current.as_ref().map_or(0, |(block, _)| block.offset)
    }

    /// The next record, and its series' position.
    #[inline]
    pub(crate) fn next(&mut self) -> Result<Option<(u64, Record<'a>)>, Damage> {
        while let Some((block, scan)) = &mut self.current {
            if let Some((series_key, record)) = scan.next()? {
                let record = Record {
                    key: block.name.bytes,
                    series_key,
                    ..record
                };
                return Ok(Some((block.name.position, record)));
            }
            let (next, tracer) = (block.end, scan.tracer());
            self.enter(next, 0, 0, tracer)?;
        }
        Ok(None)
    }

    fn enter(&mut self, at: usize, key: u64, skip: u32, tracer: T) -> Result<(), Damage> {
        self.current = None;
        if let Some(block) = self.segment.block(at, tracer)? {
            let cells = self.segment.cells(block.offset, tracer)?;
            self.current = Some((block, NearScan::new(cells, key..=u64::MAX, skip, tracer)));
        }
        Ok(())
    }
}
