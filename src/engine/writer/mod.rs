//! The writing side of an open database.
//!
//! Locks are taken in this order: idling, the write lock, the rebuilder, the log.

mod closing;
mod idling;
mod rebuilding;
mod write_lock;

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Acquire};
use std::sync::{Arc, OnceLock, Weak};
use std::thread::Thread;
use std::time::Duration;

use arc_swap::ArcSwap;
use parking_lot::{Mutex, ReentrantMutex};
use rand::Rng;

pub(crate) use write_lock::WriteLock;

use super::Config;
use super::buffer::{Charge, OpenBuffer};
use super::catalog::Catalog;
use super::file::Store;
use super::log::{Log, Replay};
use super::pacing::Forecast;
use super::read::{EngineSnapshot, State};
use super::rebuild::Rebuilder;
use crate::error::{Error, Result};
use crate::format::Sequence;
use crate::format::log::Stamp;
use write_lock::WriterState;

/// What committing threads, readers and the background thread share.
pub(crate) struct Writer {
    pub(crate) store: Arc<Store>,
    pub(crate) config: Config,
    /// Its last buffer is the open one. If there is one before that, it is frozen.
    state: ArcSwap<State>,
    /// The last commit that readers may see.
    visible: AtomicU64,
    locked: ReentrantMutex<RefCell<WriterState>>,
    log: Log,
    rebuilder: ReentrantMutex<RefCell<Rebuilder>>,
    /// Every catalog that a snapshot may still have, by generation.
    catalogs: Mutex<Vec<(u64, Weak<Catalog>)>>,
    forecast: Mutex<Forecast>,
    rebuild_nanos_left: AtomicU64,
    background: OnceLock<Thread>,
    stopping: AtomicBool,
    /// What the commits so far were charged, by which the background thread tells a pause.
    committed_bytes: AtomicU64,
    /// Whether that thread is waiting for the next commit.
    asleep: AtomicBool,
    /// Held while idle work has the write lock, so that `try_write_lock` does not take it for a
    /// transaction.
    idling: Mutex<()>,
    /// Whether the bulk load that is under way was asked to stop.
    pub(crate) interrupted: AtomicBool,
}

impl Writer {
    /// Recovers if need be, and starts a new pair of logs. Old logs go into the segments, and are
    /// never added to, so recovery can be interrupted and repeated (invariant 6).
    pub(crate) fn open(store: &Arc<Store>, config: &Config) -> Result<Self> {
        let mut rebuilder = Rebuilder::open(store, config, |root| {
            Log::check_replaceable(store, root, config)?;
            let Some(mut replay) = Replay::start(store, root)? else {
                return Ok(Vec::new());
            };
            replay.catch_up(store, config)?;
            Ok(replay.buffers().cloned().collect())
        })?;
        // Before the logs, which a failure would leave behind.
        let open = OpenBuffer::new(config, Charge::default())?;
        let root = rebuilder.root();
        let salt = config.rng(root.generation).random::<u64>() ^ config.disk.nonce() as u64;
        let stamp = Stamp {
            salt: salt.max(1),
            epoch: 0,
        };
        let log = Log::create(store, stamp, &root)?;
        rebuilder.expect_log(stamp)?;

        let (root, catalog) = (rebuilder.root(), rebuilder.published());
        let buffers = vec![open.latest.clone()];
        let locked = WriterState::new(root.flushed, open, config);
        Ok(Self {
            store: store.clone(),
            config: config.clone(),
            catalogs: Mutex::new(vec![(root.generation, Arc::downgrade(&catalog))]),
            state: ArcSwap::from_pointee(State {
                store: store.clone(),
                catalog,
                buffers,
                near_visible: root.flushed,
                root,
            }),
            visible: AtomicU64::new(root.flushed.0),
            locked: ReentrantMutex::new(RefCell::new(locked)),
            log,
            rebuilder: ReentrantMutex::new(RefCell::new(rebuilder)),
            forecast: Mutex::new(Forecast::new()),
            rebuild_nanos_left: AtomicU64::new(0),
            background: OnceLock::new(),
            stopping: AtomicBool::new(false),
            committed_bytes: AtomicU64::new(0),
            asleep: AtomicBool::new(false),
            idling: Mutex::new(()),
            interrupted: AtomicBool::new(false),
        })
    }

    #[inline]
    pub(crate) fn read(&self) -> EngineSnapshot {
        // In this order, the state has every commit up to `visible`, and whatever came between.
        let visible = Sequence(self.visible.load(Acquire));
        EngineSnapshot::new(self.state.load_full(), visible, None)
    }

    /// Waits for other threads' transactions to end.
    #[inline]
    pub(crate) fn write_lock(&self) -> Result<WriteLock<'_>> {
        if self.locked.is_owned_by_current_thread() {
            return Err(Error::WouldDeadlock);
        }
        let locked = self.locked.lock();
        self.store.data.poison.check()?;
        Ok(WriteLock {
            writer: self,
            locked,
        })
    }

    /// `None` if another thread's transaction outlasts `timeout`.
    pub(crate) fn write_lock_within(&self, timeout: Duration) -> Result<Option<WriteLock<'_>>> {
        if self.locked.is_owned_by_current_thread() {
            return Err(Error::WouldDeadlock);
        }
        let locked = self.locked.try_lock_for(timeout);
        self.store.data.poison.check()?;
        Ok(locked.map(|locked| WriteLock {
            writer: self,
            locked,
        }))
    }

    /// `None` if any thread has a transaction.
    pub(crate) fn try_write_lock(&self) -> Result<Option<WriteLock<'_>>> {
        let _idling = self.idling.lock();
        self.write_lock_if_free()
    }

    fn write_lock_if_free(&self) -> Result<Option<WriteLock<'_>>> {
        self.store.data.poison.check()?;
        let is_own = self.locked.is_owned_by_current_thread();
        let locked = self.locked.try_lock().filter(|_| !is_own);
        Ok(locked.map(|locked| WriteLock {
            writer: self,
            locked,
        }))
    }

    pub(crate) fn sync(&self) -> Result<()> {
        self.store.data.poison.check()?;
        self.log.sync_through(self.log.last())
    }

    /// Follows a change that bypassed the log. Has the logs refuse a copy of the data file from
    /// before it, which would otherwise get the later commits without that change.
    pub(crate) fn note_checkpoint(&self) -> Result<()> {
        self.log.note_checkpoint(&self.state.load_full().root)
    }

    /// `change` may run more than once.
    fn update(&self, change: impl Fn(&mut State)) {
        self.state.rcu(|state| {
            let mut state = State::clone(state);
            change(&mut state);
            state
        });
    }
}
