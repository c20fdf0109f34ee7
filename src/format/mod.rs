//! The bytes of the data file and the logs, as docs/format.md specifies them. No I/O happens here.

pub(crate) mod directory;
pub(crate) mod features;
pub(crate) mod header;
mod kind;
pub(crate) mod log;
pub(crate) mod operation;
pub(crate) mod packed;
pub(crate) mod record;
pub(crate) mod root;
pub(crate) mod segment;
pub(crate) mod series;

use bytemuck::{Pod, Zeroable};

pub use kind::{KeyType, TableKind};

#[cfg(target_endian = "big")]
compile_error!("dictdb reads its little-endian file in place");

pub(crate) const PAGE: usize = 4096;
/// Pages before this one are the header and the two roots.
pub(crate) const FIRST_FREE_PAGE: u64 = 3;
pub(crate) const LEVELS: usize = 3;
/// Stored counters stay below this, so that no arithmetic on them overflows.
pub(crate) const COUNTER_LIMIT: u64 = 1 << 62;

/// The longest key of an exact table, and the longest name of a series: 65,535 bytes.
pub const MAX_KEY_BYTES: usize = u16::MAX as usize;
/// The longest value: 1 GiB.
pub const MAX_VALUE_BYTES: usize = 1 << 30;
/// The most metadata that a table can carry: 1 MiB.
pub const MAX_METADATA_BYTES: usize = 1 << 20;
pub(crate) const MAX_NAME_BYTES: usize = u8::MAX as usize;

/// Drawn when a database is created, and stamped on everything that belongs to it.
pub(crate) type DatabaseId = [u8; 16];

/// Names a table within its database. Never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct TableId(pub(crate) u32);

/// A commit's number, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Sequence(pub(crate) u64);

impl Sequence {
    pub(crate) fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

/// Consecutive pages of the data file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Run {
    pub(crate) start: u64,
    pub(crate) pages: u64,
}

impl Run {
    /// The pages from `start` that it takes to hold `bytes`.
    pub(crate) fn holding(start: u64, bytes: usize) -> Self {
        let pages = bytes.div_ceil(PAGE) as u64;
        Self { start, pages }
    }

    pub(crate) fn end(self) -> u64 {
        self.start.saturating_add(self.pages)
    }

    pub(crate) fn offset(self) -> u64 {
        self.start * PAGE as u64
    }

    pub(crate) fn bytes(self) -> u64 {
        self.pages * PAGE as u64
    }
}

/// Bytes that cannot be trusted. The layer that knows the file and table makes it an `Error`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Damage {
    pub(crate) page: u64,
    pub(crate) reason: &'static str,
}

impl Damage {
    pub(crate) const BAD_CHECKSUM: &'static str = "its checksum does not match";

    #[cold]
    pub(crate) fn at(page: u64, reason: &'static str) -> Self {
        Self { page, reason }
    }
}

/// CRC-32 (IEEE).
pub(crate) fn checksum(bytes: &[u8]) -> u32 {
    checksum_after(0, bytes)
}

/// The CRC of whatever gave `earlier`, followed by `bytes`.
pub(crate) fn checksum_after(earlier: u32, bytes: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(earlier);
    hasher.update(bytes);
    hasher.finalize()
}

/// `content`, padded with zeros to `len` bytes, of which the last four are the others' checksum.
pub(crate) fn seal(content: &impl Pod, len: usize) -> Vec<u8> {
    let mut block = bytemuck::bytes_of(content).to_vec();
    block.resize(len - 4, 0);
    block.extend(checksum(&block).to_le_bytes());
    block
}

/// The content of a block made by [`seal`], if its checksum holds.
pub(crate) fn unseal<T: Pod>(block: &[u8]) -> Option<T> {
    let (content, stored) = block.split_last_chunk()?;
    (checksum(content) == u32::from_le_bytes(*stored)).then_some(())?;
    read_at(content, 0)
}

/// Has no early exit, so that it takes a vector of bytes at a time.
pub(crate) fn is_zeroed(padding: &[u8]) -> bool {
    padding.iter().fold(0, |any, byte| any | byte) == 0
}

/// The value at `offset`, whatever its alignment, or `None` if `bytes` ends first.
#[inline]
pub(crate) fn read_at<T: Pod>(bytes: &[u8], offset: usize) -> Option<T> {
    let bytes = bytes.get(offset..)?.get(..size_of::<T>())?;
    Some(bytemuck::pod_read_unaligned(bytes))
}

pub(crate) fn append(bytes: &mut Vec<u8>, value: &impl Pod) {
    bytes.extend_from_slice(bytemuck::bytes_of(value));
}

/// Takes values off the front of untrusted bytes. Every method gives `None` past the end.
pub(crate) struct Decoder<'a>(pub(crate) &'a [u8]);

impl<'a> Decoder<'a> {
    #[inline]
    pub(crate) fn bytes(&mut self, len: usize) -> Option<&'a [u8]> {
        self.0.split_off(..len)
    }

    #[inline]
    pub(crate) fn value<T: Pod>(&mut self) -> Option<T> {
        read_at(self.bytes(size_of::<T>())?, 0)
    }

    pub(crate) fn values<T: Pod>(&mut self, count: usize) -> Option<Vec<T>> {
        let bytes = self.bytes(count.checked_mul(size_of::<T>())?)?;
        Some(bytemuck::pod_collect_to_vec(bytes))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sealed_block_notices_any_changed_byte() {
        let block = seal(&7u64, 64);
        assert_eq!(unseal::<u64>(&block), Some(7));
        for at in 0..block.len() {
            let mut changed = block.clone();
            changed[at] ^= 1;
            assert_eq!(unseal::<u64>(&changed), None);
        }
    }

    #[test]
    fn a_zeroed_block_is_not_sealed() {
        assert_eq!(unseal::<u64>(&[0; 512]), None);
        assert_eq!(unseal::<u64>(&[0; PAGE]), None);
    }
}
