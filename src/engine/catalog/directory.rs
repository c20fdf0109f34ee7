//! Between a [`Catalog`] and its bytes in the file.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use bytemuck::bytes_of;

use super::{Catalog, Level, RemovedKeys, RemovedRange, SharedExtent, Slice, Table, WHOLE_SEGMENT};
use crate::engine::file::{Leased, Space, Store};
use crate::error::Result;
use crate::format::directory::{
    Chunk, Chunker, ExtentItem, KeyRange, SegmentPlace, SliceItem, TableItem,
};
use crate::format::root::Root;
use crate::format::series::{Point, SeriesEnds};
use crate::format::{
    Damage, Decoder, FIRST_FREE_PAGE, LEVELS, PAGE, Run, TableKind, checksum, is_zeroed,
};
use crate::segment::{Extent, Segment};

/// The catalog as the directory's chunks.
pub(crate) fn encode(catalog: &Catalog) -> Vec<Vec<u8>> {
    let mut chunker = Chunker::default();
    if catalog.next_id > 0 {
        chunker.push(bytes_of(&[catalog.next_id, catalog.tables.len() as u32]));
    }
    for table in &catalog.tables {
        chunker.push(bytes_of(&TableItem {
            merge_cursors: table.merge_cursors.each_ref().map(|cursor| cursor.position),
            slices: table
                .levels
                .each_ref()
                .map(|level| level.slices().len() as u32),
            id: table.id,
            metadata_len: table.metadata.len() as u32,
            name_len: table.name.len() as u8,
            kind: table.kind.code(),
            reserved: 0,
        }));
        chunker.push(table.name.as_bytes());
        chunker.push(&table.metadata);
        for slice in table.levels.iter().flat_map(Level::slices) {
            chunker.push(bytes_of(&SliceItem {
                place: slice.segment.place,
                live: slice.live,
                extents: slice.extents.len() as u32,
                range_tombstones: slice.removed.ranges().len() as u32,
            }));
            if let Some(ends) = &slice.series {
                chunker.push(&ends.encode());
            }
            slice
                .extents
                .iter()
                .for_each(|extent| chunker.push(bytes_of(&extent.item)));
            if !slice.removed.is_empty() {
                chunker.push(bytes_of(&[
                    slice.removed.entries,
                    slice.removed.hides_more.into(),
                ]));
                for &RemovedRange { block, first, last } in slice.removed.ranges() {
                    if slice.series.is_some() {
                        chunker.push(bytes_of(&block));
                    }
                    chunker.push(bytes_of(&KeyRange { first, last }));
                }
            }
        }
    }
    chunker.finish()
}

/// A directory as read from the file, with every checksum and every run checked.
pub(crate) struct Directory {
    /// The stream's chunks and, last, the list of them.
    pub(crate) chunks: Vec<(Chunk, Vec<u8>)>,
    /// All the pages that the root reaches, in order.
    pub(crate) runs: Vec<Run>,
    pub(crate) next_id: u32,
    pub(crate) tables: Vec<StoredTable>,
}

/// A table as the directory describes it.
pub(crate) struct StoredTable {
    /// Still without its levels.
    pub(crate) table: Table,
    pub(crate) levels: [Vec<StoredSlice>; LEVELS],
}

/// A slice as the directory describes it.
pub(crate) struct StoredSlice {
    pub(crate) item: SliceItem,
    pub(crate) series: Option<Arc<SeriesEnds>>,
    pub(crate) extents: Vec<ExtentItem>,
    pub(crate) removed: RemovedKeys,
}

impl Directory {
    pub(crate) fn read(store: &Store, root: &Root) -> Result<Self> {
        let file_pages = store.data.len()? / PAGE as u64;
        if file_pages < root.pages {
            return Err(store.damaged(Damage::at(file_pages, "the file is cut short"), None));
        }
        Self::read_with(store, root, |chunk| {
            let run = chunk.run();
            store.data.read(run.offset(), run.bytes() as usize)
        })
    }

    /// As [`Self::read`], in a file of any length. `fetch` gives a chunk's pages.
    pub(crate) fn read_with(
        store: &Store,
        root: &Root,
        mut fetch: impl FnMut(&Chunk) -> Result<Vec<u8>>,
    ) -> Result<Self> {
        let damaged = |page, reason| store.damaged(Damage::at(page, reason), None);
        let malformed = || damaged(root.directory.start, "the directory is malformed");
        let mut read = |chunk: &Chunk| {
            let mut bytes = fetch(chunk)?;
            let padding = bytes.split_off(bytes.len().min(chunk.len as usize));
            match checksum(&bytes) == chunk.checksum && is_zeroed(&padding) {
                true => Ok((*chunk, bytes)),
                false => Err(damaged(chunk.start, "the directory fails its checksum")),
            }
        };

        let mut directory = Self {
            chunks: Vec::new(),
            runs: Vec::new(),
            next_id: 0,
            tables: Vec::new(),
        };
        if root.directory.len == 0 {
            return Ok(directory);
        }
        directory
            .add_runs([root.directory.run()], root)
            .ok_or_else(malformed)?;
        let list = read(&root.directory)?;
        let chunks: Vec<Chunk> = bytemuck::pod_collect_to_vec(&list.1);
        directory
            .add_runs(chunks.iter().map(Chunk::run), root)
            .ok_or_else(malformed)?;
        directory.chunks = chunks.iter().map(read).collect::<Result<_>>()?;
        let stream: Vec<u8> = directory
            .chunks
            .iter()
            .flat_map(|(_, bytes)| bytes)
            .copied()
            .collect();
        directory.chunks.push(list);
        directory
            .decode(Decoder(&stream), root)
            .ok_or_else(malformed)?;
        Ok(directory)
    }

    /// Maps the segments and extents. A writer passes its `space`, to lease their pages; a reader
    /// passes its `previous` catalog, to keep what it has verified.
    pub(crate) fn catalog(
        &self,
        store: &Store,
        space: Option<&Space>,
        previous: &Catalog,
    ) -> Result<Catalog> {
        let segments: HashMap<SegmentPlace, _> = previous
            .slices()
            .map(|slice| (slice.segment.place, &slice.segment))
            .collect();
        let extents = previous.slices().flat_map(|slice| &slice.extents);
        let extents: HashMap<ExtentItem, &SharedExtent> =
            extents.map(|extent| (extent.item, extent)).collect();
        let map = |run: Run, generation| {
            let view = store.data.view(run.offset(), run.bytes());
            view.map(|view| (view, space.map(|space| space.lease(run, generation))))
        };
        let extent = |&item: &ExtentItem| match extents.get(&item) {
            Some(&known) => Ok(known.clone()),
            None => map(item.run(), item.generation)
                .map(|(view, lease)| Leased::new(Extent::new(item, store.header.id, view), lease)),
        };
        let slice = |stored: &StoredSlice| {
            let SliceItem { place, live, .. } = &stored.item;
            let segment = match segments.get(place) {
                Some(&known) => known.clone(),
                None => map(place.run(), place.generation)
                    .map(|(view, lease)| Leased::new(Segment::new(*place, view), lease))?,
            };
            let extents = stored.extents.iter().map(extent).collect::<Result<_>>()?;
            Ok(Slice {
                live: *live,
                series: stored.series.clone(),
                segment,
                extents,
                removed: stored.removed.clone(),
            })
        };

        let mut catalog = Catalog {
            next_id: self.next_id,
            ..Catalog::default()
        };
        for stored in &self.tables {
            let mut table = stored.table.clone();
            for (level, slices) in table.levels.iter_mut().zip(&stored.levels) {
                *level = Level::new(slices.iter().map(slice).collect::<Result<_>>()?);
            }
            catalog.put(table);
        }
        Ok(catalog)
    }

    fn decode(&mut self, mut stream: Decoder<'_>, root: &Root) -> Option<()> {
        let [next_id, tables] = stream.value::<[u32; 2]>()?;
        self.next_id = next_id;
        self.tables = (0..tables)
            .map(|_| StoredTable::decode(&mut stream))
            .collect::<Option<_>>()?;

        let mut names = HashSet::new();
        let mut tables = self.tables.iter().map(|stored| &stored.table);
        let valid = stream.0.is_empty()
            && tables.clone().is_sorted_by(|a, b| a.id < b.id)
            && tables.all(|table| table.id.0 < next_id && names.insert(&table.name));
        valid.then_some(())?;
        let slices = self
            .tables
            .iter()
            .flat_map(|stored| stored.levels.iter().flatten());
        let runs = slices.flat_map(|slice| {
            let extents = slice.extents.iter().map(ExtentItem::run);
            extents.chain([slice.item.place.run()])
        });
        self.add_runs(runs.collect::<Vec<_>>(), root)
    }

    /// Fails if a run is empty, lies outside the file or overlaps another.
    fn add_runs(&mut self, runs: impl IntoIterator<Item = Run>, root: &Root) -> Option<()> {
        self.runs.extend(runs);
        self.runs.sort_unstable();
        let follow = |end, run: &Run| (run.start >= end && run.pages > 0).then(|| run.end());
        let end = self.runs.iter().try_fold(FIRST_FREE_PAGE, follow)?;
        (end <= root.pages).then_some(())
    }
}

impl StoredTable {
    fn decode(stream: &mut Decoder<'_>) -> Option<Self> {
        let item: TableItem = stream.value()?;
        let table = Table {
            id: item.id,
            kind: TableKind::from_code(item.kind)?,
            levels: Default::default(),
            merge_cursors: item.merge_cursors.map(|cursor| Point::bare(cursor).owned()),
            name: str::from_utf8(stream.bytes(item.name_len.into())?)
                .ok()?
                .into(),
            metadata: Arc::from(stream.bytes(item.metadata_len as usize)?),
        };
        let mut levels: [Vec<StoredSlice>; LEVELS] = Default::default();
        for (level, slices) in levels.iter_mut().zip(item.slices) {
            for _ in 0..slices {
                let slice = StoredSlice::decode(stream, table.kind)?;
                let [first, last] = slice.ends();
                let valid = level.last().is_none_or(|before| before.ends()[1] <= first)
                    && first <= last
                    && (slice.removed.is_empty() || !table.is_exact());
                valid.then(|| level.push(slice))?;
            }
        }
        Some(Self { table, levels })
    }
}

impl StoredSlice {
    fn ends(&self) -> [Point<'_>; 2] {
        self.item.live.ends(self.series.as_deref())
    }

    fn decode(stream: &mut Decoder<'_>, kind: TableKind) -> Option<Self> {
        let item @ SliceItem { place, live, .. } = stream.value()?;
        let series = match kind.is_series() {
            true => Some(Arc::new(SeriesEnds::decode(stream)?)),
            false => None,
        };
        let extents = stream.values(item.extents as usize)?;
        let [hidden, hides_more]: [u32; 2] = match item.range_tombstones {
            0 => [0; 2],
            _ => stream.value()?,
        };
        let range = |_| {
            let block = if kind.is_series() {
                stream.value()?
            } else {
                WHOLE_SEGMENT
            };
            let KeyRange { first, last } = stream.value()?;
            (first <= last).then_some(RemovedRange { block, first, last })
        };
        let ranges: Vec<_> = (0..item.range_tombstones)
            .map(range)
            .collect::<Option<_>>()?;
        let valid = (live.tombstones.max(1)..=place.entries).contains(&live.entries)
            && u64::from(place.entries) <= place.run().bytes()
            && hidden <= live.entries
            && ranges.is_sorted_by(RemovedRange::precedes);
        valid.then(|| Self {
            item,
            series,
            extents,
            removed: RemovedKeys::new(&ranges, hidden, hides_more != 0),
        })
    }
}
