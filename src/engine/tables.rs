//! Changes to whole tables. They bypass the log: each is one checkpoint, durable on return.

use super::catalog::Table;
use super::writer::Writer;
use crate::error::{Error, Result};
use crate::format::{TableId, TableKind};

impl Writer {
    /// Needs no write lock, so it works beside an open transaction.
    pub(crate) fn create_table(&self, name: &str, kind: TableKind) -> Result<TableId> {
        // A crash must not keep the table and lose the commits before it (invariant 1).
        self.sync()?;
        let id = self.rebuilding(|rebuilder| {
            if let Some(table) = rebuilder.catalog.named_as(name, kind)? {
                return Ok(table.id);
            }
            let table = rebuilder.catalog.new_table(name, kind)?;
            let id = table.id;
            rebuilder.catalog.put(table);
            rebuilder.publish().map(|()| id)
        });
        self.wake_rebuild();
        id.and_then(|id| self.note_checkpoint().map(|()| id))
    }

    /// Replaces the table `name` with what `change` makes of it, or drops it if that is `None`.
    pub(crate) fn change_table(
        &self,
        name: &str,
        change: impl FnOnce(Table) -> Option<Table>,
    ) -> Result<()> {
        let missing = || Error::NoSuchTable {
            table: name.to_owned(),
        };
        let write_lock = self.write_lock()?;
        write_lock
            .read()
            .state
            .catalog
            .named(name)
            .ok_or_else(missing)?;
        write_lock.flush()?;
        self.rebuilding(|rebuilder| {
            let catalog = &mut rebuilder.catalog;
            match change(catalog.named(name).ok_or_else(missing)?.clone()) {
                Some(table) if *table.name != *name && catalog.named(&table.name).is_some() => {
                    let table = table.name.to_string();
                    return Err(Error::TableExists { table });
                }
                Some(table) => catalog.put(table),
                None => catalog.remove(name),
            }
            rebuilder.publish()
        })?;
        self.note_checkpoint()?;
        self.wake_rebuild();
        Ok(())
    }
}
