//! Reads a file that may be cut short or lie on a failing disk.
//!
//! Nothing is mapped, since a mapped page that cannot be read is a signal. What cannot be read
//! comes out as zeros, and fails its checksum like any other damage.

use super::mend::mend;
use crate::disk::{View, memory};
use crate::engine::file::Handle;
use crate::error::Result;
use crate::format::directory::{Chunk, ExtentItem, SegmentPlace};
use crate::format::segment::{CHECKED_FROM, FULL_PAGES, SEGMENT_MAGIC, SegmentHeader};
use crate::format::{Damage, DatabaseId, MAX_VALUE_BYTES, PAGE, Run, checksum, read_at};
use crate::segment::{Extent, Segment};

/// No segment comes near this. It bounds the memory that a false length can ask for.
pub(super) const MOST_SEGMENT_PAGES: u64 = 4 * FULL_PAGES as u64;
const MENDED: &str = "one byte is wrong, which its checksum was enough to put right";
const READING: &str = "a read of the database";
const CUT_OFF: &str = "it lies past the end of the file";

/// A file's pages, read without trust in any of them.
#[derive(Clone, Copy)]
pub(in crate::inspect) struct RawPages<'a> {
    pub(super) file: &'a Handle,
    /// A part of a page counts as one.
    pub(super) count: u64,
}

impl RawPages<'_> {
    pub(in crate::inspect) fn read(self, run: Run) -> Vec<u8> {
        let mut bytes = vec![0; run.bytes() as usize];
        self.fill(&mut bytes, run);
        bytes
    }

    fn fill(self, bytes: &mut [u8], run: Run) {
        if run.start < self.count {
            let _ = self.file.read_around_faults(bytes, run.offset());
        }
    }

    pub(in crate::inspect) fn page(self, start: u64) -> Vec<u8> {
        self.read(Run { start, pages: 1 })
    }

    /// A chunk's bytes, mended if need be and possible.
    pub(super) fn chunk(self, chunk: &Chunk, damage: &mut Vec<Damage>) -> Result<Vec<u8>> {
        if chunk.run().end() > self.count {
            return Ok(Vec::new());
        }
        let mut bytes = memory::zeroed(chunk.run().bytes() as usize, READING)?;
        self.fill(&mut bytes, chunk.run());
        let padding = bytes.split_off(chunk.len as usize);
        let is_whole = checksum(&bytes) == chunk.checksum;
        if !is_whole && mend(&mut bytes, chunk.checksum) {
            damage.push(Damage::at(chunk.start, MENDED));
        } else if is_whole && padding.iter().any(|&byte| byte != 0) {
            damage.push(Damage::at(chunk.start, "its unused end is not zero"));
        }
        Ok(bytes)
    }

    /// A segment, if its trailer can be read, and each of its pages that is damaged.
    pub(in crate::inspect) fn segment(self, place: SegmentPlace) -> (Option<Segment>, Vec<Damage>) {
        let run = place.run();
        if run.end() > self.count {
            return (None, vec![Damage::at(run.start.max(self.count), CUT_OFF)]);
        } else if run.pages > MOST_SEGMENT_PAGES || place.trailer_pages == 0 {
            return (
                None,
                vec![Damage::at(run.start, "the segment's size is impossible")],
            );
        }
        let mut is_mended = false;
        let view = View::in_memory(vec![0; words_in(run)], |bytes| {
            self.fill(bytes, run);
            let trailer = &mut bytes[place.body_pages as usize * PAGE..];
            is_mended = mend_trailer(trailer, place.checksum);
        });
        let segment = Segment::new(place, view);
        let mut damage = segment.damaged_pages();
        damage.extend(is_mended.then(|| segment.damage(MENDED)));
        (segment.layout().is_ok().then_some(segment), damage)
    }

    /// A large value, verified. Only a lack of memory is an error.
    pub(in crate::inspect) fn extent(
        self,
        item: ExtentItem,
        id: DatabaseId,
    ) -> Result<Result<Extent, Damage>> {
        if item.run().end() > self.count || item.len as usize > MAX_VALUE_BYTES {
            return Ok(Err(Damage::at(item.start.max(self.count), CUT_OFF)));
        }
        let run = item.run();
        let words = memory::zeroed(words_in(run), READING)?;
        let view = View::in_memory(words, |bytes| self.fill(bytes, run));
        let extent = Extent::new(item, id, view);
        Ok(extent.verify().map(|()| extent))
    }
}

fn words_in(run: Run) -> usize {
    run.bytes() as usize / size_of::<u64>()
}

/// The header of `trailer`, if that is whole by its own checksum.
pub(super) fn whole_trailer(trailer: &[u8]) -> Option<SegmentHeader> {
    read_at(trailer, 0).filter(|header: &SegmentHeader| {
        header.magic == SEGMENT_MAGIC && header.checksum == checksum(&trailer[CHECKED_FROM..])
    })
}

/// Returns whether it changed anything. Another segment's whole trailer is left as it is.
fn mend_trailer(trailer: &mut [u8], expected: u32) -> bool {
    let is_mended =
        whole_trailer(trailer).is_none() && mend(&mut trailer[CHECKED_FROM..], expected);
    if is_mended {
        trailer[..CHECKED_FROM]
            .copy_from_slice(&[&SEGMENT_MAGIC[..], &expected.to_le_bytes()].concat());
    }
    is_mended
}
