//! A read-only view of a database that another process may be writing.
//!
//! For each snapshot it pins the generation that it knows, follows the log, and then looks at
//! the root again. If the root is unchanged, the pin came in time and no log was recycled.
//! If it has changed, whatever was read counts for nothing, errors included, and it tries again.

use std::sync::Arc;

use super::Config;
use super::catalog::Catalog;
use super::catalog::directory::Directory;
use super::file::Store;
use super::file::roots::Roots;
use super::log::Replay;
use super::read::pin::Pins;
use super::read::{EngineSnapshot, State};
use crate::error::{Error, Result};
use crate::format::Sequence;

/// What a read-only database keeps from one snapshot to the next.
pub(super) struct Follower {
    store: Arc<Store>,
    config: Config,
    pins: Arc<Pins>,
    roots: Roots,
    /// The last state built, which is out of date if its root is not the newest.
    state: Option<Arc<State>>,
    replay: Option<Replay>,
}

impl Follower {
    pub(super) fn open(store: &Arc<Store>, config: &Config) -> Result<Self> {
        let mut follower = Self {
            store: store.clone(),
            config: config.clone(),
            pins: Pins::new(store.clone()),
            roots: Roots::read(store)?,
            state: None,
            replay: None,
        };
        follower.read()?;
        Ok(follower)
    }

    pub(super) fn read(&mut self) -> Result<EngineSnapshot> {
        loop {
            let root = self.roots.newest;
            let pin = self.pins.pin(root.generation)?;
            let attempt = self.catch_up();
            if let Some(roots) = self.roots.changed(&self.store)? {
                self.roots = roots;
            }
            if self.roots.newest == root {
                return attempt
                    .map(|(state, visible)| EngineSnapshot::new(state, visible, Some(pin)));
            }
            // A root whose sync failed can be lost again, and the commits it had flushed are
            // needed.
            let newest = &self.roots.newest;
            let replay = self
                .replay
                .take()
                .filter(|_| newest.flushed >= root.flushed);
            self.replay = replay.and_then(|replay| replay.rebase(newest));
        }
    }

    fn catch_up(&mut self) -> Result<(Arc<State>, Sequence)> {
        let (store, root) = (&self.store, self.roots.newest);
        // A writer may have added one since the header was read.
        if let Some(what) = root.features.unknown() {
            let path = store.path().to_owned();
            return Err(Error::Unsupported { path, what });
        }
        if self.replay.is_none() {
            self.replay = Replay::start(store, &root)?;
        }
        if let Some(replay) = &mut self.replay {
            replay.catch_up(store, &self.config)?;
        }
        let visible = self
            .replay
            .as_ref()
            .map_or(root.flushed, |replay| replay.last);
        let buffers = || self.replay.iter().flat_map(Replay::buffers);

        let catalog = match &self.state {
            Some(state) if state.root == root => {
                if state.near_visible == visible {
                    return Ok((state.clone(), visible));
                }
                state.catalog.clone()
            }
            stale => {
                let none = Catalog::default();
                let previous = stale.as_ref().map_or(&none, |state| &state.catalog);
                Arc::new(Directory::read(store, &root)?.catalog(store, None, previous)?)
            }
        };
        // Read as another kind, such changes would be out of order.
        let mut changed = buffers().flat_map(|version| version.near.tables());
        if changed.any(|(id, changes)| {
            catalog
                .table(id)
                .is_some_and(|table| !changes.suits(table.kind))
        }) {
            let [path, _] = store.folder.log_paths();
            return Err(Error::log(
                &path,
                "or its twin has a commit for another kind of table",
            ));
        }
        let state = State {
            store: store.clone(),
            catalog,
            buffers: buffers().cloned().collect(),
            near_visible: visible,
            root,
        };
        Ok((self.state.insert(Arc::new(state)).clone(), visible))
    }
}
