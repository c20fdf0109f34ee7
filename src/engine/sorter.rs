//! Sorts a bulk load in bounded memory (invariant 8): runs go to a nameless file, and are merged.
//!
//! ```text
//! run = block*        block = | length: u32 | checksum: u32 | operations |
//! ```

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;

use super::catalog::Entry;
use super::file::{Handle, Store};
use super::order::{self, Addressed, Slot};
use super::rebuild::{Feed, SlotFeed};
use crate::disk::View;
use crate::error::{Error, Result};
use crate::format::operation::Operation;
use crate::format::{Damage, Decoder, PAGE, checksum};

const BLOCK_HEADER: usize = 8;
const BLOCK_BYTES: usize = 1 << 20;

pub(crate) struct Sorter {
    memory: usize,
    operations: Vec<u8>,
    slots: Vec<Slot>,
    file: Option<Handle>,
    runs: Vec<Range<u64>>,
}

/// All that was pushed, ready to be read in order.
pub(crate) enum Sorted {
    InMemory(Vec<u8>, Vec<Slot>),
    Runs(Handle, Vec<(u64, View)>),
}

impl Sorter {
    pub(crate) fn new(memory: usize) -> Self {
        Self {
            memory,
            operations: Vec::new(),
            slots: Vec::new(),
            file: None,
            runs: Vec::new(),
        }
    }

    /// After an error, nothing of `operation` is kept.
    #[inline]
    pub(crate) fn push(&mut self, store: &Store, operation: &Operation<'_>) -> Result<()> {
        if self.operations.len() + size_of_val(&self.slots[..]) >= self.memory {
            self.spill(store)?;
        }
        self.slots
            .push(Slot::new(operation, self.operations.len() as u64));
        operation.encode(&mut self.operations);
        Ok(())
    }

    pub(crate) fn finish(mut self, store: &Store) -> Result<Sorted> {
        if self.file.is_some() {
            self.spill(store)?;
        }
        let Some(file) = self.file else {
            order::sort(&mut self.slots, &self.operations[..]);
            return Ok(Sorted::InMemory(self.operations, self.slots));
        };
        let view = |run: &Range<u64>| Ok((run.start, file.view(run.start, run.end - run.start)?));
        let runs = self
            .runs
            .iter()
            .filter(|run| !run.is_empty())
            .map(view)
            .collect::<Result<_>>()?;
        Ok(Sorted::Runs(file, runs))
    }

    #[cold]
    fn spill(&mut self, store: &Store) -> Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => {
                let file = store.folder.create_temporary()?;
                store.folder.remove(&file.path)?;
                none.insert(file)
            }
        };
        let operations = &self.operations[..];
        order::sort(&mut self.slots, operations);
        let start = self
            .runs
            .last()
            .map_or(0, |run| run.end.next_multiple_of(PAGE as u64));
        let (mut end, mut block) = (start, vec![0; BLOCK_HEADER]);
        for (index, slot) in self.slots.iter().enumerate() {
            if let Some(ahead) = self.slots.get(index + SlotFeed::<[u8]>::PREFETCH) {
                operations.prefetch(ahead.address);
            }
            let len = operations.operation(slot.address).encoded_len();
            block.extend_from_slice(&operations.memory(slot.address)[..len]);
            if block.len() >= BLOCK_BYTES || index + 1 == self.slots.len() {
                let (header, content) = block.split_at_mut(BLOCK_HEADER);
                header.copy_from_slice(bytemuck::bytes_of(&[
                    content.len() as u32,
                    checksum(content),
                ]));
                file.write(&block, end)?;
                end += block.len() as u64;
                block.truncate(BLOCK_HEADER);
            }
        }
        self.runs.push(start..end);
        self.operations.clear();
        self.slots.clear();
        Ok(())
    }
}

/// Merges the runs. Of equal exact keys, only the latest run's comes out.
pub(crate) struct RunFeed<'a> {
    file: &'a Handle,
    runs: Vec<RunReader<'a>>,
    /// Each unfinished run's next position and key, and its number.
    heap: BinaryHeap<Reverse<(u64, &'a [u8], usize)>>,
    head: Option<Entry<'a>>,
}

struct RunReader<'a> {
    start: u64,
    view: &'a View,
    /// The verified rest of the current block, which starts with the run's next operation.
    block: &'a [u8],
    next_block: usize,
}

impl<'a> RunFeed<'a> {
    pub(crate) fn new(file: &'a Handle, runs: &'a [(u64, View)]) -> Result<Self> {
        let reader = |(start, view): &'a (u64, View)| RunReader {
            start: *start,
            view,
            block: &[],
            next_block: 0,
        };
        let mut feed = Self {
            file,
            runs: runs.iter().map(reader).collect(),
            heap: BinaryHeap::new(),
            head: None,
        };
        for (number, run) in feed.runs.iter_mut().enumerate() {
            let first = run.peek(file)?;
            feed.heap
                .extend(first.map(|first| Reverse((first.position, first.key, number))));
        }
        feed.advance()?;
        Ok(feed)
    }

    #[inline]
    fn pop(&mut self) -> Result<Option<Operation<'a>>> {
        let Some(mut least) = self.heap.peek_mut() else {
            return Ok(None);
        };
        let number = least.0.2;
        let run = &mut self.runs[number];
        let operation = run.block.operation(0);
        run.block = &run.block[operation.encoded_len()..];
        match run.peek(self.file)? {
            Some(next) => least.0 = (next.position, next.key, number),
            None => drop(PeekMut::pop(least)),
        }
        Ok(Some(operation))
    }
}

impl<'a> Feed<'a> for RunFeed<'a> {
    #[inline]
    fn head(&self) -> Option<&Entry<'a>> {
        self.head.as_ref()
    }

    #[inline]
    fn advance(&mut self) -> Result<()> {
        let mut latest = self.pop()?;
        while let (Some(operation), Some(Reverse((position, key, _)))) = (&latest, self.heap.peek())
            && !operation.near
            && (operation.position, operation.key) == (*position, *key)
        {
            latest = self.pop()?;
        }
        self.head = latest.map(Entry::from);
        Ok(())
    }
}

impl<'a> RunReader<'a> {
    #[inline]
    fn peek(&mut self, file: &Handle) -> Result<Option<Operation<'a>>> {
        if self.block.is_empty() && self.next_block < self.view.len() {
            self.enter_block(file)?;
        }
        Ok(Operation::decode(self.block))
    }

    #[cold]
    fn enter_block(&mut self, file: &Handle) -> Result<()> {
        self.view
            .will_need(self.next_block..self.next_block + 2 * BLOCK_BYTES);
        let mut rest = Decoder(&self.view[self.next_block..]);
        let block = rest.value::<[u32; 2]>().and_then(|[len, expected]| {
            rest.bytes(len as usize)
                .filter(|block| !block.is_empty() && checksum(block) == expected)
        });
        self.block = block.ok_or_else(|| Error::Damaged {
            path: file.path.clone(),
            page: (self.start + self.next_block as u64) / PAGE as u64,
            table: None,
            reason: Damage::BAD_CHECKSUM,
        })?;
        self.next_block += BLOCK_HEADER + self.block.len();
        Ok(())
    }
}
