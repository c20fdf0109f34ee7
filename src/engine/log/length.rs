//! Tells a log that was cut short from one that a crash tore.
//!
//! The file is extended to a multiple of `AHEAD` before a frame is written there. So once a commit
//! is known to be synced, the file had the rest of that block too, and no crash can take it away.

use crate::format::Sequence;
use crate::format::log::{AHEAD, FIRST_FRAME, FrameHeader, FrameKind};

/// The length that one file's frames prove it to have had on disk.
#[derive(Default)]
pub(super) struct SyncedLength {
    proved: u64,
    /// The end of the last block in which a commit ends, and the first commit that ends there.
    latest: Option<(u64, Sequence)>,
}

impl SyncedLength {
    /// Takes the next frame, which ends at `end`.
    pub(super) fn note(&mut self, header: &FrameHeader, end: u64) {
        if let Some((block_end, commit)) = self.latest
            && commit <= header.synced
        {
            self.proved = block_end;
        }
        let block_end = end.next_multiple_of(AHEAD as u64);
        if matches!(header.content(), FrameKind::Commit(_))
            && self.latest.is_none_or(|(known, _)| known < block_end)
        {
            self.latest = Some((block_end, header.sequence));
        }
    }

    /// What is wrong with a file of `len` bytes, if anything.
    pub(super) fn fault(&self, len: u64) -> Option<String> {
        let proved = self.proved;
        (len < proved)
            .then(|| format!("is cut short: it has {len} bytes, and {proved} were synced"))
    }
}

/// What is odd about a file of `len` bytes that no writer is extending, if anything.
pub(super) fn oddity(len: u64) -> Option<String> {
    (len > FIRST_FRAME && !len.is_multiple_of(AHEAD as u64)).then(|| {
        format!(
            "has {len} bytes, so it was cut short, or a crash or a full disk stopped its growth"
        )
    })
}
