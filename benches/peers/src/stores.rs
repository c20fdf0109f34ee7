//! The loaded stores on disk, which workloads share so that each is loaded only once.

use std::cell::RefCell;
use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::TempDir;

use crate::engines::{Engine, Settings, Store};
use crate::records::Load;
use crate::system::{copy_folder, timed};

pub struct Stores {
    /// Removed at exit. dictdb's stores always go here, since its code changes between runs.
    scratch: TempDir,
    /// Where the peers' read-only stores go, if they are to outlive the run.
    kept: Option<PathBuf>,
    writable: RefCell<HashSet<Engine>>,
}

impl Stores {
    pub fn new(parent: &Path, keep: bool) -> Result<Self> {
        let scratch = fs::create_dir_all(parent)
            .and_then(|()| TempDir::with_prefix_in("dictdb-peers-", parent))
            .with_context(|| format!("making a folder in {}", parent.display()))?;
        let kept = keep.then(|| parent.join("dictdb-peers-kept"));
        Ok(Self {
            scratch,
            kept,
            writable: RefCell::default(),
        })
    }

    /// An empty folder, removed when dropped.
    pub fn temporary(&self) -> Result<TempDir> {
        Ok(TempDir::new_in(&self.scratch)?)
    }

    /// The folder of a shared store, which `fill` loads if it is not there yet. Do not write to it.
    pub fn shared(
        &self,
        engine: Engine,
        name: &str,
        settings: Settings,
        fill: impl FnOnce(&mut dyn Store) -> Result<()>,
    ) -> Result<PathBuf> {
        let folder = self.folder(engine, name);
        if !folder.exists() {
            // Built under another name, so that an interrupted load is never reused.
            let building = self.temporary()?;
            let mut store = engine.open(building.path(), settings)?.store;
            fill(&mut *store)
                .and_then(|()| store.sync())
                .with_context(|| format!("loading {name} into {engine}"))?;
            drop(store);
            fs::create_dir_all(folder.parent().unwrap_or(&folder))?;
            fs::rename(building.keep(), &folder)?;
        }
        Ok(folder)
    }

    /// A shared exact table, compacted.
    pub fn exact(&self, engine: Engine, load: Load) -> Result<PathBuf> {
        self.shared(engine, &exact_name(load), exact_settings(load), |store| {
            load_and_compact(store, load).map(drop)
        })
    }

    /// Loads the shared exact table again, and returns the nanoseconds until it was durable.
    pub fn reload_exact(&self, engine: Engine, load: Load) -> Result<f64> {
        let (name, mut nanoseconds) = (exact_name(load), 0.0);
        let folder = self.folder(engine, &name);
        if folder.exists() {
            fs::remove_dir_all(folder)?;
        }
        self.shared(engine, &name, exact_settings(load), |store| {
            nanoseconds = load_and_compact(store, load)?;
            Ok(())
        })?;
        Ok(nanoseconds)
    }

    /// The one store per engine that the mixed and durable workloads write to.
    pub fn writable(&self, engine: Engine, load: Load) -> Result<PathBuf> {
        let folder = self.scratch.path().join(format!("writable-{engine}"));
        if self.writable.borrow_mut().insert(engine) {
            match engine {
                // A copy would lose the huge pages that dictdb's own writes leave in the cache.
                Engine::Dictdb => load_exact(engine, &folder, load)?,
                _ => copy_folder(&self.exact(engine, load)?, &folder)?,
            }
        }
        Ok(folder)
    }

    /// An exact table for one workload alone, removed when dropped.
    pub fn private(&self, engine: Engine, load: Load) -> Result<TempDir> {
        let folder = self.temporary()?;
        load_exact(engine, folder.path(), load)?;
        Ok(folder)
    }

    fn folder(&self, engine: Engine, name: &str) -> PathBuf {
        let kept = self.kept.as_deref().filter(|_| engine != Engine::Dictdb);
        kept.unwrap_or(self.scratch.path())
            .join(format!("{name}-{engine}"))
    }
}

fn exact_name(load: Load) -> String {
    let order = if load.sorted { "sorted" } else { "unsorted" };
    format!("exact-{}x{}-{order}", load.records, load.value_bytes)
}

fn exact_settings(load: Load) -> Settings {
    Settings {
        records: load.records,
        ..Settings::default()
    }
}

fn load_exact(engine: Engine, folder: &Path, load: Load) -> Result<()> {
    let store = engine.open(folder, exact_settings(load))?.store;
    store.load(load)?;
    store.sync()
}

fn load_and_compact(store: &mut dyn Store, load: Load) -> Result<f64> {
    let (nanoseconds, ()) = timed(|| store.load(load).and_then(|()| store.sync()))?;
    store.compact()?;
    Ok(nanoseconds)
}
