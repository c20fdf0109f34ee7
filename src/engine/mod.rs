//! The storage engine. It knows keys only as positions, and tables by id.
//!
//! A commit goes to the `log` and into the open `buffer`. A full buffer is frozen, and the
//! `rebuild` flushes it into the `catalog`'s segments while a new buffer takes writes. A `read`
//! tries the buffers and then the levels, newest first. This is the real-time dictionary of
//! Dietzfelbinger and Meyer auf der Heide, with D_new, D_old and D_back in that order.

pub(crate) mod batch;
pub(crate) mod buffer;
pub(crate) mod bulk;
pub(crate) mod catalog;
mod config;
pub(crate) mod file;
mod follower;
pub(crate) mod log;
pub(crate) mod new_file;
mod order;
mod pacing;
mod progress;
pub(crate) mod read;
pub(crate) mod rebuild;
pub(crate) mod removal;
pub(crate) mod sorter;
mod tables;
mod task;
mod value_counts;
pub(crate) mod writer;

use std::path::Path;
use std::sync::Arc;
use std::thread::JoinHandle;

use parking_lot::Mutex;

pub(crate) use config::Config;
pub use config::{BufferIndex, Durability, Rebuild};
pub use progress::Progress;

use crate::error::{Error, Result};
use file::Store;
use follower::Follower;
use read::EngineSnapshot;
use writer::Writer;

/// An open database. Dropping it closes it.
pub(crate) struct Engine {
    pub(crate) store: Arc<Store>,
    pub(crate) config: Config,
    role: OpenAs,
}

enum OpenAs {
    Writer(Arc<Writer>, Option<JoinHandle<()>>),
    Reader(Box<Mutex<Follower>>),
    Closed,
}

impl Engine {
    pub(crate) fn open(path: &Path, config: &Config) -> Result<Self> {
        let store = Arc::new(Store::open(path, config)?);
        if config.read_only {
            let follower = Follower::open(&store, config)?;
            let role = OpenAs::Reader(Box::new(Mutex::new(follower)));
            return Ok(Self {
                store,
                config: config.clone(),
                role,
            });
        }
        let started = Writer::open(&store, config).and_then(|writer| {
            let writer = Arc::new(writer);
            let background = config.rebuild == Rebuild::Background;
            let thread = background.then(|| writer.spawn_rebuild()).transpose();
            let thread = thread.inspect_err(|_| drop(writer.close()))?;
            Ok(OpenAs::Writer(writer, thread))
        });
        let role = started.inspect_err(|_| drop(store.unlock()))?;
        Ok(Self {
            store,
            config: config.clone(),
            role,
        })
    }

    #[inline]
    pub(crate) fn read(&self) -> Result<EngineSnapshot> {
        self.store.check_process()?;
        match &self.role {
            OpenAs::Writer(writer, _) => Ok(writer.read()),
            OpenAs::Reader(follower) => follower.lock().read(),
            OpenAs::Closed => unreachable!("closing takes the last reference"),
        }
    }

    #[inline]
    pub(crate) fn writer(&self) -> Result<&Writer> {
        self.store.check_process()?;
        match &self.role {
            OpenAs::Writer(writer, _) => Ok(writer),
            _ => Err(Error::ReadOnly {
                path: self.store.path().to_owned(),
            }),
        }
    }

    pub(crate) fn close(&mut self) -> Result<()> {
        let role = std::mem::replace(&mut self.role, OpenAs::Closed);
        if let Err(inherited) = self.store.check_process() {
            // The parent's threads may have been anywhere in it.
            std::mem::forget(role);
            return Err(inherited);
        }
        let OpenAs::Writer(writer, thread) = role else {
            return Ok(());
        };
        writer.stop_rebuild();
        // A panic there has poisoned writing, which closing reports.
        let _ = thread.map(JoinHandle::join);
        writer.close()
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        // Whatever fails here, the logs stay for the next open to recover.
        let _ = self.close();
    }
}
