//! A log file.
//!
//! ```text
//! | sector 0: Identity | sector 1: Stamp | frame | frame | ...
//! frame = FrameHeader, operations, zeros up to a multiple of 8 bytes
//! ```
//!
//! A frame follows the one before it directly or, after a sync, at the start of the next sector:
//! a power cut can garble the sector being written, so no synced frame may share it.

use bytemuck::{Pod, Zeroable};

use super::root::Root;
use super::{DatabaseId, Sequence, checksum, checksum_after, read_at};

pub(crate) const STAMP_OFFSET: u64 = 512;
pub(crate) const FIRST_FRAME: u64 = 1024;
pub(crate) const FRAME_HEADER: usize = size_of::<FrameHeader>();
pub(crate) const FRAME_ALIGN: usize = 8;
/// Log space is written ahead, so much at a time: syncing an overwrite is cheaper than syncing an
/// append. More would make a slow commit now and then, and on Linux a large folio, whose size
/// every later write to it pays for. Readers rely on it, to see that a log was cut short.
pub(crate) const AHEAD: usize = 16 << 10;
const MAGIC: [u8; 8] = *b"dictdlog";
/// In place of a length: this log is finished, and the other one takes over.
const END: u64 = u64::MAX;

/// Ties a log to the root that expects it. Written once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Identity {
    magic: [u8; 8],
    pub(crate) id: DatabaseId,
    pub(crate) salt: u64,
}

impl Identity {
    pub(crate) fn new(id: DatabaseId, salt: u64) -> Self {
        Self {
            magic: MAGIC,
            id,
            salt,
        }
    }

    /// Whether a file that starts with `bytes` is some database's log.
    pub(crate) fn starts(bytes: &[u8]) -> bool {
        bytes.starts_with(&MAGIC)
    }
}

/// One use of a log file. Epoch `e` is kept in file `e mod 2`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Stamp {
    pub(crate) salt: u64,
    pub(crate) epoch: u64,
}

impl Stamp {
    /// The log that holds the first commit that `root` lacks.
    pub(crate) fn after(root: &Root) -> Self {
        Self {
            salt: root.log_salt,
            epoch: root.log_epoch,
        }
    }

    pub(crate) fn next(self) -> Self {
        let epoch = self.epoch + 1;
        Self { epoch, ..self }
    }

    pub(crate) fn file(self) -> usize {
        (self.epoch % 2) as usize
    }

    /// Starts every frame's checksum, so that frames left from another use of the file fail.
    pub(crate) fn seed(self) -> u32 {
        checksum(bytemuck::bytes_of(&self))
    }
}

/// All that sector 1 holds.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct StampSector {
    pub(crate) stamp: Stamp,
    /// The logs' data file has durably reached this generation. May be zero.
    pub(crate) generation: u64,
}

/// What a frame says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FrameKind {
    /// One transaction, in so many bytes of operations.
    Commit(u64),
    /// Nothing but its `synced`: the proof that the commit before it was not torn by a crash.
    Synced,
    End,
}

/// What comes before a frame's operations.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct FrameHeader {
    len: u64,
    /// This commit's number or, for a frame that is none, the next one's.
    pub(crate) sequence: Sequence,
    /// The last commit known to be on disk when this frame was written.
    pub(crate) synced: Sequence,
    /// Of the operations, continuing from the previous frame's `checksum`.
    chained: u32,
    /// Of the fields above, continuing from the stamp's seed.
    pub(crate) checksum: u32,
}

impl FrameHeader {
    pub(crate) fn new(content: FrameKind, sequence: Sequence, synced: Sequence) -> Self {
        let len = match content {
            FrameKind::Commit(len) => len,
            FrameKind::Synced => 0,
            FrameKind::End => END,
        };
        Self {
            len,
            sequence,
            synced,
            ..Self::zeroed()
        }
    }

    pub(crate) fn sealed(mut self, seed: u32, previous: u32, operations: &[u8]) -> Self {
        self.chained = checksum_after(previous, operations);
        self.checksum = self.own_checksum(seed);
        self
    }

    /// The header at the start of `bytes`, if it has a wanted sequence and its checksum holds.
    #[inline]
    pub(crate) fn decode(bytes: &[u8], seed: u32, wanted: impl Fn(&Self) -> bool) -> Option<Self> {
        read_at(bytes, 0).filter(|header: &Self| {
            wanted(header)
                && header.synced < header.sequence
                && header.checksum == header.own_checksum(seed)
        })
    }

    /// Whether this frame is whole, and comes after the frame whose checksum was `previous`.
    pub(crate) fn follows(&self, previous: u32, operations: &[u8]) -> bool {
        self.chained == checksum_after(previous, operations)
    }

    /// Whether these bytes, which do not decode, were once the header of commit `sequence`: they
    /// have its number, or would be whole with it.
    pub(crate) fn resembles_commit(&self, sequence: Sequence, seed: u32) -> bool {
        let renumbered = Self { sequence, ..*self };
        matches!(self.content(), FrameKind::Commit(_))
            && (self.sequence == sequence || self.checksum == renumbered.own_checksum(seed))
    }

    pub(crate) fn content(&self) -> FrameKind {
        match self.len {
            0 => FrameKind::Synced,
            END => FrameKind::End,
            len => FrameKind::Commit(len),
        }
    }

    fn own_checksum(&self, seed: u32) -> u32 {
        checksum_after(seed, &bytemuck::bytes_of(self)[..FRAME_HEADER - 4])
    }
}
