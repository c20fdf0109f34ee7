//! A segment in the file. Its trailer is verified and parsed when it is first used.

use std::ops::RangeInclusive;
use std::sync::OnceLock;

use super::exact::{ExactScan, ExactSegment};
use super::fragment::Fragment;
use super::near::{NearScan, NearSegment};
use super::pages::Pages;
use super::series::{SeriesScan, SeriesSegment};
use super::tracer::Tracer;
use crate::disk::View;
use crate::format::directory::SegmentPlace;
use crate::format::record::Record;
use crate::format::segment::{
    CHECKED_FROM, EXACT_LAYOUT, NEAR_LAYOUT, SEGMENT_MAGIC, SERIES_LAYOUT, SegmentHeader,
};
use crate::format::{Damage, Decoder, PAGE, TableKind, checksum, read_at};
use crate::hash::fingerprint::KeyHasher;

const OTHER_KIND: &str = "the segment belongs to another kind of table";

/// A mapped segment.
pub(crate) struct Segment {
    layout: OnceLock<Result<Layout, Damage>>,
    pub(crate) place: SegmentPlace,
    view: View,
}

/// A segment's parsed trailer.
pub(crate) enum Layout {
    Exact(ExactSegment),
    Near(NearSegment),
    Series(SeriesSegment),
}

impl Segment {
    /// `view` shows the place's whole run.
    pub(crate) fn new(place: SegmentPlace, view: View) -> Self {
        let layout = OnceLock::new();
        Self {
            layout,
            place,
            view,
        }
    }

    #[inline]
    pub(crate) fn layout(&self) -> Result<&Layout, Damage> {
        let layout = self.layout.get_or_init(|| self.parse());
        layout.as_ref().map_err(|damage| *damage)
    }

    #[inline]
    pub(crate) fn exact(&self) -> Result<&ExactSegment, Damage> {
        match self.layout()? {
            Layout::Exact(exact) => Ok(exact),
            _ => Err(self.damage(OTHER_KIND)),
        }
    }

    #[inline]
    pub(crate) fn near(&self) -> Result<&NearSegment, Damage> {
        match self.layout()? {
            Layout::Near(near) => Ok(near),
            _ => Err(self.damage(OTHER_KIND)),
        }
    }

    #[inline]
    pub(crate) fn series(&self) -> Result<&SeriesSegment, Damage> {
        match self.layout()? {
            Layout::Series(series) => Ok(series),
            _ => Err(self.damage(OTHER_KIND)),
        }
    }

    /// The entries with these positions, in order, less the first `skip`, which must be at the
    /// lowest. An exact table's need `hasher`, as they are stored without their positions.
    #[inline]
    pub(crate) fn scan<'a, T: Tracer>(
        &'a self,
        hasher: Option<&'a KeyHasher>,
        positions: RangeInclusive<u64>,
        skip: u32,
        tracer: T,
    ) -> Result<SegmentScan<'a, T>, Damage> {
        let Some(hasher) = hasher else {
            let scan = NearScan::new(self.near()?.cells(), positions, skip, tracer);
            return Ok(SegmentScan::Near(scan));
        };
        let mut scan = ExactScan::new(self.exact()?, hasher, positions, tracer);
        for _ in 0..skip {
            if scan.next()?.is_none() {
                break;
            }
        }
        Ok(SegmentScan::Exact(scan))
    }

    /// Verifies the trailer, whether or not that was done before, and returns its header.
    pub(crate) fn header(&self) -> Result<SegmentHeader, Damage> {
        let trailer = self.trailer();
        self.view
            .will_need(self.view.len() - trailer.len()..self.view.len());
        let header = read_at(trailer, 0).filter(|header: &SegmentHeader| {
            header.magic == SEGMENT_MAGIC
                && header.checksum == self.place.checksum
                && header.checksum == checksum(&trailer[CHECKED_FROM..])
        });
        header
            .ok_or_else(|| self.damage("the segment trailer that starts there fails its checksum"))
    }

    /// Every page that fails its checksum now.
    pub(crate) fn damaged_pages(&self) -> Vec<Damage> {
        self.will_need_all();
        match self.header().and_then(|_| self.layout()) {
            Ok(layout) => {
                let body = 0..self.place.body_pages as usize;
                body.filter_map(|page| layout.pages().verify(page).err())
                    .collect()
            }
            Err(damage) => vec![damage],
        }
    }

    /// All of the segment's bytes, verified, for copying.
    pub(crate) fn image(&self) -> Result<&[u8], Damage> {
        match self.damaged_pages().first() {
            Some(&damage) => Err(damage),
            None => Ok(&self.view),
        }
    }

    pub(crate) fn will_need_all(&self) {
        self.view.will_need(0..self.view.len());
    }

    /// A fault of the segment as a whole, reported at its trailer.
    #[cold]
    pub(crate) fn damage(&self, reason: &'static str) -> Damage {
        Damage::at(self.place.start + u64::from(self.place.body_pages), reason)
    }

    fn trailer(&self) -> &[u8] {
        &self.view[self.place.body_pages as usize * PAGE..]
    }

    #[cold]
    fn parse(&self) -> Result<Layout, Damage> {
        let layout = self.decode(&self.header()?);
        layout.ok_or_else(|| self.damage("the segment trailer is malformed"))
    }

    fn decode(&self, header: &SegmentHeader) -> Option<Layout> {
        let body_pages = self.place.body_pages as usize;
        let overflow_start = header.overflow_start as usize;
        let overflow = overflow_start..overflow_start + header.overflow_len as usize;
        let agrees = (header.body_pages, header.entries)
            == (self.place.body_pages, self.place.entries)
            && overflow.end.max(header.entries as usize) <= body_pages * PAGE;
        agrees.then_some(())?;

        let before_checksums = size_of::<SegmentHeader>() + usize::from(header.name_len);
        let mut rest = Decoder(self.trailer());
        rest.bytes(header.layout_part())?;
        let checksums = body_pages * PAGE + before_checksums;
        let pages = Pages::new(
            self.view.clone(),
            self.place.start,
            body_pages,
            checksums,
            overflow,
        );
        match header.layout {
            EXACT_LAYOUT => ExactSegment::decode(pages, header, rest).map(Layout::Exact),
            NEAR_LAYOUT => {
                let near = NearSegment::decode(pages, header, &mut rest)?;
                near.cells().validate(&mut near.most_cells(header))?;
                Some(Layout::Near(near))
            }
            SERIES_LAYOUT => SeriesSegment::decode(pages, header, rest).map(Layout::Series),
            _ => None,
        }
    }
}

impl Layout {
    /// In order of position. `last` is the segment's last position.
    pub(crate) fn fragments(&self, last: u64) -> Box<dyn Iterator<Item = Fragment<'_>> + '_> {
        match self {
            Self::Exact(exact) => Box::new(exact.fragments(last)),
            Self::Near(near) => Box::new(near.cells().fragments()),
            Self::Series(series) => Box::new(series.fragments()),
        }
    }

    fn pages(&self) -> &Pages {
        match self {
            Self::Exact(exact) => &exact.pages,
            Self::Near(near) => &near.pages,
            Self::Series(series) => &series.near.pages,
        }
    }

    /// Whether a table of `kind` has this layout.
    pub(crate) fn suits(&self, kind: TableKind) -> bool {
        match self {
            Self::Exact(_) => kind == TableKind::Exact,
            Self::Near(_) => matches!(kind, TableKind::Near(_)),
            Self::Series(_) => kind.is_series(),
        }
    }
}

/// A forward scan of a segment in any layout.
pub(crate) enum SegmentScan<'a, T> {
    Exact(ExactScan<'a, T>),
    Near(NearScan<'a, T, false>),
    Series(SeriesScan<'a, T>),
}

impl<'a, T: Tracer> SegmentScan<'a, T> {
    /// The next record and its position.
    #[inline]
    pub(crate) fn next(&mut self) -> Result<Option<(u64, Record<'a>)>, Damage> {
        match self {
            Self::Exact(scan) => scan.next(),
            Self::Near(scan) => scan.next(),
            Self::Series(scan) => scan.next(),
        }
    }
}
