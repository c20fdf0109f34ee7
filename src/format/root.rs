//! Pages 1 and 2: two copies of the root, from which everything else is reached.

use bytemuck::{Pod, Zeroable};

use super::directory::Chunk;
use super::features::Features;
use super::header::Header;
use super::{COUNTER_LIMIT, DatabaseId, FIRST_FREE_PAGE, PAGE, Sequence, read_at, seal, unseal};

pub(crate) const ROOT_PAGES: [u64; 2] = [1, 2];
const MAGIC: [u8; 8] = *b"dictroot";

/// The state of the data file as of one checkpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Root {
    magic: [u8; 8],
    pub(crate) id: DatabaseId,
    /// Counts the checkpoints.
    pub(crate) generation: u64,
    /// The last commit that the segments hold.
    pub(crate) flushed: Sequence,
    /// The file has at least this many pages.
    pub(crate) pages: u64,
    /// Pages that only older snapshots could reach, when this was written. For reports only.
    pub(crate) held_pages: u64,
    /// The list of the directory's chunks. Empty in a new database.
    pub(crate) directory: Chunk,
    /// Drawn for each pair of logs. Zero when no log is expected.
    pub(crate) log_salt: u64,
    /// The log that holds the commits after `flushed`.
    pub(crate) log_epoch: u64,
    /// The salt of the last logs that the segments took in whole. Zero if that is not known.
    pub(crate) retired_salt: u64,
    /// What page 0 requires, or is about to.
    pub(crate) features: Features,
    /// 1 while page 0 is being rewritten, and may be torn. Its new content then follows here.
    pub(crate) carries_header: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct RootAndHeader(Root, Header);

impl Root {
    pub(crate) fn first(id: DatabaseId) -> Self {
        Self {
            magic: MAGIC,
            id,
            pages: FIRST_FREE_PAGE,
            ..Self::zeroed()
        }
    }

    pub(crate) fn expects_log(&self) -> bool {
        self.log_salt != 0
    }

    /// Stops expecting the logs, all of whose commits must be in the segments.
    pub(crate) fn retire_logs(&mut self) {
        if self.expects_log() {
            self.retired_salt = self.log_salt;
        }
        (self.log_salt, self.log_epoch) = (0, 0);
    }

    /// What page 0 must be under this root.
    pub(crate) fn header(&self, mut header: Header) -> Header {
        header.required_features = self.features;
        header
    }

    pub(crate) fn encode(&self, header: &Header) -> Vec<u8> {
        match self.carries_header {
            0 => seal(self, PAGE),
            _ => seal(&RootAndHeader(*self, self.header(*header)), PAGE),
        }
    }

    /// The header in `page`, if that is a root which carries one.
    pub(crate) fn carried_header(page: &[u8]) -> Option<Header> {
        let header: Header = read_at(page, size_of::<Self>())?;
        (Self::decode(page, header.id)?.carries_header != 0).then_some(header)
    }

    pub(crate) fn decode(page: &[u8], id: DatabaseId) -> Option<Self> {
        unseal(page).filter(|root: &Self| {
            let counters = [root.generation, root.flushed.0, root.log_epoch];
            (root.magic, root.id) == (MAGIC, id)
                && counters.iter().all(|&counter| counter < COUNTER_LIMIT)
                && root.pages >= FIRST_FREE_PAGE
        })
    }
}
