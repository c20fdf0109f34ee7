//! The tables and their segments, as of one moment: the directory, in memory.

pub(crate) mod directory;
mod level;

use std::sync::Arc;

pub(crate) use level::{Entry, Level, Part, SharedExtent, Value};

use crate::error::{Error, Result};
use crate::format::{LEVELS, Run, TableId, TableKind};

#[derive(Clone, Default)]
pub(crate) struct Catalog {
    /// In order of id.
    pub(crate) tables: Vec<Table>,
    pub(crate) next_id: u32,
}

#[derive(Clone)]
pub(crate) struct Table {
    pub(crate) id: TableId,
    pub(crate) kind: TableKind,
    /// From the newest and smallest to the oldest.
    pub(crate) levels: [Level; LEVELS],
    /// Where the next merge out of each upper level starts.
    pub(crate) merge_cursors: [u64; LEVELS - 1],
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
        self.tables.iter().find(|table| *table.name == *name)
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

    /// Adds `table`, in place of any that has its name.
    pub(crate) fn put(&mut self, table: Table) {
        self.remove(&table.name);
        let index = self.tables.partition_point(|other| other.id < table.id);
        self.tables.insert(index, table);
    }

    pub(crate) fn remove(&mut self, name: &str) {
        self.tables.retain(|table| *table.name != *name);
    }

    pub(crate) fn parts(&self) -> impl Iterator<Item = &Part> {
        let levels = self.tables.iter().flat_map(|table| &table.levels);
        levels.flat_map(Level::parts)
    }

    /// The pages of every segment and extent.
    pub(crate) fn runs(&self) -> impl Iterator<Item = Run> {
        self.parts().flat_map(Part::runs)
    }
}

impl Table {
    #[inline]
    pub(crate) fn is_exact(&self) -> bool {
        self.kind == TableKind::Exact
    }
}
