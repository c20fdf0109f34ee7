//! How a process without the writer's lock keeps the pages of its snapshots from being reused.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::engine::file::Store;
use crate::error::Result;

/// Counts the snapshots of each generation, since the system's locks do not.
pub(crate) struct Pins {
    store: Arc<Store>,
    counts: Mutex<HashMap<u64, usize>>,
}

/// Keeps a generation's pages from being reused, until it is dropped.
pub(crate) struct Pin {
    pins: Arc<Pins>,
    generation: u64,
}

impl Pins {
    pub(crate) fn new(store: Arc<Store>) -> Arc<Self> {
        let counts = Mutex::default();
        Arc::new(Self { store, counts })
    }

    /// Protects `generation` only if it is still the newest after this returns.
    pub(crate) fn pin(self: &Arc<Self>, generation: u64) -> Result<Pin> {
        let mut counts = self.counts.lock();
        if !counts.contains_key(&generation) {
            self.store.data.ask("lock", |file| file.pin(generation))?;
        }
        *counts.entry(generation).or_default() += 1;
        Ok(Pin {
            pins: self.clone(),
            generation,
        })
    }
}

impl Drop for Pin {
    fn drop(&mut self) {
        if self.pins.store.origin.is_inherited() {
            return;
        }
        let mut counts = self.pins.counts.lock();
        if let Some(others @ 1..) = counts.remove(&self.generation).map(|count| count - 1) {
            counts.insert(self.generation, others);
        } else {
            // If this fails, the pages are held until the file is closed: a waste, not a danger.
            let _ = self.pins.store.data.file.unpin(self.generation);
        }
    }
}
