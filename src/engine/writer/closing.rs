//! Closing a database that is open for writing.

use std::sync::Arc;

use super::Writer;
use crate::engine::read::State;
use crate::error::Result;

impl Writer {
    /// Leaves one file (invariant 9), and gives up the lock whether or not that succeeds.
    pub(crate) fn close(&self) -> Result<()> {
        let finished = self.finish();
        finished.and(self.hand_over())
    }

    fn finish(&self) -> Result<()> {
        self.write_lock()?.flush()?;
        while self.step()?.is_some() {}
        self.rebuilder.lock().borrow_mut().close()?;
        self.log.remove(&self.store)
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
        self.rebuilder.lock().borrow_mut().forget();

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
}
