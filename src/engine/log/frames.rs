//! Reads the frames of one use of one log file, which a writer may still be adding to.

use std::path::Path;

use super::length::SyncedLength;
use crate::disk::{Access, SECTOR};
use crate::engine::file::roots::Roots;
use crate::engine::file::{Handle, Store};
use crate::error::{Error, Result};
use crate::format::log::{
    FIRST_FRAME, FRAME_ALIGN, FRAME_HEADER, FrameHeader, FrameKind, Identity, STAMP_OFFSET, Stamp,
    StampSector,
};
use crate::format::root::Root;
use crate::format::{Sequence, unseal};

/// Reads start small, as a poll usually finds nothing, and grow up to the larger size.
const READ_BYTES: [usize; 2] = [1024, 1 << 20];

/// A place in a log, and the bytes read ahead of it.
pub(super) struct Frames {
    file: Handle,
    pub(super) stamp: Stamp,
    seed: u32,
    /// Where the last frame ended, and its checksum.
    pub(super) offset: u64,
    previous: u32,
    synced_length: SyncedLength,
    window: Vec<u8>,
    window_start: u64,
}

/// A frame whose header is whole.
pub(super) struct Frame<'a> {
    pub(super) offset: u64,
    pub(super) header: FrameHeader,
    /// `None` if they are not whole.
    pub(super) operations: Option<&'a [u8]>,
}

impl Frames {
    /// Opens the file that `stamp` belongs in, which must be the one that the root expects.
    pub(super) fn open(store: &Store, stamp: Stamp) -> Result<Self> {
        let path = &store.folder.log_paths()[stamp.file()];
        let missing = || misplaced(path, "is missing");
        let file = store.folder.open(path, Access::Read)?.ok_or_else(missing)?;
        match unseal::<Identity>(&file.read(0, SECTOR as usize)?) {
            None => Err(Error::log(path, "has a damaged header")),
            Some(found) if found.id != store.header.id => {
                Err(misplaced(path, "belongs to another database"))
            }
            Some(found) if found.salt != stamp.salt => {
                Err(misplaced(path, "is older or newer than the data file"))
            }
            Some(_) => Ok(Self {
                file,
                stamp,
                seed: stamp.seed(),
                offset: FIRST_FRAME,
                previous: 0,
                synced_length: SyncedLength::default(),
                window: Vec::new(),
                window_start: 0,
            }),
        }
    }

    /// The use that the file was last readied for. `None` if that is damaged or half written.
    pub(super) fn stored_stamp(&self) -> Result<Option<Stamp>> {
        Ok(unseal(&self.file.read(STAMP_OFFSET, SECTOR as usize)?))
    }

    pub(super) fn check_stamp(&self) -> Result<()> {
        match self.stored_stamp()? {
            Some(found) if found == self.stamp => Ok(()),
            Some(found) if found.epoch < self.stamp.epoch => {
                Err(misplaced(&self.file.path, "is older than the data file"))
            }
            Some(_) => Err(misplaced(&self.file.path, "is newer than the data file")),
            None => Err(self.error("has a damaged header")),
        }
    }

    /// Fails if the data file, last seen at `root`, is a copy from before a checkpoint that this
    /// log knows of.
    pub(super) fn check_generation(&self, store: &Store, root: &Root) -> Result<()> {
        let sector = unseal::<StampSector>(&self.file.read(STAMP_OFFSET, SECTOR as usize)?);
        let reached = sector.map_or(0, |sector| sector.generation);
        // A running writer may have got there since `root` was read.
        if root.generation < reached && Roots::read(store)?.newest.generation < reached {
            return Err(misplaced(&self.file.path, "is newer than the data file"));
        }
        Ok(())
    }

    pub(super) fn error(&self, reason: impl Into<String>) -> Error {
        Error::log(&self.file.path, reason)
    }

    /// Forgets what was read ahead, which a writer may have changed since.
    pub(super) fn refresh(&mut self) {
        self.window.clear();
    }

    /// The next frame, if its header is whole and is of commit `sequence`.
    pub(super) fn peek(&mut self, sequence: Sequence) -> Result<Option<Frame<'_>>> {
        let mut torn = None;
        for offset in [self.offset, self.offset.next_multiple_of(SECTOR)] {
            let (seed, previous) = (self.seed, self.previous);
            let wanted = |header: &FrameHeader| header.sequence == sequence;
            let Some(header) =
                FrameHeader::decode(self.read(offset, FRAME_HEADER as u64)?, seed, wanted)
            else {
                continue;
            };
            let (start, len) = (offset + FRAME_HEADER as u64, operations_len(&header));
            let operations = self.read(start, len)?;
            if operations.len() as u64 == len && header.follows(previous, operations) {
                let operations = Some(self.read(start, len)?);
                return Ok(Some(Frame {
                    offset,
                    header,
                    operations,
                }));
            }
            torn = Some(Frame {
                offset,
                header,
                operations: None,
            });
        }
        Ok(torn)
    }

    /// Moves past the frame that [`Self::peek`] gave.
    pub(super) fn pass(&mut self, offset: u64, header: &FrameHeader) {
        let end = offset + FRAME_HEADER as u64 + operations_len(header);
        (self.offset, self.previous) = (end.next_multiple_of(FRAME_ALIGN as u64), header.checksum);
        self.synced_length.note(header, self.offset);
    }

    /// Fails if the file is shorter than the frames so far prove that it was.
    pub(super) fn check_length(&self) -> Result<()> {
        let fault = self.synced_length.fault(self.file.len()?);
        fault.map_or(Ok(()), |reason| Err(self.error(reason)))
    }

    /// Whether some frame further on says that commit `sequence` had been synced.
    pub(super) fn proves_synced(&self, sequence: Sequence) -> Result<bool> {
        let (mut offset, mut len) = (self.offset, READ_BYTES[0]);
        loop {
            let bytes = self.file.read(offset, len + FRAME_HEADER)?;
            let found = self.proof_in(&bytes, sequence);
            if found || bytes.len() <= len {
                return Ok(found);
            }
            offset += len as u64;
            len = READ_BYTES[1].min(4 * len);
        }
    }

    /// As [`Self::proves_synced`], but only among the bytes that were read anyway.
    pub(super) fn proves_synced_nearby(&self, sequence: Sequence) -> bool {
        let from = self.offset.saturating_sub(self.window_start) as usize;
        self.proof_in(self.window.get(from..).unwrap_or_default(), sequence)
    }

    fn proof_in(&self, bytes: &[u8], sequence: Sequence) -> bool {
        // No log holds 2^32 commits. The bound spares nearly every place the checksum.
        let wanted = |header: &FrameHeader| header.synced.0.wrapping_sub(sequence.0) < 1 << 32;
        let mut places = (0..bytes.len()).step_by(FRAME_ALIGN);
        places.any(|at| FrameHeader::decode(&bytes[at..], self.seed, wanted).is_some())
    }

    /// Empty if the file ends first.
    fn read(&mut self, offset: u64, len: u64) -> Result<&[u8]> {
        let window_end = self.window_start + self.window.len() as u64;
        if offset < self.window_start || offset.saturating_add(len) > window_end {
            let ahead = (2 * self.window.len()).clamp(READ_BYTES[0], READ_BYTES[1]);
            if len > ahead as u64 && offset.saturating_add(len) > self.file.len()? {
                return Ok(&[]);
            }
            self.window = self.file.read(offset, ahead.max(len as usize))?;
            self.window_start = offset;
        }
        let from = &self.window[(offset - self.window_start) as usize..];
        Ok(from.get(..len as usize).unwrap_or_default())
    }
}

fn misplaced(log: &Path, fault: &str) -> Error {
    let reason = format!(
        "{fault}, and the data file was not closed, so it needs its own two logs; if it was moved, \
         copied or linked here, first move any other file's logs from here to that file, and then \
         bring its own, or use it under its old name; if they are lost, salvage it"
    );
    Error::log(log, reason)
}

fn operations_len(header: &FrameHeader) -> u64 {
    match header.content() {
        FrameKind::Commit(len) => len,
        FrameKind::Synced | FrameKind::End => 0,
    }
}
