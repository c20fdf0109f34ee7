//! What a query reads, and how it names the place of any damage that it meets.

use std::fmt;

use crate::engine::buffer::Overlay;
use crate::engine::catalog::Table;
use crate::engine::file::Store;
use crate::engine::read::EngineSnapshot;
use crate::engine::read::near::{Forward, NearView};
use crate::error::{Error, Result};
use crate::format::Damage;
use crate::table::TableHandle;

/// The file and the table that a query reads.
#[derive(Clone, Copy)]
pub(crate) struct ErrorContext<'a> {
    pub(crate) store: &'a Store,
    pub(crate) table: Option<&'a Table>,
}

/// A near table, as a snapshot or a transaction has it.
#[derive(Clone, Copy)]
pub(crate) struct NearSource<'a> {
    pub(crate) view: NearView<'a>,
    pub(crate) blame: ErrorContext<'a>,
}

impl ErrorContext<'_> {
    #[inline(always)]
    pub(crate) fn on(self, damage: Damage) -> Error {
        *self.boxed(damage)
    }

    /// An error written in place would keep the caller's every item out of registers.
    #[cold]
    #[inline(never)]
    fn boxed(self, damage: Damage) -> Box<Error> {
        let table = self.table.map(|table| &*table.name);
        Box::new(self.store.damaged(damage, table))
    }
}

impl<'a> NearSource<'a> {
    /// `own` is what a transaction has changed in the table.
    #[inline(always)]
    pub(crate) fn new(
        snapshot: &'a EngineSnapshot,
        table: &TableHandle,
        own: Option<Overlay<'a>>,
    ) -> Result<Self> {
        let (store, table) = (snapshot.store(), table.resolve(snapshot)?);
        Ok(Self {
            view: snapshot.near_view(table).with_transaction(own),
            blame: ErrorContext { store, table },
        })
    }

    pub(crate) fn len(self) -> Result<u64> {
        self.view.len().map_err(|damage| self.blame.on(damage))
    }

    pub(crate) fn has_any(self, keys: std::ops::RangeInclusive<u64>) -> Result<bool> {
        let first = Forward::over(self.view, keys, ()).and_then(|mut merge| merge.next_key());
        Ok(first.map_err(|damage| self.blame.on(damage))?.is_some())
    }
}

impl fmt::Debug for ErrorContext<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.table.map(|table| &table.name).fmt(f)
    }
}
