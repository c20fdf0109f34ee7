//! Keeps write transactions in the threads that began them.
//!
//! A transaction holds a lock that belongs to its thread, and Python hands objects to any thread.
//! So Python gets a ticket, and the transaction stays here, where the thread's end rolls it back.

use std::cell::RefCell;
use std::sync::{Arc, Weak};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use dictdb::{Database, Durability, Transaction};
use pyo3::prelude::*;

use crate::errors::{ClosedError, Failure, LockedError, Result, WrongThreadError, raise};
use crate::session::Session;
use crate::watch::{INTERVAL, check_signals};

self_cell::self_cell!(
    struct Owned {
        owner: Database,
        #[not_covariant]
        dependent: Uncommitted,
    }
);
type Uncommitted<'db> = Option<Transaction<'db>>;

thread_local! {
    static OPEN: RefCell<Vec<(Weak<Claim>, Owned)>> = const { RefCell::new(Vec::new()) };
}

/// Names a transaction. Dropping it rolls back: at once in the transaction's thread, and otherwise
/// when that thread next writes.
pub struct Ticket(Arc<Claim>);

struct Claim {
    session: Arc<Session>,
    thread: ThreadId,
}

impl Ticket {
    pub fn begin(
        py: Python<'_>,
        session: &Arc<Session>,
        timeout: Option<Duration>,
    ) -> Result<Self> {
        let claim = Arc::new(Claim {
            session: session.clone(),
            thread: thread::current().id(),
        });
        session.detach(py, |db| {
            let owned = Owned::try_new(db.clone(), |db| wait(session, db, timeout).map(Some))?;
            OPEN.with_borrow_mut(|open| open.push((Arc::downgrade(&claim), owned)));
            Ok(())
        })?;
        Ok(Self(claim))
    }

    pub fn with<T>(&self, work: impl FnOnce(&mut Transaction<'_>) -> Result<T>) -> Result<T> {
        // Taken out meanwhile, as `work` may run Python code that comes back here.
        let mut owned = self.take()?;
        let outcome = owned.with_dependent_mut(|_, tx| tx.as_mut().map_or_else(ended, work));
        OPEN.with_borrow_mut(|open| open.push((Arc::downgrade(&self.0), owned)));
        outcome
    }

    pub fn commit(&self, durability: Durability) -> Result<()> {
        self.take()?.with_dependent_mut(|_, tx| match tx.take() {
            Some(tx) => tx.commit_with(durability).map_err(Failure::from),
            None => ended(),
        })
    }

    /// Does nothing if the transaction has ended.
    pub fn roll_back(&self) -> Result<()> {
        self.check_thread()?;
        drop(self.find());
        Ok(())
    }

    fn take(&self) -> Result<Owned> {
        self.0.session.check().inspect_err(|_| drop(self.find()))?;
        self.check_thread()?;
        self.find().map_or_else(ended, Ok)
    }

    fn find(&self) -> Option<Owned> {
        let is_ours = |(claim, _): &(Weak<Claim>, Owned)| claim.as_ptr() == Arc::as_ptr(&self.0);
        let found = OPEN.try_with(|open| {
            let mut open = open.borrow_mut();
            let index = open.iter().position(is_ours)?;
            Some(open.swap_remove(index).1)
        });
        found.ok()?
    }

    fn check_thread(&self) -> Result<()> {
        if thread::current().id() != self.0.thread {
            raise!(
                WrongThreadError,
                "a transaction can be used only in the thread that began it"
            );
        }
        Ok(())
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        drop(self.find());
    }
}

/// Rolls back this thread's transactions whose ticket is gone, or whose database is closed.
pub fn sweep() {
    let is_wanted = |claim: &Weak<Claim>| claim.upgrade().is_some_and(|it| it.session.is_open());
    OPEN.with_borrow_mut(|open| open.retain(|(claim, _)| is_wanted(claim)));
}

/// Does `work` that needs the write lock without the GIL, having waited where Ctrl-C is heeded.
pub fn in_turn<T: Send>(
    py: Python<'_>,
    session: &Session,
    work: impl FnOnce(&Database) -> Result<T> + Send,
) -> Result<T> {
    session.detach(py, |db| {
        wait(session, db, None)?.rollback();
        work(db)
    })
}

/// Begins a transaction once it is this thread's turn, heeding Ctrl-C. Call it without the GIL.
fn wait<'db>(
    session: &Session,
    db: &'db Database,
    timeout: Option<Duration>,
) -> Result<Transaction<'db>> {
    let (started, timeout) = (Instant::now(), timeout.unwrap_or(Duration::MAX));
    loop {
        sweep();
        session.check()?;
        let left = timeout.saturating_sub(started.elapsed());
        if let Some(tx) = db.write_within(left.min(INTERVAL))? {
            return Ok(tx);
        }
        if left <= INTERVAL {
            let path = session.path.display();
            raise!(LockedError, "{path}: another thread is still writing");
        }
        check_signals()?;
    }
}

fn ended<T>() -> Result<T> {
    raise!(ClosedError, "the transaction has ended")
}
