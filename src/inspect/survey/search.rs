//! Goes through a whole file for whatever proves itself by a checksum of its own: segments'
//! trailers, large values' headers, and lists of directory chunks.

use std::collections::HashMap;

use super::pages::{MOST_SEGMENT_PAGES, RawPages, whole_trailer};
use crate::format::directory::{Chunk, ExtentItem, Live, SegmentPlace, SliceItem};
use crate::format::segment::{
    EXTENT_MAGIC, ExtentHeader, FULL_PAGES, SEGMENT_MAGIC, SegmentHeader,
};
use crate::format::series::SeriesEnds;
use crate::format::{
    DatabaseId, Decoder, FIRST_FREE_PAGE, LEVELS, PAGE, Run, TableKind, checksum, read_at,
};

/// Some of it is left over from earlier generations, in pages that are free.
#[derive(Default)]
pub(super) struct Finds {
    pub(super) segments: Vec<FoundSegment>,
    pub(super) extents: Vec<(DatabaseId, ExtentItem)>,
    pub(super) directories: Vec<Chunk>,
}

/// A segment that a search of the file found by its trailer.
pub(super) struct FoundSegment {
    pub(super) header: SegmentHeader,
    pub(super) name: String,
    pub(super) kind: TableKind,
    pub(super) slice: SliceItem,
    pub(super) series: Option<SeriesEnds>,
}

impl Finds {
    pub(super) fn search(pages: RawPages<'_>) -> Self {
        let mut finds = Self::default();
        for start in (FIRST_FREE_PAGE..pages.count).step_by(FULL_PAGES as usize) {
            let count = (pages.count - start).min(FULL_PAGES.into());
            let batch = pages.read(Run {
                start,
                pages: count,
            });
            for (page, number) in batch.chunks(PAGE).zip(start..) {
                finds
                    .segments
                    .extend(segment_ending_at(pages, page, number));
                finds.extents.extend(extent_at(page, number));
                finds.directories.extend(directory_at(pages, page, number));
            }
        }
        finds
    }

    /// The database that most segments belong to.
    pub(super) fn owner(&self) -> Option<DatabaseId> {
        let mut counts = HashMap::<_, u64>::new();
        for found in &self.segments {
            *counts.entry(found.header.id).or_default() += 1;
        }
        let most = counts.into_iter().max_by_key(|&(id, count)| (count, id));
        most.map(|(id, _)| id)
    }
}

fn segment_ending_at(pages: RawPages<'_>, page: &[u8], number: u64) -> Option<FoundSegment> {
    let claimed = read_at(page, 0).filter(|header: &SegmentHeader| {
        header.magic == SEGMENT_MAGIC
            && (1..MOST_SEGMENT_PAGES).contains(&header.trailer_pages.into())
    })?;
    let trailer = pages.read(Run {
        start: number,
        pages: claimed.trailer_pages.into(),
    });
    let header = whole_trailer(&trailer).filter(|header| usize::from(header.level) < LEVELS)?;
    let name = &trailer[size_of::<SegmentHeader>()..][..header.name_len.into()];
    let place = SegmentPlace {
        start: number.checked_sub(header.body_pages.into())?,
        generation: header.generation,
        body_pages: header.body_pages,
        trailer_pages: header.trailer_pages,
        checksum: header.checksum,
        entries: header.entries,
    };
    let live = Live {
        first: header.first,
        last: header.last,
        skip: 0,
        entries: header.entries,
        tombstones: header.tombstones,
        first_extent: 0,
    };
    let kind = TableKind::from_code(header.kind)?;
    let series = match kind.is_series() {
        true => Some(SeriesEnds::decode(&mut Decoder(
            trailer.get(header.layout_part()..)?,
        ))?),
        false => None,
    };
    Some(FoundSegment {
        series,
        header,
        name: str::from_utf8(name)
            .ok()
            .filter(|name| !name.is_empty())?
            .to_owned(),
        kind,
        slice: SliceItem {
            place,
            live,
            extents: 0,
            range_tombstones: 0,
        },
    })
}

/// Its value is verified when a record asks for it.
fn extent_at(page: &[u8], number: u64) -> Option<(DatabaseId, ExtentItem)> {
    let header = read_at(page, 0).filter(|header: &ExtentHeader| header.magic == EXTENT_MAGIC)?;
    let item = ExtentItem {
        start: number,
        generation: 0,
        len: header.len,
        checksum: header.checksum,
    };
    Some((header.id, item))
}

/// A list has no signature, but its first entry names a page and gives that page's checksum.
fn directory_at(pages: RawPages<'_>, page: &[u8], number: u64) -> Option<Chunk> {
    let is_plausible = |chunk: &Chunk| {
        chunk.len > 0 && chunk.start >= FIRST_FREE_PAGE && chunk.run().end() <= pages.count
    };
    let first = read_at(page, 0).filter(is_plausible)?;
    (checksum(pages.page(first.start).get(..first.len as usize)?) == first.checksum)
        .then_some(())?;

    let entries =
        (number..pages.count).flat_map(|page| bytemuck::pod_collect_to_vec(&pages.page(page)));
    let list: Vec<Chunk> = entries.take_while(is_plausible).collect();
    let list: &[u8] = bytemuck::cast_slice(&list);
    Some(Chunk {
        start: number,
        len: list.len().try_into().ok()?,
        checksum: checksum(list),
    })
}
