//! The writing side of an open database: commits, and the hand-over of buffers to the rebuild.
//!
//! Locks are taken in this order: the turn, the rebuilder, the log.

use std::cell::RefCell;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, OnceLock, Weak};
use std::thread::{self, JoinHandle, Thread};
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use parking_lot::{Mutex, MutexGuard, ReentrantMutex, ReentrantMutexGuard};
use rand::Rng;

use super::batch::Batch;
use super::buffer::{Buffer, Charge, OpenBuffer};
use super::catalog::Catalog;
use super::file::Store;
use super::log::{self, Log, Replay};
use super::pacing::{Forecast, Pace};
use super::read::{Snapshot, State};
use super::rebuild::{Compaction, Rebuilder, Step};
use super::{Config, Durability, Progress, Rebuild};
use crate::error::{Error, Result};
use crate::format::Sequence;
use crate::format::log::Stamp;

/// How often an idle rebuild looks whether the snapshots that hold pages back have ended.
const HELD_POLL: Duration = Duration::from_millis(100);
/// A transaction's memory is kept for the next one, up to this size.
const SPARE_BYTES: usize = 1 << 20;

pub(crate) struct Writer {
    pub(super) store: Arc<Store>,
    pub(super) config: Config,
    /// Its last buffer is the open one. If there is one before that, it is frozen.
    state: ArcSwap<State>,
    /// The last commit that readers may see.
    visible: AtomicU64,
    head: ReentrantMutex<RefCell<Head>>,
    log: Log,
    rebuilder: Mutex<Rebuilder>,
    /// Every catalog that a snapshot may still have, by generation.
    catalogs: Mutex<Vec<(u64, Weak<Catalog>)>>,
    forecast: Mutex<Forecast>,
    rebuild_nanos_left: AtomicU64,
    background: OnceLock<Thread>,
    stopping: AtomicBool,
}

/// What only the thread whose turn it is may touch.
struct Head {
    last: Sequence,
    open: OpenBuffer,
    log_len: u64,
    pace: Pace,
    spare: Vec<u8>,
}

/// The right to write, which one thread has at a time.
pub(crate) struct Turn<'a> {
    pub(super) writer: &'a Writer,
    head: ReentrantMutexGuard<'a, RefCell<Head>>,
}

impl Writer {
    /// Recovers if need be, and starts a new pair of logs. Old logs are folded and never added
    /// to, so recovery can be interrupted and repeated (invariant 6).
    pub(super) fn open(store: &Arc<Store>, config: &Config) -> Result<Self> {
        let mut rebuilder = Rebuilder::open(store, config, |root| {
            let Some(mut replay) = Replay::start(store, root)? else {
                return Ok(Vec::new());
            };
            replay.catch_up(store, config)?;
            Ok(replay.buffers().cloned().collect())
        })?;
        let root = rebuilder.root();
        let salt = config.rng(root.generation).random::<u64>() ^ config.disk.nonce() as u64;
        let stamp = Stamp {
            salt: salt.max(1),
            epoch: 0,
        };
        let log = Log::create(store, stamp, root.folded)?;
        rebuilder.expect_log(Some(stamp))?;

        let open = OpenBuffer::new(config, Charge::default());
        let (root, catalog) = (rebuilder.root(), rebuilder.published());
        let buffers = vec![open.buffer.clone()];
        let head = Head {
            last: root.folded,
            open,
            log_len: 0,
            pace: Pace::new(Instant::now()),
            spare: Vec::new(),
        };
        Ok(Self {
            store: store.clone(),
            config: config.clone(),
            catalogs: Mutex::new(vec![(root.generation, Arc::downgrade(&catalog))]),
            state: ArcSwap::from_pointee(State {
                store: store.clone(),
                catalog,
                buffers,
                root,
            }),
            visible: AtomicU64::new(root.folded.0),
            head: ReentrantMutex::new(RefCell::new(head)),
            log,
            rebuilder: Mutex::new(rebuilder),
            forecast: Mutex::new(Forecast::new()),
            rebuild_nanos_left: AtomicU64::new(0),
            background: OnceLock::new(),
            stopping: AtomicBool::new(false),
        })
    }

    #[inline]
    pub(crate) fn read(&self) -> Snapshot {
        // In this order, the state has every commit up to `visible`, and whatever came between.
        let visible = Sequence(self.visible.load(Acquire));
        Snapshot::new(self.state.load_full(), visible, None)
    }

    /// Waits for other threads' transactions to end.
    #[inline]
    pub(crate) fn turn(&self) -> Result<Turn<'_>> {
        if self.head.is_owned_by_current_thread() {
            return Err(Error::WouldDeadlock);
        }
        let head = self.head.lock();
        self.store.data.poison.check()?;
        Ok(Turn { writer: self, head })
    }

    pub(crate) fn sync(&self) -> Result<()> {
        self.store.data.poison.check()?;
        self.log.sync_through(self.log.last())
    }

    pub(crate) fn step(&self) -> Result<Option<Step>> {
        self.rebuilding(|rebuilder| {
            let frozen = self.frozen();
            let (started, before) = (Instant::now(), rebuilder.work_left(frozen.as_ref()));
            let forecast = &mut *self.forecast.lock();
            self.rebuild_nanos_left
                .store(forecast.time_for(before).as_nanos() as u64, Relaxed);
            let step = rebuilder.step(frozen.as_ref())?;
            if frozen.is_some() {
                let retired = before.saturating_sub(rebuilder.work_left(frozen.as_ref()));
                forecast.record(started.elapsed(), retired);
            }
            Ok(step)
        })
    }

    /// Other threads can commit meanwhile: the turn is held only to freeze the open buffer.
    pub(crate) fn compact(&self, mut report: impl FnMut(Progress)) -> Result<()> {
        self.turn()?.freeze()?;
        self.fold_frozen()?;
        let mut compaction = Compaction::new(&self.state.load().catalog);
        while self.rebuilding(|rebuilder| compaction.step(rebuilder))? {
            report(compaction.progress());
        }
        self.wake_rebuild();
        Ok(())
    }

    /// Looks at the rebuild between two of its steps.
    pub(crate) fn inspect<R>(&self, look: impl FnOnce(&mut Rebuilder) -> R) -> R {
        look(&mut self.rebuilder.lock())
    }

    /// Runs `work`, and shows readers whatever it has published. If it fails for any reason but
    /// its arguments, or panics, writing is poisoned (invariant 5).
    pub(super) fn rebuilding<R>(
        &self,
        work: impl FnOnce(&mut Rebuilder) -> Result<R>,
    ) -> Result<R> {
        struct PoisonOnDrop<'a>(&'a Store);
        impl Drop for PoisonOnDrop<'_> {
            fn drop(&mut self) {
                self.0.data.poison.set(&"a panic in the rebuild");
            }
        }

        let mut rebuilder = self.rebuilder.lock();
        let poison = &self.store.data.poison;
        poison.check()?;
        let unwinding = PoisonOnDrop(&self.store);
        let result = work(&mut rebuilder).and_then(|done| self.adopt(&rebuilder).map(|()| done));
        std::mem::forget(unwinding);
        if let Err(error @ (Error::Io { .. } | Error::Damaged { .. } | Error::Log { .. })) = &result
        {
            poison.set(error);
        }
        MutexGuard::unlock_fair(rebuilder);
        result
    }

    pub(super) fn spawn_rebuild(self: &Arc<Self>) -> Result<JoinHandle<()>> {
        let writer = self.clone();
        let run = move || {
            while !writer.stopping.load(Acquire) {
                match writer.step() {
                    Ok(Some(_)) => {}
                    Ok(None) if writer.state.load().root.held_pages > 0 => {
                        thread::park_timeout(HELD_POLL)
                    }
                    Ok(None) => thread::park(),
                    Err(_) => return,
                }
            }
        };
        let spawned = thread::Builder::new()
            .name("dictdb-rebuild".to_owned())
            .spawn(run);
        let handle = spawned.map_err(Error::io(self.store.path(), "start its rebuild thread"))?;
        self.background.get_or_init(|| handle.thread().clone());
        Ok(handle)
    }

    pub(super) fn wake_rebuild(&self) {
        if let Some(thread) = self.background.get() {
            thread.unpark();
        }
    }

    pub(super) fn stop_rebuild(&self) {
        self.stopping.store(true, Release);
        self.wake_rebuild();
    }

    /// Leaves one file (invariant 9), and gives up the lock whether or not that succeeds.
    pub(super) fn close(&self) -> Result<()> {
        let finished = self.finish();
        finished.and(self.hand_over())
    }

    fn finish(&self) -> Result<()> {
        self.turn()?.flush()?;
        while self.step()?.is_some() {}
        self.rebuilder.lock().close()?;
        log::paths(&self.store)
            .iter()
            .try_for_each(|path| self.store.folder.remove(path))?;
        self.store.folder.sync()
    }

    /// Snapshots that outlive the database become readers in the eyes of the next writer.
    fn hand_over(&self) -> Result<()> {
        let state = self.state.load_full();
        let empty = State {
            catalog: Arc::default(),
            buffers: Vec::new(),
            ..State::clone(&state)
        };
        self.state.store(Arc::new(empty));
        drop(state);
        self.rebuilder.lock().forget();

        let mut catalogs = self.catalogs.lock();
        catalogs.retain(|(_, catalog)| catalog.strong_count() > 0);
        for &(generation, _) in catalogs.iter() {
            self.store.data.ask("lock", |file| file.pin(generation))?;
        }
        if !catalogs.is_empty() && !cfg!(target_os = "linux") {
            // Without pins, only the lock can protect them. It ends with the last of them.
            return Ok(());
        }
        self.store.unlock()
    }

    fn frozen(&self) -> Option<Arc<Buffer>> {
        match &self.state.load().buffers[..] {
            [frozen, _open] => Some(frozen.clone()),
            _ => None,
        }
    }

    /// Returns once the buffer that is frozen now, if any, has been folded.
    fn fold_frozen(&self) -> Result<()> {
        let frozen = self.frozen().map(|frozen| Arc::downgrade(&frozen));
        while self
            .frozen()
            .zip(frozen.as_ref())
            .is_some_and(|(now, then)| Arc::as_ptr(&now) == then.as_ptr())
        {
            self.step()?;
        }
        Ok(())
    }

    fn adopt(&self, rebuilder: &Rebuilder) -> Result<()> {
        let (known, root) = (self.state.load().root, rebuilder.root());
        if root == known {
            return Ok(());
        }
        let folded = root.log_epoch != known.log_epoch;
        if folded {
            self.log.recycle(Stamp::after(&root).next())?;
        }
        let catalog = rebuilder.published();
        let mut catalogs = self.catalogs.lock();
        catalogs.retain(|(_, catalog)| catalog.strong_count() > 0);
        catalogs.push((root.generation, Arc::downgrade(&catalog)));
        self.update(|state| {
            (state.root, state.catalog) = (root, catalog.clone());
            state.buffers.drain(..usize::from(folded));
        });
        Ok(())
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

impl Turn<'_> {
    /// Every commit so far, including those whose sync has not yet returned.
    #[inline]
    pub(crate) fn read(&self) -> Snapshot {
        Snapshot::new(self.writer.state.load_full(), self.head.borrow().last, None)
    }

    #[inline]
    pub(crate) fn batch(&self) -> Batch {
        Batch::new(std::mem::take(&mut self.head.borrow_mut().spare))
    }

    pub(crate) fn commit(self, batch: Batch, durability: Durability) -> Result<()> {
        let writer = self.writer;
        writer.store.data.poison.check()?;
        let delay = if batch.operations().is_empty() {
            None
        } else {
            self.append(batch)?
        };
        let sequence = self.head.borrow().last;
        // The next writer goes ahead now, and may share this one's sync.
        drop(self);
        if durability == Durability::Durable {
            writer.log.sync_through(sequence)?;
        }
        writer.visible.fetch_max(sequence.0, Release);
        if let Some(delay) = delay {
            thread::sleep(delay);
        }
        Ok(())
    }

    /// Returns once the segments hold every commit.
    pub(super) fn flush(&self) -> Result<()> {
        self.freeze()?;
        self.writer.fold_frozen()
    }

    /// Returns how long pacing asks this commit to wait.
    #[inline]
    fn append(&self, mut batch: Batch) -> Result<Option<Duration>> {
        let (writer, charge) = (self.writer, batch.charge);
        if self.room() < charge.bytes {
            self.make_room(charge)?;
        }
        let mut head = self.head.borrow_mut();
        head.log_len = writer.log.append(&mut batch.frame)?;
        head.last = head.last.next();
        let sequence = head.last;
        head.open.apply(sequence, batch.operations(), charge);
        if batch.frame.capacity() <= SPARE_BYTES {
            head.spare = batch.frame;
        }
        drop(head);

        if writer.config.rebuild == Rebuild::Manual || writer.state.load().buffers.len() == 1 {
            return Ok(None);
        }
        let (room, left) = (
            self.room(),
            Duration::from_nanos(writer.rebuild_nanos_left.load(Relaxed)),
        );
        Ok(self
            .head
            .borrow_mut()
            .pace
            .delay(Instant::now(), charge.bytes, room, left))
    }

    /// Syncs pad the log, so it can fill before the buffer does: at twice the buffer's size.
    #[inline]
    fn room(&self) -> usize {
        let head = self.head.borrow();
        let log_room = self
            .writer
            .config
            .buffer_bytes
            .saturating_sub(head.log_len as usize / 2);
        head.open.room.min(log_room)
    }

    fn freeze(&self) -> Result<()> {
        let is_empty = self.head.borrow().open.is_empty();
        if is_empty {
            Ok(())
        } else {
            self.make_room(Charge::default())
        }
    }

    /// Opens a buffer with room for `charge`, and freezes the present one unless it is empty.
    #[cold]
    fn make_room(&self, charge: Charge) -> Result<()> {
        let (writer, head) = (self.writer, &mut *self.head.borrow_mut());
        let keep = !head.open.is_empty();
        if keep {
            // Pacing makes this rare. The commit helps the rebuild rather than wait for it.
            writer.fold_frozen()?;
            writer.log.switch()?;
            head.log_len = 0;
        }
        head.open = OpenBuffer::new(&writer.config, charge);
        writer.update(|state| {
            if !keep {
                state.buffers.pop();
            }
            state.buffers.push(head.open.buffer.clone());
        });
        writer.wake_rebuild();
        Ok(())
    }
}
