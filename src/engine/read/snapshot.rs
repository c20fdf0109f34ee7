//! A snapshot is a commit number and a reference to the buffers and the catalog of its time.

use std::sync::Arc;

use super::near::NearView;
use super::pin::Pin;
use crate::engine::buffer::{Buffer, BufferVersion};
use crate::engine::catalog::{Catalog, Table};
use crate::engine::file::Store;
use crate::error::Error;
use crate::format::root::Root;
use crate::format::series::SeriesName;
use crate::format::{Damage, Sequence, TableId};
use crate::hash::fingerprint::KeyHasher;

/// Replaced as a whole when a buffer is frozen, a root is written, or a near table changes.
#[derive(Clone)]
pub(crate) struct State {
    pub(crate) store: Arc<Store>,
    pub(crate) catalog: Arc<Catalog>,
    /// The commits after `root.flushed`, oldest first.
    pub(crate) buffers: Vec<BufferVersion>,
    /// The commit as of which they have their near changes. No later one that has any is visible.
    pub(crate) near_visible: Sequence,
    pub(crate) root: Root,
}

impl State {
    /// Shows the near changes up to commit `sequence`, as of which the open buffer was `open`.
    pub(crate) fn index_through(&mut self, sequence: Sequence, open: &BufferVersion) {
        if sequence <= self.near_visible {
            return;
        }
        self.near_visible = sequence;
        for version in &mut self.buffers {
            if Arc::ptr_eq(&version.buffer, &open.buffer) {
                version.near = open.near.clone();
            } else if let Some(last) = version.last()
                && last.buffer.last_commit() <= sequence
            {
                *version = last;
            }
        }
    }
}

/// The database as of one commit.
#[derive(Clone)]
pub(crate) struct EngineSnapshot {
    pub(crate) state: Arc<State>,
    pub(crate) visible: Sequence,
    _pin: Option<Arc<Pin>>,
}

impl EngineSnapshot {
    #[inline]
    pub(crate) fn new(state: Arc<State>, visible: Sequence, pin: Option<Pin>) -> Self {
        Self {
            visible: visible.max(state.near_visible),
            state,
            _pin: pin.map(Arc::new),
        }
    }

    #[inline]
    pub(crate) fn store(&self) -> &Store {
        &self.state.store
    }

    /// The buffers that may have visible entries of the exact `table`, oldest first.
    #[inline]
    pub(crate) fn buffers_of(&self, table: TableId) -> impl DoubleEndedIterator<Item = &Buffer> {
        let buffers = self.buffers().iter().map(|version| &*version.buffer);
        buffers.filter(move |buffer| buffer.may_have_exact(table))
    }

    /// A whole near or series table, or with `None` one that is newer than the snapshot.
    #[inline(always)]
    pub(crate) fn near_view<'a>(&'a self, table: Option<&'a Table>) -> NearView<'a> {
        debug_assert!(self.buffers().len() <= 2);
        let overlay = |index: usize| self.buffers().get(index)?.overlay(table?.id);
        NearView::new(table.map(|table| &table.levels), [overlay(0), overlay(1)])
    }

    #[inline(always)]
    fn buffers(&self) -> &[BufferVersion] {
        let any = self.visible > self.state.root.flushed;
        if any { &self.state.buffers } else { &[] }
    }
}

impl Store {
    /// What a scan of `table`'s segments needs to know their records' positions.
    #[inline]
    pub(crate) fn hasher_for(&self, table: &Table) -> Option<&KeyHasher> {
        table.is_exact().then_some(&self.hasher)
    }

    #[inline(always)]
    pub(crate) fn series_name<'a>(&self, bytes: &'a [u8]) -> SeriesName<'a> {
        let position = self.hasher.position(bytes);
        SeriesName { position, bytes }
    }

    /// For `map_err`: makes an error of damage to `table`.
    #[inline]
    pub(crate) fn blame<'a>(&'a self, table: &'a Table) -> impl Fn(Damage) -> Error + Copy + 'a {
        |damage| self.damaged(damage, Some(&table.name))
    }
}
