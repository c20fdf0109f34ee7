//! A snapshot is a commit number and a reference to the buffers and the catalog of its time.

use std::sync::Arc;

use super::pin::Pin;
use crate::engine::buffer::Buffer;
use crate::engine::catalog::{Catalog, Table};
use crate::engine::file::Store;
use crate::error::Error;
use crate::format::root::Root;
use crate::format::{Damage, Sequence, TableId};
use crate::hash::fingerprint::KeyHasher;

/// Replaced as a whole when a buffer is frozen or a root is flipped.
#[derive(Clone)]
pub(crate) struct State {
    pub(crate) store: Arc<Store>,
    pub(crate) catalog: Arc<Catalog>,
    /// The commits after `root.folded`, oldest first.
    pub(crate) buffers: Vec<Arc<Buffer>>,
    pub(crate) root: Root,
}

pub(crate) struct Snapshot {
    pub(crate) state: Arc<State>,
    pub(crate) visible: Sequence,
    _pin: Option<Pin>,
}

impl Snapshot {
    #[inline]
    pub(crate) fn new(state: Arc<State>, visible: Sequence, pin: Option<Pin>) -> Self {
        Self {
            state,
            visible,
            _pin: pin,
        }
    }

    #[inline]
    pub(crate) fn store(&self) -> &Store {
        &self.state.store
    }

    /// The buffers that may have visible entries of `table`, oldest first.
    #[inline]
    pub(crate) fn buffers_of(&self, table: TableId) -> impl DoubleEndedIterator<Item = &Buffer> {
        let any = self.visible > self.state.root.folded;
        let buffers = if any { &self.state.buffers[..] } else { &[] };
        buffers
            .iter()
            .map(|buffer| &**buffer)
            .filter(move |buffer| buffer.may_have(table))
    }
}

impl Store {
    /// What a scan of `table`'s segments needs to know their records' positions.
    #[inline]
    pub(crate) fn hasher_for(&self, table: &Table) -> Option<&KeyHasher> {
        table.is_exact().then_some(&self.hasher)
    }

    /// For `map_err`: makes an error of damage to `table`.
    #[inline]
    pub(crate) fn blame<'a>(&'a self, table: &'a Table) -> impl Fn(Damage) -> Error + Copy + 'a {
        |damage| self.damaged(damage, Some(&table.name))
    }
}
