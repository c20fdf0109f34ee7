//! Takes a table's entries oldest first, and gives back those that nothing later hides.
//!
//! The bulk load's sorter does the work, in bounded memory. It keeps the last of equal exact keys.
//! Near records keep their order in it, and their tombstones are sorted apart, so that a key's last
//! tombstone is known before its records are read. Each goes through with a [`Tag`] after its value.
//!
//! A large value goes straight into the new file, and only its number through the sorter.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};

use bytemuck::{Pod, Zeroable};

use super::logged::Logged;
use crate::engine::Rebuild;
use crate::engine::catalog::{Entry, SharedExtent, Table, Value};
use crate::engine::new_file::NewFile;
use crate::engine::rebuild::MergeInput;
use crate::engine::sorter::Sorter;
use crate::error::Result;
use crate::format::operation::{Change, Operation};
use crate::format::series::Point;
use crate::format::{Damage, TableId, TableKind, append, read_at};

/// The source of a near record that cannot be a copy of another.
pub(super) const ONLY_COPY: u32 = u32::MAX;
/// Copies are looked for among this many different values of one key.
const MOST_VALUES: usize = 1 << 20;

/// When an entry came, and from where.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Tag {
    arrival: u64,
    source: u32,
    /// If not 0, the value before it is the number of an extent.
    is_extent: u8,
}

/// One table's entries, on their way into the new file.
pub(super) struct Sorting<'a> {
    file: &'a mut NewFile,
    table: &'a Table,
    records: Sorter,
    /// Those of a near or series table.
    tombstones: Sorter,
    extents: Vec<SharedExtent>,
    /// The value being pushed, as the sorter gets it.
    tagged: Vec<u8>,
    arrivals: u64,
    bytes: u64,
}

impl<'a> Sorting<'a> {
    pub(super) fn new(file: &'a mut NewFile, table: &'a Table, memory: usize) -> Self {
        Self {
            file,
            table,
            records: Sorter::new(memory / 2, Rebuild::Manual),
            tombstones: Sorter::new(memory / 8, Rebuild::Manual),
            extents: Vec::new(),
            tagged: Vec::new(),
            arrivals: 0,
            bytes: 0,
        }
    }

    /// Exact keys and names get their positions in the new file. Equal records from two `source`s
    /// count as one.
    pub(super) fn push(
        &mut self,
        mut point: Point<'_>,
        value: Option<&[u8]>,
        source: u32,
    ) -> Result<()> {
        if !matches!(self.table.kind, TableKind::Near(_)) {
            point.position = self.file.store.hasher.position(point.name);
        }
        self.arrivals += 1;
        self.tagged.clear();
        let extent = self.file.write_if_large(value.unwrap_or_default())?;
        let tag = Tag {
            arrival: self.arrivals,
            source,
            is_extent: extent.is_some().into(),
        };
        match extent {
            Some(extent) => {
                append(&mut self.tagged, &self.extents.len());
                self.extents.push(extent);
            }
            None => self.tagged.extend_from_slice(value.unwrap_or_default()),
        }
        append(&mut self.tagged, &tag);

        let mut operation = Operation::write(TableId(0), self.table.kind, point, &self.tagged);
        self.bytes += operation.encoded_len() as u64;
        let sorter = match value {
            None if !self.table.is_exact() => &mut self.tombstones,
            None => {
                operation.change = Change::Remove;
                &mut self.records
            }
            Some(_) => &mut self.records,
        };
        sorter.push(&self.file.store, &operation)
    }

    /// Writes the table, calling `tick` for each entry, and returns how many records it has.
    pub(super) fn finish(mut self, logged: &mut Logged<'_>, mut tick: impl FnMut()) -> Result<u64> {
        let sorted = [self.records.finish()?, self.tombstones.finish()?];
        let (mut records, mut tombstones) = (sorted[0].input()?, sorted[1].input()?);
        let (mut at, mut count) = (AtPoint::default(), 0);
        let store = self.file.store.clone();
        let blame = store.blame(self.table);
        self.file.add(self.table, self.bytes, || {
            while let Some(&entry) = records.head() {
                records.advance()?;
                tick();
                let Some((value, tag)) = untag(&entry, &self.extents) else {
                    continue;
                };
                if !self.table.is_exact() {
                    at.move_to(entry.point(), &mut *tombstones)?;
                    let key = self.table.near_key_of(entry.point());
                    if { tag.arrival } < at.last_tombstone
                        || at.is_copy(tag.source, value).map_err(blame)?
                        || logged
                            .removes_record(entry.key, key, value)
                            .map_err(blame)?
                    {
                        continue;
                    }
                }
                count += 1;
                return Ok(Some(Entry { value, ..entry }));
            }
            Ok(None)
        })?;
        Ok(count)
    }
}

/// `None` for an exact table's tombstone.
fn untag<'a>(entry: &Entry<'a>, extents: &'a [SharedExtent]) -> Option<(Value<'a>, Tag)> {
    let Value::Bytes(tagged) = entry.value else {
        return None;
    };
    let (bytes, tag) = tagged.split_at(tagged.len() - size_of::<Tag>());
    let tag: Tag = read_at(tag, 0)?;
    Some(
        match read_at::<usize>(bytes, 0).filter(|_| tag.is_extent != 0) {
            Some(number) => (Value::Extent(&extents[number]), tag),
            None => (Value::Bytes(bytes), tag),
        },
    )
}

/// What has come so far at one key of a near table or a series.
#[derive(Default)]
struct AtPoint<'a> {
    point: Option<Point<'a>>,
    last_tombstone: u64,
    /// By a hash of the value.
    copies: HashMap<[u64; 2], Copies>,
    hasher: RandomState,
}

/// A value is kept as often as any one source has it.
#[derive(Default)]
struct Copies {
    kept: u32,
    source: u32,
    in_source: u32,
}

impl<'a> AtPoint<'a> {
    fn move_to(&mut self, point: Point<'a>, tombstones: &mut dyn MergeInput<'a>) -> Result<()> {
        if self.point.replace(point) != Some(point) {
            self.last_tombstone = 0;
            self.copies.clear();
            self.copies.shrink_to(16);
        }
        while let Some(tombstone) = tombstones.head().filter(|head| head.point() <= point) {
            if let Some((_, tag)) = untag(tombstone, &[]).filter(|_| tombstone.point() == point) {
                self.last_tombstone = tag.arrival;
            }
            tombstones.advance()?;
        }
        Ok(())
    }

    /// Whether another source has given this record already.
    fn is_copy(&mut self, source: u32, value: Value<'_>) -> Result<bool, Damage> {
        if source == ONLY_COPY || self.copies.len() >= MOST_VALUES {
            return Ok(false);
        }
        let value = match value {
            Value::Bytes(bytes) => bytes,
            Value::Extent(extent) => extent.value()?,
            Value::Tombstone => &[],
        };
        let hash = [0, 1].map(|half| self.hasher.hash_one((half, value)));
        let copies = self.copies.entry(hash).or_default();
        copies.in_source = if copies.source == source {
            copies.in_source + 1
        } else {
            1
        };
        copies.source = source;
        let is_more = copies.in_source > copies.kept;
        copies.kept += u32::from(is_more);
        Ok(!is_more)
    }
}
