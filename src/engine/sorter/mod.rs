//! Sorts a bulk load in bounded memory (invariant 8): runs go to a nameless file, and are merged.
//!
//! ```text
//! run = block*        block = | length: u32 | checksum: u32 | operations |
//! ```

mod merge;

use std::ops::Range;
use std::thread::{self, JoinHandle};

pub(crate) use merge::RunFeed;

use super::Rebuild;
use super::file::{Handle, Store};
use super::order::{self, Addressed, Slot};
use super::rebuild::SlotFeed;
use crate::disk::View;
use crate::error::Result;
use crate::format::operation::Operation;
use crate::format::{PAGE, checksum};

const BLOCK_HEADER: usize = 8;
const BLOCK_BYTES: usize = 1 << 20;

pub(crate) struct Sorter {
    run_bytes: usize,
    rebuild: Rebuild,
    filling: Run,
    /// Between spills one of these has the file, once there is one.
    idle: Option<RunFile>,
    busy: Option<JoinHandle<Result<RunFile>>>,
}

#[derive(Default)]
struct Run {
    operations: Vec<u8>,
    slots: Vec<Slot>,
}

struct RunFile {
    file: Handle,
    written: Vec<Range<u64>>,
    /// The run to write. Afterwards, its memory.
    run: Run,
}

/// All that was pushed, ready to be read in order.
pub(crate) enum Sorted {
    InMemory(Vec<u8>, Vec<Slot>),
    Runs(Handle, Vec<(u64, View)>),
}

impl Sorter {
    /// Holds two runs at a time. With a background `rebuild`, a thread sorts and writes the one
    /// while the other fills.
    pub(crate) fn new(run_bytes: usize, rebuild: Rebuild) -> Self {
        Self {
            run_bytes,
            rebuild,
            filling: Run::default(),
            idle: None,
            busy: None,
        }
    }

    /// An error loses a run, but it also poisons `store`, so that the rest is never published.
    #[inline]
    pub(crate) fn push(&mut self, store: &Store, operation: &Operation<'_>) -> Result<()> {
        if self.filling.operations.len() + size_of_val(&self.filling.slots[..]) >= self.run_bytes {
            self.spill(store)?;
        }
        let Run { operations, slots } = &mut self.filling;
        slots.push(Slot::new(operation, operations.len() as u64));
        operation.encode(operations);
        Ok(())
    }

    /// Leaves the sorter empty.
    pub(crate) fn finish(&mut self) -> Result<Sorted> {
        let mut run = std::mem::take(&mut self.filling);
        let Some(file) = self.take_file()? else {
            order::sort(&mut run.slots, &run.operations[..]);
            return Ok(Sorted::InMemory(run.operations, run.slots));
        };
        let RunFile { file, written, .. } = RunFile { run, ..file }.write_run()?;
        let view = |run: &Range<u64>| Ok((run.start, file.view(run.start, run.end - run.start)?));
        let runs = written
            .iter()
            .filter(|run| !run.is_empty())
            .map(view)
            .collect::<Result<_>>()?;
        Ok(Sorted::Runs(file, runs))
    }

    #[cold]
    fn spill(&mut self, store: &Store) -> Result<()> {
        let mut file = self
            .take_file()?
            .map_or_else(|| RunFile::create(store), Ok)?;
        std::mem::swap(&mut file.run, &mut self.filling);
        if self.rebuild == Rebuild::Manual {
            return file.write_run().map(|file| self.idle = Some(file));
        }
        let spawn = || {
            thread::Builder::new()
                .name("dictdb-sort".to_owned())
                .spawn(|| file.write_run())
        };
        self.busy = Some(
            store
                .data
                .poison
                .guard(store.path(), "start a thread", spawn)?,
        );
        Ok(())
    }

    fn take_file(&mut self) -> Result<Option<RunFile>> {
        match self.busy.take().map(JoinHandle::join) {
            Some(Ok(written)) => written.map(Some),
            Some(Err(panic)) => std::panic::resume_unwind(panic),
            None => Ok(self.idle.take()),
        }
    }
}

impl Drop for Sorter {
    /// Nothing may be written once a load is over.
    fn drop(&mut self) {
        let _ = self.busy.take().map(JoinHandle::join);
    }
}

impl RunFile {
    fn create(store: &Store) -> Result<Self> {
        let file = store.folder.create_temporary()?;
        store.folder.remove(&file.path)?;
        Ok(Self {
            file,
            written: Vec::new(),
            run: Run::default(),
        })
    }

    fn write_run(mut self) -> Result<Self> {
        let (operations, slots) = (&self.run.operations[..], &mut self.run.slots);
        order::sort(slots, operations);
        let start = self
            .written
            .last()
            .map_or(0, |run| run.end.next_multiple_of(PAGE as u64));
        let (mut end, mut block) = (start, vec![0; BLOCK_HEADER]);
        for (index, slot) in slots.iter().enumerate() {
            if let Some(ahead) = slots.get(index + SlotFeed::<[u8]>::PREFETCH) {
                operations.prefetch(ahead.address);
            }
            let len = operations.operation(slot.address).encoded_len();
            block.extend_from_slice(&operations.memory(slot.address)[..len]);
            if block.len() >= BLOCK_BYTES || index + 1 == slots.len() {
                let (header, content) = block.split_at_mut(BLOCK_HEADER);
                header.copy_from_slice(bytemuck::bytes_of(&[
                    content.len() as u32,
                    checksum(content),
                ]));
                self.file.write(&block, end)?;
                end += block.len() as u64;
                block.truncate(BLOCK_HEADER);
            }
        }
        self.written.push(start..end);
        self.run.operations.clear();
        self.run.slots.clear();
        Ok(self)
    }
}
