//! Sorts a bulk load in bounded memory (invariant 8): runs go to a nameless file, and are merged.
//!
//! ```text
//! run = block*        block = | length: u32 | checksum: u32 | operations |
//! ```

mod merge;

use std::ops::Range;

pub(crate) use merge::RunInput;

use super::Rebuild;
use super::file::{Handle, Store};
use super::order::{self, Addressed, Slot};
use super::rebuild::{MergeInput, SlotInput};
use super::task::Task;
use crate::disk::{View, memory};
use crate::error::Result;
use crate::format::operation::Operation;
use crate::format::{PAGE, checksum};

const BLOCK_HEADER: usize = 8;
const BLOCK_BYTES: usize = 1 << 20;

/// Takes operations in any order, and spills them to a file in sorted runs.
pub(crate) struct Sorter {
    run_bytes: usize,
    rebuild: Rebuild,
    filling: SortedRun,
    /// The last spill, which has the file.
    spilling: Option<Task<RunFile>>,
}

#[derive(Default)]
struct SortedRun {
    operations: Vec<u8>,
    slots: Vec<Slot>,
    /// How many slots there were after the last sort.
    sorted: usize,
}

struct RunFile {
    file: Handle,
    written: Vec<Range<u64>>,
    /// The run to write. Afterwards, its memory.
    run: SortedRun,
}

/// All that was pushed, ready to be read in order.
pub(crate) enum Sorted {
    InMemory(Vec<u8>, Vec<Slot>),
    Runs(Handle, Vec<(u64, View)>),
}

impl Sorted {
    pub(crate) fn input(&self) -> Result<Box<dyn MergeInput<'_> + '_>> {
        Ok(match self {
            Self::InMemory(operations, slots) => Box::new(SlotInput::new(&operations[..], slots)),
            Self::Runs(file, runs) => Box::new(RunInput::new(file, runs)?),
        })
    }
}

impl Sorter {
    /// Holds two runs at a time. With a background `rebuild`, a thread sorts and writes the one
    /// while the other fills.
    pub(crate) fn new(run_bytes: usize, rebuild: Rebuild) -> Self {
        Self {
            run_bytes,
            rebuild,
            filling: SortedRun::default(),
            spilling: None,
        }
    }

    /// An error in writing loses a run, but it also poisons `store`, so that the rest is never
    /// published. Any other loses nothing.
    #[inline]
    pub(crate) fn push(&mut self, store: &Store, operation: &Operation<'_>) -> Result<()> {
        if self.filling.operations.len() + size_of_val(&self.filling.slots[..]) >= self.run_bytes {
            self.spill(store)?;
        }
        let SortedRun {
            operations, slots, ..
        } = &mut self.filling;
        memory::reserve(operations, operation.encoded_len(), "a bulk load")?;
        memory::reserve(slots, 1, "a bulk load")?;
        slots.push(Slot::new(operation, operations.len() as u64));
        operation.encode(operations);
        Ok(())
    }

    /// Leaves the sorter empty.
    pub(crate) fn finish(&mut self) -> Result<Sorted> {
        self.filling.sort();
        let run = std::mem::take(&mut self.filling);
        let Some(file) = self.take_file()? else {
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
        self.spilling = Some(Task::start(self.rebuild, || file.write_run())?);
        Ok(())
    }

    /// Waits for the last spill. If the other thread is behind, this one sorts meanwhile.
    fn take_file(&mut self) -> Result<Option<RunFile>> {
        if self.spilling.as_ref().is_some_and(Task::is_running) {
            self.filling.sort();
        }
        self.spilling.take().map(Task::wait).transpose()
    }
}

impl SortedRun {
    fn sort(&mut self) {
        if self.sorted < self.slots.len() {
            order::sort(&mut self.slots, &self.operations[..]);
            self.sorted = self.slots.len();
        }
    }

    fn clear(&mut self) {
        self.operations.clear();
        self.slots.clear();
        self.sorted = 0;
    }
}

impl RunFile {
    fn create(store: &Store) -> Result<Self> {
        let file = store.folder.create_temporary(&store.data)?;
        store.folder.remove(&file.path)?;
        Ok(Self {
            file,
            written: Vec::new(),
            run: SortedRun::default(),
        })
    }

    fn write_run(mut self) -> Result<Self> {
        self.run.sort();
        let (operations, slots) = (&self.run.operations[..], &self.run.slots);
        let start = self
            .written
            .last()
            .map_or(0, |run| run.end.next_multiple_of(PAGE as u64));
        let (mut end, mut block) = (start, Vec::new());
        for (index, slot) in slots.iter().enumerate() {
            if let Some(ahead) = slots.get(index + order::PREFETCH) {
                operations.prefetch(ahead.address);
            }
            let len = operations.operation_at(slot.address).encoded_len();
            let encoded = &operations.memory(slot.address)[..len];
            if !block.is_empty() && block.len() + len > BLOCK_BYTES {
                end = write_block(&self.file, &block, end)?;
                block.clear();
            }
            // A large operation is a block of its own, and is not copied.
            match len > BLOCK_BYTES {
                true => end = write_block(&self.file, encoded, end)?,
                false => block.extend_from_slice(encoded),
            }
        }
        if !block.is_empty() {
            end = write_block(&self.file, &block, end)?;
        }
        self.written.push(start..end);
        self.run.clear();
        Ok(self)
    }
}

/// Returns where the block ends.
fn write_block(file: &Handle, operations: &[u8], offset: u64) -> Result<u64> {
    let header = [operations.len() as u32, checksum(operations)];
    file.write(bytemuck::bytes_of(&header), offset)?;
    let start = offset + BLOCK_HEADER as u64;
    file.write(operations, start)?;
    Ok(start + operations.len() as u64)
}
