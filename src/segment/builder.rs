//! Builds one segment's bytes from records that arrive in order of position.

use rand::Rng;

use super::exact::ExactBody;
use super::geometry::Geometry;
use super::near::NearBody;
use super::series::SeriesBody;
use crate::format::directory::Live;
use crate::format::record::{Form, Head, MAX_INLINE, Record, Spill};
use crate::format::segment::{
    CHECKED_FROM, EXACT_LAYOUT, FULL_PAGES, NEAR_LAYOUT, SEGMENT_MAGIC, SERIES_LAYOUT,
    SegmentHeader,
};
use crate::format::series::{Point, SeriesEnds};
use crate::format::{DatabaseId, LEVELS, PAGE, TableId, TableKind, append, checksum};

/// Whose segment it is.
#[derive(Clone, Copy)]
pub(crate) struct Label<'a> {
    pub(crate) id: DatabaseId,
    pub(crate) table: TableId,
    pub(crate) name: &'a str,
    pub(crate) kind: TableKind,
    pub(crate) level: usize,
    pub(crate) generation: u64,
}

/// A finished segment, in whole pages.
pub(crate) struct Image {
    pub(crate) bytes: Vec<u8>,
    pub(crate) header: SegmentHeader,
    pub(crate) live: Live,
    pub(crate) series: Option<SeriesEnds>,
}

/// A segment that is being filled.
pub(crate) struct Builder<'a> {
    label: Label<'a>,
    geometry: Geometry,
    body: Body,
    overflow: Vec<u8>,
    live: Live,
    extents: u32,
}

enum Body {
    Exact(ExactBody),
    Near(NearBody),
    Series(SeriesBody),
}

impl<'a> Builder<'a> {
    /// `spare` is memory to build in, such as an earlier image's.
    pub(crate) fn new(label: Label<'a>, geometry: Geometry, mut spare: Vec<u8>) -> Self {
        spare.clear();
        let body = match label.kind {
            // A lookup that gets to the last level reads its page anyway.
            TableKind::Exact => Body::Exact(ExactBody::new(label.level < LEVELS - 1, spare)),
            TableKind::Near(_) => Body::Near(NearBody::new(spare)),
            TableKind::Series(_) => Body::Series(SeriesBody::new(spare, &geometry)),
        };
        Self {
            label,
            geometry,
            body,
            overflow: Vec::new(),
            live: bytemuck::Zeroable::zeroed(),
            extents: 0,
        }
    }

    /// Whether the segment would stay within its size with one more record.
    #[inline]
    pub(crate) fn has_room(&self, form: Form, key_len: usize, value_len: usize) -> bool {
        let body = match &self.body {
            Body::Exact(body) => body.len(),
            Body::Near(body) => {
                body.records_len(stored_head(form, 0, value_len))
                    + NearBody::index_len(body.keys().len())
            }
            Body::Series(body) => body.len_before(stored_head(form, 0, value_len)),
        };
        let extents = self.extents as usize + usize::from(form == Form::Extent);
        let more = extents * self.geometry.extent_charge() + key_len + value_len;
        // Four pages of a full segment: the trailer, and what rounding up to pages can add.
        let budget = self.geometry.segment_bytes() / 128 * 127;
        self.live.entries == 0 || body + self.overflow.len() + more <= budget
    }

    #[inline]
    pub(crate) fn push(&mut self, position: u64, record: Record<'_>) {
        let Record { form, value, .. } = record;
        let point = Point {
            position,
            name: record.key,
            series_key: record.series_key,
        };
        // A series' name is stored once, and not with each record.
        let key = if self.label.kind.is_series() {
            &[]
        } else {
            record.key
        };
        debug_assert!(form != Form::Tombstone || self.label.level < LEVELS - 1);
        if self.live.entries == 0 {
            self.live.first = position;
        }
        self.live.last = position;
        self.live.entries += 1;
        self.live.tombstones += u32::from(form == Form::Tombstone);
        self.extents += u32::from(form == Form::Extent);

        let head = stored_head(form, key.len(), value.len());
        if !head.has(Head::SPILLED) {
            return self.push_stored(point, head, key, value);
        }
        let spill = Spill {
            offset: self.overflow.len() as u32,
            key_len: key.len() as u32,
            value_len: value.len() as u32,
        };
        self.overflow.extend_from_slice(key);
        self.overflow.extend_from_slice(value);
        self.push_stored(point, head, &[], bytemuck::bytes_of(&spill));
    }

    /// `None` if no record was pushed.
    pub(crate) fn finish(self, rng: &mut impl Rng) -> Option<Image> {
        let Self { label, live, .. } = self;
        (live.entries > 0).then_some(())?;
        let mut series = None;
        let (layout, (mut bytes, layout_part)) = match self.body {
            Body::Exact(body) => (EXACT_LAYOUT, body.finish()),
            Body::Near(body) => (NEAR_LAYOUT, body.finish(&self.geometry, rng)),
            Body::Series(body) => {
                let (parts, ends) = body.finish(&self.geometry, rng);
                series = Some(ends);
                (SERIES_LAYOUT, parts)
            }
        };
        let overflow_start = bytes.len();
        bytes.extend_from_slice(&self.overflow);

        let fixed = size_of::<SegmentHeader>() + label.name.len() + layout_part.len();
        let (body_pages, trailer_pages) = page_counts(bytes.len(), fixed);
        bytes.resize(body_pages * PAGE, 0);
        let mut header = SegmentHeader {
            magic: SEGMENT_MAGIC,
            checksum: 0,
            table: label.table,
            id: label.id,
            generation: label.generation,
            first: live.first,
            last: live.last,
            body_pages: body_pages as u32,
            trailer_pages: trailer_pages as u32,
            entries: live.entries,
            tombstones: live.tombstones,
            overflow_start: overflow_start as u32,
            overflow_len: self.overflow.len() as u32,
            extents: self.extents,
            layout,
            kind: label.kind.code(),
            level: label.level as u8,
            name_len: label.name.len() as u8,
        };
        let mut trailer = Vec::with_capacity(trailer_pages * PAGE);
        append(&mut trailer, &header);
        trailer.extend_from_slice(label.name.as_bytes());
        trailer.extend(
            bytes
                .chunks(PAGE)
                .flat_map(|page| checksum(page).to_le_bytes()),
        );
        trailer.extend_from_slice(&layout_part);
        trailer.resize(trailer_pages * PAGE, 0);
        header.checksum = checksum(&trailer[CHECKED_FROM..]);
        append(&mut bytes, &header);
        bytes.extend_from_slice(&trailer[size_of::<SegmentHeader>()..]);
        Some(Image {
            bytes,
            header,
            live,
            series,
        })
    }

    #[inline]
    fn push_stored(&mut self, point: Point<'_>, head: Head, key: &[u8], value: &[u8]) {
        match &mut self.body {
            Body::Exact(body) => body.push(point.position, head, key, value),
            Body::Near(body) => body.push(point.position, head, value),
            Body::Series(body) => body.push(point, head, value),
        }
    }
}

#[inline]
fn stored_head(form: Form, key_len: usize, value_len: usize) -> Head {
    match key_len + value_len <= MAX_INLINE {
        true => Head::new(form, key_len, value_len),
        false => Head(Head::new(form, 0, size_of::<Spill>()).0 | Head::SPILLED),
    }
}

/// The pages of the body and of the trailer. A segment that nearly fills a huge page is padded
/// to fill it, since only then can the OS map it as one.
fn page_counts(body_bytes: usize, trailer_bytes_but_checksums: usize) -> (usize, usize) {
    const FULL: usize = FULL_PAGES as usize;
    let trailer_for = |body: usize| (trailer_bytes_but_checksums + 4 * body).div_ceil(PAGE);
    let body = body_bytes.div_ceil(PAGE);
    match body + trailer_for(FULL) {
        total if (FULL - FULL / 16..=FULL).contains(&total) => {
            (FULL - trailer_for(FULL), trailer_for(FULL))
        }
        _ => (body, trailer_for(body)),
    }
}
