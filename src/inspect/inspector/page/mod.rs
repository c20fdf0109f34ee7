//! One page, decoded.

mod decode;

use super::Region;
use crate::error::Result;
use crate::format::record::{ExtentPointer, Form};
use crate::format::{PAGE, TableKind, read_at};
use crate::inspect::Key;
use crate::inspect::survey::FileSurvey;
use crate::segment::Stored;

/// One page of the file, from [`Inspector::page`](super::Inspector::page).
#[derive(Clone, Debug)]
pub struct Page {
    number: u64,
    region: Region,
    bytes: Vec<u8>,
    damage: Option<&'static str>,
    fields: Vec<(&'static str, String)>,
    records: Vec<PageRecord>,
}

/// An entry that starts in a [`Page`].
#[derive(Clone, Debug, PartialEq)]
pub struct PageRecord {
    offset: usize,
    series: Option<Vec<u8>>,
    key: Key,
    content: Content,
}

/// What a [`PageRecord`] holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Content {
    /// Its value.
    Value(Vec<u8>),
    /// A pointer to a value of this many bytes, in pages of its own.
    LargeValue(u64),
    /// A tombstone that hides the key's older records.
    Removal,
}

impl Page {
    pub(super) fn of(survey: &FileSurvey, region: Region, number: u64) -> Result<Self> {
        let mut page = Self {
            number,
            bytes: survey.pages().page(number),
            region,
            damage: None,
            fields: Vec::new(),
            records: Vec::new(),
        };
        page.decode(survey)?;
        Ok(page)
    }

    /// The run of pages that it is in, which says what it is for and whose it is.
    pub fn region(&self) -> &Region {
        &self.region
    }

    /// Its bytes as they are in the file, verified or not.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// What is wrong with it, or with the pages that hold its checksum.
    pub fn damage(&self) -> Option<&str> {
        self.damage
    }

    /// Names and values of what it says, for people to read. Any release may change them.
    pub fn fields(&self) -> &[(&'static str, String)] {
        &self.fields
    }

    /// The entries that start in it, in their order there, whether or not they still count.
    pub fn records(&self) -> &[PageRecord] {
        &self.records
    }
}

impl PageRecord {
    /// Where in the page it starts.
    pub fn offset(&self) -> usize {
        self.offset
    }

    /// The name of its series, in a series table.
    pub fn series(&self) -> Option<&[u8]> {
        self.series.as_deref()
    }

    /// Its key.
    pub fn key(&self) -> &Key {
        &self.key
    }

    /// Its value, or what it has instead.
    pub fn content(&self) -> &Content {
        &self.content
    }

    fn of(stored: &Stored<'_>, series: Option<&[u8]>, kind: TableKind) -> Option<Self> {
        let record = stored.record.ok()?;
        Some(Self {
            offset: stored.offset % PAGE,
            series: series.map(<[u8]>::to_vec),
            key: match kind.key_type() {
                None => Key::Bytes(record.key.to_vec()),
                Some(key_type) => Key::at(stored.position?, key_type),
            },
            content: match record.form {
                Form::Plain => Content::Value(record.value.to_vec()),
                Form::Tombstone => Content::Removal,
                Form::Extent => {
                    Content::LargeValue(read_at::<ExtentPointer>(record.value, 0)?.len.into())
                }
            },
        })
    }
}
