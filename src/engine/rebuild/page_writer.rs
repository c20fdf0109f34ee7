//! Writes segments, extents and the directory into free pages, and publishes them in a checkpoint.

use std::collections::HashMap;
use std::sync::Arc;

use rand::rngs::StdRng;

use super::Step;
use crate::disk::View;
use crate::engine::catalog::directory::{self, Directory};
use crate::engine::catalog::{Catalog, RemovedKeys, SharedExtent, Slice};
use crate::engine::file::{Handle, Lease, Leased, Space, Store, roots};
use crate::engine::task::Task;
use crate::engine::{Config, Rebuild};
use crate::error::Result;
use crate::format::directory::{Chunk, ExtentItem, SegmentPlace};
use crate::format::root::Root;
use crate::format::segment::EXTENT_HEADER;
use crate::format::{FIRST_FREE_PAGE, PAGE, Run, checksum};
use crate::segment::{Extent, Geometry, Image, Segment};

/// Written data is synced after this much, so that a commit's sync has little to queue behind.
const SYNC_BYTES: u64 = 32 << 20;

/// A chunk of the directory, its content and its pages.
type StoredChunk = (Chunk, Vec<u8>, Lease);

/// A newly written segment's slice, and the memory that it was built in.
pub(super) struct Written {
    slice: Slice,
    spare: Vec<u8>,
}

/// The free space and the durable root, and the writes that change them.
pub(super) struct PageWriter {
    pub(super) store: Arc<Store>,
    pub(super) geometry: Geometry,
    pub(super) rng: StdRng,
    /// The durable root.
    pub(super) root: Root,
    pub(super) space: Space,
    pub(super) file_pages: u64,
    /// What the current step has done.
    pub(super) work: Step,
    /// Whether a bulk load is being written. No commit runs beside one.
    pub(super) loading: bool,
    /// Whether writers are idle. New segments are then verified at once, to spare the first
    /// readers.
    pub(super) idle: bool,
    /// The memory of earlier images, to build the next ones in.
    pub(super) spares: Vec<Vec<u8>>,
    /// The durable directory's chunks. One whose content was emptied is written anew.
    chunks: Vec<StoredChunk>,
    unsynced_bytes: u64,
    rebuild: Rebuild,
}

impl PageWriter {
    pub(super) fn open(
        store: &Arc<Store>,
        config: &Config,
        root: Root,
        directory: Directory,
    ) -> Result<(Self, Catalog)> {
        let file_pages = store.data.len()?.div_ceil(PAGE as u64);
        let mut space = Space::new(file_pages);
        let catalog = directory.catalog(store, Some(&space), &Catalog::default())?;
        space.return_all_but(&directory.runs);
        let chunks = directory
            .chunks
            .into_iter()
            .map(|(chunk, bytes)| (chunk, bytes, space.lease(chunk.run(), 0)));
        let page_writer = Self {
            store: store.clone(),
            geometry: config.geometry,
            rng: config.rng(root.generation),
            root,
            chunks: chunks.collect(),
            space,
            file_pages,
            work: Step::default(),
            loading: false,
            idle: false,
            spares: Vec::new(),
            unsynced_bytes: 0,
            rebuild: config.rebuild,
        };
        Ok((page_writer, catalog))
    }

    /// The first generation that can reach what is written now.
    pub(super) fn next_generation(&self) -> u64 {
        self.root.generation + 1
    }

    pub(super) fn reclaim(&mut self) -> Result<()> {
        self.space.reclaim(&self.store.data, self.root.generation)
    }

    /// Gives the free pages at the end of the file back.
    pub(super) fn trim(&mut self) -> Result<()> {
        if self.space.end() < self.file_pages {
            self.file_pages = self.space.end();
            self.store.data.set_len(self.file_pages * PAGE as u64)?;
        }
        Ok(())
    }

    pub(super) fn write_slice(
        &mut self,
        image: Image,
        extents: Vec<SharedExtent>,
    ) -> Result<Slice> {
        let written = self.prepare_write(image, extents)()?;
        let slice = self.count_written(written);
        if self.idle {
            slice
                .segment
                .image()
                .map_err(|damage| self.store.damaged(damage, None))?;
        }
        self.sync_if_due()?;
        Ok(slice)
    }

    /// As [`Self::write_slice`], on another thread. The slice exists only once it is finished.
    pub(super) fn start_slice(
        &mut self,
        image: Image,
        extents: Vec<SharedExtent>,
    ) -> Result<Task<Written>> {
        let write = self.prepare_write(image, extents);
        Task::start(self.rebuild, write)
    }

    pub(super) fn finish_slice(&mut self, started: Task<Written>) -> Result<Slice> {
        Ok(self.count_written(started.wait()?))
    }

    /// Writes the segment that `place` describes to the lowest free pages from `floor` on.
    pub(super) fn write_segment(
        &mut self,
        place: SegmentPlace,
        bytes: &[u8],
        floor: u64,
    ) -> Result<Arc<Leased<Segment>>> {
        let (lease, view) = self.write_mapped(&[bytes], floor)?;
        let place = SegmentPlace {
            start: lease.run.start,
            generation: self.next_generation(),
            ..place
        };
        Ok(Leased::new(Segment::new(place, view), Some(lease)))
    }

    pub(super) fn write_extent(&mut self, value: &[u8], floor: u64) -> Result<SharedExtent> {
        let id = self.store.header.id;
        let header = Extent::header(id, value);
        let (front, back) = value.split_at(value.len().min(PAGE - EXTENT_HEADER));
        let first_page = [bytemuck::bytes_of(&header), front].concat();
        let (lease, view) = self.write_mapped(&[&first_page, back], floor)?;
        let item = ExtentItem {
            start: lease.run.start,
            generation: self.next_generation(),
            len: header.len,
            checksum: header.checksum,
        };
        Ok(Leased::new(Extent::new(item, id, view), Some(lease)))
    }

    /// Makes `catalog` durable under `root`: data first, then the root that names it (invariant 3).
    pub(super) fn checkpoint(&mut self, catalog: &Catalog, mut root: Root) -> Result<()> {
        debug_assert!(root.features.contains(catalog.features()));
        debug_assert!(root.flushed >= self.root.flushed);
        // The old chunks stay leased until the checkpoint is over.
        let mut old: HashMap<u32, Vec<_>> = HashMap::new();
        for stored in self.chunks.drain(..) {
            old.entry(stored.0.checksum).or_default().push(stored);
        }
        let chunks = directory::encode(catalog)
            .into_iter()
            .map(|bytes| self.keep_or_write(bytes, &mut old));
        let list: Vec<Chunk> = chunks.collect::<Result<_>>()?;
        if !list.is_empty() {
            root.directory = self.keep_or_write(bytemuck::cast_slice(&list).to_vec(), &mut old)?;
        }
        let runs = catalog.runs().chain(self.directory_runs());
        root.pages = runs.map(Run::end).max().unwrap_or(FIRST_FREE_PAGE);

        self.sync_data()?;
        self.root = roots::checkpoint(&self.store, root)?;
        Ok(())
    }

    /// Has the next checkpoint write the whole directory again, into the lowest free pages.
    pub(super) fn unsettle_directory(&mut self) {
        self.chunks
            .iter_mut()
            .for_each(|(_, bytes, _)| bytes.clear());
    }

    pub(super) fn directory_runs(&self) -> impl Iterator<Item = Run> {
        self.chunks.iter().map(|(chunk, ..)| chunk.run())
    }

    fn keep_or_write(
        &mut self,
        bytes: Vec<u8>,
        old: &mut HashMap<u32, Vec<StoredChunk>>,
    ) -> Result<Chunk> {
        let (len, checksum) = (bytes.len() as u32, checksum(&bytes));
        let kept = old
            .get_mut(&checksum)
            .and_then(|alike| alike.pop_if(|(_, stored, _)| *stored == bytes));
        let (chunk, lease) = match kept {
            Some((chunk, _, lease)) => (chunk, lease),
            None => {
                let lease = self.take(bytes.len(), 0);
                write(&self.store.data, &[&bytes], lease.run)?;
                self.unsynced_bytes += lease.run.bytes();
                (
                    Chunk {
                        start: lease.run.start,
                        len,
                        checksum,
                    },
                    lease,
                )
            }
        };
        self.chunks.push((chunk, bytes, lease));
        Ok(chunk)
    }

    /// Takes pages for `image`, and returns the work of writing it there.
    fn prepare_write(
        &mut self,
        image: Image,
        extents: Vec<SharedExtent>,
    ) -> impl FnOnce() -> Result<Written> + use<> {
        let Image {
            bytes,
            header,
            live,
            series,
        } = image;
        let (store, lease) = (self.store.clone(), self.take(bytes.len(), 0));
        let place = SegmentPlace {
            start: lease.run.start,
            generation: self.next_generation(),
            body_pages: header.body_pages,
            trailer_pages: header.trailer_pages,
            checksum: header.checksum,
            entries: header.entries,
        };
        move || {
            let view = write_and_map(&store.data, &[&bytes], lease.run)?;
            let segment = Leased::new(Segment::new(place, view), Some(lease));
            let slice = Slice {
                live,
                series: series.map(Arc::new),
                segment,
                extents,
                removed: RemovedKeys::default(),
            };
            Ok(Written {
                slice,
                spare: bytes,
            })
        }
    }

    fn count_written(&mut self, Written { slice, spare }: Written) -> Slice {
        self.count(slice.segment.place.run());
        self.spares.push(spare);
        slice
    }

    fn write_mapped(&mut self, buffers: &[&[u8]], floor: u64) -> Result<(Lease, View)> {
        let lease = self.take(buffers.iter().map(|buffer| buffer.len()).sum(), floor);
        let view = write_and_map(&self.store.data, buffers, lease.run)?;
        self.count(lease.run);
        self.sync_if_due()?;
        Ok((lease, view))
    }

    fn take(&mut self, bytes: usize, floor: u64) -> Lease {
        let run = self.space.find(bytes.div_ceil(PAGE) as u64, floor);
        self.file_pages = self.file_pages.max(run.end());
        self.space.take(run, self.next_generation())
    }

    /// Only after the write has ended, or a sync beside it would be taken to cover it.
    fn count(&mut self, written: Run) {
        self.work.written += written.bytes();
        self.unsynced_bytes += written.bytes();
    }

    fn sync_if_due(&mut self) -> Result<()> {
        if self.unsynced_bytes >= SYNC_BYTES && !self.loading {
            self.sync_data()?;
        }
        Ok(())
    }

    fn sync_data(&mut self) -> Result<()> {
        if std::mem::take(&mut self.unsynced_bytes) > 0 {
            self.store.data.sync()?;
        }
        Ok(())
    }
}

/// Writes `buffers` end to end, and zeros to the end of the run.
fn write(data: &Handle, buffers: &[&[u8]], run: Run) -> Result<()> {
    let len: usize = buffers.iter().map(|buffer| buffer.len()).sum();
    let padding = &[0; PAGE][..run.bytes() as usize - len];
    let mut offset = run.offset();
    for buffer in buffers
        .iter()
        .chain([&padding])
        .filter(|buffer| !buffer.is_empty())
    {
        data.write(buffer, offset)?;
        offset += buffer.len() as u64;
    }
    Ok(())
}

fn write_and_map(data: &Handle, buffers: &[&[u8]], run: Run) -> Result<View> {
    write(data, buffers, run)?;
    data.file
        .start_sync(run.offset()..run.offset() + run.bytes());
    data.view(run.offset(), run.bytes())
}
