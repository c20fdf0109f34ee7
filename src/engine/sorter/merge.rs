//! Reads a sorter's runs back as one sorted input.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use super::{BLOCK_BYTES, BLOCK_HEADER};
use crate::disk::{View, prefetch_fixed};
use crate::engine::catalog::Entry;
use crate::engine::file::Handle;
use crate::engine::order::Addressed;
use crate::engine::rebuild::MergeInput;
use crate::error::{Error, Result};
use crate::format::operation::Operation;
use crate::format::series::Point;
use crate::format::{Damage, Decoder, PAGE, checksum};

/// Merges the runs. Of equal exact keys, only the latest run's comes out.
pub(crate) struct RunInput<'a> {
    file: &'a Handle,
    runs: Vec<RunReader<'a>>,
    /// Each unfinished run's next point, and its number.
    heap: BinaryHeap<Reverse<(Point<'a>, usize)>>,
    head: Option<Entry<'a>>,
}

struct RunReader<'a> {
    start: u64,
    view: &'a View,
    /// The verified rest of the current block, which starts with the run's next operation.
    block: &'a [u8],
    next_block: usize,
}

impl<'a> RunInput<'a> {
    pub(crate) fn new(file: &'a Handle, runs: &'a [(u64, View)]) -> Result<Self> {
        let reader = |(start, view): &'a (u64, View)| RunReader {
            start: *start,
            view,
            block: &[],
            next_block: 0,
        };
        let mut input = Self {
            file,
            runs: runs.iter().map(reader).collect(),
            heap: BinaryHeap::new(),
            head: None,
        };
        for (number, run) in input.runs.iter_mut().enumerate() {
            let first = run.peek(file)?;
            input
                .heap
                .extend(first.map(|first| Reverse((first.point(), number))));
        }
        input.advance()?;
        Ok(input)
    }

    #[inline]
    fn pop(&mut self) -> Result<Option<Operation<'a>>> {
        let Some(mut least) = self.heap.peek_mut() else {
            return Ok(None);
        };
        let number = least.0.1;
        let run = &mut self.runs[number];
        let operation = run.block.operation_at(0);
        run.block = &run.block[operation.encoded_len()..];
        // The processor cannot follow as many streams as there may be runs.
        prefetch_fixed::<192>(run.block, 256);
        match run.peek(self.file)? {
            Some(next) => least.0 = (next.point(), number),
            None => drop(PeekMut::pop(least)),
        }
        Ok(Some(operation))
    }
}

impl<'a> MergeInput<'a> for RunInput<'a> {
    #[inline]
    fn head(&self) -> Option<&Entry<'a>> {
        self.head.as_ref()
    }

    #[inline]
    fn advance(&mut self) -> Result<()> {
        let mut latest = self.pop()?;
        while let (Some(operation), Some(Reverse((next, _)))) = (&latest, self.heap.peek())
            && !operation.is_near()
            && operation.point() == *next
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
