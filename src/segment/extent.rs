//! A value so large that it has pages of its own, and moves between segments by pointer.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::disk::View;
use crate::format::directory::ExtentItem;
use crate::format::segment::{EXTENT_HEADER, EXTENT_MAGIC, ExtentHeader};
use crate::format::{Damage, DatabaseId, checksum, is_zeroed, read_at};

/// One large value in the file.
pub(crate) struct Extent {
    pub(crate) item: ExtentItem,
    id: DatabaseId,
    view: View,
    verified: AtomicBool,
}

impl Extent {
    pub(crate) fn header(id: DatabaseId, value: &[u8]) -> ExtentHeader {
        ExtentHeader {
            magic: EXTENT_MAGIC,
            id,
            len: value.len() as u32,
            checksum: checksum(value),
        }
    }

    /// `view` shows the item's whole run.
    pub(crate) fn new(item: ExtentItem, id: DatabaseId, view: View) -> Self {
        let verified = AtomicBool::new(false);
        Self {
            item,
            id,
            view,
            verified,
        }
    }

    /// The value, verified on first use.
    pub(crate) fn value(&self) -> Result<&[u8], Damage> {
        if !self.verified.load(Relaxed) {
            self.verify()?;
        }
        Ok(self.unverified())
    }

    /// Checks the header, the value and the zeros after it, whether or not that was done before.
    pub(crate) fn verify(&self) -> Result<(), Damage> {
        self.view.will_need(0..self.view.len());
        let header = Self::header(self.id, self.unverified());
        let padding = &self.view[EXTENT_HEADER + self.item.len as usize..];
        let whole = header.checksum == self.item.checksum
            && read_at(&self.view, 0) == Some(header)
            && is_zeroed(padding);
        self.verified.store(whole, Relaxed);
        let reason = "the large value that starts there fails its checksum";
        whole
            .then_some(())
            .ok_or_else(|| Damage::at(self.item.start, reason))
    }

    fn unverified(&self) -> &[u8] {
        &self.view[EXTENT_HEADER..][..self.item.len as usize]
    }
}
