//! Page 0: what the file is. Only its features ever change.

use std::path::Path;

use bytemuck::{Pod, Zeroable};

use super::features::Features;
use super::{Damage, DatabaseId, PAGE, read_at, seal, unseal};
use crate::error::{Error, Result};
use crate::hash::fingerprint::HashParameters;

pub(crate) const MAGIC: [u8; 8] = *b"\x89dictdb\n";
pub(crate) const VERSION: u32 = 1;

/// The content of page 0.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Header {
    magic: [u8; 8],
    pub(crate) version: u32,
    page_size: u32,
    /// Features that a reader must understand.
    pub(crate) required_features: Features,
    /// Features that a reader may ignore. None is defined.
    optional_features: u64,
    pub(crate) id: DatabaseId,
    pub(crate) hash: HashParameters,
}

impl Header {
    pub(crate) fn new(id: DatabaseId, hash: HashParameters) -> Self {
        Self {
            magic: MAGIC,
            version: VERSION,
            page_size: PAGE as u32,
            required_features: Features::NONE,
            optional_features: 0,
            id,
            hash,
        }
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        seal(self, PAGE)
    }

    /// `page` is as much of the first page as the file at `path` has.
    pub(crate) fn decode(page: &[u8], path: &Path) -> Result<Self> {
        let path = path.to_owned();
        if !page.starts_with(&MAGIC) {
            let reason = match page {
                [] => "the file is empty",
                _ => "page 0 does not start with dictdb's signature",
            };
            return Err(Error::NotADatabase { path, reason });
        }
        // Before the checksum, which another version may keep elsewhere.
        if let Some(version) = read_at::<u32>(page, MAGIC.len()).filter(|&v| v != VERSION) {
            let what = format!("format version {version}");
            return Err(Error::Unsupported { path, what });
        }
        let whole = page.len() == PAGE;
        let Some(header) = unseal::<Self>(page).filter(|_| whole) else {
            let reason = match whole {
                true => Damage::BAD_CHECKSUM,
                false => "the file is cut short",
            };
            return Err(Error::Damaged {
                path,
                page: 0,
                table: None,
                reason,
            });
        };
        let what = match (
            header.required_features.unknown(),
            header.page_size as usize,
        ) {
            (None, PAGE) => return Ok(header),
            (None, size) => format!("a page size of {size}"),
            (Some(feature), _) => feature,
        };
        Err(Error::Unsupported { path, what })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode_with(change: impl FnOnce(&mut Header)) -> Result<Header> {
        let mut header = Header::new([1; 16], HashParameters::zeroed());
        change(&mut header);
        Header::decode(&header.encode(), Path::new("db"))
    }

    #[test]
    fn an_unknown_version_or_required_feature_is_refused_by_name() {
        let newer = decode_with(|header| header.version = 2).unwrap_err();
        assert!(newer.to_string().contains("format version 2"));
        let needy =
            decode_with(|header| header.required_features = Features(1 << 40 | 1)).unwrap_err();
        assert!(needy.to_string().contains("required feature 40"));
    }

    #[test]
    fn an_unknown_optional_feature_is_ignored() {
        assert!(decode_with(|header| header.optional_features = 8).is_ok());
    }
}
