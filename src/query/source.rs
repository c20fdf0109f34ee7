//! What a query reads, and how it names the place of any damage that it meets.

use std::fmt;

use crate::engine::buffer::Overlay;
use crate::engine::catalog::Table;
use crate::engine::file::Store;
use crate::engine::read::EngineSnapshot;
use crate::engine::read::near::NearView;
use crate::error::{Error, Result};
use crate::format::Damage;
use crate::format::series::SeriesName;
use crate::table::TableHandle;

/// The file and the table that a query reads.
#[derive(Clone, Copy)]
pub(crate) struct ErrorContext<'a> {
    pub(crate) store: &'a Store,
    pub(crate) table: Option<&'a Table>,
}

/// A near table, a series table or one series, as a snapshot or a transaction has it.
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
        handle: &TableHandle,
        own: Option<Overlay<'a>>,
    ) -> Result<Self> {
        let (store, table) = (snapshot.store(), handle.resolve(snapshot)?);
        let blame = ErrorContext { store, table };
        let view = snapshot.near_view(table).with_transaction(own);
        let mut source = Self { view, blame };
        if let Some(name) = handle.series_name(store) {
            source.narrow(name)?;
        }
        Ok(source)
    }

    #[inline(always)]
    fn narrow(&mut self, name: SeriesName<'_>) -> Result<()> {
        if self.view.has_many_lanes() {
            self.view.prefetch_series::<1>(name.position);
            self.view.prefetch_series::<2>(name.position);
        }
        self.view
            .narrow(name, ())
            .map_err(|damage| self.blame.on(damage))
    }

    pub(crate) fn len(self, handle: &TableHandle) -> Result<u64> {
        let len = match handle.is_every_series() {
            true => self.view.len_of_all_series(),
            false => self.view.len(),
        };
        len.map_err(|damage| self.blame.on(damage))
    }

    pub(crate) fn has_any(self, keys: std::ops::RangeInclusive<u64>) -> Result<bool> {
        self.view
            .has_any(keys)
            .map_err(|damage| self.blame.on(damage))
    }
}

impl fmt::Debug for ErrorContext<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.table.map(|table| &table.name).fmt(f)
    }
}
