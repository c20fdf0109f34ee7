//! Fills in a page's fields and records, by what the page is for.

use std::ops::Range;

use super::{Page, PageRecord};
use crate::error::Result;
use crate::format::directory::{ExtentItem, SegmentPlace};
use crate::format::header::Header;
use crate::format::root::Root;
use crate::format::segment::SegmentHeader;
use crate::format::{Damage, PAGE, TableKind, read_at};
use crate::inspect::Role;
use crate::inspect::survey::FileSurvey;
use crate::segment::Layout;
use crate::segment::exact::page::{self, PageHeader};
use crate::segment::near::NearSegment;

impl Page {
    pub(super) fn decode(&mut self, survey: &FileSurvey) -> Result<()> {
        self.note(&survey.damage);
        match self.region.role() {
            Role::Header => self.decode_header(survey),
            Role::Root => self.decode_root(survey),
            Role::Directory => self.decode_directory(survey),
            Role::Segment | Role::Trailer => self.decode_segment(survey),
            Role::LargeValue => self.decode_extent(survey)?,
            Role::Free | Role::Unknown => {}
        }
        Ok(())
    }

    fn field(&mut self, name: &'static str, value: impl ToString) {
        self.fields.push((name, value.to_string()));
    }

    fn note(&mut self, damage: &[Damage]) {
        let own = damage.iter().find(|damage| damage.page == self.number);
        self.damage = own.map(|damage| damage.reason);
    }

    fn decode_header(&mut self, survey: &FileSurvey) {
        if let Ok(header) = Header::decode(&self.bytes, survey.store.path()) {
            self.field("format version", header.version);
            self.field("page size", PAGE);
            self.field(
                "database id",
                format!("{:032x}", u128::from_be_bytes(header.id)),
            );
        }
    }

    fn decode_root(&mut self, survey: &FileSurvey) {
        let Some(root) = Root::decode(&self.bytes, survey.store.header.id) else {
            return;
        };
        self.field("generation", root.generation);
        self.field("last commit folded", root.flushed.0);
        self.field("pages", root.pages);
        self.field("pages held by snapshots", root.held_pages);
        self.field(
            "directory",
            format!(
                "{} bytes at page {}",
                root.directory.len, root.directory.start
            ),
        );
        match root.expects_log() {
            true => self.field(
                "log",
                format!("epoch {}, salt {:016x}", root.log_epoch, root.log_salt),
            ),
            false => self.field("log", "none: the database is closed"),
        }
    }

    /// Items run on from one chunk into the next, so it shows the directory as a whole.
    fn decode_directory(&mut self, survey: &FileSurvey) {
        let Some((list, chunks)) = survey.directory.split_last() else {
            return;
        };
        match chunks
            .iter()
            .position(|chunk| chunk.start == self.region.origin)
        {
            Some(index) => self.field("holds", format!("chunk {} of {}", index + 1, chunks.len())),
            None => self.field("holds", "the list of the directory's chunks"),
        }
        self.field("list", format!("page {}", list.start));
        chunks
            .iter()
            .for_each(|chunk| self.field("chunk", pages(chunk.start..chunk.end())));
        for found in &survey.tables {
            let table = &found.table;
            let metadata = table.metadata.len();
            self.field(
                "table",
                format!(
                    "{}: id {}, {}, {metadata} bytes of metadata",
                    table.name, table.id.0, table.kind
                ),
            );
            for source in &found.sources {
                let (run, live) = (source.slice.place.run(), source.slice.live.entries);
                let (level, large) = (source.level, source.extents.len());
                let place = pages(run.start..run.end());
                self.field(
                    "segment",
                    format!("level {level}, {place}, {live} live entries, {large} large values"),
                );
            }
        }
    }

    fn decode_extent(&mut self, survey: &FileSurvey) -> Result<()> {
        let sources = survey.tables.iter().flat_map(|found| &found.sources);
        let mut items = sources
            .flat_map(|source| &source.extents)
            .chain(&survey.loose_extents);
        if let Some(&item @ ExtentItem { len, checksum, .. }) =
            items.find(|item| item.start == self.region.origin)
        {
            self.field(
                "value",
                format!("{len} bytes, {}", pages(item.start..item.run().end())),
            );
            self.field("checksum", format!("{checksum:08x}"));
            let verified = survey.pages().extent(item, survey.store.header.id)?;
            self.damage = verified.err().map(|damage| damage.reason);
        }
        Ok(())
    }

    fn decode_segment(&mut self, survey: &FileSurvey) {
        let mut places = survey.tables.iter().flat_map(|found| {
            found
                .sources
                .iter()
                .map(|source| (found.table.kind, source.slice))
        });
        let Some((kind, slice)) = places.find(|(_, slice)| slice.place.start == self.region.origin)
        else {
            return;
        };
        self.field("segment", pages(slice.place.start..slice.place.run().end()));
        self.field(
            "entries",
            format!(
                "{}, of which {} live",
                slice.place.entries, slice.live.entries
            ),
        );
        let (segment, damage) = survey.pages().segment(slice.place);
        self.note(&damage);
        let parsed = segment
            .as_ref()
            .and_then(|whole| whole.layout().ok().zip(whole.header().ok()));
        let Some((layout, header)) = parsed else {
            self.damage = self.damage.or(Some(
                "its segment's trailer, which has its checksum, cannot be read",
            ));
            return;
        };
        match self.region.role() {
            Role::Trailer => self.decode_trailer(layout, &header, kind),
            _ if self.damage.is_none() => self.decode_body(layout, &header, slice.place, kind),
            _ => {}
        }
    }

    fn decode_trailer(&mut self, layout: &Layout, header: &SegmentHeader, kind: TableKind) {
        self.field("kind", kind);
        self.field(
            "built for",
            format!("level {}, generation {}", header.level, header.generation),
        );
        self.field(
            "positions",
            format!("{:016x} to {:016x}", header.first, header.last),
        );
        self.field("markers", header.tombstones);
        self.field("large values", header.extents);
        self.field("overflow area", format!("{} bytes", header.overflow_len));
        self.field("checksum", format!("{:08x}", header.checksum));
        match layout {
            Layout::Exact(exact) => {
                self.field("data pages", exact.data_pages());
                self.field("filter", format!("{} bytes", exact.filter_bytes().len()));
            }
            Layout::Series(series) => {
                let long = series.long_series().count();
                self.field(
                    "series",
                    format!("{}, of which {long} have hash tables", series.series),
                );
                self.decode_spans(&series.near);
            }
            Layout::Near(near) => {
                self.decode_spans(near);
                for (number, table) in near.tables.iter().enumerate() {
                    let walk = if table.zigzag().is_some() {
                        "zig-zag"
                    } else {
                        "straight"
                    };
                    let (buckets, grain) = (table.buckets, table.grain);
                    self.field(
                        "hash table",
                        format!("{number}: {walk}, {buckets} buckets, cells of 2^{grain} keys"),
                    );
                }
            }
        }
    }

    fn decode_spans(&mut self, near: &NearSegment) {
        self.field("spans", near.spans.len());
        match near.framing.stride() {
            Some(stride) => self.field("records", format!("{stride} bytes each")),
            None => self.field("records", "of various lengths"),
        }
    }

    fn decode_body(
        &mut self,
        layout: &Layout,
        header: &SegmentHeader,
        place: SegmentPlace,
        kind: TableKind,
    ) {
        let start = (self.number - place.start) as usize * PAGE;
        let overflow = header.overflow_start as usize
            ..header.overflow_start as usize + header.overflow_len as usize;
        let mut areas = Vec::new();
        let records = match layout {
            Layout::Exact(exact) => {
                if start < exact.filter_bytes().start {
                    self.decode_index();
                }
                areas.push(("records".to_owned(), 0..exact.filter_bytes().start));
                areas.push(("filter".to_owned(), exact.filter_bytes()));
                0..0
            }
            Layout::Near(near) => {
                let offsets = near.tables.iter().map(|table| table.offset_bytes());
                areas.extend(
                    offsets
                        .enumerate()
                        .map(|(n, bytes)| (format!("bucket offsets of hash table {n}"), bytes)),
                );
                areas.last().map_or(0, |(_, bytes)| bytes.end)..overflow.start
            }
            Layout::Series(series) => {
                let offsets = 0..series
                    .near
                    .tables
                    .last()
                    .map_or(0, |table| table.offset_bytes().end);
                areas.push(("bucket offsets of long series".to_owned(), offsets.clone()));
                areas.push((
                    "slots of the series' perfect hash".to_owned(),
                    series.index_bytes(),
                ));
                areas.push((
                    "names, and short series' records".to_owned(),
                    series.block_bytes(),
                ));
                offsets.end..series.index_bytes().start
            }
        };
        areas.push(("records".to_owned(), records));
        areas.push((
            "padding".to_owned(),
            overflow.end..place.body_pages as usize * PAGE,
        ));
        areas.push((
            "overflow area: keys and values too long for their page".to_owned(),
            overflow,
        ));
        areas.sort_by_key(|(_, bytes)| bytes.start);
        for (name, bytes) in areas {
            let (first, end) = (bytes.start.max(start), bytes.end.min(start + PAGE));
            if first < end {
                self.field(
                    "bytes",
                    format!("{}-{}: {name}", first - start, end - start - 1),
                );
            }
        }

        for fragment in layout.fragments(header.last) {
            let series = fragment.series.map(|(name, _)| name.bytes);
            let stored = fragment.records.into_iter().flatten();
            let here = stored.filter(|stored| (start..start + PAGE).contains(&stored.offset));
            self.records
                .extend(here.filter_map(|stored| PageRecord::of(&stored, series, kind)));
        }
        self.records.sort_by_key(|record| record.offset);
    }

    /// The perfect hash table at the start of an exact table's data page.
    fn decode_index(&mut self) {
        let Some(header) = read_at::<PageHeader>(&self.bytes, 0) else {
            return;
        };
        let buckets = page::buckets(&self.bytes).map(|(slots, size)| format!("{size}/{slots}"));
        let buckets = buckets.collect::<Vec<_>>().join(" ");
        self.field(
            "records",
            format!("{}, from byte {}", header.records, header.first_record),
        );
        self.field("used", format!("{} bytes", page::used_bytes(&self.bytes)));
        self.field("seed", header.seed);
        self.field("buckets (keys/slots)", buckets);
    }
}

fn pages(pages: Range<u64>) -> String {
    match pages.end - pages.start {
        0 | 1 => format!("page {}", pages.start),
        _ => format!("pages {}-{}", pages.start, pages.end - 1),
    }
}
