//! What every object of one open database shares, and asks before it does anything.

use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use dictdb::{Database, Snapshot};
use pyo3::prelude::*;

use crate::errors::{ClosedError, InheritedError, Result, raise};
use crate::interpreter;

/// How many forks lie between this process and the one that imported the module.
static FORKS: AtomicU64 = AtomicU64::new(0);

/// Runs in each forked child. The engine notices forks by itself, but not inside an iterator.
#[pyfunction]
pub fn note_fork() {
    FORKS.fetch_add(1, Relaxed);
    interpreter::forget_visits();
}

/// A database that may have been closed, or inherited from a parent process.
pub struct Session {
    pub path: PathBuf,
    forks: u64,
    is_closed: AtomicBool,
    db: Mutex<Option<Database>>,
    tenants: Mutex<Vec<Weak<dyn Tenant>>>,
}

/// Something that keeps the file open between calls, and so must go when it is closed.
pub trait Tenant: Send + Sync {
    /// Lets go of the database, unless another thread is at work. It is called without the GIL.
    fn evict(&self);
}

impl Session {
    pub fn new(db: Database) -> Arc<Self> {
        Arc::new(Self {
            path: db.path().to_owned(),
            forks: FORKS.load(Relaxed),
            is_closed: AtomicBool::new(false),
            db: Mutex::new(Some(db)),
            tenants: Mutex::default(),
        })
    }

    pub fn is_inherited(&self) -> bool {
        self.forks != FORKS.load(Relaxed)
    }

    pub fn is_open(&self) -> bool {
        !self.is_closed.load(Relaxed) && !self.is_inherited()
    }

    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.is_open() {
            Ok(())
        } else {
            self.refuse()
        }
    }

    #[inline]
    pub fn snapshot(&self, _: Python<'_>) -> Result<Snapshot> {
        match &*lock(&self.db) {
            Some(db) => Ok(db.read()?),
            None => self.refuse(),
        }
    }

    /// The file stays open until this clone is dropped, which had better be without the GIL.
    pub fn database(&self, _: Python<'_>) -> Result<Database> {
        self.check()?;
        lock(&self.db).clone().map_or_else(|| self.refuse(), Ok)
    }

    /// Does `work` without the GIL.
    pub fn detach<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Database) -> Result<T> + Send,
    ) -> Result<T> {
        let db = self.database(py)?;
        py.detach(move || work(&db))
    }

    pub fn admit(&self, _: Python<'_>, tenant: Weak<dyn Tenant>) {
        let mut tenants = lock(&self.tenants);
        tenants.retain(|tenant| tenant.strong_count() > 0);
        tenants.push(tenant);
    }

    /// Waits for no other thread. If one is at work, this syncs, and the last to stop closes.
    /// `prepare` runs once the session counts as closed.
    pub fn close(&self, py: Python<'_>, prepare: fn()) -> Result<()> {
        self.is_closed.store(true, Relaxed);
        prepare();
        let Some(db) = lock(&self.db).take().filter(|_| !self.is_inherited()) else {
            return Ok(());
        };
        let tenants = std::mem::take(&mut *lock(&self.tenants));
        py.detach(|| {
            for tenant in tenants.iter().filter_map(Weak::upgrade) {
                tenant.evict();
            }
            Ok(db.close()?)
        })
    }

    #[cold]
    fn refuse<T>(&self) -> Result<T> {
        let path = self.path.display();
        if self.is_inherited() {
            raise!(
                InheritedError,
                "{path}: the database was opened before this process was forked; open it again here"
            );
        }
        raise!(ClosedError, "{path}: the database is closed")
    }
}

/// What the mutexes here guard is sound even after a panic.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
