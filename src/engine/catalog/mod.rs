//! The tables and their segments, as of one moment: the directory, in memory.

pub(crate) mod directory;
mod level;
mod portion;
mod removed;

use std::collections::HashMap;
use std::sync::Arc;

pub(crate) use level::{Entry, Level, SharedExtent, Slice, Value};
pub(crate) use portion::{Portion, Portions, Share};
pub(crate) use removed::{RemovedKeys, RemovedRange, WHOLE_SEGMENT};

use crate::error::{Error, Result};
use crate::format::features::Features;
use crate::format::series::{OwnedPoint, Point};
use crate::format::{LEVELS, Run, TableId, TableKind};

/// Every table. A clone shares their segments.
#[derive(Clone, Default)]
pub(crate) struct Catalog {
    /// In order of id. Only [`Self::put`] and [`Self::remove`] may change which there are.
    pub(crate) tables: Vec<Table>,
    ids: HashMap<Arc<str>, TableId>,
    pub(crate) next_id: u32,
}

/// A table's identity and its levels.
#[derive(Clone)]
pub(crate) struct Table {
    pub(crate) id: TableId,
    pub(crate) kind: TableKind,
    /// From the newest and smallest to the oldest.
    pub(crate) levels: [Level; LEVELS],
    /// Where the next merge out of each upper level starts.
    pub(crate) merge_cursors: [OwnedPoint; LEVELS - 1],
    pub(crate) name: Arc<str>,
    pub(crate) metadata: Arc<[u8]>,
}

impl Catalog {
    #[inline]
    pub(crate) fn index_of(&self, id: TableId) -> Option<usize> {
        self.tables.binary_search_by_key(&id, |table| table.id).ok()
    }

    #[inline]
    pub(crate) fn table(&self, id: TableId) -> Option<&Table> {
        self.tables.get(self.index_of(id)?)
    }

    pub(crate) fn named(&self, name: &str) -> Option<&Table> {
        self.table(*self.ids.get(name)?)
    }

    /// The table `name`, which must be of `kind` if it exists.
    pub(crate) fn named_as(&self, name: &str, kind: TableKind) -> Result<Option<&Table>> {
        match self.named(name) {
            Some(table) if table.kind != kind => Err(Error::WrongTableKind {
                table: name.to_owned(),
                found: table.kind.to_string(),
                wanted: kind.to_string(),
            }),
            table => Ok(table),
        }
    }

    /// An empty table with a fresh id, not yet in the catalog.
    pub(crate) fn new_table(&mut self, name: &str, kind: TableKind) -> Result<Table> {
        let id = TableId(self.next_id);
        let reason = "this database has used up its table ids";
        self.next_id =
            id.0.checked_add(1)
                .ok_or(Error::InvalidArgument { reason })?;
        Ok(Table {
            id,
            kind,
            levels: Default::default(),
            merge_cursors: Default::default(),
            name: name.into(),
            metadata: Arc::default(),
        })
    }

    /// Adds `table`, in place of any that has its name or its id.
    pub(crate) fn put(&mut self, table: Table) {
        if self
            .named(&table.name)
            .is_some_and(|old| old.id != table.id)
        {
            self.remove(&table.name);
        }
        let (id, name) = (table.id, table.name.clone());
        match self.tables.binary_search_by_key(&id, |table| table.id) {
            Ok(index) => {
                let old = std::mem::replace(&mut self.tables[index], table);
                self.ids.remove(&old.name);
            }
            Err(index) => self.tables.insert(index, table),
        }
        self.ids.insert(name, id);
        debug_assert!(id.0 < self.next_id && self.ids.len() == self.tables.len());
    }

    pub(crate) fn remove(&mut self, name: &str) {
        if let Some(index) = self.ids.remove(name).and_then(|id| self.index_of(id)) {
            self.tables.remove(index);
        }
    }

    /// What a file needs before its directory can be this.
    pub(crate) fn features(&self) -> Features {
        let mut features = Features::NONE;
        for table in &self.tables {
            features |= table.kind.features();
            if table.levels.iter().any(|level| level.with_removals > 0) {
                features |= Features::RANGE_TOMBSTONES;
            }
        }
        features
    }

    pub(crate) fn slices(&self) -> impl Iterator<Item = &Slice> {
        let levels = self.tables.iter().flat_map(|table| &table.levels);
        levels.flat_map(Level::slices)
    }

    /// The pages of every segment and extent.
    pub(crate) fn runs(&self) -> impl Iterator<Item = Run> {
        self.slices().flat_map(Slice::runs)
    }
}

impl Table {
    #[inline]
    pub(crate) fn is_exact(&self) -> bool {
        self.kind == TableKind::Exact
    }

    /// The near key at `point`, or else its position.
    #[inline]
    pub(crate) fn near_key_of(&self, point: Point<'_>) -> u64 {
        if self.kind.is_series() {
            point.series_key
        } else {
            point.position
        }
    }

    /// Where `entry` comes among the ends of slices, which do not have exact keys.
    #[inline]
    pub(crate) fn point_of<'a>(&self, entry: &Entry<'a>) -> Point<'a> {
        match self.is_exact() {
            true => Point::bare(entry.position),
            false => entry.point(),
        }
    }
}
